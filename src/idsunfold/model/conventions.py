"""From the many ways to give misses, fakes and probabilities to one `Migration`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from idsunfold.core.arrays import Array, Counts, quotient
from idsunfold.core.simulation import TotalKind
from idsunfold.errors import UnfoldingError
from idsunfold.model.binning import Binning
from idsunfold.model.histogram import Cells, Histogram, errors_were_given
from idsunfold.model.migration import Migration, Side
from idsunfold.model.orientation import (
    ROLES,
    WORDS,
    Projection,
    Split,
    TruthAxis,
    agree,
    excess,
    orient,
    project,
)

#: An efficiency or purity above these is refused: overall, and in a well-filled bin.
MAX_OVERALL_FRACTION = 1.05
MAX_FRACTION = 1.25
#: Two inputs that say the same thing must agree to this.
CONSISTENCY = 1e-3
#: From this share of a bin on, it matters whether a fraction counts the matrix's flow bins.
FLOW_SHARE = 0.01


@dataclass
class _Remarks:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def migration_from(
    cells: Cells, spectra: Mapping[str, Histogram], truth_axis: TruthAxis, normalized: bool
) -> Migration:
    """Read a matrix and the spectra that came with it, keyed by `Response`'s argument names."""
    if normalized and "truth" not in spectra:
        raise UnfoldingError(
            "With normalized=True the matrix holds no spectrum, so a prior is needed. Pass the "
            "simulated truth spectrum as truth."
        )
    split, orientation = orient(cells, truth_axis, spectra, normalized)
    binnings = {role: cells.side(numbers)[0] for role, numbers in split._asdict().items()}
    given = {name: _conformed(name, h, binnings[ROLES[name]]) for name, h in spectra.items()}
    remarks = _Remarks()
    if normalized:
        cells, truth_total = _from_probabilities(cells, split, given, remarks)
    else:
        _check_for_probabilities(cells, split, given, remarks)
        _check_variances(cells, spectra, remarks)
        truth_total = _total("truth", project(cells, split.truth, split.reco), given, remarks)
    reco_view = project(cells, split.reco, split.truth)
    if not reco_view.matched.values[binnings["reco"].bins()].sum() > 0:
        raise UnfoldingError(
            "The response matrix has no events within its ranges. Check that it was filled, and "
            "that its axes have the units of the values."
        )
    reco_total = _total("reco", reco_view, given, remarks)
    if normalized and "reco" in given:
        reco_total = Counts(reco_total[0].values, np.zeros_like(reco_total[0].values)), "fraction"

    sides = {}
    for role, (total, kind) in (("reco", reco_total), ("truth", truth_total)):
        binning = binnings[role]
        if role in spectra:
            binning = binning.titled(binning, spectra[role].binning)
        sides[role] = Side(Histogram(binning, *total), cells.side(getattr(split, role))[1], kind)
    sources = {"matrix": cells.source, **{name: h.source for name, h in spectra.items()}}
    return Migration(
        sides["reco"],
        sides["truth"],
        cells.counts,
        orientation,
        probabilities=normalized,
        sources={name: source for name, source in sources.items() if source},
        warnings=tuple(remarks.warnings),
        notes=tuple(remarks.notes),
    ).compacted()


def _conformed(name: str, spectrum: Histogram, side: Binning) -> Histogram:
    what, whose = f"the {name} histogram", f"the matrix's {ROLES[name]} side"
    merged = spectrum.merged(side, what, whose)
    if name in ("efficiency", "purity") and spectrum.binning.size() != side.size():
        raise UnfoldingError(
            f"The {name} has other bins than {whose}, and fractions cannot be merged.\n"
            f"  {what}: {spectrum.binning}\n  {whose}: {side}\n"
            f"Give it in the matrix's bins, or pass the {ROLES[name]} spectrum instead."
        )
    return merged


def _total(
    role: str, view: Projection, given: Mapping[str, Histogram], remarks: _Remarks
) -> tuple[Counts, TotalKind]:
    """All events of one side. The most direct input gives them, and the others must agree."""
    unmatched, fraction = WORDS[role]
    bins = view.binning.bins()
    total: Counts | None = None
    if role in given:
        # A spectrum often lacks the flow contents that the matrix has.
        lacking = (view.binning.positions() < 0) & (given[role].values == 0)
        total = Counts(*np.where(lacking, view.everything, given[role].counts))
    if unmatched in given:
        extra = given[unmatched].counts
        if total is None:
            total = _with_unmatched(unmatched, view, extra, remarks)
        elif not any(
            agree((part.values + extra.values)[bins], total.values[bins], CONSISTENCY)
            for part in (view.matched, view.everything)
        ):
            raise _contradiction(role, unmatched, f"{role} is not the matrix plus the {unmatched}")
    if fraction in given:
        if total is None:
            return _from_fraction(fraction, view, given[fraction], remarks), "fraction"
        filled = bins[total.values[bins] > 0]
        if not any(
            agree(
                part.values[filled] / total.values[filled],
                given[fraction].values[filled],
                CONSISTENCY,
            )
            for part in (view.matched, view.everything)
        ):
            first = role if role in given else unmatched
            raise _contradiction(first, fraction, f"{first} implies another {fraction}")
    if total is None:
        return view.everything, "counts"
    remarks.warnings += check_fraction(role, view.binning, view.matched, total)
    return total, "counts"


