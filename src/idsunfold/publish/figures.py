"""The figures of results as PDF files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import file_stems
from idsunfold.plot.expected import EXPECTED
from idsunfold.plot.experiment import Experiment
from idsunfold.plot.saving import drawn
from idsunfold.publish.conditions import Energy, luminosity_label
from idsunfold.publish.figure_folder import figure_folder
from idsunfold.publish.panels import Panel, panels
from idsunfold.publish.sections import ReportSection
from idsunfold.results.result import record_of
from idsunfold.text.progress import progress


def write_figures(
    sections: Sequence[ReportSection], folder: Path, look: Experiment, overwrite: bool
) -> None:
    """Write the report's figures without the report, as ``NAME_FIGURE.pdf``.

    With `overwrite`, the figures of an earlier call go, and other files stay.
    """
    planned = plan(sections, look)
    with figure_folder(folder, list(planned), Path(), overwrite) as save, look.style():
        for file, figure in each_drawn(planned, look):
            save(figure, file)


def each_drawn(
    planned: Mapping[str, tuple[ReportSection, Panel]], look: Experiment
) -> Iterator[tuple[str, Figure]]:
    """To be run within the style."""
    expected = replace(look, status=f"{look.status} {EXPECTED}".strip())
    with progress("Drawing", len(planned)) as advance:
        for file, (section, panel) in planned.items():
            label = expected if record_of(section.result).is_expected else look
            yield file, drawn(panel.draw, panel.scale, label)
            advance(1)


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


def plan(
    sections: Sequence[ReportSection], look: Experiment
) -> dict[str, tuple[ReportSection, Panel]]:
    """Each figure by the name of its file."""
    planned: dict[str, tuple[ReportSection, Panel]] = {}
    stems = file_stems([section.name for section in sections])
    with look.style():
        for section in sections:
            lead = f"{stems[section.name]}_" if section.name else ""
            planned |= {f"{lead}{panel.name}.pdf": (section, panel) for panel in panels(section)}
    return planned
