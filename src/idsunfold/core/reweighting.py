"""Smooth weights on the truth that make the folded simulation match the data.

The logarithm of the weights is a slope plus a few Gaussian bumps. How many bumps there
are, and their places, widths and heights, are sampled from their posterior. So the weights are
sharp where a structure is significant and smooth elsewhere, and unlike an unfolded spectrum they
hold little of the data's noise. The samples show what the data leave open.
"""

import math
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.covariance import whitening
from idsunfold.core.matrix import Matrix

#: The prior: this many bumps on average, each with one of these typical relative heights.
EXPECTED_BUMPS = 3.0
HEIGHTS = np.array([0.03, 0.1, 0.4, 1.5])
MAX_BUMPS = 60
#: While warming up, this many places for further bumps are kept free.
SPARE_SLOTS = 8
#: The most numbers in the table of bumps. Beyond it, the narrowest are left out.
MAX_TABLE = 30_000_000
#: The sweeps between updates of the linearization. The first rounds fit the slope alone.
WARM_UP = (0, 0, 0, 0, 1, 1, 1, 2, 3, 5, 10)
SWEEPS = 60


class Reweighting(NamedTuple):
    #: (samples, truth bins), with the normalization.
    samples: Array
    #: Their mean, without the noise of sampling the heights.
    weights: Array
    #: The mean number of bumps.
    bumps: float
    chi2: float


def _axis_bumps(size: int, fine: bool) -> list[Array]:
    """For each width, from flat to under one bin, the bumps at all its positions."""
    bins, families, width = np.arange(size), [np.ones((1, size))], size / 2
    density = 6 if fine else 2
    while width > 0.35 and size > 1:
        centres = np.linspace(0, size - 1, min(int(density * size / width) + 1, size))
        families.append(np.exp(-0.5 * ((bins - centres[:, None]) / width) ** 2))
        width /= 1.25 if fine else 1.4
    return families


