"""The linear model: the data are ``y = B·θ + noise`` with unit noise.

θ is a constant, plus a Gaussian process, plus a few features, and the data may hold nuisances too.
The constant and the nuisances are always present, so they are integrated out here, once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array
from idsunfold.core.fit.kernels import AMPLITUDES, Kernel

#: The prior's standard deviation of the constant, the logarithm of the normalization.
LEVEL = 3.0


class Patterns(NamedTuple):
    """Changes of θ, each less the constant that the data would take back."""

    #: (patterns, bins)
    shapes: Array
    #: (patterns, data): what they do to the data, less what the constant and the nuisances take.
    seen: Array


class Process:
    """One kernel, in the basis in which both it and the data's information are diagonal."""

    def __init__(self, root: Patterns, log_priors: Array) -> None:
        values, self.rotation = np.linalg.eigh(root.seen @ root.seen.T)
        self.shapes: Array = self.rotation.T @ root.shapes
        self.seen: Array = self.rotation.T @ root.seen
        information = AMPLITUDES[:, None] ** 2 * np.maximum(values, 0.0)
        #: (amplitudes, rank): the components' posterior variances, were there no features.
        self.variances: Array = AMPLITUDES[:, None] ** 2 / (1 + information)
        self._log_odds = log_priors - np.log1p(information).sum(axis=1) / 2

    def log_chances(self, overlaps: Array) -> Array:
        """(batch, amplitudes), but for a constant, from a batch of data times `seen`."""
        return np.asarray(self._log_odds + overlaps**2 @ self.variances.T / 2)


def smooth_mean(processes: Sequence[Process], overlaps: Sequence[Array]) -> Array:
    """(batch, bins): the posterior mean without features, exactly, over kernels and amplitudes."""
    pairs = list(zip(processes, overlaps, strict=True))
    logarithms = np.array([process.log_chances(each) for process, each in pairs])
    chances = np.exp(np.maximum(logarithms - logarithms.max(axis=(0, 2), keepdims=True), -50.0))
    chances /= chances.sum(axis=(0, 2), keepdims=True)
    means = [
        (c @ p.variances * each) @ p.shapes for c, (p, each) in zip(chances, pairs, strict=True)
    ]
    return np.asarray(np.sum(means, axis=0))


class LinearModel:
    def __init__(
        self,
        design: Callable[[Array], Array],
        nuisances: Array,
        data: Array,
        family: Sequence[Kernel],
    ) -> None:
        """`design` is B, for a batch of θ. A row of `nuisances` is one error of one of them."""
        self._design, self._family = design, family
        fixed = np.vstack([design(np.full((1, len(family[0].root)), LEVEL)), nuisances])
        mixtures, sizes, self._directions = np.linalg.svd(fixed, full_matrices=False)
        self._taken = 1 - 1 / np.sqrt(1 + sizes**2)
        #: (data,): the derivative of the constant by the data that the rest of θ leaves.
        self.level_gain: Array = LEVEL * (mixtures[0] * sizes / (1 + sizes**2)) @ self._directions
        self.level = float(self.level_gain @ data)
        shares = mixtures[0] ** 2
        self.level_error = LEVEL * np.sqrt(shares @ (1 / (1 + sizes**2)) + max(1 - shares.sum(), 0))
        self.target = self.reduced(data)

    def reduced(self, data: Array) -> Array:
        """Data in units of a noise that includes the constant and the nuisances."""
        return np.asarray(data - (data @ self._directions.T * self._taken) @ self._directions)

    def patterns(self, shapes: Array) -> Patterns:
        seen = self._design(shapes)
        return Patterns(shapes - (seen @ self.level_gain)[:, None], self.reduced(seen))

    @cached
    def processes(self) -> list[Process]:
        return [Process(self.patterns(each.root.T), each.log_priors) for each in self._family]

    def smooth_mean(self) -> Array:
        overlaps = [self.target[None] @ process.seen.T for process in self.processes]
        return np.asarray(self.level + smooth_mean(self.processes, overlaps)[0])
