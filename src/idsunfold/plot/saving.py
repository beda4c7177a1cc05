"""Figures as files, made without pyplot so that no window opens."""

import os
from collections.abc import Callable
from pathlib import Path

from matplotlib import rcParams
from matplotlib.figure import Figure

from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import replacing
from idsunfold.plot.canvas import Drawing
from idsunfold.plot.experiment import Experiment
from idsunfold.results.result import Result
from idsunfold.studies.comparison import Comparison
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
    figure = Figure(figsize=(width * scale[0], height * scale[1]), layout="constrained")
    drawing = draw(ax=figure.add_subplot())
    layout = figure.get_layout_engine()
    assert layout is not None
    if experiment.has_label:
        layout.execute(figure)
        experiment.label(drawing)
    layout.execute(figure)
    # With an engine, each saving would draw the figure once more to lay it out again.
    figure.set_layout_engine(None)
    return figure


def save_plot(thing: Plottable, path: "str | os.PathLike[str]", overwrite: bool) -> None:
    options = {"ratio": True} if isinstance(thing, Result) else {}
    scale = (1.5, 1.8) if isinstance(thing, Comparison) else (1, 1)
    with Experiment().style(), replacing(path, overwrite) as draft:
        figure = drawn(lambda ax: thing.plot(ax=ax, **options), scale, Experiment())
        figure.savefig(draft, dpi=150, format=Path(path).suffix[1:].lower())
