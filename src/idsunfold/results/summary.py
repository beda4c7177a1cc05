"""What a result says about itself."""

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.response.overlap import chosen_rule
from idsunfold.results.provenance import Provenance
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import METHOD_BIAS
from idsunfold.text.tables import Summary, number

#: A refolding χ² this many standard deviations above its number of bins is called poor.
POOR_REFOLDING = 3.0


def refolds_well(chi2: float, bins: int) -> bool:
    return bool(chi2 <= bins + POOR_REFOLDING * np.sqrt(2 * bins))


def grouped_variances(spectrum: Spectrum) -> dict[str, Array]:
    """The variances of the data, the response, all backgrounds and all systematics."""
    groups: dict[str, Array] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        group = source.partition("/")[0]
        groups[group] = groups.get(group, 0.0) + uncertainty.variances
    return groups


def facts(spectrum: Spectrum, provenance: Provenance) -> list[tuple[str, str]]:
    migration, options = provenance.inputs.migration, provenance.inputs.options
    chi2, bins = provenance.refolding_chi2, provenance.refolding_bins
    verdict = "" if refolds_well(chi2, bins) else ": high, the folded result differs from the data"
    reco, truth = migration.reco.binning, migration.truth.binning
    binning = f"{reco.size(options.flow)} reco, {truth.size(options.flow)} truth"
    if not reco.matches(truth) or options.rebinning == "migration":
        binning += f"; rebinning by {chosen_rule(reco, truth, options.rebinning)}"
    if (excluded := provenance.inputs.excluded) is not None:
        binning += f"; without reco {reco.listing(np.flatnonzero(excluded), options.flow)}"
    by_kind: dict[str, list[str]] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        kind = "closure" if source == METHOD_BIAS else uncertainty.kind
        by_kind.setdefault(kind, []).append(source)
    errors = "; ".join(f"{', '.join(names)} ({kind})" for kind, names in by_kind.items()) or "none"
    if any(u.kind == "toys" for u in spectrum.uncertainties.values()):
        errors += f"; {options.toys} toys per source, seed {options.seed}"
    lines = [
        ("Method", str(provenance.method)),
        ("Response", f"{migration.orientation}; fakes by {options.fake_method}"),
        ("Bins", binning + ("; flow bins included" if options.flow else "")),
        ("Refolding", f"χ² = {number(chi2)} for {bins} bins{verdict}"),
    ]
    if (history := provenance.history) is not None:
        steps = f"{history.iterations}; normalization {number(history.normalization[-1])}"
        lines.append(("Iterations", steps))
    if spectrum.quantity.steps:
        lines.append(("Derived", ", ".join(spectrum.quantity.steps)))
    return [*lines, ("Errors", errors), *(("Note", note) for note in provenance.notes)]


def summarize(spectrum: Spectrum, provenance: Provenance) -> Summary:
    values, errors = spectrum.values.ravel(), np.sqrt(spectrum.variances).ravel()
    groups = grouped_variances(spectrum)
    shares = [100 * quotient(np.sqrt(v), np.abs(values)) for v in groups.values()]
    names = spectrum.binning.bin_names(range(len(values)), spectrum.flow)
    rows = [
        [str(i), name, number(values[i], 7), number(errors[i]), *(number(s[i], 3) for s in shares)]
        for i, name in enumerate(names)
    ]
    axes = " × ".join(axis.label or "range" for axis in spectrum.binning.axes)
    header = ["bin", axes, "value", "error", *(f"{group} %" for group in groups)]
    return Summary(
        "Unfolded result", facts(spectrum, provenance), header, rows, provenance.warnings, (1,)
    )
