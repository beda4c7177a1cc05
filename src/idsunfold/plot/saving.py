"""Figures as files, made without pyplot so that no window opens."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.io.atomic import replacing
from idsunfold.plot.canvas import Drawing, font_points
from idsunfold.plot.expected import EXPECTED
from idsunfold.plot.experiment import Experiment
from idsunfold.plot.slicing import Slices, best_axis
from idsunfold.plot.spectra import slices, spectrum
from idsunfold.results.result import Result, spectrum_of
from idsunfold.studies.bin_suggestion import BinSuggestion
from idsunfold.studies.checks import Checks
from idsunfold.studies.comparison import Comparison
from idsunfold.studies.stress import StressTests
from idsunfold.text.tables import Plottable

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def check_format(path: "str | os.PathLike[str]") -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise UnfoldingError(f"A plot cannot be saved as {path}. End it in {', '.join(FORMATS)}.")


def drawn(
    draw: Callable[..., Drawing], scale: tuple[float, float], experiment: Experiment
) -> Figure:
    """A new figure, `scale` times as large as the style's, with `draw` called on its axes."""
    width, height = rcParams["figure.figsize"]
    margin = font_points("axes.labelsize") / 240
    layout = ConstrainedLayoutEngine(w_pad=margin, h_pad=margin)
    figure = Figure(figsize=(width * scale[0], height * scale[1]), layout=layout)
    # A figure without a canvas makes a new one each time that a text is measured.
    FigureCanvasAgg(figure)
    drawing = draw(ax=figure.add_subplot())
    if experiment.status.endswith(EXPECTED):
        drawing.ax.set_title("", loc="left")
    figure.align_ylabels(drawing.axes)
    if experiment.has_label:
        layout.execute(figure)
        experiment.label(drawing)
    layout.execute(figure)
    # With an engine, each saving would draw the figure once more to lay it out again.
    figure.set_layout_engine(None)
    return figure


def save_plot(thing: Plottable, path: "str | os.PathLike[str]", overwrite: bool) -> None:
    with Experiment().style(), replacing(path, overwrite) as draft:
        figure = drawn(*main_figure(thing), Experiment())
        figure.savefig(draft, dpi=150, format=Path(path).suffix[1:].lower())


def main_figure(thing: Plottable) -> tuple[Callable[..., Drawing], tuple[float, float]]:
    """How to draw it, in slices if it has several axes, and the scale of that figure."""
    if isinstance(thing, Result):
        binning = spectrum_of(thing).binning
        if best_axis(binning) is None:
            return partial(spectrum, thing, ratio=True), (1, 1)
        return sliced(partial(slices, thing, ratio=True), binning, levels=2)
    if isinstance(thing, Checks | StressTests):
        return sliced(thing.plot, thing.binning, levels=2)
    if isinstance(thing, BinSuggestion):
        return thing.plot, (1, 1.6)
    return thing.plot, (1.5, 1.8) if isinstance(thing, Comparison) else (1, 1)


def sliced(
    draw: Callable[..., Drawing], binning: Binning, levels: int = 1
) -> tuple[Callable[..., Drawing], tuple[float, float]]:
    """`draw` along the best axis if there is one, and the scale of that figure."""
    along = best_axis(binning)
    if along is None:
        return draw, (1, 1)
    return partial(draw, along=along), Slices(binning, along).scale(levels)
