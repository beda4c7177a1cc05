"""Pairing each event's reco and truth objects by an index."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Indices
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.columns import Binned, Column
from idsunfold.remarks import Remark

_BEYOND = Remark(
    "matching",
    "reco objects had a match index beyond the event's truth objects, and were taken as fakes. "
    "The index must count within the list that the truth values come from: give that list whole, "
    "and its cuts as truth_cut. Only if the tree itself lacks the end of the list, write "
    "where(index < len(list), index, -1).",
    subject="beyond",
)
_SHARED = Remark(
    "matching",
    "reco objects had the match index of an earlier one in their event, and were taken as fakes: "
    "a truth object counts once. nearest(...) gives each truth object one partner at most.",
    subject="shared",
)


class Objects(NamedTuple):
    """One side's objects."""

    rows: Binned
    #: How many each event has.
    counts: Indices
    #: The bin of those that fail the cuts.
    missing: int


class Pairs(NamedTuple):
    """One row for each reco object, and then one for each truth object without a partner."""

    sides: list[Binned]
    #: The event of each row.
    events: Indices
    findings: Counter[Remark]


def paired(sides: Sequence[Objects], name: str, match: Column, *, same_weight: bool) -> Pairs:
    reco, truth = sides
    reco_events, truth_events = (np.arange(len(s.counts)).repeat(s.counts) for s in sides)
    index = _indices(name, match, reco.rows.bins != reco.missing)
    beyond = index >= truth.counts[reco_events]
    claimants = np.flatnonzero((index >= 0) & ~beyond)
    starts = truth.counts.cumsum() - truth.counts
    claimed = starts[reco_events[claimants]] + index[claimants].astype(np.intp)
    taken, first = np.unique(claimed, return_index=True)
    alone = np.setdiff1d(np.arange(len(truth_events)), taken, assume_unique=True)

    # Each row's object on either side, with -1 for none.
    reco_objects = np.concatenate([np.arange(len(index)), np.full(len(alone), -1)])
    truth_objects = np.concatenate([np.full(len(index), -1), alone])
    truth_objects[claimants[first]] = taken
    rows = [_picked(reco, reco_objects), _picked(truth, truth_objects)]
    if same_weight and rows[0].weights is not None and rows[1].weights is not None:
        weights = np.where(reco_objects >= 0, rows[0].weights, rows[1].weights)
        rows = [side._replace(weights=weights) for side in rows]
    findings = Counter({_BEYOND: int(beyond.sum()), _SHARED: len(claimed) - len(taken)})
    return Pairs(rows, np.concatenate([reco_events, truth_events[alone]]), findings)


def _indices(name: str, match: Column, selected: np.ndarray) -> np.ndarray:
    """With -1 for an object that fails the cuts, so that it takes no other's partner."""
    if match.values.dtype.kind in "iuf":
        present = selected if match.present is None else selected & match.present
        index = np.where(present, match.values.astype(float), -1)
        if (index == np.floor(index)).all():
            return index
    raise UnfoldingError(
        f"The {name} must give whole numbers: for each reco object the index of its truth object, "
        "or -1. To match by ΔR, write nearest(eta, phi, true_eta, true_phi, 0.2)."
    )


def _picked(side: Objects, objects: Indices) -> Binned:
    bins, weights, not_numbers = side.rows
    if weights is not None:
        weights = np.append(weights, 0.0)[objects]
    return Binned(np.append(bins, side.missing)[objects], weights, not_numbers)
