"""The bin of each event or object on one side."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from idsunfold.caching import cached
from idsunfold.core.arrays import Indices
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.findings import Findings
from idsunfold.events.columns.column import Column, UnequalListsError, broadcast
from idsunfold.events.columns.level import Level, both
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.remarks import Remark

#: Up to this many bins, comparing all values with each edge is quicker than a search.
_FEW_BINS = 60
#: Up to this many bins, all get a sum. Of more, only those that have events do.
_ALL_KEPT = 2_000
#: Up to this many bins, those are found by marking them, which is quicker than sorting.
_MARKED = 2_000_000
_NOT_NUMBERS = Remark(
    "not-a-number",
    "values that passed the cuts were NaN, and were taken as missing; ROOT would count them in the "
    "overflow. If that is meant, cut them with isfinite.",
)


@dataclass(frozen=True, eq=False)
class Binned:
    """Events or objects in their bins, or in the cells of a response. They have no weights yet."""

    #: The padded flat bin. What is missing or fails a cut has one from `limit` on.
    bins: Indices
    limit: int
    #: One more than the highest number that `bins` may have.
    size: int
    #: The objects of each event, or None if each event counts once.
    level: Level | None = None
    findings: Findings = field(default_factory=Findings)

    @property
    def column(self) -> Column:
        return Column(self.bins, None, (self.level,) if self.level else ())

    @cached
    def numbered(self) -> tuple[Indices, Indices]:
        """Bins in order, with all filled ones among them; and the place of each entry there."""
        if self.size <= _ALL_KEPT:
            return np.arange(self.size), self.bins
        if self.size > _MARKED:
            return np.unique(self.bins, return_inverse=True)
        place = np.zeros(self.size, dtype=np.intp)
        place[self.bins] = 1
        filled = np.flatnonzero(place)
        place[filled] = np.arange(len(filled))
        return filled, place.take(self.bins)


@dataclass(frozen=True)
class Placing:
    """Finds the bins of one side. Those that would do the same are equal."""

    binning: Binning = field(compare=False)
    #: What messages call the values of each axis, and each cut.
    values: tuple[str, ...]
    cuts: tuple[str, ...]
    axes: str

    @classmethod
    def of(cls, binning: Binning, values: Sequence[str], cuts: Sequence[str]) -> "Placing":
        axes = [axis_tools.describe(axis) | {"name": "", "label": ""} for axis in binning.axes]
        return cls(binning, tuple(values), tuple(cuts), json.dumps(axes))

    def __call__(self, events: int, *columns: Column) -> Binned:
        """The values, the cuts, and for a sum without axes its weight, which may be a list."""
        names, axes = (*self.values, *self.cuts, "weight"), len(self.values)
        for name, column in zip(names, columns, strict=False):
            check_depth(name, column)
        try:
            levels, flat = broadcast([column.expanded(events) for column in columns])
        except UnequalListsError as error:
            raise unequal_lists(names[: len(columns)], columns, error) from error
        if levels and axes and not any(column.levels for column in columns[:axes]):
            raise counted_per_object()
        values, cuts = flat[:axes], flat[axes : axes + len(self.cuts)]
        passed = reduce(both, (column.present for column in (*values, *cuts)), None)
        for name, cut in zip(self.cuts, cuts, strict=True):
            if cut.kind not in "biuf":
                raise UnfoldingError(f'The {name} is no condition. Compare a text, as in x == "a".')
            passed = both(passed, cut.values.astype(bool, copy=False))
        before = len(flat[0].values) if passed is None else np.count_nonzero(passed)
        index: Any = 0 if axes else np.zeros(len(flat[0].values), dtype=np.intp)
        for number, (column, axis) in enumerate(zip(values, self.binning.axes, strict=True)):
            if column.kind == "f" and (is_nan := np.isnan(column.values)).any():
                passed = both(passed, ~is_nan)
            own = _bin(names[number], axis, column.values)
            index = index * (len(axis) + 2) + own if number else own
        missing, remarks = self.binning.padded_size, self._weighing(cuts, passed)
        if passed is not None:
            # As np.where, without its branches.
            np.maximum(index, ~passed * missing, out=index)
        not_numbers = 0 if passed is None else int(before - np.count_nonzero(passed))
        findings = Findings(remarks, +Counter({_NOT_NUMBERS: not_numbers})).with_those_of(columns)
        return Binned(index, missing, missing + 1, levels[0] if levels else None, findings)

    def _weighing(self, cuts: Sequence[Column], passed: Any) -> frozenset[Remark]:
        """The cuts that are not 1 in some row that passes."""
        return frozenset(
            Remark(
                "draw-differs",
                f"TTree::Draw would take the {name} as a weight too, as it is not just 0 or 1; "
                "here it only selects. Give a weight as weight=, and end a mere condition with != "
                "0.",
                subject=name,
            )
            for name, cut in zip(self.cuts, cuts, strict=True)
            if cut.kind != "b" and ((cut.values != 1) & passed).any()
        )


def check_depth(name: str, column: Column) -> None:
    if column.depth > 1:
        raise UnfoldingError(
            f"{name} has lists of lists. It must hold one number, or one list of numbers, per "
            "event."
        )


def counted_per_object() -> UnfoldingError:
    return UnfoldingError(
        "Some arrays have a list of objects per event, and the values of one side a single "
        "number, which would be counted once per object. Pick one object, as in x[0], or "
        "reduce the list with any, all, sum or max."
    )


def unequal_lists(
    names: Sequence[str], columns: Sequence[Column], error: Exception
) -> UnfoldingError:
    lists = [name for name, column in zip(names, columns, strict=True) if column.levels]
    return UnfoldingError(
        f"The lists of {' and '.join(lists)} are not of the same objects: in some events {error}. "
        "Select the same objects in all. A reco and a truth object in the same position count as "
        "matched: match them first, with None where one has no partner, or give match=."
    )


def _bin(name: str, axis: Axis, values: NDArray[Any]) -> Indices:
    """The padded bin of each value."""
    labels = axis_tools.categories(axis)
    if len(values) and (values.dtype.kind in "US") != isinstance(axis, bh.axis.StrCategory):
        raise UnfoldingError(
            f"The {name} are of type {values.dtype}, which does not suit a {type(axis).__name__} "
            "axis. Texts need a StrCategory axis, and numbers any other."
        )
    if labels is not None:
        distinct, inverse = np.unique(values, return_inverse=True)
        distinct = np.char.decode(distinct, "utf-8") if distinct.dtype.kind == "S" else distinct
        place = {label: number for number, label in enumerate(labels, 1)}
        return np.array([place.get(v, len(axis) + 1) for v in distinct.tolist()], np.intp)[inverse]
    if not axis.traits.continuous:
        return np.searchsorted(axis.edges, values, side="right")
    if isinstance(axis, bh.axis.Regular) and axis.transform is None and not axis.traits.circular:
        return _regular_bin(axis, values)
    if isinstance(axis, bh.axis.Variable) and len(axis) < _FEW_BINS and not axis.traits.circular:
        return _counted_bin(axis, values)
    return np.asarray(axis.index(values), dtype=np.intp) + 1


def _counted_bin(axis: Axis, values: NDArray[Any]) -> Indices:
    """The number of edges that each value has reached."""
    edges = np.array(axis.edges)
    if not axis.traits.overflow:
        # Boost then counts the last edge into the last bin.
        edges[-1] = np.nextafter(edges[-1], np.inf)
    reached = (values.astype(float, copy=False) >= edges[:, None]).view(np.uint8)
    return np.asarray(reached.sum(axis=0, dtype=np.uint8), dtype=np.intp)


def _regular_bin(axis: Axis, values: NDArray[Any]) -> Indices:
    """By ROOT's edges. Boost rounds differently, and puts some whole numbers a bin too low."""
    low, high = axis.edges[[0, -1]]
    width = (high - low) / len(axis)
    edges = np.minimum(low + width * np.arange(len(axis) + 1), high)
    places = np.subtract(values, low - width / 2, dtype=float)
    with np.errstate(over="ignore"):
        places /= width
    np.fmin(np.fmax(places, 0.0, out=places), len(axis), out=places)
    nearest_edge: Indices = places.astype(np.intp)
    nearest_edge += values >= edges.take(nearest_edge)
    return nearest_edge
