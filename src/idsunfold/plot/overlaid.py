"""The slices of a result in one panel, parted by powers of ten."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.plot.artists import DATA, Shown
from idsunfold.plot.canvas import Drawing, fitted_legend, label, legend, new_axes, size_points
from idsunfold.plot.expected import saying_expected
from idsunfold.plot.ranges import cut_off, off_scale, set_limits
from idsunfold.plot.slicing import Slices
from idsunfold.results.result import Result

#: Filled and then open.
MARKERS = "osDP*Xph"
MAX_OVERLAID = 2 * len(MARKERS)
#: The legend of more slices stands beside the panel.
MAX_NAMED_INSIDE = 4
#: With a larger one, the factors of the most slices would overflow.
MAX_STEP = 12


@saying_expected
def overlay(
    result: Result,
    predictions: Mapping[str, object] | None = None,
    *,
    along: int | str = -1,
    step: int | None = None,
    ax: Axes | None = None,
    chi2: bool | None = None,
    per_width: bool | None = None,
    logx: bool | None = None,
) -> Drawing:
    """A result of several axes, with its slices along one of them scaled by powers of ten.

    Each slice is multiplied by ``10**step`` more than the next, and the last by 1. By default the
    step is the least that keeps them apart. The other options are those of `spectrum`.
    """
    shown = Shown.of(result, predictions, per_width, chi2)
    slices = Slices.of(shown.whole.binning, along)
    if len(slices) > MAX_OVERLAID:
        raise UnfoldingError(
            f"There are {len(slices)} slices along that axis, and {MAX_OVERLAID} can be overlaid. "
            "Use slices, another axis, or rebin the result first."
        )
    if not shown.is_logarithmic(True):
        raise UnfoldingError("This result has no positive bin for a logarithmic axis. Use slices.")
    abscissas = slices.abscissas(shown.whole)
    if step is None:
        step = _least_step([abscissa.shown(shown.values) for abscissa in abscissas])
    powers = whole_number("step", step, 0, MAX_STEP) * np.arange(len(slices))[::-1]
    factors = np.ones(len(shown.values))
    for abscissa, power in zip(abscissas, powers, strict=True):
        factors[abscissa.bins] = 10.0**power
    # Stray bins are known by the other slices before those are moved away.
    low, high = shown.limits(log=True)
    is_stray = ~((shown.whole.shown(shown.values) > low) & (shown.whole.shown(shown.values) < high))
    scaled = shown.transformed(factors)
    kept = scaled.whole.shown(scaled.values)[~is_stray]
    limits = kept.min() / 5, kept.max() * 3

    ax = new_axes(ax, overlay_scale(slices))
    abscissas[0].start(ax, log=logx)
    set_limits(ax, limits, log=True)
    points, marks = {}, []
    for number, (abscissa, name) in enumerate(zip(abscissas, slices.names, strict=True)):
        fill = "black" if number < len(MARKERS) else "white"
        marker = MARKERS[number % len(MARKERS)]
        artists = scaled.draw(ax, abscissa, marker=marker, markerfacecolor=fill)
        factor = rf" ($\mathdefault{{\times 10^{{{powers[number]}}}}}$)" if powers[number] else ""
        points[name + factor] = artists[DATA]
        marks.append(abscissa.mark_beyond(ax, abscissa.shown(scaled.values), limits))
    cut_off(ax, limits[1])
    abscissas[0].finish(ax)
    label(ax, y=shown.quantity)
    _, *others = shown.entries(artists).items()
    entries = points | dict(others)
    if any(marks):
        entries |= off_scale()
    if len(slices) <= MAX_NAMED_INSIDE:
        legend(ax, entries)
    else:
        width, height = size_points(ax)
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        fitted_legend(ax, entries, (0.45 * width, height), **beside)
    del artists[DATA]
    return Drawing((ax,), points | artists)


def overlay_scale(slices: Slices) -> tuple[float, float]:
    """The size of the figure over the style's."""
    return (1, 1.1) if len(slices) <= MAX_NAMED_INSIDE else (1.45, 1.25)


def _least_step(rows: list[Array]) -> int:
    """The power of ten that puts each slice well above the next, in all but the odd bin."""
    needed = 1.0
    for upper, lower in pairwise(rows):
        both = (upper > 0) & (lower > 0)
        if both.any():
            decades = np.log10(lower[both] / upper[both])
            needed = max(needed, np.quantile(decades, 0.9, method="lower") + 0.5)
    return min(math.ceil(needed), MAX_STEP)
