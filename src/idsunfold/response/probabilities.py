"""Turning a matrix of probabilities, or any linear response, into events."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from idsunfold.core.arrays import Array, Counts, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.histogram import Cells, Histogram, errors_were_given
from idsunfold.remarks import say
from idsunfold.response.sides import Projection, Split, agree
from idsunfold.response.totals import CONSISTENCY, Total, from_fraction, side_total

#: Interpolation, weights and double counting lift sums of probabilities above 1, but not this far.
MAX_PLAUSIBLE_SUM = 2.0
#: Below this overall purity, the prior probably has another normalization than the reco events.
MIN_PLAUSIBLE_PURITY = 0.2


def from_probabilities(
    cells: Cells, split: Split, given: Mapping[str, Histogram], exact: bool
) -> tuple[Cells, dict[str, Total]]:
    """Turn P(reco | truth) into events, by the prior. Also gives the totals of both sides."""
    if "misses" in given:
        raise UnfoldingError(
            "With normalized=True, misses cannot be given as events: leave them out. If the "
            "probabilities do not include the efficiency, pass 1 - misses / truth as efficiency."
        )
    cells = _without_false_errors(cells, exact)
    view = split.view(cells, "truth")
    prior = given["truth"] if "truth" in given else _flat_prior(view, given)
    _check_prior(view, prior)
    largest = view.matched.values[view.binning.bins()].max()
    if largest > MAX_PLAUSIBLE_SUM:
        say(
            "probabilities",
            f"With normalized=True, one true event gives up to {largest:.4g} reconstructed "
            "ones. That is right for a response function with units. If the matrix holds events, "
            "leave normalized out; if it is in per cent, divide it by 100.",
            subject="sums",
        )
    if holds_shares(view, given.get("truth")):
        say(
            "probabilities",
            "The whole matrix, or the truth spectrum that it is a part of, adds up to 1. If it was "
            "divided by that total, it does not hold P(reco | truth), and this result is far too "
            "large: leave normalized out.",
            subject="total",
        )
    weights, truth_total = _weights(view, prior, given.get("efficiency"), exact)
    events = cells.scaled(weights[cells.side(split.truth)[1]])
    return events, {
        "truth": truth_total,
        "reco": _reco_total(split.view(events, "reco"), given, exact),
    }


def holds_shares(view: Projection, truth: Histogram | None) -> bool:
    """Whether the cells look like shares of all events, as after scaling by 1 / Integral."""
    bins = view.binning.bins()
    sums = view.matched.values[bins]
    if np.count_nonzero(sums) < 3:
        return False
    if _is_one(sums.sum()) or _is_one(view.everything.values.sum()):
        return True
    if truth is None or not (_is_one(truth.values[bins].sum()) or _is_one(truth.values.sum())):
        return False
    return bool(sums.sum() > 0.05 and (sums <= (1 + CONSISTENCY) * truth.values[bins]).all())


def _is_one(total: float) -> bool:
    """To the digits of a printed table."""
    return abs(total - 1) < 5e-3


def _without_false_errors(cells: Cells, exact: bool) -> Cells:
    if cells.variances_known and errors_were_given(*cells.counts):
        return cells
    if not exact:
        how = "without errors"
        if cells.variances_known and cells.variances.any():
            how += " of their own (the stored ones repeat or exceed the contents)"
        say(
            "response-errors",
            f"The probabilities were given {how}, so they do not fluctuate in the response's "
            "statistical uncertainty. If they have none, say so with exact=True.",
            subject="probabilities",
        )
    return replace(cells, variances=np.zeros_like(cells.variances))


def _check_prior(view: Projection, prior: Histogram) -> None:
    """The response keeps probabilities as events, so a bin without a prior loses them."""
    seen = view.matched.values[view.binning.bins()] != 0
    (lost,) = np.nonzero(seen & (prior.used().values <= 0))
    if len(lost) == seen.sum():
        raise UnfoldingError(
            "The prior is not positive in any truth bin that has probabilities. Check the "
            "histogram passed as truth, or leave it out for a flat prior."
        )
    if len(lost):
        say(
            "empty-prior",
            f"The prior is not positive in truth {view.binning.listing(lost)}, so no event is "
            "unfolded to there. Unless that is meant, give it a positive content.",
            subject="response",
        )


def _weights(
    view: Projection, prior: Histogram, efficiency: Histogram | None, exact: bool
) -> tuple[Array, Total]:
    """What turns each truth bin's probabilities into events, and the truth's total."""
    bins = view.binning.bins()
    filled = bins[view.matched.values[bins] != 0]
    if efficiency is None or agree(
        view.matched.values[filled], efficiency.values[filled], CONSISTENCY
    ):
        return prior.values, (prior.counts, "prior")
    if not agree(view.everything.values[filled], np.ones(len(filled)), CONSISTENCY):
        raise UnfoldingError(
            "The response's matrix and efficiency contradict each other: the probabilities add up "
            "to neither 1 nor the efficiency. Check truth_axis. If they lack the efficiency, "
            "multiply each truth bin by it. Once they include it, leave efficiency out."
        )
    implied = from_fraction("efficiency", view, efficiency, exact)
    weights = quotient(prior.values, implied.values)
    return weights, (Counts(prior.values, implied.variances * weights**2), "fraction")


def _reco_total(view: Projection, given: Mapping[str, Histogram], exact: bool) -> Total:
    total, kind = side_total("reco", view, given, exact)
    if given.keys() & {"reco", "fakes"}:
        bins = view.binning.bins()
        purity = float(quotient(view.matched.values[bins].sum(), total.values[bins].sum()))
        if purity < MIN_PLAUSIBLE_PURITY:
            say(
                "prior-normalization",
                f"The folded prior makes up only {purity:.2g} of the reco events, and the rest "
                "were taken as fakes. That is right only if truth holds all generated events of "
                "the same simulation. Otherwise give the purity in place of reco or fakes.",
            )
    if "reco" in given:
        return Counts(total.values, np.zeros_like(total.values)), "fraction"
    return total, kind


def _flat_prior(view: Projection, given: Mapping[str, Histogram]) -> Histogram:
    truth = view.binning
    for name in ("reco", "fakes"):
        if name in given:
            raise UnfoldingError(
                f"With normalized=True, the events of {name} mean something only beside the truth "
                "spectrum of the same simulation. Pass that as truth, or give the purity instead."
            )
    # A flow bin gets a share only if the matrix says where its events go.
    filled = (truth.positions() >= 0) | (view.everything.values != 0)
    return Histogram(truth, filled.astype(float), np.zeros(truth.padded_size))
