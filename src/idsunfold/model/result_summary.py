"""What a result says about itself."""

from typing import TYPE_CHECKING

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.model.overlap import chosen_rule
from idsunfold.model.tables import Summary, number

if TYPE_CHECKING:
    from idsunfold.model.result import Result

#: A refolding χ² this many standard deviations above its number of bins is called poor.
POOR_REFOLDING = 3.0


def refolds_well(chi2: float, bins: int) -> bool:
    return bool(chi2 <= bins + POOR_REFOLDING * np.sqrt(2 * bins))


def grouped_variances(result: "Result") -> dict[str, Array]:
    """The variances of the data, the response, all backgrounds and all systematics."""
    groups: dict[str, Array] = {}
    for source, uncertainty in result.uncertainties.items():
        group = source.partition("/")[0]
        groups[group] = groups.get(group, 0.0) + uncertainty.variances
    return groups


def facts(result: "Result") -> list[tuple[str, str]]:
    migration, options = result.inputs.migration, result.inputs.options
    chi2, bins = result.refolding_chi2, result.refolding_bins
    verdict = "" if refolds_well(chi2, bins) else ": high, the folded result differs from the data"
    reco, truth = migration.reco.binning, migration.truth.binning
    binning = f"{reco.size(options.flow)} reco, {truth.size(options.flow)} truth"
    if not reco.matches(truth) or options.rebinning == "migration":
        binning += f"; rebinning by {chosen_rule(reco, truth, options.rebinning)}"
    by_kind: dict[str, list[str]] = {}
    for source, uncertainty in result.uncertainties.items():
        by_kind.setdefault(uncertainty.kind, []).append(source)
    errors = "; ".join(f"{', '.join(names)} ({kind})" for kind, names in by_kind.items()) or "none"
    if any(u.kind == "toys" for u in result.uncertainties.values()):
        errors += f"; {options.toys} toys per source, seed {options.seed}"
    lines = [
        ("Method", str(result.method)),
        ("Response", f"{migration.orientation}; fakes by {options.fake_method}"),
        ("Bins", binning + ("; flow bins included" if options.flow else "")),
        ("Refolding", f"χ² = {number(chi2)} for {bins} bins{verdict}"),
    ]
    if result.history is not None:
        steps = (
            f"{result.history.iterations}; normalization {number(result.history.normalization[-1])}"
        )
        lines.append(("Iterations", steps))
    if result.quantity.steps:
        lines.append(("Derived", ", ".join(result.quantity.steps)))
    return [*lines, ("Errors", errors), *(("Note", note) for note in result.notes)]


def summarize(result: "Result") -> Summary:
    values, errors = result.values.ravel(), result.errors.ravel()
    groups = grouped_variances(result)
    shares = [100 * quotient(np.sqrt(v), np.abs(values)) for v in groups.values()]
    names = result.binning.bin_names(range(len(values)), result.inputs.options.flow)
    rows = [
        [str(i), name, number(values[i], 7), number(errors[i]), *(number(s[i], 3) for s in shares)]
        for i, name in enumerate(names)
    ]
    axes = " × ".join(axis.label or "range" for axis in result.binning.axes)
    header = ["bin", axes, "value", "error", *(f"{group} %" for group in groups)]
    return Summary("Unfolded result", facts(result), header, rows, result.warnings, (1,))
