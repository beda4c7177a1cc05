"""χ² with a covariance that may be singular, and may be estimated from toys."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import chdtrc, fdtrc

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.covariance import principal_axes

#: A direction that second-order terms dominate gets this many times their size as its error.
SLACK = 10.0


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
    residual: Array, covariance: Array, estimated: Iterable[tuple[Array, int]], idle: int = 0
) -> Distance:
    """`estimated` lists the parts of `covariance` that come from toys, with their numbers.

    The inverse of an estimated covariance is too large on average. To first order, a part that is
    M in whitened coordinates and has n degrees of freedom adds (tr M² + (tr M)²) / n to the mean
    χ². For a single part, taking that off is exactly Hartlap's factor (N − ndf − 2) / (N − 1),
    and the p-value is exactly that of Hotelling's T².

    `idle` directions were given so much variance, by `slack`, that they are no degree of freedom.
    """
    errors, values, vectors = principal_axes(covariance)
    pulls, rank = quotient(residual, errors), max(len(values) - idle, 0)
    along = pulls @ vectors
    plain = float((along**2 / values).sum())
    whitening = quotient(1.0, errors)[:, None] * vectors / np.sqrt(values)
    excess = 0.0
    for part, samples in estimated:
        whitened = whitening.T @ part @ whitening
        excess += float((whitened**2).sum() + np.trace(whitened) ** 2) / (samples - 1)
    inflation = excess / max(rank, 1)
    if rank and 1e-9 < inflation < 1:
        freedom = (rank + 1) / inflation
        spare = freedom - rank + 1
        p_value = fdtrc(rank, spare, plain * spare / (rank * freedom))
    else:
        p_value = chdtrc(max(rank, 1), plain)
    ignored = float(np.linalg.norm(pulls - vectors @ along))
    return Distance(plain * (1 - inflation), rank, float(p_value), inflation, ignored)


def slack(covariance: Array, second_order: Array | None) -> Array | None:
    """The variance to add where a formula has bent a constraint, or None if it has not.

    Two normalized spectra each add up to 1, so their ratio is confined to a curved surface. The
    covariance describes the tangent plane, and has next to no variance across it. What the
    residual has in that direction is of second order, and would count as a large deviation.
    """
    if second_order is None:
        return None
    added = np.outer(second_order, second_order) * SLACK**2
    errors, values, vectors = principal_axes(covariance + added)
    share = SLACK**2 * ((quotient(second_order, errors) @ vectors) ** 2 / values).sum()
    # The χ² of the second-order terms (Sherman and Morrison), and the same for independent bins.
    correlated = share / max(1 - share, 1e-12) / SLACK**2
    independent = quotient(second_order**2, covariance.diagonal()).sum()
    is_bent = correlated > min(1 + 3 * independent, max(0.1, 100 * independent))
    return added if is_bent else None


def blind_to(directions: Array, errors: Array) -> Array:
    """A matrix that takes a residual to what is left of it when the `directions` are free.

    Each independent direction costs one bin. A bin that none of them moves stays as it is.
    """
    scale = np.where(errors > 0, errors, errors[errors > 0].min(initial=1.0))
    rows = directions / scale
    rows = quotient(rows, np.linalg.norm(rows, axis=1, keepdims=True))
    _, triangle, order = linalg.qr(rows, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > 1e-8)
    matrix = np.zeros((len(scale) - rank, len(scale)))
    matrix[:, order[rank:]] = np.eye(len(matrix))
    matrix[:, order[:rank]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    return np.asarray(matrix / scale)
