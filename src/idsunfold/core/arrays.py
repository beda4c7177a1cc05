"""Array types and the division rule that the whole method shares."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


class Counts(NamedTuple):
    """Sums of weights and of squared weights, one of each per bin."""

    values: Array
    variances: Array


def quotient(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Array:
    """Divide, giving `otherwise` where the denominator is not positive."""
    top, bottom = np.asarray(numerator), np.asarray(denominator)
    if bottom.size and bottom.min() > 0:
        return np.asarray(top / bottom)
    if otherwise == 0:
        # Dividing by infinity gives the zeros, and is quicker than a masked division.
        return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
    out: Array = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


def frozen(values: ArrayLike) -> Array:
    """A read-only view, as floats."""
    view = np.asarray(values, dtype=float).view()
    view.flags.writeable = False
    return view


def fraction(part: Counts, total: Counts) -> Counts:
    """The share of `total` that its subset `part` makes up, with the binomial variance."""
    share = quotient(part.values, total.values)
    rest = np.maximum(total.variances - part.variances, 0.0)
    spread = (1 - share) ** 2 * part.variances + share**2 * rest
    return Counts(share, quotient(spread, total.values**2))
