"""Binnings, responses, results and method settings."""
