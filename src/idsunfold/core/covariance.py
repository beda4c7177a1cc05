"""Covariance matrices: estimating them from toys, and reading them."""

from collections.abc import Iterable

import numpy as np

from idsunfold.core.arrays import Array, quotient

#: Toys are gathered into blocks this long, since each update passes over the whole matrix.
BLOCK = 256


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
    scale = quotient(1.0, np.sqrt(covariance.diagonal()))
    matrix = covariance * scale
    matrix *= scale[:, None]
    np.fill_diagonal(matrix, 1.0)
    return np.clip(matrix, -1.0, 1.0, out=matrix)
