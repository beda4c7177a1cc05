"""The posterior of the linear model, as the mixture of the Gaussians of some sampled states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.sampler import Process, Sampler, State

#: The largest response to the data that the choice among the states may add.
MAX_SWITCHING = 0.5


@dataclass(frozen=True, eq=False)
class _Gaussian:
    """θ given one state."""

    process: Process
    #: Of the process's components.
    variances: Array
    #: Independent combinations of the present features, less what the process takes of them:
    #: one standard deviation of each in θ, and in the data.
    shapes: Array
    seen: Array
    mean: Array
    #: What the mean leaves of the data.
    residual: Array

    @classmethod
    def of(cls, sampler: Sampler, shapes: Array, state: State) -> "_Gaussian":
        process, (rows, precision) = sampler.processes[state.kernel], sampler.present(state)
        variances, columns = process.variances[state.amplitude], sampler.columns[rows]
        taken = columns @ process.seen.T * variances
        left = columns - taken @ process.seen
        root = np.linalg.inv(np.linalg.cholesky(left @ columns.T + precision))
        own, seen = root @ (shapes[rows] - taken @ process.components), root @ left
        smooth, heights = variances * process.target, seen @ sampler.target
        mean = smooth @ process.components + heights @ own
        residual = sampler.target - smooth @ process.seen - heights @ seen
        return cls(process, variances, own, seen, mean, residual)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        smooth = rng.standard_normal((size, len(self.variances))) * np.sqrt(self.variances)
        heights = rng.standard_normal((size, len(self.shapes)))
        return np.asarray(self.mean + smooth @ self.process.components + heights @ self.shapes)


class Posterior:
    def __init__(self, sampler: Sampler, shapes: Array, states: Sequence[State]) -> None:
        """`shapes` has the θ of each of the sampler's columns."""
        self._parts = [_Gaussian.of(sampler, shapes, state) for state in states]
        self.mean: Array = np.mean([part.mean for part in self._parts], axis=0)
        self.residual: Array = np.mean([part.residual for part in self._parts], axis=0)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """At least `size` samples of θ, in random order."""
        each = -(-size // len(self._parts))
        return rng.permutation(np.concatenate([part.draw(rng, each) for part in self._parts]))

    def gain(self) -> Array:
        """(data, bins): the derivative of the mean by the data.

        It is the posterior covariance of θ with the expected data. The last term is the part that
        comes from the data's choice among the states.
        """
        parts = self._parts
        gain = np.concatenate([p.seen for p in parts]).T @ np.concatenate([p.shapes for p in parts])
        for process in dict.fromkeys(part.process for part in parts):
            variances = np.sum([p.variances for p in parts if p.process is process], axis=0)
            gain += (process.seen.T * variances) @ process.components
        fitted = self.residual - np.array([part.residual for part in parts])
        means = np.array([part.mean for part in parts]) - self.mean
        # Between two states that fit about equally well, the slope is steep but short. It is
        # limited to what can hold over a whole error of the data.
        mixtures, sizes, patterns = np.linalg.svd(fitted, full_matrices=False)
        limit = np.minimum(1.0, quotient(MAX_SWITCHING * len(parts), sizes**2))
        gain += (patterns.T * (sizes * limit)) @ (mixtures.T @ means)
        return np.asarray(gain / len(parts))