def _contradiction(first: str, second: str, detail: str) -> UnfoldingError:
    return UnfoldingError(
        f"The response's {first} and {second} contradict each other: {detail}. Pass only one of "
        "them, or check truth_axis and that all come from the same simulation."
    )


def _with_unmatched(name: str, view: Projection, extra: Counts, remarks: _Remarks) -> Counts:
    """The matrix plus a histogram of misses or fakes, which may repeat the matrix's flow bins."""
    bins = view.binning.bins()
    in_flow, listed = (view.everything.values - view.matched.values)[bins], extra.values[bins]
    base = view.everything
    if in_flow.any() and agree(listed, in_flow, CONSISTENCY):
        remarks.notes.append(f"The {name} repeat the matrix's flow bins and are counted once.")
        base = view.matched
    elif (
        in_flow.sum() > CONSISTENCY * view.matched.values[bins].sum() and (listed >= in_flow).all()
    ):
        role = ROLES[name]
        remarks.warnings.append(
            f"The matrix's flow bins hold {in_flow.sum():.6g} {name}, and the {listed.sum():.6g} "
            f"in the {name} histogram were added to them. If that histogram already includes them, "
            f"they count twice: pass the whole {role} spectrum as {role} to settle it."
        )
    return Counts(base.values + extra.values, base.variances + extra.variances)


def _from_fraction(name: str, view: Projection, given: Histogram, remarks: _Remarks) -> Counts:
    """The totals that an efficiency or a purity implies."""
    bins, matched = view.binning.bins(), view.matched.values
    fraction = given.values[bins]
    for bad, problem in (
        (
            fraction > MAX_FRACTION,
            "far above 1. Give it as a fraction, not in per cent or inverted",
        ),
        (fraction <= 0, "though the matrix has events there. Check truth_axis and the histogram"),
    ):
        (where,) = np.nonzero(bad & (matched[bins] > 0))
        if len(where):
            listing = view.binning.listing(where)
            raise UnfoldingError(f"The {name} is {fraction[where[0]]:.4g} in {listing}, {problem}.")
    everything = view.everything.values
    in_range = quotient(matched, everything, 1.0)[bins]
    if (in_range < 1 - FLOW_SHARE).any():
        if ((fraction > in_range + FLOW_SHARE) & (in_range < 1 - FLOW_SHARE)).any():
            remarks.notes.append(f"The {name} counts the matrix's flow bins as matched.")
            matched = everything
        elif not agree(fraction, in_range * (matched[bins] != 0), CONSISTENCY):
            remarks.warnings.append(
                f"The {name} was taken as the share that is within the matrix's range, but up to "
                f"{1 - in_range.min():.0%} of a bin lie in its flow bins. If it counts those too, "
                f"this result is wrong: pass the {ROLES[name]} spectrum instead."
            )
    values = np.where(given.values > 0, quotient(matched, given.values), everything)
    return Counts(values, values**2 * _relative_variance(name, given, remarks))


def _relative_variance(name: str, fraction: Histogram, remarks: _Remarks) -> Array:
    if errors_were_given(*fraction.used()):
        return quotient(fraction.variances, fraction.values**2)
    remarks.warnings.append(
        f"The {name} was given without errors, so it does not fluctuate in the response's "
        "statistical uncertainty."
    )
    return np.zeros_like(fraction.values)


def check_fraction(role: str, binning: Binning, matched: Counts, total: Counts) -> list[str]:
    """Refuse totals that are far smaller than the matched events, and report milder cases."""
    bins, name = binning.bins(), WORDS[role][1]
    matched = Counts(matched.values[bins], matched.variances[bins])
    total = Counts(total.values[bins], total.variances[bins])
    over = excess(matched, total)
    fractions = quotient(matched.values, total.values, np.inf)
    overall = float(quotient(matched.values.sum(), total.values.sum(), np.inf))
    (far,) = np.nonzero((fractions > MAX_FRACTION) & (over > 5 * np.sqrt(matched.variances)))
    if overall > MAX_OVERALL_FRACTION or len(far):
        found = (
            f"{overall:.4g} overall"
            if overall > MAX_OVERALL_FRACTION
            else f"{fractions[far].max():.4g} in {binning.listing(far)}"
        )
        raise UnfoldingError(
            f"The {name} would be {found}, far above 1: the {role} spectrum has fewer events than "
            f"the matrix. It must hold all simulated {role} events, with the matrix's weights; a "
            "prior of another normalization will not do. Check truth_axis too."
        )
    (mild,) = np.nonzero(over > CONSISTENCY * np.abs(matched.values))
    if not len(mild):
        return []
    return [
        f"The {name} is above 1 (up to {fractions[mild].max():.4g}) in {role} "
        f"{binning.listing(mild)}. Weights can do that; otherwise check truth_axis, and that the "
        f"{role} spectrum comes from the matrix's own events."
    ]


