"""The regularization functions f1 to f8 (arXiv:0907.3791, section 3)."""

from typing import TypeAlias

import numpy as np
from scipy.special import erf

from idsunfold.core.arrays import Array

#: One λ for the whole batch, or a column of shape (batch, 1) for a scan.
Strength: TypeAlias = float | Array

FUNCTIONS = range(1, 9)


def significance(delta: Array, sigma: Array, strength: Strength, function: int) -> Array | float:
    """The share of a deviation `delta` that counts as real, given its error `sigma`.

    It rises from 0 to 1 with ``|delta| / (strength * sigma)``. A strength of 0 gives 1
    everywhere and an infinite one gives 0.
    """
    if not isinstance(strength, np.ndarray) and strength in (0, np.inf):
        return float(strength == 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # fmax turns the NaN of 0/0 into 0: no deviation is never significant.
        share = _shape(np.fmax(np.abs(delta) / (strength * sigma), 0.0), function)
    if isinstance(strength, np.ndarray):
        return np.where(strength == 0, 1.0, share)
    return share


def _shape(x: Array, function: int) -> Array:
    if function == 1:
        return erf(x / 2**0.5)
    if function <= 5:
        # The result is exactly 1 from here on, and exp is slow where it underflows.
        return 1 - np.exp(-np.minimum(x ** (function - 1), 50.0))
    return 1 - 1 / (1 + x ** (function - 5))
