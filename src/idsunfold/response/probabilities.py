"""Matrices of probabilities: turning them into events, and noticing them among events."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from idsunfold.core.arrays import Counts, quotient
from idsunfold.core.simulation import TotalKind
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.histogram import Cells, Histogram, errors_were_given
from idsunfold.response.orientation import (
    Projection,
    Split,
    agree,
    project,
)
from idsunfold.response.totals import (
    CONSISTENCY,
    Remarks,
    contradiction,
    from_fraction,
)

#: Interpolation, weights and double counting lift sums of probabilities above 1, but not this far.
MAX_PLAUSIBLE_SUM = 2.0


def from_probabilities(
    cells: Cells, split: Split, given: Mapping[str, Histogram], remarks: Remarks
) -> tuple[Cells, tuple[Counts, TotalKind]]:
    """Turn P(reco | truth) into events, by the prior."""
    if "misses" in given:
        raise UnfoldingError(
            "With normalized=True, misses cannot be given as events. Include the efficiency in the "
            "probabilities, or pass it as efficiency."
        )
    view = project(cells, split.truth, split.reco)
    bins = view.binning.bins()
    prior = given["truth"] if "truth" in given else _flat_prior(view, given)
    sums = view.matched.values[bins]
    if sums.max() > MAX_PLAUSIBLE_SUM:
        remarks.warnings.append(
            f"With normalized=True, one true event gives up to {sums.max():.4g} reconstructed "
            "ones. That is right for a response function with units. If the matrix holds events, "
            "leave normalized out; if it is in per cent, divide it by 100."
        )
    if not remarks.exact and not errors_were_given(*cells.counts):
        cells = replace(cells, variances=np.zeros_like(cells.variances))
        remarks.warnings.append(
            "The probabilities were given without errors, so they do not fluctuate in the "
            "response's statistical uncertainty. If they have none, say so with exact=True."
        )
    weights = prior.values
    total: tuple[Counts, TotalKind] = (prior.counts, "prior")
    if "efficiency" in given:
        efficiency, filled = given["efficiency"], bins[sums != 0]
        if not agree(view.matched.values[filled], efficiency.values[filled], CONSISTENCY):
            if not agree(view.everything.values[filled], np.ones(len(filled)), CONSISTENCY):
                detail = "the probabilities add up to neither 1 nor the efficiency"
                raise contradiction("matrix", "efficiency", detail)
            implied = from_fraction("efficiency", view, efficiency, remarks)
            weights = quotient(prior.values, implied.values)
            total = (Counts(prior.values, implied.variances * weights**2), "fraction")
    per_cell = weights[cells.side(split.truth)[1]]
    values, variances = cells.values * per_cell, cells.variances * per_cell**2
    return replace(cells, values=values, variances=variances), total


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


def check_for_probabilities(
    cells: Cells, split: Split, given: Mapping[str, Histogram], remarks: Remarks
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
