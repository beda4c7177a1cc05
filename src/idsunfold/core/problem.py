"""What every unfolding method is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.counting import CountingNoise
from idsunfold.core.matrix import Matrix, part_of
from idsunfold.core.rebinning import Overlap
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark


@dataclass(frozen=True, eq=False)
class Problem:
    """A batch of unfoldings. A leading axis of length 1 is shared by all its members."""

    #: (batch, reco), after background subtraction and the purity correction.
    data: Array
    #: (batch, reco), the errors that regularize. Toys keep the nominal ones.
    sigma: Array
    matrix: Matrix
    #: (batch, truth), all generated events, the misses among them.
    truth: Array
    #: The truth bins along each axis; their flat index runs in C order.
    truth_shape: tuple[int, ...]
    #: For each truth axis, whether its bins have an order, which categories lack.
    ordered: tuple[bool, ...] = ()
    #: None when the reco and truth binnings are identical.
    overlap: Overlap | None = None
    #: Whether one more truth bin, the last, holds the fakes.
    fake_bin: bool = False
    #: The nominal variances of the matrix's cells, if they are known.
    cell_variances: Matrix | None = None
    #: The nominal statistical covariance of `data`: (reco, reco), or (reco,) if it is diagonal.
    covariance: Array | None = None
    #: The variance of `data` for any expectation. None if the user gave a covariance.
    noise: CountingNoise | None = None
    #: (reco,): for data that came subtracted, the share of the variance that is the subtraction's.
    subtraction_share: Array | None = None
    #: (truth,): the probability of being reconstructed in an excluded bin that counts as empty.
    excluded_efficiency: Array | None = None
    #: Gives the fit's weights on the truth for each member. It fits when it is first asked.
    fitted_weights: Callable[[], Array] | None = None
    #: Gives (reco, truth): the derivative of the nominal weights by `data`.
    fitted_slopes: Callable[[], Array] | None = None

    @property
    def size(self) -> int:
        """The number of members."""
        return max(len(self.data), self.matrix.size, len(self.truth))

    def part(self, members: slice) -> "Problem":
        """Some of the members. Their prior must be in place, since the fit is left behind."""
        return replace(
            self,
            data=part_of(self.data, members),
            sigma=part_of(self.sigma, members),
            matrix=self.matrix.part(members),
            truth=part_of(self.truth, members),
            cell_variances=None
            if self.cell_variances is None
            else self.cell_variances.part(members),
            fitted_weights=None,
        )

    def reweighted(self, weights: Array | None) -> "Problem":
        """With the simulation's truth times a batch of `weights` as the prior."""
        if weights is None:
            return self
        # A bin that the prior leaves empty keeps its efficiency.
        weights = np.maximum(weights, 1e-12)
        variances = self.cell_variances
        return replace(
            self,
            matrix=self.matrix.reweighted(weights),
            truth=self.truth * weights,
            cell_variances=None if variances is None else variances.reweighted(weights**2),
        )

    @cached
    def efficiency_correction(self) -> Array:
        """``truth / matched``: 1 where both are empty, 0 where the bin cannot be measured."""
        matched = self.matrix.truth_sums
        return np.where((matched == 0) & (self.truth == 0), 1.0, quotient(self.truth, matched))


class Diagnostic(NamedTuple):
    """A by-product of a method, for the first member of the batch."""

    values: Array
    #: What each dimension runs over: "truth", "reco", or the name of a counter such as "step".
    dimensions: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer. All but `values` is filled only when details were asked for."""

    #: (batch, truth), corrected for efficiency.
    values: Array
    #: (truth, reco), the derivative by `Problem.data`. It stands in for data toys.
    jacobian: Array | None = None
    diagnostics: Mapping[str, Diagnostic] = field(default_factory=dict)
    remarks: Sequence[Remark] = ()
    #: Settings that the data decided, and that toys must not decide again.
    decided: Mapping[str, Any] = field(default_factory=dict)


def listed(mask: Mask) -> str:
    """Some flat bin numbers, for a message."""
    numbers = np.flatnonzero(mask)
    more = f" and {len(numbers) - 8} more" if len(numbers) > 8 else ""
    return f"bin{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"


def refuse_unsimulated(problem: Problem, method: str, truth: Mask | None = None) -> None:
    """For the methods that can neither leave events in place nor lean on a neighbouring bin."""
    unsolvable = problem.efficiency_correction[0] == 0 if truth is None else truth
    for side, empty, finding in (
        ("truth", unsolvable, "events are generated, but none is reconstructed"),
        ("reco", (problem.data[0] != 0) & (problem.matrix.reco_sums[0] <= 0), "there are data"),
    ):
        if empty.any():
            raise UnfoldingError(
                f"{method} cannot solve this: the matrix is empty in {side} {listed(empty)}, where "
                f"{finding}. Merge bins there, cut them off, or use IDS."
            )
