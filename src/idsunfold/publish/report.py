"""One self-contained page about each result in a file."""

import os
from base64 import b64encode
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from idsunfold._version import __version__
from idsunfold.io.atomic import check_target, replacing
from idsunfold.io.format.result_file import Results, named_results
from idsunfold.plot.saving import drawn
from idsunfold.publish.figure_folder import figure_folder
from idsunfold.publish.figures import experiment_of, plan
from idsunfold.publish.panels import Panel, panels
from idsunfold.publish.sections import ReportSection, sections_of
from idsunfold.results.result import Result
from idsunfold.text.progress import progress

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
    sections = sections_of(named, checks)
    with look.style():
        planned = plan({s.name: panels(s.result, s.verdicts) for s in sections})
    pictures: dict[str, list[dict[str, Any]]] = {name: [] for name in named}
    with figure_folder(figures, list(planned), Path(path), overwrite) as save:
        with look.style(), progress("Drawing", len(planned)) as advance:
            for file, (name, panel) in planned.items():
                figure = drawn(panel.draw, panel.scale, look)
                pictures[name].append({"panel": panel, "png": _encoded(figure, panel)})
                save(figure, file)
                advance(1)
        page = _page(results, sections, pictures)
        with replacing(path, overwrite) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")


def _page(results: Results, sections: list[ReportSection], pictures: Mapping[str, object]) -> str:
    environment = Environment(
        loader=PackageLoader("idsunfold.publish", ""), autoescape=True, undefined=StrictUndefined
    )
    title = (
        "Unfolding report"
        if isinstance(results, Result | Mapping)
        else f"Unfolding report: {Path(results).name}"
    )
    return environment.get_template("report.html").render(
        title=title, sections=sections, pictures=pictures, version=__version__
    )


def _encoded(figure: Figure, panel: Panel) -> str:
    buffer = BytesIO()
    pixels = WIDE if panel.is_wide else NARROW
    figure.savefig(buffer, format="png", dpi=pixels / figure.get_figwidth())
    return b64encode(buffer.getvalue()).decode()
