"""The figures of results as PDF files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import file_stems
from idsunfold.plot.experiment import Experiment
from idsunfold.plot.saving import drawn
from idsunfold.publish.conditions import Energy, luminosity_label
from idsunfold.publish.figure_folder import figure_folder
from idsunfold.publish.panels import Panel, panels
from idsunfold.results.result import Result
from idsunfold.text.progress import progress


def write_figures(
    results: Mapping[str, Result],
    folder: "str | os.PathLike[str]",
    *,
    experiment: str | None = None,
    status: str | None = None,
    luminosity: str | None = None,
    energy: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the report's figures without the report, as ``NAME_FIGURE.pdf``, and give the paths.

    The options are those of `write_report`, whose `figures` writes the same files and draws each
    only once. With `overwrite`, the figures of an earlier call go, and other files stay.
    """
    look = experiment_of(experiment, status, luminosity, energy)
    with look.style():
        planned = plan({name: panels(result, None) for name, result in results.items()})
    with (
        figure_folder(folder, list(planned), Path(), overwrite) as save,
        look.style(),
        progress("Drawing", len(planned)) as advance,
    ):
        for file, (_, panel) in planned.items():
            save(drawn(panel.draw, panel.scale, look), file)
            advance(1)
    return [Path(folder, file) for file in planned]


def experiment_of(
    experiment: str | None, status: str | None, luminosity: str | None, energy: str | None
) -> Experiment:
    """Checks the options of the label, so it also serves to refuse them before any work."""
    for option, text in (("experiment", experiment), ("status", status)):
        if not isinstance(text, str | None):
            raise UnfoldingError(f"{option} must be a text, not {brief(text)}.")
    return Experiment(
        (experiment or "").strip(),
        (status or "").strip(),
        "" if energy is None else str(Energy.of(energy)),
        "" if luminosity is None else luminosity_label(luminosity),
    )


def plan(figures: Mapping[str, Iterable[Panel]]) -> dict[str, tuple[str, Panel]]:
    """By the name of its file, each figure with the name of its result."""
    planned = {}
    for name, stem in file_stems(figures).items():
        for panel in figures[name]:
            planned[f"{stem}_{panel.name}.pdf" if name else f"{panel.name}.pdf"] = name, panel
    return planned
