"""What a result says about itself."""

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.methods.base import Method
from idsunfold.remarks import notes_in
from idsunfold.response.overlap import chosen_rule
from idsunfold.results.comparison.goodness_of_fit import chi2_table
from idsunfold.results.record.composition import Composition, current_remarks
from idsunfold.results.record.provenance import Provenance
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps import smoothing
from idsunfold.results.steps.grouping import groups_of
from idsunfold.results.uncertainty import METHOD_BIAS
from idsunfold.text.tables import Summary, number
from idsunfold.text.titles import as_unicode

#: A refolding χ² this many standard deviations above its number of bins is called poor.
POOR_REFOLDING = 3.0
NOT_MEASURED = "Expected, not measured: the simulation stands in for the data."


def refolds_well(chi2: float, bins: int) -> bool:
    return bool(chi2 <= bins + POOR_REFOLDING * np.sqrt(2 * bins))


def grouped_variances(spectrum: Spectrum) -> dict[str, Array]:
    """The variances of the data, the response, all backgrounds and all systematics."""
    groups: dict[str, Array] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        group = source.partition("/")[0]
        groups[group] = groups.get(group, 0.0) + uncertainty.variances
    return groups


def facts(spectrum: Spectrum, record: Provenance | Composition) -> list[tuple[str, str]]:
    steps, errors = spectrum.quantity.steps, _errors(spectrum)
    if isinstance(record, Composition):
        # The formula says what the first step does.
        lines, steps = _composition_facts(spectrum, record), steps[1:]
    else:
        lines, options = _unfolding_facts(record), record.inputs.options
        if any(u.kind == "toys" for u in spectrum.uncertainties.values()):
            errors += f"; {options.toys} toys per source, seed {options.seed}"
    if steps:
        lines.append(("Derived", ", ".join(steps)))
    if spectrum.quantity.steps or spectrum.quantity.title:
        lines.append(("Quantity", str(spectrum.quantity_name)))
    lines.append(("Errors", errors))
    lines += [("Group", f"{g}: {', '.join(names)}") for g, names in groups_of(spectrum).items()]
    return lines + [("Note", note) for note in all_notes(spectrum, record)]


def all_notes(spectrum: Spectrum, record: Provenance | Composition) -> tuple[str, ...]:
    notes = notes_in(current_remarks(spectrum, record))
    if record.is_expected:
        notes = (NOT_MEASURED, *notes)
    for name, prediction in spectrum.predictions.items():
        if prediction.missing.any():
            bins = spectrum.binning.listing(np.flatnonzero(prediction.missing), spectrum.flow)
            notes += (f"The prediction {name} has nothing for {bins}, which its χ² leaves out.",)
    further = smoothing.notes(spectrum)
    if spectrum.quantity.per_width and (widths := spectrum.binning.open_widths()):
        further += (f"In this density, {widths}.",)
    return notes + tuple(note for note in further if note not in notes)


def _errors(spectrum: Spectrum) -> str:
    by_kind: dict[str, list[str]] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        kind = "closure" if source == METHOD_BIAS else uncertainty.kind
        by_kind.setdefault(kind, []).append(source)
    return "; ".join(f"{', '.join(names)} ({kind})" for kind, names in by_kind.items()) or "none"


