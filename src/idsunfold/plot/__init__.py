"""Figures of results, responses and studies.

Each public function takes `ax`, returns a `Drawing` and leaves the global style alone.
"""

from idsunfold.plot.control_plot import control
from idsunfold.plot.diagnostics import (
    background_fluctuations,
    convergence,
    refolding,
    regularization,
)
from idsunfold.plot.fractions import fractions, uncertainties
from idsunfold.plot.matrices import correlation, response, smearing
from idsunfold.plot.overlaid import overlay
from idsunfold.plot.spectra import slices, spectrum

__all__ = [
    "background_fluctuations",
    "control",
    "convergence",
    "correlation",
    "fractions",
    "overlay",
    "refolding",
    "regularization",
    "response",
    "slices",
    "smearing",
    "spectrum",
    "uncertainties",
]
