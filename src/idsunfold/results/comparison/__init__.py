"""Predictions, and the χ² of a spectrum against them."""
