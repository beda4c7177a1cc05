"""Single axes: their plain description, their edges, and how two of them relate.

Everywhere in the package an axis of n bins is *padded* to n + 2: underflow, bins, overflow,
whether or not it has flow bins of its own.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import boost_histogram as bh
import hist
import numpy as np
from numpy.typing import ArrayLike

from idsunfold.arguments import brief
from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_AXIS_BINS

#: One of the classes in `hist.axis`, which share no typed base.
Axis: TypeAlias = Any
#: Starts the category of a bin that ROOT booked on a labelled axis and never used.
UNLABELLED = "(unlabelled "


def check_length(bins: int) -> None:
    """To be called before an axis's edges are made, which a regular axis does not store."""
    if bins > MAX_AXIS_BINS:
        raise UnfoldingError(
            f"An axis has {brief(bins)} bins, and the limit is {MAX_AXIS_BINS:,}. Use wider bins."
        )


def describe(axis: Axis) -> dict[str, Any]:
    """A boost-histogram or hist axis as JSON-ready data, from which `build` makes it again."""
    check_length(len(axis))
    words = {key: str(axis.__dict__.get(key) or "") for key in ("name", "label")}
    # hist gives an axis without a name or label one that only tells its position.
    words["label"] = re.sub(r"^Axis \d+$", "", words["label"])
    traits = axis.traits
    if isinstance(axis, bh.axis.Boolean):
        return {"type": "Boolean", **words}
    if isinstance(axis, bh.axis.IntCategory | bh.axis.StrCategory):
        kind = "IntCategory" if isinstance(axis, bh.axis.IntCategory) else "StrCategory"
        options = {"overflow": traits.overflow, "growth": traits.growth}
        return {"type": kind, "categories": list(axis), **options, **words}
    options = {key: getattr(traits, key) for key in ("underflow", "overflow", "circular", "growth")}
    start, stop = float(axis.edges[0]), float(axis.edges[-1])
    if isinstance(axis, bh.axis.Integer):
        return {"type": "Integer", "start": int(start), "stop": int(stop), **options, **words}
    if isinstance(axis, bh.axis.Regular):
        regular = {"type": "Regular", "bins": len(axis), "start": start, "stop": stop}
        transform = getattr(axis.transform, "power", repr(axis.transform))
        if axis.transform is None:
            return {**regular, **options, **words}
        if isinstance(transform, float) or transform in ("log", "sqrt"):
            return {**regular, "transform": transform, **options, **words}
    edges = [edge if np.isfinite(edge) else str(edge) for edge in axis.edges.tolist()]
    return {"type": "Variable", "edges": edges, **options, **words}


def build(description: Mapping[str, Any]) -> Axis:
    """The hist axis that `describe` described."""
    options = dict(description)
    kind = getattr(hist.axis, options.pop("type"))
    if kind is hist.axis.Regular:
        check_length(options["bins"])
    if kind is hist.axis.Integer:
        check_length(options["stop"] - options["start"])
    if "edges" in options:
        options["edges"] = [float(edge) for edge in options["edges"]]
    transform = options.get("transform")
    if isinstance(transform, str):
        options["transform"] = getattr(hist.axis.transform, transform)
    elif transform is not None:
        options["transform"] = hist.axis.transform.Pow(transform)
    return kind(**options)


def from_edges(values: ArrayLike, *, name: str = "", label: str = "") -> Axis:
    """A variable axis, with an error that says what is wrong with the edges."""
    edges = _numbers(values)
    if len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise UnfoldingError(
            f"Bin edges must be a list of two or more increasing numbers, not {brief(values)}."
        )
    return hist.axis.Variable(edges, name=name, label=label)


