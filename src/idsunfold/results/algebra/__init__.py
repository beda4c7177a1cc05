"""Formulas of several spectra, and their uncertainties."""
