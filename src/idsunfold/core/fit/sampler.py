"""Gibbs sampling of a linear model: which kernel and amplitude, and which few features.

The data are ``y = B·θ + noise`` with unit noise, and θ is a Gaussian process plus features. Given
those choices everything is Gaussian, so θ itself is integrated out and never sampled on the way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array
from idsunfold.core.fit.kernels import AMPLITUDES

#: The prior: this many features on average, each with one of these typical heights.
EXPECTED_FEATURES = 2.0
HEIGHTS = np.array([0.03, 0.1, 0.4, 1.5])
HEIGHT_SHARES = np.array([0.25, 0.3, 0.3, 0.15])
MAX_FEATURES = 40


class State(NamedTuple):
    kernel: int
    #: A number in `AMPLITUDES`.
    amplitude: int
    #: The rows of the features that are present, each with the variance of its height.
    features: tuple[tuple[int, float], ...] = ()


class Process:
    """One kernel, in the basis in which both it and the data's information are diagonal."""

    def __init__(self, root: Array, seen: Array, columns: Array, target: Array) -> None:
        values, vectors = np.linalg.eigh(seen @ seen.T)
        self._root, self._vectors, self._columns = root, vectors, columns
        #: (rank, data): what each component does to the data.
        self.seen: Array = vectors.T @ seen
        information = AMPLITUDES[:, None] ** 2 * np.maximum(values, 0.0)
        #: (amplitudes, rank): the components' posterior variances, were there no features.
        self.variances: Array = AMPLITUDES[:, None] ** 2 / (1 + information)
        self.log_determinants: Array = np.log1p(information).sum(axis=1)
        self.target: Array = self.seen @ target

    @cached
    def components(self) -> Array:
        """(rank, bins)"""
        return np.asarray((self._root @ self._vectors).T)

    @cached
    def overlaps(self) -> Array:
        """(features, rank)"""
        return np.asarray(self._columns @ self.seen.T)

    @cached
    def explained(self) -> Array:
        """(amplitudes, features): how much of each feature's squared length the process takes."""
        return np.asarray(self.variances @ (self.overlaps**2).T)


class Sampler:
    def __init__(
        self,
        processes: Sequence[Process],
        kernel_priors: Array,
        columns: Array,
        feature_priors: Array,
        target: Array,
    ) -> None:
        """`columns` is what each feature does to the data.

        The first ones, which have no entry in `feature_priors`, are always present, with unit
        variance. `kernel_priors` has the shape (kernels, amplitudes). Both are logarithms.
        """
        self.processes, self.columns, self.target = processes, columns, target
        self._kernel_priors, self._feature_priors = kernel_priors, feature_priors
        self._fixed = len(columns) - len(feature_priors)
        self._lengths, self._projections = np.vecdot(columns, columns), columns @ target
        self._products: dict[int, Array] = {}

    def present(self, state: State) -> tuple[list[int], Array]:
        """The rows in use, and the prior precision of their heights."""
        rows = [*range(self._fixed), *(row for row, _ in state.features)]
        variances = [1.0] * self._fixed + [variance for _, variance in state.features]
        # The second term keeps two strong features of the same shape apart from rounding.
        return rows, np.diag(1 / np.array(variances) + 1e-12 * self._lengths[rows])

    def sweep(self, rng: np.random.Generator, state: State) -> State:
        """Draw each feature anew given the others, offer one more, and then draw the kernel."""
        slots: list[tuple[int, float] | None] = [*state.features]
        slots += [None] * (MAX_FEATURES - len(slots))
        chances = None
        for slot in rng.permutation(MAX_FEATURES):
            if chances is None or slots[slot] is not None:
                slots[slot] = None
                others = state._replace(features=tuple(filter(None, slots)))
                chances = self._feature_chances(others)
            if rng.random() >= chances[0]:
                choice = _drawn(rng, chances[1:])
                height, row = divmod(choice, len(self._feature_priors))
                slots[slot], chances = (self._fixed + row, float(HEIGHTS[height] ** 2)), None
        state = state._replace(features=tuple(filter(None, slots)))
        kernel, amplitude = divmod(_drawn(rng, self.kernel_chances(state)), len(AMPLITUDES))
        return State(kernel, amplitude, state.features)

    def _feature_chances(self, state: State) -> Array:
        """That an empty slot stays empty, then that it takes each feature with each height."""
        process, (rows, precision) = self.processes[state.kernel], self.present(state)
        variances, overlaps = process.variances[state.amplitude], process.overlaps
        for row in set(rows) - self._products.keys():
            self._products[row] = self.columns @ self.columns[row]
        # Products of the present features and the data with all features, less the process's part.
        products = np.array([*(self._products[row] for row in rows), self._projections])
        products -= (np.vstack([overlaps[rows], process.target]) * variances) @ overlaps.T
        root = np.linalg.inv(np.linalg.cholesky(products[:-1, rows] + precision))
        shared = root @ products[:-1]
        pulls = products[-1] - (root @ products[-1, rows]) @ shared
        fresh = self._lengths - process.explained[state.amplitude] - (shared**2).sum(axis=0)
        fresh = np.maximum(fresh, 1e-12 * self._lengths)[self._fixed :]
        spread = 1 + HEIGHTS[:, None] ** 2 * fresh
        evidence = ((pulls[self._fixed :] * HEIGHTS[:, None]) ** 2 / spread - np.log(spread)) / 2
        odds = EXPECTED_FEATURES / (MAX_FEATURES - EXPECTED_FEATURES) * HEIGHT_SHARES[:, None]
        return _normalized(np.append(0.0, evidence + self._feature_priors + np.log(odds)))

    def kernel_chances(self, state: State) -> Array:
        """Of each kernel with each amplitude, given the features."""
        rows, precision = self.present(state)
        vectors = np.vstack([self.columns[rows], self.target])
        plain, products = vectors @ vectors.T, []
        plain[:-1, :-1] += precision
        # The data's own entry only has to stay positive; a constant cancels among the kernels.
        plain[-1, -1] += 1 + 1e-9 * plain[-1, -1]
        for process in self.processes:
            overlaps = vectors @ process.seen.T
            products.append(plain - (overlaps * process.variances[:, None]) @ overlaps.T)
        diagonals = np.linalg.cholesky(np.array(products)).diagonal(axis1=-2, axis2=-1)
        determinants = np.array([process.log_determinants for process in self.processes])
        determinants += 2 * np.log(diagonals[..., :-1]).sum(axis=-1)
        evidence = -(diagonals[..., -1] ** 2 + determinants) / 2
        return _normalized(np.ravel(evidence + self._kernel_priors))


def _normalized(logarithms: Array) -> Array:
    # exp is slow where it underflows.
    chances = np.exp(np.maximum(logarithms - logarithms.max(), -50.0))
    return np.asarray(chances / chances.sum())


def _drawn(rng: np.random.Generator, chances: Array) -> int:
    cumulative = chances.cumsum()
    return min(int(np.searchsorted(cumulative, rng.random() * cumulative[-1])), len(chances) - 1)
