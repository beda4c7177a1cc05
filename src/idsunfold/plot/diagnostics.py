"""How well an unfolding went."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import (
    Drawing,
    fit_range,
    label,
    legend,
    line_style,
    new_axes,
    panels,
)
from idsunfold.plot.expected import saying_expected
from idsunfold.plot.lines import COLOURS
from idsunfold.plot.panel_grid import Sheet
from idsunfold.plot.ranges import (
    cut_off,
    difference_limits,
    few_ticks,
    is_wide,
    off_scale,
    set_limits,
    spectrum_limits,
)
from idsunfold.plot.spectra import WITH_RATIO
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.text.tables import number


def curve(ax: Axes, x: Any, y: Any, number: int = 0, **style: Any) -> Any:
    """A line, with markers if it has few points."""
    markers = {"marker": "o", "markersize": 3 * line_style(0)["linewidth"]} if len(x) <= 30 else {}
    return ax.plot(x, y, **{**line_style(number), **markers, **style})[0]


def by_product(result: Result, name: str, figure: str) -> Array:
    if name not in provenance_of(result).by_products:
        raise UnfoldingError(f"{result.method.brief()} gives no {figure} to draw.")
    return provenance_of(result).by_products[name].used(spectrum_of(result).flow).values


def refolding(
    result: Result,
    *,
    along: int | str | None = None,
    ax: Axes | None = None,
    per_width: bool | None = None,
) -> Drawing:
    """The subtracted data against the refolded result and the simulation, with the pulls below.

    With `along`, in slices along that reco axis.
    """
    inputs, flow = provenance_of(result).inputs, spectrum_of(result).flow
    whole = Abscissa.of(inputs.data.binning, flow, "Reco", per_width)
    data, variances = inputs.subtracted.used(flow)
    errors, simulated = np.sqrt(variances), inputs.migration.reco.total.used(flow).values
    refolded = provenance_of(result).folded.used(flow).values
    goodness = rf"$\chi^2$ = {number(result.refolding_chi2, 3)} for {result.refolding_bins} bins"
    curves = {
        f"Refolded, {goodness}": refolded,
        "Simulation, scaled": simulated * quotient(data.sum(), simulated.sum()),
    }
    sheet = Sheet.of(ax, whole, along, WITH_RATIO)
    log = is_wide(whole.shown(data), whole.shown(errors))
    drawn = [whole.shown(values) for values in curves.values()]
    limits = spectrum_limits(whole.shown(data), whole.shown(errors), drawn, log)
    set_limits(sheet.leader(0), limits, log)
    points = np.where((data == 0) & (errors == 0), np.nan, data)
    name = "Expected data" if provenance_of(result).is_expected else "Data"
    name += " − background" * bool(inputs.backgrounds)
    marks = []
    for abscissa, panel in sheet.level(0):
        artists = {name: abscissa.points(panel, abscissa.shown(points), abscissa.shown(errors))}
        for n, (key, values) in enumerate(curves.items()):
            artists[key] = abscissa.steps(panel, abscissa.shown(values), **line_style(n))
        marks.append(abscissa.mark_beyond(panel, abscissa.shown(points), limits))
        cut_off(panel, limits[1])
    pulls = quotient(data - refolded, errors, np.nan)
    limits = difference_limits([pulls[whole.bins]], [np.array([2.0])])
    set_limits(sheet.leader(1), limits)
    few_ticks(sheet.leader(1))
    for abscissa, panel in sheet.undivided().level(1):
        panel.axhline(0, color="black", linewidth=0.8)
        abscissa.band(panel, 0.0, np.ones(len(abscissa.bins)))
        abscissa.steps(panel, abscissa.shown(pulls), **line_style(0))
        marks.append(abscissa.mark_beyond(panel, abscissa.shown(pulls), limits, COLOURS[0]))
    sheet.label(0, whole.quantity("Events"))
    sheet.label(1, "Pull")
    return sheet.finish(artists, artists | off_scale() if any(marks) else artists)


@saying_expected
def background_fluctuations(
    result: Result, *, along: int | str | None = None, ax: Axes | None = None
) -> Drawing:
    """IDS: what it took for fluctuations of the background, against what the data leave over.

    With `along`, in slices along that reco axis.
    """
    figure = "estimate of background fluctuations"
    estimate, residual = (
        by_product(result, n, figure) for n in ("reco_background_fluctuations", "residual")
    )
    inputs, flow = provenance_of(result).inputs, spectrum_of(result).flow
    purity = (
        inputs.migration.simulation(flow).purity[0]
        if inputs.options.fake_method == "purity"
        else 1.0
    )
    sheet = Sheet.of(ax, Abscissa.of(inputs.data.binning, flow, "Reco"), along)
    errors = np.sqrt(inputs.subtracted.used(flow).variances) * purity
    curves = {"Data − improved simulation": estimate + residual, "Estimated fluctuations": estimate}
    for abscissa, panel in sheet.level(0):
        artists = {"Data errors": abscissa.band(panel, 0.0, abscissa.shown(errors))}
        for n, (name, values) in enumerate(curves.items()):
            artists[name] = abscissa.steps(panel, abscissa.shown(values), **line_style(n))
    fit_range(sheet.leader(0))
    sheet.label(0, "Events")
    return sheet.finish(artists, artists)


@saying_expected
def convergence(result: Result, *, ax: Axes | None = None) -> Drawing:
    """IDS: the two figures that its stopping rules look at, after each iteration."""
    chi2, change = (
        by_product(result, f"history/{n}", "history of iterations") for n in ("chi2", "change")
    )
    ax, steps = new_axes(ax), np.arange(len(chi2))
    artists = {r"$\chi^2$ per bin, data against improved simulation": curve(ax, steps, chi2)}
    if len(steps) > 1:
        artists["Largest move of a bin, in errors"] = curve(ax, steps[1:], change[1:], 1)
    sizes = np.append(chi2, change[1:])
    log = bool(sizes.min() > 0 and sizes.max() > 20 * sizes.min())
    fit_range(ax, log=log, floor=None if log else 0.0)
    ax.set_xlim(-0.5, len(steps) - 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xticks([], minor=True)
    label(ax, "Iteration", "Distance")
    legend(ax, artists)
    return Drawing((ax,), artists)


@saying_expected
def regularization(result: Result, *, ax: Axes | None = None) -> Drawing:
    """What chose the strength: the d-vector of SVD, or the L-curve and correlations of Tikhonov."""
    if "d_vector" in provenance_of(result).by_products:
        entries = by_product(result, "d_vector", "d-vector")
        ax = new_axes(ax)
        artists = {"d-vector": curve(ax, np.arange(1, len(entries) + 1), entries)}
        artists["Noise"] = ax.axhline(1, **line_style(1))
        fit_range(ax, log=True)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        label(ax, "Component i", "$|d_i|$")
        legend(ax, artists)
        return Drawing((ax,), artists)
    taus, chi2, penalty, chosen = (
        by_product(result, name, "d-vector or scan of tau")
        for name in ("scan/tau", "scan/chi2", "scan/penalty", "tau")
    )
    views = [(chi2, penalty, r"$\chi^2$", r"$|L(x - x_0)|^2$")]
    if "scan/correlation" in provenance_of(result).by_products:
        views.append(
            (taus, by_product(result, "scan/correlation", ""), r"$\tau$", "Mean global correlation")
        )
    axes, best, artists = panels(ax, 1, len(views)), np.abs(taus - chosen).argmin(), {}
    for panel, (x, y, x_text, y_text) in zip(axes, views, strict=True):
        artists[y_text] = curve(panel, x, y)
        (point,) = panel.plot(x[best], y[best], "o", color=COLOURS[1])
        panel.set_xscale("log")
        panel.xaxis.set_minor_formatter(NullFormatter())
        if x.max() < 100 * x.min():
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=6))
            panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        fit_range(panel, log=y is penalty)
        label(panel, x_text, y_text)
        legend(panel, {rf"$\tau$ = {number(chosen[0], 3)}": point})
    return Drawing(tuple(axes), artists)
