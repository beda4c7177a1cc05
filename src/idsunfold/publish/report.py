"""One self-contained page about each result in a file."""

import os
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from idsunfold._version import __version__
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.core.arrays import quotient
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import check_target, replacing
from idsunfold.io.result_file import Results, named_results
from idsunfold.plot.saving import drawn
from idsunfold.publish.figure_folder import figure_folder
from idsunfold.publish.figures import experiment_of, plan
from idsunfold.publish.panels import panels
from idsunfold.results.inputs import Inputs
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.summary import facts, refolds_well, summarize
from idsunfold.results.uncertainty import METHOD_BIAS
from idsunfold.studies.checks import Checks, checks
from idsunfold.studies.experiments import Laboratory
from idsunfold.text.progress import progress
from idsunfold.text.tables import Summary, number

#: With more bins the checks take minutes, and are left to `idsunfold check`.
MAX_CHECKED_BINS = 1000


@dataclass(frozen=True)
class _Section:
    name: str
    result: Result
    verdicts: Checks | None
    #: Why there are no verdicts.
    unchecked: str

    @classmethod
    def of(cls, name: str, result: Result, run_checks: bool) -> "_Section":
        inputs = provenance_of(result).inputs
        bins = max(side.binning.size() for side in (inputs.migration.reco, inputs.migration.truth))
        if not run_checks:
            return cls(name, result, None, "The checks were not asked for.")
        if bins > MAX_CHECKED_BINS:
            return cls(
                name, result, None, f"With {bins} bins, run `idsunfold check` for the checks."
            )
        try:
            laboratory = Laboratory(Unfolder(inputs))
            closure, toys = METHOD_BIAS in result.covariances, max(600, 2 * bins)
            return cls(name, result, checks(laboratory, result.method, toys, closure=closure), "")
        except UnfoldingError as error:
            return cls(name, result, None, f"The checks could not be run. {error}")

    @property
    def inputs(self) -> Inputs:
        return provenance_of(self.result).inputs

    @property
    def refolds_well(self) -> bool:
        return refolds_well(self.result.refolding_chi2, self.result.refolding_bins)

    def tables(self) -> dict[str, Markup]:
        result, inputs = self.result, self.inputs
        spectrum, provenance = spectrum_of(result), provenance_of(result)
        values = np.abs(result.values.ravel())
        shares = {
            s: 100 * quotient(np.sqrt(u.variances), values)[values > 0]
            for s, u in spectrum.uncertainties.items()
        }
        sources = [
            [
                name,
                spectrum.uncertainties[name].kind,
                *(number(f(share), 3) for f in (np.min, np.median, np.max)),
            ]
            for name, share in shares.items()
            if len(share)
        ]
        flow, migration = inputs.options.flow, inputs.migration
        spectra = {
            "data": inputs.data,
            **{f"background/{n}": h for n, h in inputs.backgrounds.items()},
        }
        spectra |= {"response/reco": migration.reco.total, "response/truth": migration.truth.total}
        origins = inputs.sources
        listed = [
            [n, number(h.used(flow).values.sum(), 7), str(h.binning), origins.pop(n, "")]
            for n, h in spectra.items()
        ]
        listed += [[name, "", "", origin] for name, origin in origins.items()]
        tables = {
            "Values": replace(summarize(spectrum, provenance), facts=(), warnings=()),
            "Uncertainties": Summary(
                "",
                (),
                ["source", "from", "least %", "median %", "most %"],
                sources,
                text_columns=(0, 1),
            ),
            "Settings": Summary("", facts(spectrum, provenance)),
            "Inputs": Summary(
                "", (), ["input", "events", "bins", "read from"], listed, text_columns=(0, 2, 3)
            ),
        }
        # Summary escapes every text itself.
        return {
            n: Markup(replace(t, title="", max_rows=len(t.rows)).html())
            for n, t in tables.items()
            if t.rows or t.facts
        }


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
    with progress("Checking", len(named)) as advance:
        sections = []
        for name, result in named.items():
            sections.append(_Section.of(name, result, checks))
            advance(1)
    with look.style():
        planned = plan({s.name: panels(s.result, s.verdicts) for s in sections})
    pictures: dict[str, list[dict[str, Any]]] = {name: [] for name in named}
    with figure_folder(figures, list(planned), Path(path), overwrite) as save:
        with look.style(), progress("Drawing", len(planned)) as advance:
            for file, (name, panel) in planned.items():
                figure = drawn(panel.draw, panel.scale, look)
                pictures[name].append({"panel": panel, "png": _encoded(figure)})
                save(figure, file)
                advance(1)
        page = _page(results, sections, pictures)
        with replacing(path, overwrite) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")


def _page(results: Results, sections: list[_Section], pictures: Mapping[str, object]) -> str:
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


def _encoded(figure: Figure) -> str:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return b64encode(buffer.getvalue()).decode()