def _shapes(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """As rows: the flat shape, a slope per axis, then all bumps. Also each bump's log prior."""
    slopes = [
        2 * place.ravel() / max(size - 1, 1) - (size > 1)
        for size, place in zip(shape, np.indices(shape), strict=True)
    ]
    # On a coarse grid, a strong peak would rather take a wrong width than a wrong place.
    axes = [_axis_bumps(size, fine=len(shape) == 1 and size <= 500) for size in shape]
    families = sorted(product(*axes), key=lambda f: math.prod(map(len, f)))
    rows, counts = [np.ones((1, math.prod(shape))), np.array(slopes)], []
    for family in families[1:]:
        counts.append(math.prod(map(len, family)))
        if sum(counts) * math.prod(shape) > MAX_TABLE:
            counts.pop()
            break
        rows.append(reduce(lambda a, b: np.kron(a, b).astype(float), family))
    # A width is the less likely the more bumps of it there are, so that where the data cannot
    # tell a narrow bump from a wider one, the wider one wins.
    weights = np.repeat(counts, counts) ** -2.0
    priors = np.log(quotient(weights, weights.sum() * len(HEIGHTS)))
    return np.concatenate(rows), priors


class _Sampler:
    """Gibbs sampling of which bumps are present, with their heights integrated out."""

    def __init__(self, design: Array, target: Array, priors: Array, fixed: int) -> None:
        self._projections, self._norms = design @ target, np.vecdot(design, design)
        self._overlaps = cache(lambda row: design @ design[row])
        self._priors, self._fixed = priors, [(0, 1e4), *((n, 1.0) for n in range(1, fixed))]

    def system(
        self, slots: list[tuple[int, float] | None]
    ) -> tuple[list[int], Array, Array, Array]:
        """The rows in use; L⁻¹, a root of their heights' covariance; L⁻¹ times their products."""
        rows, variances = map(list, zip(*self._fixed, *filter(None, slots), strict=True))
        overlaps = np.array([self._overlaps(row) for row in rows])
        precision = overlaps[:, rows] * (1 + 1e-12 * np.eye(len(rows))) + np.diag(
            1 / np.array(variances)
        )
        root = np.linalg.inv(np.linalg.cholesky(precision))
        return rows, root, root @ overlaps, root @ self._projections[rows]

    def sweep(self, rng: np.random.Generator, slots: list[tuple[int, float] | None]) -> None:
        """Draw each slot anew, given the others: empty, or any bump with any typical height."""
        first, variances = len(self._fixed), HEIGHTS[:, None] ** 2
        odds = np.log(EXPECTED_BUMPS / (len(slots) - EXPECTED_BUMPS))
        chances = None
        for slot in range(len(slots)):
            if chances is None or slots[slot] is not None:
                slots[slot] = None
                _, _, shared, explained = self.system(slots)
                fresh = np.maximum(self._norms - (shared**2).sum(axis=0), 0.0)[first:]
                pull = (self._projections - explained @ shared)[first:]
                spread = 1 + variances * fresh
                evidence = (pull**2 * variances / spread - np.log(spread)) / 2 + self._priors + odds
                logs = np.append(evidence, 0.0)
                chances = np.exp(logs - logs.max()).cumsum()
            choice = int(np.searchsorted(chances, rng.random() * chances[-1]))
            if choice < len(chances) - 1:
                height, bump = divmod(choice, len(self._priors))
                slots[slot], chances = (first + bump, float(variances[height, 0])), None


def reweight(
    rng: np.random.Generator,
    matrix: Matrix,
    shape: tuple[int, ...],
    data: Array,
    variances: Array,
    noise: Array,
    unit: Array,
    covariance: Array | None = None,
) -> Reweighting:
    """Fit ``matrix · weights`` to `data`.

    `noise` is the variance of the matrix's reco sums, and `unit` the weight of one data event.
    A `covariance` replaces the `variances`.
    """
    (shapes, priors), fixed = _shapes(shape), 1 + len(shape)
    matrix = matrix.positive()
    reco = matrix.reco_sums[0]
    # Nor is a bump likely that the detector would wash out: nothing in the data could ask for it.
    seen = np.linalg.norm(quotient(matrix.fold(shapes), reco), axis=1)
    contrast = quotient(seen, np.linalg.norm(shapes * (matrix.truth_sums > 0), axis=1))
    priors = priors + 4 * np.log(np.clip(contrast[fixed:] / contrast[0], 1e-3, 1))
    unit = np.minimum(unit, quotient(variances, data, np.inf))
    rest = np.maximum(variances - unit * np.maximum(data, unit), 0.0)
    level = np.abs(data).sum() / reco.sum()
    logs = np.zeros(matrix.shape[1])
    slots: list[tuple[int, float] | None] = [None] * int(2 * EXPECTED_BUMPS + 6)

    fixed_whitening = None
    if covariance is not None:
        simulated = np.outer(reco > 0, reco > 0)
        fixed_whitening = whitening((covariance + np.diag(noise * level**2)) * simulated)

    def whitened(rows: Array, expected: Array) -> Array:
        if fixed_whitening is not None:
            return rows @ fixed_whitening.T
        # A bin's variance follows the expectation, or downward fluctuations would pull the fit.
        spread = rest + unit * np.maximum(expected, unit) + noise * quotient(expected, reco) ** 2
        return rows * quotient(reco > 0, np.sqrt(spread))

    for sweeps in (*WARM_UP, SWEEPS):
        # The model is linear in the logarithm near the present weights.
        weights = level * np.exp(logs)
        expected, change = matrix.fold(np.array([weights, weights * logs]))
        design, target = (
            whitened(rows, expected)
            for rows in (matrix.fold(shapes * weights), data - expected + change)
        )
        sampler = _Sampler(design, target, priors, fixed)
        means, draws, counts = [], [], []
        for _ in range(max(sweeps, 1)):
            if sweeps:
                sampler.sweep(rng, slots)
            rows, root, _, explained = sampler.system(slots)
            means.append(explained @ root @ shapes[rows] - logs)
            draws.append(means[-1] + rng.standard_normal(len(rows)) @ root @ shapes[rows])
            counts.append(len(rows) - fixed)
            if sweeps < SWEEPS:
                wanted = min(counts[-1] + SPARE_SLOTS, MAX_BUMPS)
                slots += [None] * (wanted - len(slots))
        logs = logs + np.log(_factor(np.mean(means, axis=0)))
    samples, weights = weights * _factor(np.array(draws)), level * np.exp(logs)
    expected = matrix.fold(weights[None])[0]
    pulls = whitened(data - expected, expected)
    # An error on the data's scale pulls a fit low, and says nothing about the shape.
    rescale = 1.0 if covariance is None else abs(data[reco > 0].sum()) / expected.sum()
    return Reweighting(
        samples * rescale, weights * rescale, float(np.mean(counts)), float(pulls @ pulls)
    )


def _factor(change: Array) -> Array:
    """``1 + change``, bent so that it stays positive."""
    return np.where(change > -0.5, 1 + change, 0.25 / -np.minimum(change, -0.5))
