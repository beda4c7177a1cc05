"""The unfolded spectrum, whole or in slices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import quotient
from idsunfold.plot.artists import EXPECTED, Shown
from idsunfold.plot.canvas import Drawing, line_style, new_axes
from idsunfold.plot.panel_grid import Frame, Sheet
from idsunfold.plot.ranges import (
    cut_off,
    difference_limits,
    few_ticks,
    is_away_from_zero,
    off_scale,
    ratio_limits,
    set_limits,
)
from idsunfold.results.result import Result

WITH_RATIO = (3, 1.15)


def spectrum(
    result: Result,
    predictions: Mapping[str, object] | None = None,
    *,
    ax: Axes | None = None,
    ratio: bool | Axes | None = None,
    chi2: bool | None = None,
    per_width: bool | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
) -> Drawing:
    """A result, with its total uncertainty as a band and its statistical one as bars.

    Parameters
    ----------
    predictions
        `Prediction` objects, histograms or arrays in the result's units, by name. By default
        those that the result keeps, or else the simulation's truth scaled to the result's total;
        ``{}`` draws none.
    ratio
        Whether to add a ratio panel, or the axes for it. By default a new figure gets one, and a
        given `ax` is not divided. For values around 0, the panel shows the difference.
    chi2
        Give each prediction's χ² and p-value in the legend. By default, for the result's own.
    per_width
        Divide by the bin widths. By default that is done where they differ, and never to a ratio.
    logx, logy
        By default an axis is logarithmic where that suits the bins or the contents.
    """
    shown = Shown.of(result, predictions, per_width, chi2)
    if isinstance(ratio, Axes):
        stack = [new_axes(ax), ratio]
        shown.whole.start(*stack, log=logx)
        return _draw(shown, Sheet(shown.whole, [Frame(shown.whole, stack)]), logy)
    if ratio is None:
        ratio = ax is None and bool(shown.curves)
    heights = WITH_RATIO if ratio else (1,)
    return _draw(shown, Sheet.of(ax, shown.whole, None, heights, logx), logy)


def slices(
    result: Result,
    predictions: Mapping[str, object] | None = None,
    *,
    along: int | str = -1,
    ax: Axes | None = None,
    ratio: bool = False,
    chi2: bool | None = None,
    per_width: bool | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
) -> Drawing:
    """A result of several axes, as one panel for each bin of all axes but `along`.

    The place of `ax` is divided into the panels, which have one scale. With `ratio`, each gets a
    ratio panel; those come last in the drawing's `axes`. The other options are those of `spectrum`.
    """
    shown = Shown.of(result, predictions, per_width, chi2)
    heights = WITH_RATIO if ratio else (1,)
    return _draw(shown, Sheet.of(ax, shown.whole, along, heights, logx), logy)


def _draw(shown: Shown, sheet: Sheet, logy: bool | None) -> Drawing:
    log = shown.is_logarithmic(logy)
    limits = shown.limits(log)
    set_limits(sheet.leader(0), limits, log)
    marks = []
    for abscissa, ax in sheet.level(0):
        artists = shown.draw(ax, abscissa)
        marks.append(abscissa.mark_beyond(ax, abscissa.shown(shown.values), limits))
        cut_off(ax, limits[1])
    sheet.label(0, shown.quantity)
    if len(sheet.frames[0].axes) > 1:
        marks += _compare(shown, sheet)
    entries = shown.entries(artists)
    if any(marks):
        entries |= off_scale()
    return sheet.finish(artists, entries)


def _compare(shown: Shown, sheet: Sheet) -> list[Any]:
    """The lower panels. A ratio to values around 0 would say nothing, so those are subtracted."""
    values, errors, _ = shown.measured()
    measured = "exp." if shown.name == EXPECTED else "data"
    if is_away_from_zero(values, errors):
        centre, title = 1.0, f"Pred. / {measured}"
        # The widths drop out of a ratio.
        sheet = sheet.undivided()
        compared = replace(shown, whole=sheet.whole).transformed(
            quotient(1.0, shown.values, np.nan)
        )
    else:
        centre, title = 0.0, f"Pred. − {measured}"
        compared = shown.transformed(1.0, shown.values)
    _, errors, curves = compared.measured()
    limits = (ratio_limits if centre else difference_limits)(curves, [errors])
    set_limits(sheet.leader(1), limits)
    few_ticks(sheet.leader(1))
    marks = []
    for abscissa, ax in sheet.level(1):
        ax.axhline(centre, color="black", linewidth=0.8, zorder=1.5)
        compared.draw(ax, abscissa)
        for number, curve in enumerate(compared.curves.values()):
            colour = line_style(number)["color"]
            marks.append(abscissa.mark_beyond(ax, abscissa.shown(curve.values), limits, colour))
    sheet.label(1, title)
    return marks
