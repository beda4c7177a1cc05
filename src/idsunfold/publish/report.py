"""One self-contained page about each result in a file."""

import os
from base64 import b64encode
from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from idsunfold._version import __version__
from idsunfold.io.atomic import check_target, replacing
from idsunfold.io.format.result_file import Results, named_results
from idsunfold.plot.experiment import Experiment
from idsunfold.publish.figure_folder import figure_folder
from idsunfold.publish.figures import each_drawn, experiment_of, plan
from idsunfold.publish.panels import Panel
from idsunfold.publish.sections import ReportSection, sections_of
from idsunfold.results.result import Result, record_of

#: In pixels, for a picture in half of the page's width and for one in all of it.
NARROW, WIDE = 975, 1600


def write_report(
    results: Results,
    path: "str | os.PathLike[str]",
    *,
    figures: "str | os.PathLike[str] | None" = None,
    checks: bool = True,
    experiment: str | None = None,
    status: str | None = None,
    luminosity: str | None = None,
    energy: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write one HTML page that opens offline: verdicts, figures, tables, settings and inputs.

    Parameters
    ----------
    results
        A result file, a `Result`, or a mapping from names to results.
    figures
        A folder that also gets each figure as a PDF.
    checks
        Run `check` on the inputs that each result holds.
    experiment
        Its name, for the label of each figure. CMS, ATLAS, LHCb and ALICE also get their style.
    status
        Follows the name, as "Preliminary" does.
    luminosity, energy
        For the label, with their units: "138 fb-1" and "13 TeV". They change no number.
    """
    look = experiment_of(experiment, status, luminosity, energy)
    check_target(path, overwrite)
    named = named_results(results, [path])
    name = "" if isinstance(results, Result | Mapping) else Path(results).name
    write_page(sections_of(named, checks), Path(path), name, figures, look, overwrite)


def write_page(
    sections: Sequence[ReportSection],
    path: Path,
    source: str,
    figures: "str | os.PathLike[str] | None",
    look: Experiment,
    overwrite: bool,
) -> None:
    """`source` is the name of the results' file, if they have one."""
    planned = plan(sections, look)
    pictures: dict[str, list[dict[str, Any]]] = {section.name: [] for section in sections}
    with figure_folder(figures, list(planned), path, overwrite) as save:
        with look.style():
            for file, figure in each_drawn(planned, look):
                section, panel = planned[file]
                pictures[section.name].append({"panel": panel, "png": _encoded(figure, panel)})
                save(figure, file)
        page = _page(source, sections, pictures)
        with replacing(path, overwrite) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")


def _page(source: str, sections: Sequence[ReportSection], pictures: Mapping[str, object]) -> str:
    environment = Environment(
        loader=PackageLoader("idsunfold.publish", ""), autoescape=True, undefined=StrictUndefined
    )
    title = f"Unfolding report: {source}" if source else "Unfolding report"
    if any(record_of(section.result).is_expected for section in sections):
        title += " (Expected, not measured)"
    return environment.get_template("report.html").render(
        title=title, sections=sections, pictures=pictures, version=__version__
    )


def _encoded(figure: Figure, panel: Panel) -> str:
    buffer = BytesIO()
    pixels = WIDE if panel.is_wide else NARROW
    figure.savefig(buffer, format="png", dpi=pixels / figure.get_figwidth())
    return b64encode(buffer.getvalue()).decode()
