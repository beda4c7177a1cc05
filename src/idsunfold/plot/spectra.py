"""The unfolded spectrum."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array, quotient
from idsunfold.model.adapter import as_histogram
from idsunfold.model.result import Result
from idsunfold.plot.canvas import (
    Abscissa,
    in_range,
    is_wide,
    label,
    legend,
    line_style,
    ratio_limits,
    with_panel,
)
from idsunfold.plot.text import display


class SpectrumArtists(NamedTuple):
    ax: Axes
    ratio_ax: Axes | None
    points: Any
    band: Any
    #: The line of each prediction, by name.
    predictions: dict[str, Any]


def spectrum(
    result: Result,
    predictions: Mapping[str, object] | None = None,
    *,
    ax: Axes | None = None,
    ratio_ax: Axes | None = None,
    ratio: bool = True,
    per_width: bool | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
) -> SpectrumArtists:
    """Draw a result, with its total uncertainty as a band and its statistical one as bars.

    Parameters
    ----------
    predictions
        Histograms to compare with, by name. By default, the simulation's truth scaled to the
        result's total; ``{}`` draws none.
    ax, ratio_ax
        Where to draw. Without `ax`, a new figure is made, with a ratio panel if `ratio` is true.
    per_width
        Divide by the bin widths. By default that is done where they differ.
    logx, logy
        By default an axis is logarithmic where that suits the bins or the contents.
    """
    binning, flow = result.binning, result.inputs.options.flow
    abscissa = Abscissa.of(binning, "Truth", per_width)
    statistical = sum(
        (
            u.variances
            for source, u in result.uncertainties.items()
            if not source.startswith("systematic/")
        ),
        np.zeros(result.values.size),
    )
    values, total, bars = (
        abscissa.shown(in_range(binning, a, flow))
        for a in (result.values, result.errors, np.sqrt(statistical))
    )
    curves = {name: abscissa.shown(v) for name, v in _predictions(result, predictions).items()}
    ax, ratio_ax = with_panel(ax, ratio_ax, ratio and bool(curves))

    band = abscissa.band(ax, values, total)
    lines = {
        name: abscissa.steps(ax, curve, **line_style(n))
        for n, (name, curve) in enumerate(curves.items())
    }
    points = abscissa.points(ax, values, bars)
    if is_wide(values) if logy is None else logy:
        ax.set_yscale("log")
    ax.margins(y=0.06)
    ax.autoscale(axis="y")
    label(ax, y=abscissa.quantity("Events"))
    entries = {"Unfolded": points} | ({"Total uncertainty": band} if total.any() else {})
    legend(ax, entries | {display(name): line for name, line in lines.items()})

    if ratio_ax is not None:
        scale = np.where(values > 0, quotient(1.0, values), np.nan)
        ratios = np.array([curve * scale for curve in curves.values()])
        abscissa.band(ratio_ax, 1.0, total * scale)
        ratio_ax.axhline(1, color="black", linewidth=0.8)
        for n, curve in enumerate(ratios):
            abscissa.steps(ratio_ax, curve, **line_style(n))
        ratio_limits(ratio_ax, ratios, total * scale)
        label(ratio_ax, y="Pred. / unf.")
    abscissa.finish(ax, ratio_ax, log=logx)
    return SpectrumArtists(ax, ratio_ax, points, band, lines)


def _predictions(result: Result, given: Mapping[str, object] | None) -> dict[str, Array]:
    """The in-range contents of each prediction."""
    if given is None:
        truth = result.inputs.migration.truth.total.used().values
        total = in_range(result.binning, result.values, result.inputs.options.flow).sum()
        return {"Simulation, scaled": truth * quotient(total, truth.sum())}
    curves = {}
    for name, source in given.items():
        what = f"the prediction {name!r}"
        curves[name] = (
            as_histogram(source, what).merged(result.binning, what, "the result").used()[0]
        )
    return curves
