"""Tuning a method and checking an unfolding, on toy experiments."""
