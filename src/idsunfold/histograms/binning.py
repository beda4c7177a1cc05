"""The axes of one spectrum, and the flat bin index over them."""

import math
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from typing import Any, TypeAlias

import boost_histogram as bh
import hist
import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.open_edges import closed

Hist: TypeAlias = hist.Hist[Any]

#: A covariance of this many bins just fits ROOT's limit of 1 GB for one object.
MAX_BINS = 11_000


@dataclass(frozen=True, eq=False)
class Binning:
    """Axes whose bins are numbered in C order. See `histograms.axes` for the padding."""

    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, axes: Iterable[Axis]) -> "Binning":
        """From boost-histogram or hist axes, which are copied."""
        return cls(tuple(axis_tools.build(axis_tools.describe(axis)) for axis in axes))

    @classmethod
    def numbered(cls, **counts: int) -> "Binning":
        """Axes of bin numbers from 0, labelled by the keywords."""
        return cls(tuple(hist.axis.Regular(n, 0, n, label=label) for label, n in counts.items()))

    def __str__(self) -> str:
        return " × ".join(map(axis_tools.summary, self.axes))

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(len(axis) + 2 for axis in self.axes)

    @property
    def padded_size(self) -> int:
        return math.prod(self.padded_shape)

    def shape(self, flow: bool = False) -> tuple[int, ...]:
        return tuple(axis.extent if flow else len(axis) for axis in self.axes)

    def size(self, flow: bool = False) -> int:
        return math.prod(self.shape(flow))

    def window(self, flow: bool = False) -> tuple[slice, ...]:
        """The bins in use within a padded array: with `flow`, the flow bins that the axes have."""
        starts = (0 if flow and axis.traits.underflow else 1 for axis in self.axes)
        return tuple(slice(s, s + n) for s, n in zip(starts, self.shape(flow), strict=True))

    def bins(self, flow: bool = False) -> Indices:
        """The padded flat index of each bin in use."""
        return np.arange(self.padded_size).reshape(self.padded_shape)[self.window(flow)].ravel()

    def positions(self, flow: bool = False) -> Indices:
        """The inverse of `bins`, with -1 for a padded bin that is not in use."""
        positions = np.full(self.padded_size, -1)
        positions[self.bins(flow)] = np.arange(self.size(flow))
        return positions

    def padded(self, values: Array, flow: bool = False) -> Array:
        """Values of the bins in use, as a flat padded array."""
        padded = np.zeros(self.padded_shape)
        padded[self.window(flow)] = np.reshape(values, self.shape(flow))
        return padded.ravel()

    def volumes(self, flow: bool = False) -> Array:
        """The product of the widths of each bin in use. Categories and flow bins are 1 wide."""
        widths = (np.pad(np.diff(axis.edges), 1, constant_values=1) for axis in self.axes)
        return np.ravel(reduce(np.multiply.outer, widths)[self.window(flow)])

    def closed(self) -> "Binning":
        """With each bin that reaches to infinity as wide as its neighbour."""
        return Binning(tuple(map(_closed_axis, self.axes)))

    def open_widths(self) -> str:
        """What `closed` does, in words. It is empty if all edges are finite."""
        phrases = []
        for axis in self.axes:
            widths, name = np.diff(closed(axis.edges)[0]), axis.name if self.ndim > 1 else ""
            for n in np.flatnonzero(np.isinf(np.diff(axis.edges))).tolist():
                where = f"{name} {axis_tools.bin_name(axis, n + 1)}".strip()
                phrases.append(f"the open bin {where} counts as {widths[n]:.6g} wide")
        return " and ".join(phrases)

    def picked(self, numbers: Iterable[int]) -> "Binning":
        """The axes of these numbers, in their order."""
        return Binning(tuple(self.axes[n] for n in numbers))

    def matches(self, other: "Binning") -> bool:
        in_order = self.ndim == other.ndim and self.order(other) == list(range(self.ndim))
        return in_order and all(map(axis_tools.same, self.axes, other.axes))

    def order(self, target: "Binning") -> list[int]:
        """For each of the target's axes, the number of this one's. Equal sets of names decide."""
        own, wanted = ([axis.name for axis in b.axes] for b in (self, target))
        by_name = all(own) and len(set(own)) == len(own) and sorted(own) == sorted(wanted)
        return [own.index(name) for name in wanted] if by_name else list(range(self.ndim))

    def in_order_of(self, other: "Binning") -> "Binning":
        return self.picked(self.order(other))

    def merging(self, target: "Binning") -> Indices | None:
        """The padded bin of `target` that takes each padded bin; None unless the edges nest."""
        if self.ndim != target.ndim:
            return None
        order = self.order(target)
        found = map(axis_tools.merging, (self.axes[n] for n in order), target.axes)
        maps = [m for m in found if m is not None]
        if len(maps) < self.ndim:
            return None
        places = np.asarray(np.ravel_multi_index(np.ix_(*maps), target.padded_shape))
        return places.transpose(np.argsort(order)).ravel()

    def merge_matrix(
        self, target: "Binning", mapping: Indices, flow: bool
    ) -> "sparse.csr_array[np.float64]":
        """`mapping` of padded bins as a matrix of ones: (target's bins in use, own bins in use)."""
        rows = target.positions(flow)[mapping[self.bins(flow)]]
        (kept,) = np.nonzero(rows >= 0)
        shape = (target.size(flow), len(rows))
        return sparse.csr_array((np.ones(len(kept)), (rows[kept], kept)), shape=shape)

    def titled(self, *donors: "Binning") -> "Binning":
        """With each axis's name and label from the first of the `donors` that has one."""
        offered = [[axis_tools.describe(d.axes[n]) for n in d.order(self)] for d in donors]
        axes = []
        for axis, *others in zip(self.axes, *offered, strict=True):
            words = {key: next((o[key] for o in others if o[key]), "") for key in ("name", "label")}
            axes.append(axis_tools.build({**axis_tools.describe(axis), **words}))
        return Binning(tuple(axes))

    def joined(self, other: "Binning") -> "Binning":
        """These axes followed by the other's. Names that would clash get a numbered suffix."""
        taken = {axis.name for axis in self.axes if axis.name}
        renamed = []
        for axis in other.axes:
            description = axis_tools.describe(axis)
            if axis.name in taken:
                description.update(name=f"{axis.name}_2", label=axis.label)
            renamed.append(axis_tools.build(description))
        return Binning((*self.axes, *renamed))

    def bin_names(self, indices: Iterable[int], flow: bool = False) -> list[str]:
        """The ranges of the given bins, counted among the bins in use."""
        places = np.unravel_index(self.bins(flow)[list(indices)], self.padded_shape)
        return [
            " × ".join(map(axis_tools.bin_name, self.axes, map(int, place)))
            for place in zip(*places, strict=True)
        ]

    def listing(self, indices: Iterable[int], flow: bool = False) -> str:
        """Some bins by number and range, for a message."""
        numbers = list(indices)
        names = self.bin_names(numbers[:5], flow)
        text = ", ".join(f"{n} {name}" for n, name in zip(numbers, names, strict=False))
        more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
        return f"bin{'s' * (len(numbers) > 1)} {text}{more}"

    def check_size(self, what: str, flow: bool = False) -> None:
        if self.size(flow) > MAX_BINS:
            raise UnfoldingError(
                f"{what} has {self.size(flow):,} bins, and the limit is {MAX_BINS:,} a side. "
                "Use wider bins or fewer axes."
            )


