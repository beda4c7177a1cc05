"""Covariance matrices: estimating them from toys, and reading them."""

from collections.abc import Iterable

import numpy as np

from idsunfold.core.arrays import Array, quotient

#: Toys are gathered into blocks this long, since each update passes over the whole matrix.
BLOCK = 256
#: A constraint gets this share of the smallest variance that any other direction has.
CONSTRAINT = 1e-6


def sample_covariance(batches: Iterable[Array], near: Array) -> Array:
    """The covariance of the rows of all `batches`, in memory that does not grow with their number.

    `near` is any point close to the mean. Subtracting it avoids cancellation.
    """
    count, total, products = 0, np.zeros(len(near)), np.zeros((len(near), len(near)))
    for block in _blocks(batches):
        deviations = block - near
        count += len(block)
        total += deviations.sum(axis=0)
        products += deviations.T @ deviations
    centre = total / np.sqrt(count)
    products -= np.outer(centre, centre)
    products /= count - 1
    np.fill_diagonal(products, np.maximum(products.diagonal(), 0.0))
    return products


def _blocks(batches: Iterable[Array]) -> Iterable[Array]:
    waiting: list[Array] = []
    for batch in batches:
        waiting.append(batch)
        if sum(map(len, waiting)) >= BLOCK:
            yield np.concatenate(waiting)
            waiting = []
    if waiting:
        yield np.concatenate(waiting)


def correlation(covariance: Array) -> Array:
    """The correlation matrix. A bin without an error is uncorrelated with the others."""
    # Rounding can leave a bin that a constraint fixes with a variance just below 0.
    scale = quotient(1.0, np.sqrt(covariance.diagonal().clip(min=0)))
    matrix = covariance * scale
    matrix *= scale[:, None]
    np.fill_diagonal(matrix, 1.0)
    return np.clip(matrix, -1.0, 1.0, out=matrix)


def _rounding(size: int) -> float:
    """How far float32 storage can move an eigenvalue of a correlation matrix."""
    return 3e-7 * float(np.sqrt(size)) + 1e-6


def is_semidefinite(covariance: Array) -> bool:
    shifted = correlation(covariance)
    shifted[np.diag_indices_from(shifted)] += _rounding(len(shifted))
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True


def principal_axes(covariance: Array, cutoff: float = 1e-10) -> tuple[Array, Array, Array]:
    """The errors, and the eigenvalues and eigenvectors of the correlation matrix.

    Directions without variance are left out: those below `cutoff` times the largest eigenvalue,
    or no larger than a negative one, which shows how much is rounding. Going through the
    correlation keeps bins of very different size apart.
    """
    errors = np.sqrt(covariance.diagonal().clip(min=0))
    matrix = correlation(covariance)
    np.fill_diagonal(matrix, errors > 0)
    values, vectors = np.linalg.eigh(matrix)
    kept = values > max(cutoff * values[-1], -3 * values[0])
    return errors, values[kept], vectors[:, kept]


def square_root(covariance: Array) -> Array:
    """``L`` with ``L Lᵀ = covariance``, and as many columns as its rank."""
    errors, values, vectors = principal_axes(covariance)
    return errors[:, None] * vectors * np.sqrt(values)


def whitening(covariance: Array) -> Array:
    """``W`` such that ``|W r|²`` is the χ² of residuals r, with as many rows as the rank."""
    errors, values, vectors = principal_axes(covariance)
    return (quotient(1.0, errors)[:, None] * vectors / np.sqrt(values)).T


def constraining_whitening(covariance: Array) -> Array:
    """As `whitening`, for a fit: a combination of bins that has no variance is a constraint.

    It gets a row of great weight. Bins without any variance are left out.
    """
    errors = np.sqrt(covariance.diagonal())
    (bins,) = np.nonzero(errors)
    values, vectors = np.linalg.eigh(correlation(covariance[np.ix_(bins, bins)]))
    singular = values <= max(1e-10 * values[-1], -3 * values[0])
    values = np.where(singular, max(CONSTRAINT * values[~singular][0], -3 * values[0]), values)
    rows = np.zeros((len(bins), len(errors)))
    rows[:, bins] = (vectors / np.sqrt(values)).T / errors[bins]
    return rows
