"""Figures as files, made without pyplot so that no window opens."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import replacing
from idsunfold.results.result import Result
from idsunfold.studies.comparison import Comparison
from idsunfold.text.tables import Plottable

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
SIZE = (7.5, 5.5)


def check_format(path: "str | os.PathLike[str]") -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise UnfoldingError(f"A plot cannot be saved as {path}. End it in {', '.join(FORMATS)}.")


def drawn(draw: Callable[..., Any], size: tuple[float, float] = SIZE) -> Figure:
    """A new figure, with `draw` called on its axes."""
    figure = Figure(figsize=size, layout="constrained")
    draw(ax=figure.add_subplot())
    return figure


def save(figure: Figure, path: "str | os.PathLike[str]", overwrite: bool) -> None:
    with replacing(path, overwrite) as draft:
        figure.savefig(draft, dpi=150, format=Path(path).suffix[1:].lower())


def save_plot(thing: Plottable, path: "str | os.PathLike[str]", overwrite: bool) -> None:
    options = {"ratio": True} if isinstance(thing, Result) else {}
    size = (11, 10) if isinstance(thing, Comparison) else SIZE
    save(drawn(lambda ax: thing.plot(ax=ax, **options), size), path, overwrite)
