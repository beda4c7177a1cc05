"""Tuning, validation and the examples of arXiv:0907.3791."""
