"""The posterior of the linear model, as the mixture of the Gaussians of the sampled states."""

from collections.abc import Sequence

import numpy as np

from idsunfold.core.arrays import Array, Indices, quotient
from idsunfold.core.fit.linear import LinearModel
from idsunfold.core.fit.sampler import SLOTS, Sampler, States, grouped

#: The largest response to the data that the choice among the states may add.
MAX_SWITCHING = 0.5


class _Gaussians:
    """θ given each of some states that have the same kernel and the same number of features."""

    def __init__(self, sampler: Sampler, states: States) -> None:
        process, target = sampler.model.processes[states.kernels[0]], sampler.model.target
        self.process, self._filled = process, states.features > 0
        count = len(states.kernels)
        rows, heights = (a[self._filled].reshape(count, -1) for a in states[2:])
        #: Of the process's components.
        self.variances = process.variances[states.amplitudes]
        shapes, columns = (each[rows] for each in sampler.patterns)
        taken = _times(columns, process.seen.T) * self.variances[:, None]
        left = columns - _times(taken, process.seen)
        prior = sampler.precisions(rows, heights)[:, :, None] * np.eye(rows.shape[1])
        root = np.linalg.inv(np.linalg.cholesky(left @ columns.mT + prior))
        #: Independent combinations of the present features, less what the process takes of them:
        #: one standard deviation of each in θ, and in the data.
        self.shapes, self.seen = root @ (shapes - _times(taken, process.shapes)), root @ left
        smooth, sizes = self.variances * (process.seen @ target), (self.seen @ target)[:, None]
        self.means = sampler.model.level + smooth @ process.shapes + (sizes @ self.shapes)[:, 0]
        self.fitted = smooth @ process.seen + (sizes @ self.seen)[:, 0]

    def spreads(self) -> Array:
        """The variances of θ."""
        return np.asarray(self.variances @ self.process.shapes**2 + (self.shapes**2).sum(axis=1))

    def drawn(self, normals: Array) -> Array:
        """The process's numbers are taken in the kernel's own basis, which no data can turn."""
        rotation = self.process.rotation
        smooth = normals[:, SLOTS : SLOTS + len(rotation)] @ rotation * np.sqrt(self.variances)
        sizes = normals[:, :SLOTS][self._filled].reshape(len(normals), 1, -1)
        return np.asarray(self.means + smooth @ self.process.shapes + (sizes @ self.shapes)[:, 0])


def _times(stack: Array, matrix: Array) -> Array:
    """``stack @ matrix`` in one product."""
    return (_rows(stack) @ matrix).reshape(*stack.shape[:-1], matrix.shape[1])


def _rows(stack: Array) -> Array:
    return stack.reshape(-1, stack.shape[-1])


class Posterior:
    """Chains are added to it until its noise is small. Its moments are exact for their states."""

    def __init__(self, model: LinearModel) -> None:
        self.model = model
        self._parts: list[tuple[Indices, _Gaussians]] = []
        # For each group of chains: (chains, sweeps, bins), and for the data (states, data).
        self._means: list[Array] = []
        self._variances: list[Array] = []
        self._fitted: list[Array] = []
        self._count = 0

    def add(self, sampler: Sampler, visited: Sequence[States]) -> "Posterior":
        """The states of some more chains, after each of the same number of sweeps."""
        stacked = (np.stack(each, axis=1) for each in zip(*visited, strict=True))
        states = States(*(each.reshape(-1, *each.shape[2:]) for each in stacked))
        size, bins = len(states.kernels), sampler.patterns.shapes.shape[1]
        means, variances = np.empty((2, size, bins))
        fitted = np.empty((size, len(self.model.target)))
        kinds = states.kernels * (SLOTS + 1) + np.count_nonzero(states.features, axis=1)
        for _, members in grouped(kinds):
            part = _Gaussians(sampler, States(*(each[members] for each in states)))
            means[members], fitted[members] = part.means, part.fitted
            variances[members] = part.spreads() + self.model.level_error**2
            self._parts.append((self._count + members, part))
        self._count += size
        self._means.append(means.reshape(-1, len(visited), bins))
        self._variances.append(variances.reshape(-1, len(visited), bins))
        self._fitted.append(fitted)
        return self

    @property
    def mean(self) -> Array:
        return np.asarray(np.vstack(self._means).mean(axis=(0, 1)))

    @property
    def residual(self) -> Array:
        """What the mean, with the nuisances, leaves of the data."""
        return self.model.reduced(self.model.target - np.vstack(self._fitted).mean(axis=0))

    def noise(self) -> Array:
        """By how much other random numbers would change each bin's mean or error, in errors."""
        deviations = np.vstack(self._means) - self.mean
        squares = (deviations**2 + np.vstack(self._variances)).mean(axis=1)
        variance = squares.mean(axis=0)
        of_mean = quotient(deviations.mean(axis=1).std(axis=0), np.sqrt(variance))
        of_error = quotient(squares.std(axis=0), 2 * variance)
        return np.asarray(np.maximum(of_mean, of_error) / np.sqrt(len(squares)))

    def draw(self, rng: np.random.Generator) -> Array:
        """One sample of θ for each state. More chains leave the earlier samples as they are."""
        bins = self._means[0].shape[-1]
        rank = max(len(process.shapes) for process in self.model.processes)
        normals = rng.standard_normal((self._count, SLOTS + rank + 1))
        samples = np.empty((self._count, bins))
        for members, part in self._parts:
            samples[members] = part.drawn(normals[members])
        return np.asarray(samples + self.model.level_error * normals[:, -1:])

    def gain(self) -> Array:
        """(data, bins): the derivative of the mean by the data.

        It is the posterior covariance of θ with the expected data. The last term is the part that
        comes from the data's choice among the states.
        """
        parts = [part for _, part in self._parts]
        seen = np.vstack([_rows(part.seen) for part in parts])
        gain = seen.T @ np.vstack([_rows(part.shapes) for part in parts])
        for process in dict.fromkeys(part.process for part in parts):
            variances = np.vstack([p.variances for p in parts if p.process is process]).sum(axis=0)
            gain += (process.seen.T * variances) @ process.shapes
        fitted = np.vstack(self._fitted)
        means = np.vstack([_rows(each) for each in self._means]) - self.mean
        # Between two states that fit about equally well, the slope is steep but short. It is
        # limited to what can hold over a whole error of the data.
        mixtures, sizes, patterns = np.linalg.svd(fitted - fitted.mean(axis=0), full_matrices=False)
        limit = np.minimum(1.0, quotient(MAX_SWITCHING * self._count, sizes**2))
        gain += (patterns.T * (sizes * limit)) @ (mixtures.T @ means)
        return self.model.reduced(gain.T / self._count).T + self.model.level_gain[:, None]
