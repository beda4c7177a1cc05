"""χ² with a covariance that may be singular, and may be estimated from toys."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.covariance import principal_axes


class Distance(NamedTuple):
    #: Corrected for the number of toys.
    chi2: float
    ndf: int
    p_value: float
    #: The share of the plain χ² that the noise of the toys accounts for.
    inflation: float
    #: The length, in errors, of the residual's part along which the covariance has no variance.
    ignored: float


def distance(
    residual: Array, covariance: Array, estimated: Iterable[tuple[Array, int]]
) -> Distance:
    """`estimated` lists the parts of `covariance` that come from toys, with their numbers.

    The inverse of an estimated covariance is too large on average. To first order, a part that is
    M in whitened coordinates and has n degrees of freedom adds (tr M² + (tr M)²) / n to the mean
    χ². For a single part, taking that off is exactly Hartlap's factor (N − ndf − 2) / (N − 1),
    and the p-value is exactly that of Hotelling's T².
    """
    errors, values, vectors = principal_axes(covariance)
    pulls, rank = quotient(residual, errors), len(values)
    along = pulls @ vectors
    plain = float((along**2 / values).sum())
    whitening = quotient(1.0, errors)[:, None] * vectors / np.sqrt(values)
    excess = 0.0
    for part, samples in estimated:
        whitened = whitening.T @ part @ whitening
        excess += float((whitened**2).sum() + np.trace(whitened) ** 2) / (samples - 1)
    inflation = excess / max(rank, 1)
    if 1e-9 < inflation < 1:
        freedom = (rank + 1) / inflation
        spare = freedom - rank + 1
        p_value = fdtrc(rank, spare, plain * spare / (rank * freedom))
    else:
        p_value = chdtrc(max(rank, 1), plain)
    ignored = float(np.linalg.norm(pulls - vectors @ along))
    return Distance(plain * (1 - inflation), rank, float(p_value), inflation, ignored)
