"""Selecting ranges on some axes of a histogram and summing over others, cell by cell."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from idsunfold.arguments import brief
from idsunfold.core.arrays import Counts, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram, summed
from idsunfold.remarks import say

Axes: TypeAlias = int | str | Sequence[int | str]
Select: TypeAlias = str | Mapping[Any, object]


class Range(NamedTuple):
    """The padded bins from `first` to `last` of an axis."""

    first: int
    last: int
    #: Whether it was given as one value, and not as two limits.
    is_single: bool = False


class AxisSelection(NamedTuple):
    """What `axes` and `select` mean for one binning."""

    binning: Binning
    kept: list[int]
    ranges: dict[int, Range]

    @classmethod
    def of(cls, binning: Binning, axes: Axes | None, select: Select | None) -> "AxisSelection":
        ranges: dict[int, Range] = {}
        for name, wanted in _pairs(select):
            number = _number(name, binning)
            if number in ranges:
                raise UnfoldingError(f"select names axis {number} twice. Give it one range.")
            ranges[number] = _range(wanted, binning.axes[number], number)
        if axes is None:
            single = {number for number, chosen in ranges.items() if chosen.is_single}
            kept = [number for number in range(binning.ndim) if number not in single]
        else:
            kept = [_number(name, binning) for name in _names(axes)]
        if not kept or len(set(kept)) < len(kept):
            raise UnfoldingError(
                f"axes must keep one or more axes, each once. The axes are {_listed(binning)}."
            )
        return cls(binning, kept, ranges)

    def __str__(self) -> str:
        words = [f"axes {self.kept}"]
        for number, chosen in self.ranges.items():
            words.append(f"axis {number} in {_shown(chosen, self.binning.axes[number])}")
        return ", ".join(words)

    def applied(self, content: Histogram | Cells) -> Histogram | Cells:
        """What lies beyond the range of a kept axis goes to its flow bins, as with `rebin`."""
        binning = Binning(tuple(map(self._cropped, self.kept)))
        if isinstance(content, Cells):
            chosen, places = self._moved(content.places)
            places, index = np.unique(places, axis=1, return_inverse=True)
            counts = Counts(content.values[chosen], content.variances[chosen])
            values, variances = summed(index.ravel(), counts, places.shape[1])
            return replace(
                content, binning=binning, places=places, values=values, variances=variances
            )
        everywhere = np.indices(self.binning.padded_shape).reshape(self.binning.ndim, -1)
        chosen, places = self._moved(everywhere)
        mapping = np.full(self.binning.padded_size, -1)
        mapping[chosen] = np.ravel_multi_index(tuple(places), binning.padded_shape)
        return content.moved(mapping, binning)

    def _moved(self, places: Indices) -> tuple[Indices, Indices]:
        """The cells that are selected, and their places on the kept axes."""
        chosen = np.ones(places.shape[1], dtype=bool)
        for number, (first, last, _) in self.ranges.items():
            if number not in self.kept:
                chosen &= (first <= places[number]) & (places[number] <= last)
        moved = []
        for number in self.kept:
            first, last = self._within(number)
            place = places[number, chosen] - first + 1
            if axis_tools.categories(self.binning.axes[number]) is not None:
                place[place < 1] = last + 1  # A category axis has an overflow bin only.
            moved.append(np.clip(place, 0, last - first + 2))
        return np.flatnonzero(chosen), np.array(moved, dtype=np.intp)

    def _within(self, number: int) -> tuple[int, int]:
        """The first and the last ordinary bin that stay on a kept axis."""
        axis = self.binning.axes[number]
        chosen = self.ranges.get(number, Range(1, len(axis)))
        first, last = max(chosen.first, 1), min(chosen.last, len(axis))
        if first > last:
            raise UnfoldingError(
                f"select leaves no bin of axis {number}, which has {axis_tools.summary(axis)}. "
                "Widen the range, or leave that axis out of axes."
            )
        return first, last

    def _cropped(self, number: int) -> Axis:
        axis, (first, last) = self.binning.axes[number], self._within(number)
        if (first, last) == (1, len(axis)):
            return axis
        description, labels = axis_tools.describe(axis), axis_tools.categories(axis)
        if labels is not None:
            kept = {"categories": labels[first - 1 : last], "overflow": True, "growth": False}
            return axis_tools.build(description | kept)
        words = {key: description[key] for key in ("name", "label")}
        return axis_tools.from_edges(axis.edges[first - 1 : last + 1], **words)


def _names(axes: object) -> Iterable[object]:
    if isinstance(axes, str):
        return [word.strip() for word in axes.split(",")]
    return axes if isinstance(axes, Iterable) else [axes]


def _pairs(select: object) -> Iterable[tuple[object, object]]:
    """From a mapping, or from a text such as ``2=30:100, 4=ee``."""
    if select is None:
        return []
    if isinstance(select, Mapping):
        return select.items()
    if isinstance(select, str) and all("=" in part for part in select.split(",")):
        parts = (part.rpartition("=") for part in select.split(","))
        return [(name.strip(), wanted.strip()) for name, _, wanted in parts]
    raise UnfoldingError(
        'select gives axes a range or a value, as in {2: (30, 100), 4: 0.5} or "2=30:100,4=0.5", '
        f"not {brief(select)}."
    )


def _number(name: object, binning: Binning) -> int:
    """The axis with this number, name or title. Up to three axes are also x, y and z."""
    if isinstance(name, str) and re.fullmatch(r"[0-9]{1,4}", name):
        name = int(name)
    found = []
    if isinstance(name, Integral) and not isinstance(name, bool):
        found = [number for number in range(binning.ndim) if number == name]
    elif isinstance(name, str) and name:
        found = [n for n, axis in enumerate(binning.axes) if name in (axis.name, axis.label)]
        if not found and binning.ndim <= 3:
            found = [number for number in range(binning.ndim) if name == "xyz"[number]]
    if len(found) != 1:
        problem = "Several axes are called" if found else "There is no axis"
        raise UnfoldingError(f"{problem} {brief(name)}. The axes are {_listed(binning)}.")
    return found[0]


def _listed(binning: Binning) -> str:
    titles = (axis_tools.describe(axis)["label"] or axis.name for axis in binning.axes)
    return ", ".join(f"{n} {title!r}" if title else str(n) for n, title in enumerate(titles))


def _range(wanted: object, axis: Axis, number: int) -> Range:
    labels = axis_tools.categories(axis)
    if labels is not None:
        names = list(map(str, labels))
        is_label = isinstance(wanted, str) or (isinstance(wanted, Integral) and wanted in labels)
        if is_label and str(wanted) in names:
            place = names.index(str(wanted)) + 1
            return Range(place, place, is_single=True)
        if not _is_by_position(wanted, labels):
            raise UnfoldingError(
                f"Axis {number} has no label {brief(wanted)}. Select one of its "
                f"{axis_tools.summary(axis)}."
            )
    limits = wanted.split(":") if isinstance(wanted, str) else wanted
    if not isinstance(limits, list | tuple | np.ndarray):
        limits = [limits]
    if len(limits) == 1:
        value = _limit(limits[0], math.nan, axis)
        place = int(np.searchsorted(axis.edges, value, side="right"))
        if 1 <= place <= len(axis):
            return Range(place, place, is_single=True)
    if len(limits) == 2:
        low, high = _limit(limits[0], -math.inf, axis), _limit(limits[1], math.inf, axis)
        if low < high:
            return _whole_bins(low, high, axis, number)
    raise UnfoldingError(
        f"{brief(wanted)} selects nothing on axis {number}, which has {axis_tools.summary(axis)}. "
        "Give a value within it, or a lower and a higher limit."
    )


def _is_by_position(wanted: object, labels: Sequence[str | int]) -> bool:
    """The categories lie side by side from 0. A whole number among numbers must be one of them."""
    if isinstance(wanted, list | tuple | np.ndarray):
        return (
            np.iterable(wanted) and len(wanted) == 2 and not any(isinstance(x, str) for x in wanted)
        )
    if not isinstance(wanted, str | Real):
        return False
    if isinstance(wanted, Integral):
        return isinstance(labels[0], str) and 0 <= int(wanted) < len(labels)
    if isinstance(labels[0], int) and re.fullmatch(r"-?\d+(\.0*)?", str(wanted)):
        return False
    return bool(re.fullmatch(r"[-\d.:]+", str(wanted)))


def _limit(given: object, default: float, axis: Axis) -> float:
    """A number, set to the edge that it differs from by rounding only. NaN if it is no number."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return default
    try:
        value = float(given) if isinstance(given, str | Real) else math.nan
    except (ValueError, OverflowError):
        return math.nan
    if not math.isfinite(value):
        return value
    nearest = int(np.argmin(np.abs(axis.edges - value)))
    is_edge = axis_tools.snapped(axis.edges, np.array([value, value]))[nearest] == value
    return float(axis.edges[nearest]) if is_edge else value


def _whole_bins(low: float, high: float, axis: Axis, number: int) -> Range:
    first = np.searchsorted(axis.edges, low, side="right")
    chosen = Range(int(first), int(np.searchsorted(axis.edges, high, side="left")))
    if _ends(chosen, axis) != (low, high):
        say(
            "range-cuts-bins",
            f"The range [{low:.7g}, {high:.7g}) cuts through bins of axis {number}. They are taken "
            f"whole, which selects {_shown(chosen, axis)}.",
            subject=f"{low} to {high} of axis {number}",
        )
    return chosen


def _ends(chosen: Range, axis: Axis) -> tuple[float, float]:
    edges = [-math.inf, *axis.edges, math.inf]
    return edges[chosen.first], edges[chosen.last + 1]


def _shown(chosen: Range, axis: Axis) -> str:
    if axis_tools.categories(axis) is not None:
        ends = dict.fromkeys((chosen.first, chosen.last))
        return " to ".join(axis_tools.bin_name(axis, end) for end in ends)
    return "[{:.7g}, {:.7g})".format(*_ends(chosen, axis))
