"""All events of one side, from a spectrum, the unmatched events, a fraction or the flow bins."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from idsunfold.core.arrays import Array, Counts, quotient
from idsunfold.core.simulation import TotalKind
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram, errors_were_given
from idsunfold.remarks import Remark, announce, say
from idsunfold.response.sides import ROLES, WORDS, Projection, agree, excess

#: An efficiency or purity above these is refused: overall, and in a well-filled bin.
MAX_OVERALL_FRACTION = 1.05
MAX_FRACTION = 1.25
#: Two inputs that say the same thing must agree to this.
CONSISTENCY = 1e-3
#: From this share of a bin on, it matters whether a fraction counts the matrix's flow bins.
FLOW_SHARE = 0.01

#: All events of one side, and how they were given.
Total: TypeAlias = tuple[Counts, TotalKind]


def side_total(role: str, view: Projection, given: Mapping[str, Histogram], exact: bool) -> Total:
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
            total = _with_unmatched(unmatched, view, extra)
        elif not any(
            agree((part.values + extra.values)[bins], total.values[bins], CONSISTENCY)
            for part in (view.matched, view.everything)
        ):
            raise contradiction(role, unmatched, f"{role} is not the matrix plus the {unmatched}")
    if fraction in given:
        if total is None:
            return from_fraction(fraction, view, given[fraction], exact), "fraction"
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
            raise contradiction(first, fraction, f"{first} implies another {fraction}")
    if total is None:
        return view.everything, "counts"
    announce(check_fraction(role, view.binning, view.matched, total))
    return total, "counts"


def contradiction(first: str, second: str, detail: str) -> UnfoldingError:
    return UnfoldingError(
        f"The response's {first} and {second} contradict each other: {detail}. Check truth_axis, "
        "and leave out the one that does not come from the matrix's own events and selection."
    )


def _with_unmatched(name: str, view: Projection, extra: Counts) -> Counts:
    """The matrix plus a histogram of misses or fakes, which may repeat the matrix's flow bins."""
    bins = view.binning.bins()
    in_flow, listed = (view.everything.values - view.matched.values)[bins], extra.values[bins]
    base = view.everything
    if in_flow.any() and agree(listed, in_flow, CONSISTENCY):
        say("decision", f"The {name} repeat the matrix's flow bins and are counted once.")
        base = view.matched
    elif (
        in_flow.sum() > CONSISTENCY * view.matched.values[bins].sum() and (listed >= in_flow).all()
    ):
        role = ROLES[name]
        say(
            "flow-convention",
            f"The matrix's flow bins hold {in_flow.sum():.6g} {name}, and the {listed.sum():.6g} "
            f"in the {name} histogram were added to them. If that histogram already includes them, "
            f"they count twice: pass the whole {role} spectrum as {role} to settle it.",
            subject=name,
        )
    return Counts(base.values + extra.values, base.variances + extra.variances)


def from_fraction(name: str, view: Projection, given: Histogram, exact: bool) -> Counts:
    """The totals that an efficiency or a purity implies."""
    bins, matched = view.binning.bins(), view.matched.values
    fraction = given.values[bins]
    for bad, problem in (
        (
            fraction > MAX_FRACTION,
            "far above 1. Give it as a fraction, not in per cent or inverted",
        ),
        (
            fraction <= 0,
            "though the matrix has events there. If a cut removed them, slice those bins off the "
            f"matrix and the {name}; otherwise check truth_axis",
        ),
    ):
        (where,) = np.nonzero(bad & (matched[bins] > 0))
        if len(where):
            listing = view.binning.listing(where)
            raise UnfoldingError(f"The {name} is {fraction[where[0]]:.4g} in {listing}, {problem}.")
    everything = view.everything.values
    in_range = quotient(matched, everything, 1.0)[bins]
    if (in_range < 1 - FLOW_SHARE).any():
        if ((fraction > in_range + FLOW_SHARE) & (in_range < 1 - FLOW_SHARE)).any():
            say("decision", f"The {name} counts the matrix's flow bins as matched.")
            matched = everything
        elif not agree(fraction, in_range * (matched[bins] != 0), CONSISTENCY):
            say(
                "flow-convention",
                f"The {name} was taken as the share that is within the matrix's range, but up to "
                f"{1 - in_range.min():.0%} of a bin lie in its flow bins. If it counts those too, "
                f"this result is wrong: pass the {ROLES[name]} spectrum instead.",
                subject=name,
            )
    values = np.where(given.values > 0, quotient(matched, given.values), everything)
    return Counts(values, values**2 * _relative_variance(name, given, exact))


def _relative_variance(name: str, fraction: Histogram, exact: bool) -> Array:
    if fraction.variances_known and errors_were_given(*fraction.used()):
        return quotient(fraction.variances, fraction.values**2)
    if not exact:
        say(
            "response-errors",
            f"The {name} was given without errors, so it does not fluctuate in the response's "
            "statistical uncertainty.",
            subject=name,
        )
    return np.zeros_like(fraction.values)


def check_fraction(role: str, binning: Binning, matched: Counts, total: Counts) -> list[Remark]:
    """Refuse totals that are far smaller than the matched events, and report milder cases."""
    bins, name = binning.bins(), WORDS[role][1]
    matched = Counts(matched.values[bins], matched.variances[bins])
    total = Counts(total.values[bins], total.variances[bins])
    over = excess(matched, total)
    fractions = quotient(matched.values, total.values, np.inf)
    overall = float(quotient(matched.values.sum(), total.values.sum(), np.inf))
    (far,) = np.nonzero((fractions > MAX_FRACTION) & (over > 5 * np.sqrt(matched.variances)))
    if not matched.values.any():
        return []
    if overall > MAX_OVERALL_FRACTION or len(far):
        if overall > MAX_OVERALL_FRACTION:
            found = f"{overall:.4g} overall"
            remedy = "A spectrum of another normalization is only a prior: give it to the method."
            if role == "reco":
                remedy = "The data do not belong here."
        else:
            found = f"{fractions[far].max():.4g} in {binning.listing(far)}"
            remedy = "If a cut on it falls within a bin, slice that bin off the matrix."
        raise UnfoldingError(
            f"The {name} would be {found}, far above 1: the {role} spectrum has fewer events than "
            f"the matrix. It must hold all simulated {role} events, with the matrix's weights. "
            f"{remedy} Check truth_axis too."
        )
    (mild,) = np.nonzero(over > CONSISTENCY * np.abs(matched.values))
    if not len(mild):
        return []
    return [
        Remark(
            "fraction-above-one",
            f"The {name} is above 1 (up to {fractions[mild].max():.4g}) in {role} "
            f"{binning.listing(mild)}. Weights can do that; otherwise check truth_axis, and that "
            f"the {role} spectrum comes from the matrix's own events.",
            subject=name,
        )
    ]
