"""The smooth part of the weights' logarithm: Gaussian processes in the bin number."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.core.fit.grid import Grid

#: The standard deviations of the logarithm that are tried.
AMPLITUDES = np.geomspace(0.001, 3, 15)
LENGTHS = 6
#: A kernel keeps at most this many of its largest components.
MAX_RANK = 256
#: An amplitude is likely up to this, times the square root of the length's share of the range.
LIKELY_AMPLITUDE = 0.5


def _squared_exponential(distance: Array) -> Array:
    return np.exp(-0.5 * distance**2)


def _matern(distance: Array) -> Array:
    """Of order 3/2: once differentiable, and so less sure of fine detail."""
    return np.asarray((1 + 3**0.5 * distance) * np.exp(-(3**0.5) * distance))


class Kernel(NamedTuple):
    #: (bins, rank): times its transpose, the correlation matrix.
    root: Array
    #: For each of `AMPLITUDES`.
    log_priors: Array


def kernels(grids: Sequence[Grid], rank: int = MAX_RANK) -> list[Kernel]:
    """Both forms, with lengths from one bin to the whole range."""
    axes = tuple((grid.size, grid.ordered) for grid in grids)
    longest = max(size if ordered else 1 for size, ordered in axes)
    # A shorter length would need more components than are kept.
    shortest = max(1 / longest, min(2 / rank, 0.5))
    found = []
    for share in np.unique(np.geomspace(shortest, 1, LENGTHS)):
        # Where the data cannot see a pattern, its size is the prior's. Simulations are often
        # wrong by a large smooth factor, and seldom by one that jumps from bin to bin.
        likely = LIKELY_AMPLITUDE * share**0.5
        priors = 1 / (1 + (AMPLITUDES / likely) ** 2)
        for form in (_squared_exponential, _matern):
            root = _root(form, axes, float(share), rank)
            found.append(Kernel(root, np.log(priors / priors.sum())))
    return found


def _root(
    form: Callable[[Array], Array], axes: tuple[tuple[int, bool], ...], share: float, rank: int
) -> Array:
    """Of the product of one kernel for each axis, with its largest components first."""
    root = np.ones((1, 1))
    for size, ordered in axes:
        own = _axis_root(form, size, ordered, share)
        variances = np.outer((root**2).sum(axis=0), (own**2).sum(axis=0))
        kept = np.argsort(-variances, axis=None, kind="stable")[:rank]
        earlier, new = np.unravel_index(kept, variances.shape)
        root = (root[:, None, earlier] * own[None, :, new]).reshape(-1, len(kept))
    return root


@lru_cache(maxsize=4 * LENGTHS)
def _axis_root(form: Callable[[Array], Array], size: int, ordered: bool, share: float) -> Array:
    """On a long axis, the process is interpolated between evenly spaced knots."""
    if not ordered:
        # Categories share half of their deviation.
        return np.hstack([np.ones((size, 1)), np.eye(size)]) / 2**0.5
    length, bins = max(share * size, 0.8), np.arange(size)
    knots = np.linspace(0, size - 1, min(size, MAX_RANK))
    values, vectors = np.linalg.eigh(form(np.abs(knots[:, None] - knots) / length))
    kept = values > 1e-11 * values[-1]
    between = form(np.abs(bins[:, None] - knots) / length)
    return np.asarray(between @ (vectors[:, kept] / np.sqrt(values[kept])))
