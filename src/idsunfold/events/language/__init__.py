"""Expressions of branches: parsing them, and computing them."""