def _unfolding_facts(provenance: Provenance) -> list[tuple[str, str]]:
    migration, options = provenance.inputs.migration, provenance.inputs.options
    chi2, bins = provenance.refolding_chi2, provenance.refolding_bins
    verdict = "" if refolds_well(chi2, bins) else ": high, the folded result differs from the data"
    reco, truth = migration.reco.binning, migration.truth.binning
    binning = f"{reco.size(options.flow)} reco, {truth.size(options.flow)} truth"
    if not reco.matches(truth) or options.rebinning == "migration":
        binning += f"; rebinning by {chosen_rule(reco, truth, options.rebinning)}"
    if (excluded := provenance.inputs.excluded) is not None:
        binning += f"; without reco {reco.listing(np.flatnonzero(excluded), options.flow)}"
    lines = [
        ("Method", str(provenance.method)),
        ("Response", f"{migration.orientation}; fakes by {options.fake_method}"),
        ("Bins", binning + ("; flow bins included" if options.flow else "")),
        ("Refolding", f"χ² = {number(chi2)} for {bins} bins{verdict}"),
    ]
    if (history := provenance.history) is not None:
        lines.insert(1, ("Unfolding", _steps_taken(provenance.method, history.iterations)))
        lines.append(("Normalization", f"the simulation times {number(history.normalization[-1])}"))
    return lines


def _steps_taken(method: Method, iterations: int) -> str:
    """IDS counts the improvements of the matrix, so no iteration is still one step."""
    start = "the simulation" if getattr(method, "prior", None) is None else "the given prior"
    if method.fits:
        start = "the simulation reweighted to the data"
    more = f", then {iterations} more with an improved matrix" if iterations else ""
    return f"one step from {start}{more}"


def _composition_facts(spectrum: Spectrum, composition: Composition) -> list[tuple[str, str]]:
    assert spectrum.formula is not None
    lines = [("Formula", as_unicode(spectrum.formula.text()))]
    for term, symbol in spectrum.formula.symbols().items():
        provenance = composition.unfoldings[term.identity]
        data = provenance.inputs.data.source
        unfolding = f"{data}, unfolded by" if data else "unfolded by"
        words = [f"{as_unicode(symbol)}: {unfolding} {provenance.method.brief()}", *term.steps]
        lines.append(("With", ", ".join(words)))
    if composition.consistency is not None:
        chi2, ndf, p_value = composition.consistency
        agreement = f"χ² = {number(chi2)} for {ndf} degrees of freedom, p = {p_value:.3g}"
        lines.append(("Consistency", agreement))
    return lines


def predictions_summary(spectrum: Spectrum) -> Summary | None:
    """The table of χ² and p-values, if the spectrum keeps predictions."""
    rows, footnotes = [], []
    for name, (found, remarks) in chi2_table(spectrum).items():
        cells = [number(found.chi2), str(found.ndf), f"{found.p_value:.3g}"] if found else ["-"] * 3
        rows.append([name, *cells])
        footnotes += [(name, remark) for remark in remarks]
    header = ["prediction", "χ²", "ndf", "p-value"]
    return Summary("Predictions", (), header, rows, footnotes=footnotes) if rows else None


def summarize(spectrum: Spectrum, record: Provenance | Composition) -> Summary:
    values, errors = spectrum.values.ravel(), np.sqrt(spectrum.variances).ravel()
    groups = grouped_variances(spectrum)
    shares = [100 * quotient(np.sqrt(v), np.abs(values)) for v in groups.values()]
    names = spectrum.binning.bin_names(range(len(values)), spectrum.flow)
    rows = [
        [str(i), name, number(values[i], 7), number(errors[i]), *(number(s[i], 3) for s in shares)]
        for i, name in enumerate(names)
    ]
    for weights in spectrum.weights.values():
        for row, weight in zip(rows, weights, strict=True):
            row.append(f"{round(weight, 2) + 0.0:.2f}")
    axes = " × ".join(axis.label or "range" for axis in spectrum.binning.axes)
    header = ["bin", axes, "value", "error", *(f"{group} %" for group in groups)]
    header += [f"weight {as_unicode(name)}" for name in spectrum.weights]
    title = "Computed result" if isinstance(record, Composition) else "Unfolded result"
    if record.is_expected:
        title = "Expected result"
    return Summary(
        f"{title}: {spectrum.name}" if spectrum.name else title,
        facts(spectrum, record),
        header,
        rows,
        current_remarks(spectrum, record),
        (1,),
        sequel=predictions_summary(spectrum),
    )
