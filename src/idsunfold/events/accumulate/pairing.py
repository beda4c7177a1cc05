"""The cell of a response for each reco event or object, by its place in a list or by an index.

What is true and has no partner needs no cell: the truth side is summed by itself.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from idsunfold.core.arrays import Indices, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.bins import Binned, counted_per_object, unequal_lists
from idsunfold.events.accumulate.findings import Findings
from idsunfold.events.columns.column import Column, UnequalListsError, common_level
from idsunfold.events.columns.level import Level
from idsunfold.events.language.indices import Located, counted_lists, doubts_of, located
from idsunfold.events.language.operators import filled
from idsunfold.remarks import Remark

#: So many indices that all stay within a selection can hardly count among more objects.
_EVIDENCE = 20
_BEYOND = Remark(
    "matching",
    "reco objects had a match index beyond the event's truth objects, and were taken as fakes. "
    "Check that the index is one into this collection. In arrays, give the whole truth list, with "
    "None for what fails a cut. Only if the tree itself lacks the end of the list, write "
    "where(index < len(list), index, -1).",
    subject="beyond",
)
_SHARED = Remark(
    "matching",
    "reco objects had the match index of an earlier one in their event, and were taken as fakes: "
    "a truth object counts once. nearest(...) gives each truth object one partner at most.",
    subject="shared",
)


def _cells(reco: Binned, truth: Binned, partners: Indices, findings: Findings) -> Binned:
    """`partners` has the truth bin of each reco entry."""
    return Binned(
        reco.bins * truth.size + partners,
        reco.limit * truth.size,
        reco.size * truth.size,
        reco.level,
        reco.findings + truth.findings + findings,
    )


def by_position(
    names: tuple[tuple[str, ...], tuple[str, ...]], reco: Binned, truth: Binned, *values: Column
) -> Binned:
    """`names` and `values` are those of each side's axes."""
    if (reco.level is None) != (truth.level is None):
        raise counted_per_object()
    partners = truth.bins
    if reco.level and truth.level:
        sides = [Level(side.offsets, side.present) for side in (reco.level, truth.level)]
        try:
            common_level([Column(partners, None, (side,)) for side in sides])
        except UnequalListsError as error:
            raise unequal_lists([own[0] for own in names], [reco.column] * 2, error) from error
        partners = filled(truth.column.per_object(reco.level), truth.limit).values
    lost = [(n, kind) for own, kind in zip(names, ("fakes", "misses"), strict=True) for n in own]
    remarks = frozenset(
        Remark(
            "matching",
            f"The {name} pick objects by an index, and those that it does not point to are lost: "
            f"they should be {kind}. Give the whole list of each side, and as match= each reco "
            "object's index in the truth list.",
            subject=name,
        )
        for (name, kind), column in zip(lost, values, strict=True)
        if column.left_out
    )
    return _cells(reco, truth, partners, Findings(remarks))


def by_index(name: str, reco: Binned, truth: Binned, index: Column) -> Binned:
    """`name` is that of the index."""
    if truth.level is None or index.depth != (reco.level is not None):
        raise UnfoldingError(
            f"The {name} needs a list of truth objects in each event, and one index for each reco "
            "value. Give the lists of both sides whole."
        )
    own = _of_selected(name, index, reco)
    counted = counted_lists(index, truth.level)
    searched = index.counts_in
    if isinstance(searched, Level) and not searched.has_counts_of(counted):
        raise UnfoldingError(
            f"The {name} counts in other lists than the truth values, so it would pair the wrong "
            "objects. Take both from the same collection."
        )
    found = located(own, counted, truth.level)
    is_first = _first_claims(found, truth.level.size)
    partners = filled(Column(truth.bins).taken(found.places, is_first), truth.limit).values
    counts = {
        _BEYOND: np.count_nonzero(found.beyond),
        _SHARED: np.count_nonzero(found.valid) - np.count_nonzero(is_first),
    }
    remarks = _counts_in_selection(name, own, found, truth.level) if searched == "stored" else ()
    numbers = Counter({remark: int(n) for remark, n in counts.items() if n})
    findings = Findings(doubts_of(index, truth.level).union(remarks), numbers)
    return _cells(reco, truth, partners, findings.with_those_of([index]))


def check_shared_cut(cut: Column) -> None:
    if cut.levels:
        raise shared_list("cut")


def shared_list(what: str) -> UnfoldingError:
    return UnfoldingError(
        f"With match, each side has its own objects, so they cannot share a {what} on objects. "
        f"Give it as reco_{what} or as truth_{what}."
    )


def _of_selected(name: str, index: Column, reco: Binned) -> Column:
    """The index is missing for an object that fails the cuts, so that it takes no one's partner."""
    if reco.level:
        try:
            common_level([reco.column, index])
        except UnequalListsError as error:
            raise UnfoldingError(
                f"The {name} is not of the same objects as the reco values: in some events "
                f"{error}. Take both from one selection, as jets.pt and jets.genJetIdx."
            ) from error
        index = index.per_object(reco.level)
    index = index.expanded(len(reco.bins)).masked(reco.bins != reco.limit)
    given = filled(index, 0).values if index.kind == "f" else 0
    if index.kind not in "iuf" or np.any(given != np.floor(given)):
        raise UnfoldingError(
            f"The {name} must give whole numbers: for each reco object the index of its truth "
            "object, or -1. To match by ΔR, write nearest(eta, phi, true_eta, true_phi, 0.2)."
        )
    return index.within(reco.level) if reco.level else index


def _first_claims(found: Located, truth_objects: int) -> Mask:
    claimants = np.flatnonzero(found.valid)
    claimed, is_taken = found.places.take(claimants), np.zeros(truth_objects, dtype=bool)
    is_taken[claimed] = True
    if np.count_nonzero(is_taken) == len(claimed):
        return found.valid
    is_first = np.zeros(len(found.valid), dtype=bool)
    is_first[claimants[np.unique(claimed, return_index=True)[1]]] = True
    return is_first


def _counts_in_selection(
    name: str, index: Column, found: Located, truth: Level
) -> Sequence[Remark]:
    """For a stored index, which was taken to count among all stored truth objects."""
    if truth.source is None or truth.is_collection:
        return ()
    direct = located(index, truth, truth)
    differ = direct.valid & ~(found.valid & (found.places == direct.places))
    if direct.beyond.any() or np.count_nonzero(differ) < _EVIDENCE:
        return ()
    text = (
        f"The {name} was taken to count among all stored truth objects, but it never points past "
        "the selected ones. If it counts among those, the wrong objects are paired: then write "
        "position(index). If you have cut it short yourself, leave that out."
    )
    return [Remark("matching", text, subject=name)]
