"""Running a finished unfolding again, for its smearing matrix and for smeared predictions."""

from dataclasses import dataclass, replace

import numpy as np

from idsunfold.analysis import toys
from idsunfold.analysis.execution import one_blas_thread, split
from idsunfold.analysis.measurement import Measurement
from idsunfold.caching import cached
from idsunfold.core.arrays import Array, quotient
from idsunfold.core.problem import Solution
from idsunfold.methods.base import Method
from idsunfold.remarks import say
from idsunfold.results.record.inputs import Inputs

#: For the derivative, each truth bin is moved up and down by this share of its contents.
STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Replayer:
    """Does nothing until it is asked."""

    inputs: Inputs
    method: Method
    #: What is known already, and need not be computed again.
    known_measurement: Measurement | None = None
    known_smearing: Array | None = None
    #: Whether the result rests on the fit of an earlier release, which cannot be repeated.
    has_earlier_fit: bool = False

    @cached
    def values(self) -> Array:
        return self._solution.values[0, : self._measurement.truth_bins]

    @cached
    def smearing(self) -> Array:
        if self.known_smearing is not None:
            return self.known_smearing
        measurement = self._measurement
        simulated = np.abs(measurement.simulation.truth.values[0])
        scaled = simulated * quotient(np.abs(self.values).sum(), simulated.sum())
        steps = STEP * np.maximum(np.abs(self.values), scaled)
        data, columns = measurement.data.typical, []
        with one_blas_thread():
            for bins in split(range(len(steps)), toys.batch_size(len(data))):
                truths = np.zeros((len(bins), len(steps)))
                truths[range(len(bins)), bins] = steps[bins]
                change = measurement.simulation.fold(truths)
                up, down = (measurement.solve(self._settled, data + s * change) for s in (1, -1))
                columns.append(quotient(up - down, 2 * steps[bins, None]))
        return np.concatenate(columns).T

    def unfolded(self, truth: Array) -> Array:
        if self.has_earlier_fit:
            say(
                "earlier-fit",
                "This result's fit cannot be repeated, because an earlier release made it. A "
                "smeared prediction then does not go with its errors, and their χ² can be far too "
                "large. Unfold the data again.",
            )
        measurement = self._measurement
        folded = measurement.simulation.fold(truth[None])
        slopes = measurement.data_slopes(self._settled, self._solution)
        if slopes is None:
            return np.asarray(measurement.solve(self._settled, folded)[0])
        # Errors that come from a derivative go with the same derivative here. Any curvature would
        # land in the patterns that have no variance.
        return np.asarray(self.values + slopes @ (folded[0] - measurement.subtracted.values))

    @cached
    def _measurement(self) -> Measurement:
        return self.known_measurement or Measurement.of(self.inputs)

    @cached
    def _solution(self) -> Solution:
        with one_blas_thread():
            return self.method.solve(self._measurement.problem(), details=True)

    @property
    def _settled(self) -> Method:
        return replace(self.method, **self._solution.decided)
