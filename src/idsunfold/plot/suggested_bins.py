"""The figure of `suggest_bins`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import BAND, Drawing, fit_range, label, legend, line_style, panels
from idsunfold.plot.diagnostics import curve
from idsunfold.plot.text import display, name_and_unit
from idsunfold.studies.bin_suggestion import BinSuggestion

DEMAND: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": ":"}


def suggested_bins(study: BinSuggestion, *, ax: Axes | None = None) -> Drawing:
    """The resolution and the bias, the shares that stay, and the errors, over the new bins."""
    axis = axis_tools.from_edges(study.edges, label=study.label)
    bins = Abscissa.of(Binning((axis,)), False, "Truth")
    top, middle, bottom = stack = panels(ax, 3)
    bins.start(*stack)
    for panel in stack:
        for edge in bins.edges[1:-1] if len(bins.edges) <= 60 else ():
            panel.axvline(edge, color=BAND, linewidth=0.6, zorder=0)

    positions, bias, width = study.resolution
    top.axhline(0, color="black", linewidth=0.6)
    detector = {
        "Resolution": curve(top, positions, width, 0, marker=""),
        "Bias": curve(top, positions, bias, 1, marker=""),
    }
    if len(positions) == 1:
        for line in detector.values():
            line.set_marker("o")
    fit_range(top)
    unit = display(name_and_unit(study.label)[1])
    label(top, y=f"Reco − truth [{unit}]" if unit else "Reco − truth")

    shares = {
        "Purity": bins.steps(middle, 100 * study.purity, **line_style(0)),
        "Stability": bins.steps(middle, 100 * study.stability, **line_style(1)),
        "At least": middle.axhline(100 * study.demands.purity, **DEMAND),
    }
    middle.set_ylim(0, 105)
    middle.set_yticks(np.arange(0, 101, 25))
    label(middle, y="Events that stay [%]")

    errors = {}
    for number, (name, sizes) in enumerate(
        {"Data": study.precision, "Simulation": study.simulation_error}.items()
    ):
        if np.isfinite(sizes).any():
            shown = np.where(np.isfinite(sizes), 100 * sizes, np.nan)
            errors[name] = bins.steps(bottom, shown, **line_style(number))
    if study.demands.precision is not None:
        errors["At most"] = bottom.axhline(100 * study.demands.precision, **DEMAND)
    fit_range(bottom, floor=0.0)
    label(bottom, y="Relative error [%]")

    bins.finish(*stack)
    for panel, entries in zip(stack, (detector, shares, errors), strict=True):
        if entries:
            legend(panel, entries)
    return Drawing(tuple(stack), detector | shares | errors)
