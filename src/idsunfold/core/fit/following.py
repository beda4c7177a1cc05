"""How the fitted weights follow a change of the inputs, without a new fit.

A new fit would add the sampler's noise to every shift. Following is smooth, and quick.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.core.fit.linear import Process, smooth_mean

#: A change with this χ² beyond what the derivative describes is followed half-way.
SMALL_CHANGE = 9.0
#: Its shape is judged as if it had this much more χ². The data's choice of an amplitude would
#: otherwise set in suddenly, as the change becomes significant.
EMPHASIS = 25.0


@dataclass(frozen=True, eq=False)
class Follower:
    """Describes what the derivative of the fit leaves of a large change, with smooth weights.

    Where the data agree with the simulation, the fit holds on to it, and its derivative is small.
    It would let go for data that clearly differ.
    """

    processes: Sequence[Process]
    #: For each, (reco, rank): from a change of the data to its products with the components.
    readers: Sequence[Array]

    def __call__(self, changes: Array) -> Array:
        """(batch, truth): the change of the weights' logarithm, for changes without noise."""
        overlaps = [changes @ reader for reader in self.readers]
        chi2 = (overlaps[0] ** 2 @ self.processes[0].variances[-1])[:, None] + 1e-12
        emphasis = np.sqrt(1 + EMPHASIS / chi2)
        mean = smooth_mean(self.processes, [emphasis * each for each in overlaps]) / emphasis
        return np.asarray(mean * chi2 / (chi2 + SMALL_CHANGE))


def factor(change: Array) -> Array:
    """``1 + change``, bent so that it stays positive."""
    return np.where(change > -0.5, 1 + change, 0.25 / -np.minimum(change, -0.5))
