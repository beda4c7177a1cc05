"""The bins of a filling, from Python's objects or from a text."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import boost_histogram as bh
import hist
import numpy as np

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import MAX_BINS, Binning
from idsunfold.limits import MAX_PADDED_BINS
from idsunfold.text.pasted import plain_signs

#: hist keeps these for the arguments of `fill`.
_RESERVED_NAMES = ("weight", "sample", "threads")


def binning_from(bins: Any, name: str) -> Binning:
    """From an axis, a list of edges, or a list with one of those per axis."""
    if isinstance(bins, bh.axis.Axis):
        bins = [bins]
    elif not _length(bins):
        raise UnfoldingError(f"{name} must be a hist axis or a list of edges, not {brief(bins)}.")
    elif np.isscalar(bins[0]):
        bins = [bins]
    size = padded_size = 1
    # Before any axis is made: a range or a regular axis takes no memory until then.
    for given in bins:
        count = len(given) if isinstance(given, bh.axis.Axis) else max(_length(given) - 1, 1)
        size, padded_size = size * count, padded_size * (count + 2)
        _check_size(name, size, padded_size)
    binning = Binning.of(_axis(given, name) for given in bins)
    names = [axis.name for axis in binning.axes if axis.name]
    if len(set(names)) < len(names):
        raise UnfoldingError(f"Two axes of {name} have the same name. Give each its own.")
    return binning


def axis_from_text(text: str) -> Axis:
    """From ``N:LOW:HIGH``, or from edges such as ``0,10,30``."""
    text = plain_signs(text)
    try:
        if ":" not in text:
            return _axis([float(edge) for edge in text.split(",")], brief(text))
        count, low, high = text.split(":")
        bins, width = int(count), float(high) - float(low)
        _check_size(brief(text), bins, bins)
        if bins > 0 and 0 < width < math.inf:
            return _axis(hist.axis.Regular(bins, float(low), float(high)), brief(text))
    except UnfoldingError:
        raise
    except ValueError:
        pass
    raise UnfoldingError(
        f"{brief(text)} is no binning. Write N:LOW:HIGH, or a list of edges such as 0,10,30."
    )


def named(binning: Binning, texts: Sequence[str]) -> Binning:
    """With a text as the label of each axis that has none, and the label as its name."""
    taken = {*_RESERVED_NAMES, *(axis.name for axis in binning.axes)}
    axes = []
    for axis, text in zip(binning.axes, texts, strict=True):
        words = {"name": axis.name, "label": axis.label or text}
        if not axis.name and words["label"] not in taken:
            words["name"] = words["label"]
            taken.add(words["name"])
        axes.append(axis_tools.build({**axis_tools.describe(axis), **words}))
    return Binning(tuple(axes))


def _length(given: Any) -> int:
    """0 for what is no list."""
    if isinstance(given, np.ndarray):
        return len(given) if given.ndim else 0
    if isinstance(given, range):
        return max(-((given.start - given.stop) // given.step), 0)
    return len(given) if isinstance(given, Sequence) and not isinstance(given, str | bytes) else 0


def _check_size(name: str, size: int, padded_size: int) -> None:
    if size > MAX_BINS:
        raise UnfoldingError(
            f"{name} has {brief(size)} bins or more, and the limit is {MAX_BINS:,} a side. Use "
            "wider bins or fewer axes."
        )
    if padded_size > MAX_PADDED_BINS:
        raise UnfoldingError(
            f"With the flow bins of its axes, {name} is past the limit of {MAX_PADDED_BINS:,} "
            "bins. Use fewer axes."
        )


def _axis(given: Any, name: str) -> Axis:
    if not isinstance(given, bh.axis.Axis):
        with suppress(OverflowError, ValueError):
            if _length(given) and all(map(np.isscalar, given)) and not np.iscomplexobj(given):
                return axis_tools.from_edges(given)
        raise UnfoldingError(
            f"Bin edges must be a list of two or more increasing numbers, not {brief(given)}."
        )
    if given.traits.growth:
        raise UnfoldingError(
            f"An axis of {name} grows, which it cannot do here. List all its bins."
        )
    if not len(given) or not (given.edges[1:] > given.edges[:-1]).all():
        raise UnfoldingError(
            f"An axis of {name} has no bins, or edges that are not increasing. Give it others."
        )
    return given
