"""Gibbs sampling of the linear model: which kernel and amplitude, and which few features.

Given those choices everything is Gaussian, so θ itself is integrated out. Many short chains run
side by side, as rows of arrays. They are independent, so their spread measures the noise.

Every choice is a race, in which each candidate has a random number of its own. Slightly different
data then mostly have the same winners, which keeps the fit smooth in its inputs.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.core.fit.kernels import AMPLITUDES
from idsunfold.core.fit.linear import LinearModel

#: The prior: this many features on average, each with one of these typical heights.
EXPECTED_FEATURES = 2.0
HEIGHTS = np.array([0.03, 0.1, 0.4, 1.5])
HEIGHT_SHARES = np.array([0.25, 0.3, 0.3, 0.15])
#: A chain has this many slots, each of which holds a feature or none.
SLOTS = 10
#: This share of a feature's squared length keeps two of the same shape apart from rounding.
ROUNDING = 1e-11
_SPEEDS = 2**17


class Candidates(NamedTuple):
    """The features on offer. The first is none at all: its shape is zero."""

    #: Their numbers among all features.
    numbers: Indices
    #: (candidates, bins)
    shapes: Array
    log_priors: Array

    @classmethod
    def of(cls, shapes: Array, log_priors: Array) -> "Candidates":
        none = np.log(SLOTS / EXPECTED_FEATURES - 1)
        shapes = np.vstack([np.zeros(shapes.shape[1]), shapes])
        return cls(np.arange(len(shapes)), shapes, np.append(none, log_priors))

    def thinned(self, rng: np.random.Generator, kept: Array) -> "Candidates":
        """Each stays with the probability `kept`, and then stands for those like it that went."""
        (rows,) = np.nonzero(rng.random(len(kept)) < kept)
        log_priors = self.log_priors[rows] - np.log(kept[rows])
        return Candidates(self.numbers[rows], self.shapes[rows], log_priors)


class States(NamedTuple):
    """One for each chain."""

    kernels: Indices
    #: Numbers in `AMPLITUDES`.
    amplitudes: Indices
    #: (chains, slots): rows of the candidates, and numbers in `HEIGHTS`.
    features: Indices
    heights: Indices

    def first(self, chains: int) -> "States":
        return States(*(each[:chains] for each in self))


@cache
def _speeds() -> Array:
    """A racer's speed is its weight times one of these. Looking up is quicker than drawing."""
    return np.asarray(1 / np.random.default_rng(0).standard_exponential(2 * _SPEEDS), np.float32)


class Sampler:
    def __init__(self, model: LinearModel, candidates: Candidates) -> None:
        self.model, self.candidates = model, candidates
        self.patterns = model.patterns(candidates.shapes)
        # The data are treated as one more candidate, the last, which is never drawn.
        self._seen = np.vstack([self.patterns.seen, model.target])
        self._lengths = np.vecdot(self._seen, self._seen)
        self._overlaps = [self._seen @ process.seen.T for process in model.processes]
        pairs = list(zip(model.processes, self._overlaps, strict=True))
        # (kernels, amplitudes, candidates): their products with themselves and with the data,
        # less what the process takes.
        self._squares = self._lengths - np.array([p.variances @ (o**2).T for p, o in pairs])
        taken = np.array([(p.variances * o[-1]) @ o.T for p, o in pairs])
        self._pulls = self._seen @ model.target - taken
        #: For each candidate, the sum of the chances that it has had of being drawn.
        self.demand = np.zeros(len(candidates.numbers))

    def start(self, rng: np.random.Generator, chains: int) -> States:
        """Without features."""
        none = np.zeros((chains, SLOTS), dtype=np.intp)
        return States(*self._drawn_kernels(rng, none, np.zeros(none.shape)), none, none)

    def run(self, rng: np.random.Generator, states: States, sweeps: int) -> list[States]:
        """A sweep draws each slot anew given the others, and then the kernel."""
        visited = []
        for _ in range(sweeps):
            slots = _Slots(self, states)
            for slot in range(SLOTS):
                slots.empty(slot)
                slots.fill(slot, *self._drawn_features(rng, slots.squares, slots.pulls))
            kernels = self._drawn_kernels(rng, slots.features, slots.drawn_sizes(rng))
            states = States(*kernels, slots.features, slots.heights)
            visited.append(states)
        return visited

    def precisions(self, features: Indices, heights: Indices) -> Array:
        """Of the prior of these features' sizes."""
        return np.asarray(HEIGHTS[heights] ** -2 + ROUNDING * self._lengths[features])

    def unexplained(self, states: States) -> tuple[Array, Array]:
        """(chains, candidates): the products with themselves and with the data."""
        chosen = states.kernels, states.amplitudes
        return self._squares[chosen], self._pulls[chosen]

    def products(self, kernels: Indices, amplitudes: Indices, features: Indices) -> Array:
        """Of one feature for each chain with all candidates, less what its process takes."""
        products = self._seen[features] @ self._seen.T
        for kernel, chains in grouped(kernels):
            overlaps = self._overlaps[kernel]
            variances = self.model.processes[kernel].variances[amplitudes[chains]]
            products[chains] -= (overlaps[features[chains]] * variances) @ overlaps.T
        return np.asarray(products)

    def _drawn_features(
        self, rng: np.random.Generator, squares: Array, pulls: Array
    ) -> tuple[Indices, Indices]:
        """For an empty slot of each chain. Most time is spent here, hence the single precision."""
        single, chains = np.float32, np.arange(len(squares))
        squares = np.maximum(squares, ROUNDING * self._lengths)[:, :-1].astype(single)
        # (heights, chains, candidates): the posterior variance of a feature's size.
        variances = 1 / (squares + (HEIGHTS**-2).astype(single)[:, None, None])
        weights = variances * (pulls[:, :-1].astype(single) ** 2 / 2)
        weights += self.candidates.log_priors.astype(single)
        weights -= weights[-1].max(axis=1, keepdims=True)
        # exp is slow where it underflows.
        np.exp(np.maximum(weights, -50, out=weights), out=weights)
        weights *= np.sqrt(variances, out=variances)
        weights *= (HEIGHT_SHARES / HEIGHTS).astype(single)[:, None, None]
        totals = weights.sum(axis=0)
        self.demand += (1 / totals.sum(axis=1)) @ totals
        lanes = rng.integers(_SPEEDS, size=(len(chains), 1)) + self.candidates.numbers
        features = (totals * _speeds().take(lanes, mode="wrap")).argmax(axis=1)
        times = rng.standard_exponential((len(HEIGHTS), len(chains)))
        return features, (weights[:, chains, features] / times).argmax(axis=0)

    def _drawn_kernels(
        self, rng: np.random.Generator, features: Indices, sizes: Array
    ) -> tuple[Indices, Indices]:
        """With their amplitudes, for what features of these sizes leave of the data."""
        rest = self.model.target - np.einsum("cs,csd->cd", sizes, self._seen[features])
        chances = np.hstack([p.log_chances(rest @ p.seen.T) for p in self.model.processes])
        winners = (chances - np.log(rng.standard_exponential(chances.shape))).argmax(axis=1)
        return winners // len(AMPLITUDES), winners % len(AMPLITUDES)


