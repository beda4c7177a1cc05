"""Noticing probabilities that were passed as events. They would give a plausible, wrong result."""

from collections.abc import Mapping

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.histogram import Cells, Histogram, errors_were_given
from idsunfold.remarks import say
from idsunfold.response.migration import Orientation
from idsunfold.response.probabilities import MAX_PLAUSIBLE_SUM, holds_shares
from idsunfold.response.sides import Projection, Split, agree
from idsunfold.response.totals import CONSISTENCY

#: Events of the matrix that are this much lighter than those of the truth spectrum are others.
LIGHTER = 30.0
#: The largest sum of a matrix of probabilities is rarely below this.
MIN_PLAUSIBLE_SUM = 0.02

_AS_PROBABILITIES = "pass normalized=True, with the prior as truth if there is one"
_AS_EVENTS = "If it does hold events, multiply it and its spectra by 1e6"


def check_for_probabilities(
    cells: Cells,
    split: Split,
    orientation: Orientation,
    given: Mapping[str, Histogram],
    exact: bool,
) -> None:
    """Refuse a matrix with clear marks of probabilities, and warn of one with faint marks."""
    if np.array_equal(cells.values, np.round(cells.values)):
        return
    has_errors = cells.variances_known and errors_were_given(*cells.counts)
    as_events = f"{_AS_EVENTS}." if has_errors else f"{_AS_EVENTS}, and pass exact=True."
    views = {role: split.view(cells, role) for role in ("truth", "reco")}
    if orientation.state != "open" and not orientation.is_guess:
        _check_direction(views, split, as_events)
    if any(_adds_up_to(view, 100.0) for view in views.values()):
        raise UnfoldingError(
            "The response matrix looks like probabilities in per cent: along one axis all its "
            f"sums are 100. If so, divide it by 100 and {_AS_PROBABILITIES}. {as_events}"
        )
    if not has_errors and holds_shares(views["truth"], given.get("truth")):
        _check_shares(views["truth"], given, exact)
        return
    divided = has_errors and "truth" in given and _was_divided(views["truth"], given["truth"])
    for view in views.values():
        sums = _sums(view)[0]
        if len(sums) < 2 or sums.max() > MAX_PLAUSIBLE_SUM:
            continue
        if _adds_up_to(view, 1.0) or _mostly_one(sums):
            mark = "along one axis its sums are about 1"
        elif not has_errors:
            mark = f"its sums are at most {sums.max():.3g}, and it has no errors of its own"
        elif divided:
            mark = "its errors show that it was divided by a truth spectrum"
        else:
            continue
        raise UnfoldingError(
            f"The response matrix looks like probabilities, not events: {mark}. If it holds "
            f"P(reco | truth) or a response function, {_AS_PROBABILITIES}. {as_events}"
        )
    if divided:
        mark = "The events of the response matrix are far lighter than those of its truth spectrum"
    elif _lacks_a_spectrum(views, given):
        mark = "Along one axis, most sums of the response matrix are alike and of order 1"
    else:
        return
    say(
        "probabilities",
        f"{mark}. If it holds probabilities or a response function, this result is wrong: "
        f"{_AS_PROBABILITIES}.",
    )


def _check_shares(view: Projection, given: Mapping[str, Histogram], exact: bool) -> None:
    """Shares of all events unfold as the events do, if the spectra were scaled along."""
    total = view.matched.values[view.binning.bins()].sum()
    finding = f"The response matrix has a total of {total:.3g}, as if divided by a sum of events."
    otherwise = f"Only if each cell is P(reco | truth), {_AS_PROBABILITIES}."
    # Each scaled to its own total, the matrix and the spectra have lost the efficiency.
    scaled_apart = total > 0.995 and given.keys() - {"efficiency", "purity"}
    if scaled_apart or not exact:
        raise UnfoldingError(
            f"{finding} Multiply it, and its spectra, back to their numbers of simulated events. "
            "If those are unknown and all were divided by the same number, multiply them by 1e6 "
            f"and pass exact=True. {otherwise}"
        )
    say(
        "probabilities",
        f"{finding} It was taken as events; to confirm that, multiply it and its spectra by 1e6. "
        f"{otherwise}",
        subject="total",
    )


def _check_direction(views: Mapping[str, Projection], split: Split, as_events: str) -> None:
    """P(truth | reco) is no response, so normalized=True would be the wrong advice for it."""
    for total in (1.0, 100.0):
        if _adds_up_to(views["reco"], total) and not _adds_up_to(views["truth"], total):
            raise UnfoldingError(
                f"With the truth on {split}, each reco bin of the response matrix adds up to "
                f"{total:g}. Such probabilities, P(truth | reco), are no response: multiply each "
                "reco bin by its simulated events, or pass the matrix as it was before it was "
                f"normalized. If the truth is on {split.turned} instead, set {split.turned.option} "
                f"and normalized=True, with sums of 1. {as_events}"
            )


def _sums(view: Projection) -> list[Array]:
    """The sums of the filled bins, without and with the other side's flow bins."""
    parts = (part.values[view.binning.bins()] for part in (view.matched, view.everything))
    return [sums[sums != 0] for sums in parts]


def _adds_up_to(view: Projection, total: float) -> bool:
    return any(len(s) > 1 and agree(s, np.full(len(s), total), CONSISTENCY) for s in _sums(view))


def _mostly_one(sums: Array) -> bool:
    """As for probabilities that were rounded or interpolated, or that lose events at the edges."""
    return len(sums) > 3 and bool(np.mean(np.abs(sums - 1) < 0.03) > 0.7)


def _was_divided(view: Projection, truth: Histogram) -> bool:
    """Whether the weights differ, which in each truth bin are alike for matched and all events."""
    bins = view.binning.bins()
    filled = bins[
        (view.matched.values[bins] > 0)
        & (view.matched.variances[bins] > 0)
        & (truth.values[bins] > 0)
        & (truth.variances[bins] > 0)
    ]
    if not len(filled):
        return False
    matched, total = view.matched.values[filled], truth.values[filled]
    lighter = (truth.variances[filled] / total) / (view.matched.variances[filled] / matched)
    if min(np.median(lighter), np.median(total / matched)) > LIGHTER:
        return True
    # Dividing by this very spectrum makes the events lighter by just its contents.
    from_alike, from_divided = (np.median(np.abs(np.log(r))) for r in (lighter, lighter / total))
    return len(filled) > 2 and bool(from_alike > 0.3 and from_divided < 0.1 * from_alike)


def _lacks_a_spectrum(views: Mapping[str, Projection], given: Mapping[str, Histogram]) -> bool:
    """Whether the sums have the plateau of an efficiency, and no truth spectrum accounts for it."""
    if "truth" in given:
        matched = views["truth"].matched.values[views["truth"].binning.bins()]
        truth = given["truth"].used().values
        filled = (matched > 0) & (truth > 0)
        if not filled.any():
            return False
        follows = np.log(matched[filled]).std() >= np.log(truth[filled]).std() / 3
        if follows and quotient(matched.sum(), truth.sum()) > 0.1:
            return False
    for view in views.values():
        sums, with_flow = _sums(view)
        unit_area = any(abs(s.sum() - 1) < 0.05 for s in (sums, with_flow))
        if len(sums) < 2 or unit_area:
            continue
        largest = sums.max()
        if MIN_PLAUSIBLE_SUM < largest < MAX_PLAUSIBLE_SUM and np.median(sums) > largest / 3:
            return True
    return False
