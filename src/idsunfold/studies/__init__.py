"""Tuning, validation, and examples whose right answer is known."""
