"""The regularization functions f1 to f8 (arXiv:0907.3791, section 3)."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import erf, erfc

from idsunfold.core.arrays import Array, quotient

#: One λ for the whole batch, or a column of shape (batch, 1) for a scan.
Strength: TypeAlias = float | Array

FUNCTIONS = range(1, 9)
DEFAULT_FUNCTION = 3
#: f1 is erf(x/√2), f2 to f5 are 1 − exp(−xⁿ), and f6 to f8 are 1 − 1/(1 + xⁿ). This is n.
_POWERS = {1: 1, 2: 1, 3: 2, 4: 3, 5: 4, 6: 1, 7: 2, 8: 3}


class Functions(NamedTuple):
    """The number of the function that goes with each λ."""

    first_step: int
    unfolding: int
    matrix: int
    subtraction: int
    normalization: int


class Insignificance:
    """``1 − f`` for many deviations with the same errors, in the fewest passes over them.

    Where λσ is 0, it is 0. The caller silences NumPy's overflows, which give the right limit.
    """

    def __init__(self, sigma: Array, strength: Strength, function: int) -> None:
        self._function, self._power = function, _POWERS[function]
        with np.errstate(invalid="ignore", over="ignore"):
            width = np.where(strength == np.inf, np.inf, strength * sigma)
            self._rate = -np.minimum(quotient(1.0, width) ** self._power, np.finfo(float).max)
        exact = ~(width > 0)
        self._exact = exact if exact.any() else None

    def __call__(self, delta: Array, out: Array) -> Array:
        """Overwrites `out`, which has the shape of `delta`."""
        if self._power == 2:
            np.square(delta, out=out)
        else:
            np.abs(delta, out=out)
            out **= self._power
        # This makes it −xⁿ.
        out *= self._rate
        if self._function == 1:
            erfc(out / -(2**0.5), out=out)
        elif self._function > 5:
            np.reciprocal(1 - out, out=out)
        else:
            np.exp(out, out=out)
        if self._exact is not None:
            np.copyto(out, 0.0, where=self._exact)
        return out


def significance(delta: Array, sigma: Array, strength: Strength, function: int) -> Array | float:
    """The share of a deviation `delta` that counts as real, given its error `sigma`.

    It rises from 0 to 1 with ``|delta| / (strength * sigma)``. A strength of 0 gives 1
    everywhere and an infinite one gives 0.
    """
    if not isinstance(strength, np.ndarray) and strength in (0, np.inf):
        return float(strength == 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = _shape(delta / (strength * sigma), function)
    if isinstance(strength, np.ndarray):
        return np.where(strength == 0, 1.0, share)
    return share


def _shape(x: Array, function: int) -> Array:
    """Overwrites `x`: this runs several times per iteration and toy."""
    power = _POWERS[function]
    if power % 2:
        np.abs(x, out=x)
    if power > 1:
        x **= power
    # fmax turns the NaN of 0/0 into 0: no deviation is never significant.
    np.fmax(x, 0.0, out=x)
    if function == 1:
        return erf(x / 2**0.5)
    if function > 5:
        return 1 - 1 / (1 + x)
    # The result is exactly 1 from 50 on, and exp is slow where it underflows.
    np.minimum(x, 50.0, out=x)
    np.exp(np.negative(x, out=x), out=x)
    np.subtract(1.0, x, out=x)
    return x