class _Slots:
    """The regression of all candidates on each chain's features, kept up as those come and go."""

    def __init__(self, sampler: Sampler, states: States) -> None:
        self._sampler, self._states = sampler, states
        self.features, self.heights = np.zeros_like(states.features), np.zeros_like(states.heights)
        #: The candidates' products with themselves and the data, less what the features take too.
        self.squares, self.pulls = sampler.unexplained(states)
        chains, self._count = self.squares.shape
        # The coefficients of the regression, and then the covariance of the features' sizes.
        self._table = np.zeros((chains, SLOTS, self._count + SLOTS))
        # The features' products with each other, from which that covariance is made afresh.
        self._products = np.zeros((chains, SLOTS, SLOTS))
        for slot in range(SLOTS):
            self.fill(slot, states.features[:, slot], states.heights[:, slot])

    def fill(self, slot: int, features: Indices, heights: Indices) -> None:
        (chains,) = np.nonzero(features)
        if not len(chains):
            return
        self.features[:, slot], self.heights[:, slot] = features, heights
        features, each, table = features[chains], np.arange(len(chains)), self._table[chains]
        kernels, amplitudes = self._states.kernels[chains], self._states.amplitudes[chains]
        products = self._sampler.products(kernels, amplitudes, features)
        with_present = products[each[:, None], self.features[chains]]
        self._products[chains, slot] = self._products[chains, :, slot] = with_present
        row = -(with_present[:, None] @ table)[:, 0]
        row[:, : self._count] += products
        row[:, self._count + slot] = 1.0
        precision = np.maximum(row[each, features], 0.0)
        precision += self._sampler.precisions(features, heights[chains])
        column = table[each, :, features]
        column[:, slot] = -1.0
        self._update(chains, table, column, row, precision, -1.0)

    def empty(self, slot: int) -> None:
        (chains,) = np.nonzero(self.features[:, slot])
        table = self._table[chains]
        row, column = table[:, slot].copy(), table[:, :, self._count + slot].copy()
        self._update(chains, table, column, row, column[:, slot], 1.0)
        self.features[:, slot] = 0
        self._table[chains, slot] = self._table[chains, :, self._count + slot] = 0.0
        self._products[chains, slot] = self._products[chains, :, slot] = 0.0

    def _update(
        self, chains: Indices, table: Array, column: Array, row: Array, pivot: Array, sign: float
    ) -> None:
        scaled, count = row / pivot[:, None], self._count
        table -= column[:, :, None] * scaled[:, None]
        self._table[chains] = table
        scaled = sign * scaled[:, :count]
        self.squares[chains] += scaled * row[:, :count]
        self.pulls[chains] += scaled * row[:, count - 1, None]

    def drawn_sizes(self, rng: np.random.Generator) -> Array:
        """(chains, slots): from their posterior."""
        prior = self._sampler.precisions(self.features, self.heights)
        root = np.linalg.cholesky(self._products + prior[:, :, None] * np.eye(SLOTS))
        noise = np.linalg.solve(root.mT, rng.standard_normal((*prior.shape, 1)))[..., 0]
        return np.asarray(self._table[:, :, self._count - 1] + noise)


def grouped(labels: Indices) -> Iterator[tuple[int, Indices]]:
    """Each label that occurs, and where."""
    for label in np.bincount(labels).nonzero()[0]:
        yield int(label), (labels == label).nonzero()[0]