def _numbers(values: Any) -> Array:
    """A flat list of real numbers as an array, and anything else as an empty one."""
    nothing = np.zeros(0)
    if isinstance(values, range):
        # `len` itself fails on a long enough range.
        check_length((values.stop - values.start) // values.step - 1)
    elif isinstance(values, Sequence):
        check_length(len(values) - 1)
        # NumPy would count out an inner range before it finds the shape wrong.
        if any(isinstance(value, Sequence) and not isinstance(value, str) for value in values):
            return nothing
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return nothing
    if array.ndim != 1 or array.dtype.kind == "c":
        return nothing
    check_length(len(array) - 1)
    try:
        return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return nothing


def categories(axis: Axis) -> Sequence[str | int] | None:
    """The labels of a category axis, and None for a numeric one."""
    return None if axis.traits.ordered else list(axis)


def is_bin_numbers(axis: Axis) -> bool:
    """Whether the axis only counts bins: width 1, from 0 or 0.5."""
    edges = axis.edges
    return edges[0] in (0, 0.5) and np.allclose(np.diff(edges), 1) and categories(axis) is None


def snapped(edges: Array, onto: Array) -> Array:
    """`edges`, with each one that differs from one of `onto` by float32 rounding set to it."""
    after = np.clip(np.searchsorted(onto, edges), 1, len(onto) - 1)
    widths = np.diff(edges)
    narrowest = np.minimum(np.append(widths, np.inf), np.append(np.inf, widths))
    extent = np.abs(edges[np.isfinite(edges)]).max(initial=0.0)
    tolerance = np.minimum(1e-6 * extent, 1e-2 * narrowest)
    for neighbour in (onto[after - 1], onto[after]):
        with np.errstate(invalid="ignore"):
            edges = np.where(np.abs(edges - neighbour) <= tolerance, neighbour, edges)
    return edges


def merging(source: Axis, target: Axis) -> Indices | None:
    """The padded bin of `target` that takes each padded bin of `source`; None unless they nest."""
    have, want = categories(source), categories(target)
    if have is not None and want is not None:
        place = {str(label): index for index, label in enumerate(want, 1)}
        lacking = {
            label
            for label in place.keys() - set(map(str, have))
            if not label.startswith(UNLABELLED)
        }
        # An axis that grows lacks the categories that it never saw.
        if lacking and not source.traits.growth:
            return None
        other = len(want) + 1
        return np.array([0, *(place.get(str(label), other) for label in have), other])
    if have is not None or want is not None:
        if len(source) == len(target):
            if want is None:
                return _to_numeric(source, target)
            return np.argsort(_to_numeric(target, source))
        # Texts lie between the edges 0, 1, 2 and so on. With numbers, an edge could be a label.
        if not any(isinstance(axis, bh.axis.StrCategory) for axis in (source, target)):
            return None
    edges, wanted = source.edges, target.edges
    if not np.array_equal(edges, wanted):
        edges = snapped(edges, wanted)
        if not np.isin(wanted, edges).all():
            return None
    return np.append(0, np.searchsorted(wanted, edges, side="right"))


def _to_numeric(labelled: Axis, numeric: Axis) -> Indices:
    """Labelling the bins of one ROOT histogram and not of another is common.

    Whole numbers go to the bins that hold them, if each has its own; other labels go by position.
    """
    positions = np.arange(len(numeric) + 2)
    if isinstance(labelled, bh.axis.IntCategory):
        by_value = np.searchsorted(numeric.edges, np.array(list(labelled)), side="right")
        if np.array_equal(np.sort(by_value), positions[1:-1]):
            positions[1:-1] = by_value
    return positions


def same(first: Axis, second: Axis) -> bool:
    """Whether the two have the same bins in the same order."""
    if len(first) != len(second):
        return False
    mapping = merging(first, second)
    return mapping is not None and np.array_equal(mapping, np.arange(len(first) + 2))


def summary(axis: Axis) -> str:
    """The bins, short enough for a message."""
    labels = categories(axis)
    words = [f"{edge:.7g}" for edge in axis.edges] if labels is None else list(map(repr, labels))
    if len(words) > 16:
        words = [*words[:10], "...", *words[-4:]]
    return f"{len(axis)} bins [{', '.join(words)}]"


def bin_name(axis: Axis, padded_index: int) -> str:
    if padded_index in (0, len(axis) + 1):
        return "overflow" if padded_index else "underflow"
    if not axis.traits.continuous:
        return str(axis[padded_index - 1])
    low, high = axis[padded_index - 1]
    return f"[{low:.6g}, {high:.6g})"
