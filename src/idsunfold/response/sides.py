"""The two sides of a matrix, and the matrix as seen from each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Counts, Mask
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, summed

#: For each side, the names of its unmatched events and of its matched fraction.
WORDS = {"truth": ("misses", "efficiency"), "reco": ("fakes", "purity")}
#: The side that each spectrum of a response belongs to.
ROLES = {name: role for role, words in WORDS.items() for name in (role, *words)}
#: Sums that went through float32 agree to about this.
ROUNDING = 2e-5


class Split(NamedTuple):
    """The numbers of the matrix's axes on each side."""

    reco: tuple[int, ...]
    truth: tuple[int, ...]

    @classmethod
    def with_truth(cls, truth: Sequence[int], ndim: int) -> "Split":
        return cls(tuple(n for n in range(ndim) if n not in truth), tuple(truth))

    @property
    def turned(self) -> "Split":
        return Split(self.truth, self.reco)

    @property
    def option(self) -> str:
        """How to ask for this split."""
        value = f'"{self}"' if len(self.reco) == len(self.truth) == 1 else list(self.truth)
        return f"truth_axis={value}"

    def view(self, cells: Cells, role: str) -> "Projection":
        return project(cells, *(self if role == "reco" else self.turned))

    def __str__(self) -> str:
        if len(self.reco) == len(self.truth) == 1:
            return "xy"[self.truth[0]]
        return f"axes {list(self.truth)}"


class Projection(NamedTuple):
    """The matrix seen from one side, per padded bin."""

    binning: Binning
    #: Events that are in range on the other side.
    matched: Counts
    #: Those, and the events in the other side's flow bins.
    everything: Counts


def project(cells: Cells, own: tuple[int, ...], other: tuple[int, ...]) -> Projection:
    binning, index = cells.side(own)
    inside = cells.in_range(other)
    matched = Counts(cells.values[inside], cells.variances[inside])
    size = binning.padded_size
    return Projection(
        binning, summed(index[inside], matched, size), summed(index, cells.counts, size)
    )


def excess(matched: Counts, total: Counts) -> Array:
    """By how much the matched events exceed all events, beyond what negative weights explain."""
    unmatched_error = np.sqrt(np.maximum(total.variances - matched.variances, 0.0))
    allowed: Array = total.values + ROUNDING * np.abs(matched.values) + 5 * unmatched_error
    return np.maximum(matched.values - allowed, 0.0)


def agree(first: Array, second: Array, tolerance: float = ROUNDING) -> bool:
    floor = 1e-9 * np.abs(second).max(initial=0.0)
    return np.allclose(first, second, rtol=tolerance, atol=floor)


def is_empty(spectrum: Counts) -> Mask:
    """The bins that no event reached. Weights that cancel leave a variance."""
    empty: Mask = (spectrum.values == 0) & (spectrum.variances == 0)
    return empty