def _from_probabilities(
    cells: Cells, split: Split, given: Mapping[str, Histogram], remarks: _Remarks
) -> tuple[Cells, tuple[Counts, TotalKind]]:
    """Turn P(reco | truth) into events, by the prior."""
    if "misses" in given:
        raise UnfoldingError(
            "With normalized=True, misses cannot be given as events. Include the efficiency in the "
            "probabilities, or pass it as efficiency."
        )
    view, prior = project(cells, split.truth, split.reco), given["truth"]
    bins = view.binning.bins()
    sums = view.matched.values[bins]
    if sums.max() > MAX_OVERALL_FRACTION:
        raise UnfoldingError(
            f"With normalized=True the probabilities of a truth bin add up to at most 1, but they "
            f"reach {sums.max():.4g}. Leave normalized out if the matrix holds events, or check "
            "truth_axis."
        )
    if not errors_were_given(*cells.counts):
        cells = replace(cells, variances=np.zeros_like(cells.variances))
        remarks.warnings.append(
            "The probabilities were given without errors, so they do not fluctuate in the "
            "response's statistical uncertainty."
        )
    weights = prior.values
    total: tuple[Counts, TotalKind] = (prior.counts, "prior")
    if "efficiency" in given:
        efficiency, filled = given["efficiency"], bins[sums != 0]
        if not agree(view.matched.values[filled], efficiency.values[filled], CONSISTENCY):
            if not agree(view.everything.values[filled], np.ones(len(filled)), CONSISTENCY):
                detail = "the probabilities add up to neither 1 nor the efficiency"
                raise _contradiction("matrix", "efficiency", detail)
            implied = _from_fraction("efficiency", view, efficiency, remarks)
            weights = quotient(prior.values, implied.values)
            total = (Counts(prior.values, implied.variances * weights**2), "fraction")
    per_cell = weights[cells.side(split.truth)[1]]
    values, variances = cells.values * per_cell, cells.variances * per_cell**2
    return replace(cells, values=values, variances=variances), total


def _check_for_probabilities(
    cells: Cells, split: Split, given: Mapping[str, Histogram], remarks: _Remarks
) -> None:
    """Probabilities taken as events give a plausible, wrong result, so look for their marks."""
    if np.array_equal(cells.values, np.round(cells.values)):
        return
    weighted = errors_were_given(*cells.counts)
    light = False
    if weighted and "truth" in given:
        # The mean weight of an event is the same in the matrix and in a spectrum of its events.
        truth = given["truth"]
        matrix_weight = quotient(cells.variances.sum(), np.abs(cells.values).sum())
        light = bool(quotient(truth.variances.sum(), truth.values.sum()) > 30 * matrix_weight)
    suspicious = False
    for view in (project(cells, *split), project(cells, split.truth, split.reco)):
        bins = view.binning.bins()
        sums = [part.values[bins][part.values[bins] != 0] for part in view[1:]]
        if len(sums[0]) > 1 and any(agree(s, np.full(len(s), 100.0), CONSISTENCY) for s in sums):
            raise UnfoldingError(
                "The response matrix looks like probabilities in per cent: along one axis all its "
                "sums are 100. Divide it by 100, and pass normalized=True with the prior as truth."
            )
        if len(sums[0]) < 2 or not 1e-3 < sums[0].max() < 1 + CONSISTENCY:
            continue
        if not weighted or light or any(agree(s, np.ones(len(s)), CONSISTENCY) for s in sums):
            raise UnfoldingError(
                "The response matrix looks like probabilities, not events: along one axis its sums "
                "never exceed 1. Pass normalized=True, with the prior as truth. If it does hold "
                "weighted events, store their errors (Sumw2, or Weight storage)."
            )
        suspicious |= (
            "truth" not in given
            and sums[0].min() > 0.02
            and sums[0].max() < 4 * sums[0].min()
            and not any(abs(s.sum() - 1) < 0.05 for s in sums)
        )
    if suspicious:
        remarks.warnings.append(
            "Along one axis, all sums of the response matrix are alike and below 1. If it holds "
            "probabilities, this result is wrong: pass normalized=True, with the prior as truth."
        )


def _check_variances(cells: Cells, spectra: Mapping[str, Histogram], remarks: _Remarks) -> None:
    counted = {name: h for name, h in spectra.items() if name not in ("efficiency", "purity")}
    for name, histogram in ({"matrix": cells} | counted).items():
        if not histogram.variances_known:
            remarks.warnings.append(unknown_variances(f"the response's {name}"))


def unknown_variances(what: str) -> str:
    return (
        f"No variances were stored with {what}, so its contents are taken as plain counts. If "
        "its events are weighted, fill it with Weight storage."
    )
