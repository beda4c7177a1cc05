"""The verdicts and the tables that a report gives for one result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from idsunfold.analysis.unfolder import Unfolder
from idsunfold.core.arrays import quotient
from idsunfold.errors import UnfoldingError
from idsunfold.results.labels.naming import axis_names, plain_title
from idsunfold.results.labels.sources import TITLES, source_titles
from idsunfold.results.result import Result, is_composite, provenance_of, record_of, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.grouping import grouped_sources, groups_of
from idsunfold.results.summary import refolds_well, summarize
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC
from idsunfold.studies.checks import Checks, checks
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.single_checks import Verdict, skipped
from idsunfold.studies.stress import StressTests, stress_test
from idsunfold.text.progress import progress
from idsunfold.text.tables import Summary, number

#: With more bins the checks take minutes, and are left to `idsunfold check`.
MAX_CHECKED_BINS = 1000
#: The p-value below which the measurements of a combination are said to disagree.
INCONSISTENT = 0.01


@dataclass(frozen=True)
class ReportSection:
    name: str
    result: Result
    verdicts: Checks | None
    #: Why there are no verdicts.
    unchecked: str
    stress: StressTests | None = None
    #: Whether it is there only because another result is computed from it.
    is_support: bool = False

    def unfoldings(self) -> dict[str, Result]:
        """By the words that start a line about each."""
        if not is_composite(self.result):
            return {"": self.result}
        return {f"{symbol}: ": each for symbol, each in self.result.unfoldings.items()}

    def guesses(self) -> Iterator[str]:
        for lead, each in self.unfoldings().items():
            orientation = provenance_of(each).inputs.migration.orientation
            if orientation.is_guess:
                yield f"{lead}The response was read with {orientation}."

    def rows(self) -> Iterator[Verdict]:
        yield from self.verdicts or self._quick_verdicts()
        if self.stress:
            yield from self.stress.verdicts

    def _quick_verdicts(self) -> Iterator[Verdict]:
        if (consistency := self.result.consistency) is not None:
            chi2, ndf, p_value = consistency
            finding = f"χ² = {number(chi2)} for {ndf} degrees of freedom, p = {p_value:.3g}"
            yield Verdict(
                "consistency", "warn" if p_value < INCONSISTENT else "pass", p_value, finding
            )
        for lead, each in self.unfoldings().items():
            chi2, bins = each.refolding_chi2, each.refolding_bins
            finding = f"{lead}χ² = {chi2:.4g} for {bins} bins"
            yield Verdict(
                "refolding", "pass" if refolds_well(chi2, bins) else "warn", chi2, finding
            )
        yield skipped("other checks", self.unchecked)

    def tables(self) -> dict[str, Markup]:
        summary = summarize(spectrum_of(self.result), record_of(self.result))
        binning = spectrum_of(self.result).binning
        axes = " × ".join(map(str, axis_names(binning)))
        titles = {f"{kind} %": f"{title} %" for kind, title in TITLES.items()}
        header = ["bin", axes, str(self.result.quantity)]
        header += [titles.get(heading, heading) for heading in summary.header[3:]]
        agreement = summary.sequel or Summary("")
        predictions = [[plain_title(name), *cells] for name, *cells in agreement.rows]
        tables = {
            "Predictions": replace(agreement, rows=predictions),
            "Values": replace(summary, header=header, facts=(), remarks=(), sequel=None),
            "Stress tests": replace(self.stress._summary(), facts=())
            if self.stress
            else Summary(""),
            "Uncertainties": _uncertainties(spectrum_of(self.result)),
            "Settings": Summary("", summary.facts),
            "Inputs": Summary(
                "",
                (),
                ["input", "events", "bins", "read from"],
                [row for entry in self.unfoldings().items() for row in _inputs(*entry)],
                text_columns=(0, 2, 3),
            ),
        }
        # Summary escapes every text itself.
        return {
            heading: Markup(replace(table, title="", max_rows=len(table.rows)).html())
            for heading, table in tables.items()
            if table.rows or table.facts
        }


def sections_of(
    results: Mapping[str, Result], run_checks: bool, others: Mapping[str, Result] | None = None
) -> list[ReportSection]:
    """Results that are derived from one unfolding share its checks.

    With the checks, an unfolding that is missing behind a computed result gets a short section. It
    is taken from `others` if it is there, and so in the bins that it is published in.
    """
    sections = []
    found: tuple[Checks | None, str]
    checked: dict[tuple[str, str], tuple[Checks | None, str]] = {}
    supports = _missing_unfoldings(results, others or {}) if run_checks else {}
    with progress("Checking", len(results) + len(supports)) as advance:
        for name, result in {**results, **supports}.items():
            stress = None
            if not run_checks:
                found = None, "The checks were not asked for."
            elif is_composite(result):
                found = None, "They are given for each of its unfoldings."
            else:
                (identity,) = _identities(result)
                key = identity, str(result.method)
                found = checked[key] = checked.get(key) or _checked(result)
            if not is_composite(result) and provenance_of(result).inputs.alternatives:
                stress = stress_test(result)
            sections.append(ReportSection(name, result, *found, stress, name in supports))
            advance(1)
    return sections


def _identities(result: Result) -> set[str]:
    return {origin.identity for origin, _ in spectrum_of(result).dependences}


def _missing_unfoldings(
    results: Mapping[str, Result], others: Mapping[str, Result]
) -> dict[str, Result]:
    def by_identity(named: Mapping[str, Result]) -> dict[str, tuple[str, Result]]:
        single = [(name, own) for name, own in named.items() if not is_composite(own)]
        return {_identities(own).pop(): (name, own) for name, own in reversed(single)}

    present, published, missing = set(by_identity(results)), by_identity(others), {}
    for owner, result in results.items():
        for identity, found in reversed(by_identity(result.unfoldings).items()):
            name, unfolding = published.get(identity, found)
            if identity not in present:
                is_taken = name in results or name in missing
                missing[f"{name} of {owner}" if is_taken else name] = unfolding
                present.add(identity)
    return missing


def _checked(result: Result) -> tuple[Checks | None, str]:
    inputs = provenance_of(result).inputs
    bins = max(side.binning.size() for side in (inputs.migration.reco, inputs.migration.truth))
    if bins > MAX_CHECKED_BINS:
        return None, f"With {bins} bins, run `idsunfold check` for the checks."
    closure, toys = METHOD_BIAS in spectrum_of(result).uncertainties, max(600, 2 * bins)
    try:
        laboratory, stored = Laboratory(Unfolder(inputs)), _statistical(result, toys)
        return checks(laboratory, result.method, toys, closure=closure, result=stored), ""
    except UnfoldingError as error:
        return None, f"The checks could not be run. {error}"


def _statistical(result: Result, toys: int) -> Result | None:
    """The unfolding without its systematics, if it has as many toys as the checks would run."""
    (unfolding,) = result.unfoldings.values()
    spectrum = spectrum_of(unfolding)
    kept = {n: u for n, u in spectrum.uncertainties.items() if not n.startswith(SYSTEMATIC)}
    if unfolding.toys < toys or any(0 < each.samples < toys for each in kept.values()):
        return None
    return Result(replace(spectrum, uncertainties=kept), provenance_of(unfolding))


def _uncertainties(spectrum: Spectrum) -> Summary:
    values, groups = np.abs(spectrum.values.ravel()), groups_of(spectrum)
    sources, rows = grouped_sources(spectrum), []
    titles = source_titles(sources)
    for source, uncertainty in sources.items() if values.any() else ():
        shares = 100 * quotient(np.sqrt(uncertainty.variances), values)[values > 0]
        parts = groups.get(source.removeprefix(SYSTEMATIC)) if source.startswith(SYSTEMATIC) else ()
        sizes = (number(size, 3) for size in np.quantile(shares, [0, 0.5, 1]))
        origin = ", ".join(parts) if parts else uncertainty.kind
        rows.append([plain_title(titles[source]), *sizes, source, origin])
    header = ["source", "least %", "median %", "most %", "key in the result", "from"]
    return Summary("", (), header, rows, text_columns=(0, 4, 5))


def _inputs(lead: str, result: Result) -> list[list[str]]:
    inputs = provenance_of(result).inputs
    spectra = {
        "data": inputs.data,
        **{f"background/{name}": each for name, each in inputs.backgrounds.items()},
        "response/reco": inputs.migration.reco.total,
        "response/truth": inputs.migration.truth.total,
    }
    origins, rows = inputs.sources, []
    for name, histogram in spectra.items():
        events = number(histogram.used(inputs.options.flow).values.sum(), 7)
        rows.append([lead + name, events, str(histogram.binning), origins.pop(name, "")])
    return rows + [[lead + name, "", "", origin] for name, origin in origins.items()]