def _closed_axis(axis: Axis) -> Axis:
    if np.isfinite(axis.edges).all():
        return axis
    return axis_tools.build(axis_tools.describe(axis) | {"edges": closed(axis.edges)[0]})


def rebinned(binning: Binning, edges: Any) -> Binning:
    """`binning` with the new edges that a user gave, which keep the axes' names and labels."""
    if edges is None:
        return binning
    # A list of numbers or labels is for a single axis.
    if not _is_list(edges) or np.isscalar(next(iter(edges), 0)):
        edges = [edges]
    if len(edges) != binning.ndim:
        raise UnfoldingError(
            f"There are {binning.ndim} axes and {len(edges)} lists of edges. Give one list per "
            "axis, or None for an axis that stays as it is."
        )
    return Binning(tuple(map(_rebinned_axis, binning.axes, edges)))


def _is_list(value: object) -> bool:
    return isinstance(value, Sequence) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _rebinned_axis(axis: Axis, new: Any) -> Axis:
    if new is None:
        return axis
    description = axis_tools.describe(axis)
    if isinstance(new, bh.axis.Axis):
        axis_tools.check_length(len(new))
    if "categories" in description and (labels := _chosen_labels(axis, new)):
        return axis_tools.build({**description, "categories": labels})
    edges = new.edges if isinstance(new, bh.axis.Axis) else new
    return axis_tools.from_edges(edges, name=description["name"], label=description["label"])


def _chosen_labels(axis: Axis, new: Any) -> list[str | int]:
    """The labels of a category axis that `new` lists, or none if it lists anything else."""
    if not (_is_list(new) or isinstance(new, Set | bh.axis.Axis)):
        return []
    # An analysis file gives the label 2 as 2.0, which finds it here.
    own = {label: label for label in axis}
    chosen = []
    for label in new:
        if not isinstance(label, str | Real) or label not in own:
            return []
        chosen.append(own[label])
    return list(dict.fromkeys(chosen))
