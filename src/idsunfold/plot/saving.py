"""Figures as files, made without pyplot so that no window opens."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import replacing
from idsunfold.model.result import Result
from idsunfold.plot.spectra import spectrum

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def check_format(path: "str | os.PathLike[str]") -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise UnfoldingError(f"A plot cannot be saved as {path}. End it in {', '.join(FORMATS)}.")


def save(figure: Figure, path: "str | os.PathLike[str]", overwrite: bool) -> None:
    with replacing(path, overwrite) as draft:
        figure.savefig(draft, dpi=150, format=Path(path).suffix[1:].lower())


def spectrum_figure(result: Result) -> Figure:
    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    ax, ratio_ax = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    spectrum(result, ax=ax, ratio_ax=ratio_ax)
    return figure


def save_plot(thing: Result, path: "str | os.PathLike[str]", overwrite: bool) -> None:
    save(spectrum_figure(thing), path, overwrite)
