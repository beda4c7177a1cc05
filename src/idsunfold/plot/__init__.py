"""Figures. Each function takes `ax`, returns its artists and leaves the global style alone."""

from idsunfold.plot.spectra import spectrum

__all__ = ["spectrum"]
