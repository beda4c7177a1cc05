"""Picking objects from each event's list: by an index, by a list of them or by a condition."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Indices, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.events.columns.column import Column, UnequalListsError, common_level
from idsunfold.events.columns.level import Level, both
from idsunfold.events.language.operators import check_numbers
from idsunfold.remarks import Remark

_SELECTED_BRANCH = Remark(
    "matching",
    "An index from a branch picks among the selected values of a branch, as in "
    "Jet_pt[cut][Muon_jetIdx]. If it counts among all stored objects, it picks the wrong ones. "
    "Select the collection, as in Jet[cut][Muon_jetIdx].pt, whose objects keep their indices. If "
    "it counts among the selected ones, write position(index).",
    subject="index into a selection",
)
_LOOKED_UP = Remark(
    "matching",
    "An index from a branch is applied to objects that a list of indices has picked, as in "
    "Jet[good_jets][Muon_jetIdx]. It counts in that list, and not among all stored objects. If "
    "that is wrong, select the objects by a condition. If it is meant, put one index within the "
    "other, as in Jet[good_jets[k]], or in match write position(index).",
    subject="index into a list of indices",
)


class Located(NamedTuple):
    """What some indices point to."""

    #: Among the objects of all lists.
    places: Indices
    #: Whether there is such an object.
    valid: Mask
    #: Whether the index lies past the end of the list that it counts in.
    beyond: Mask


def counted_lists(index: Column, lists: Level) -> Level:
    """Those in which an index counts, if it is to pick from `lists`."""
    if index.counts_in == "mixed":
        raise UnfoldingError(
            "An index is chosen from two that count in different lists, such as a stored one and "
            "one from a search among selected objects. Search the whole collection, as in "
            "nearest(jets, GenJet, 0.2), or choose between objects, as in where(c, Jet[i], Jet[k])."
        )
    if isinstance(index.counts_in, Level):
        are_related = index.counts_in.stored.has_counts_of(lists.stored)
        return index.counts_in if are_related else lists
    return lists.stored if index.counts_in == "stored" else lists


def doubts_of(index: Column, lists: Level) -> frozenset[Remark]:
    return frozenset([_LOOKED_UP] if index.counts_in == "stored" and lists.is_looked_up else [])


def located(index: Column, counted: Level, lists: Level) -> Located:
    """The objects of `lists`, for indices that count in `counted`. A negative one means none."""
    starts, counts = counted.starts, counted.counts
    if index.levels:
        starts, counts = starts.take(index.levels[0].owners), counts.take(index.levels[0].owners)
        index = index.per_object(index.levels[0])
    is_index = index.values > -1 if index.present is None else index.present & (index.values > -1)
    is_within = index.values < counts
    valid = is_index & is_within
    places = starts + (index.values if index.kind == "i" else _whole(index.values, valid))
    if counted is not lists and (counted.source or lists.source) and counted.size:
        if counted.source:
            places = counted.origins.take(places, mode="clip")
        if lists.source:
            by_origin = np.full(lists.stored.size, -1)
            by_origin[lists.origins] = np.arange(lists.size)
            places = by_origin.take(places, mode="clip")
            valid &= places >= 0
    return Located(places, valid, is_index & ~is_within)


def _whole(values: np.ndarray, valid: Mask) -> Indices:
    return np.where(valid, values, 0).astype(np.intp)


def element(objects: Column, index: Column) -> Column:
    """The objects at one index or several, missing where there is none; or those in a cut."""
    check_numbers(index)
    if not objects.levels:
        raise IndexError("an index needs a list of objects in each event")
    # Of a single branch, x[true] is x[1], as in TTree::Draw.
    if index.kind == "b" and (index.levels or objects.levels[0].is_collection):
        return _selected(objects, spread(index, objects))
    if index.is_constant:
        return _at(objects, float(index.values))
    if index.depth > 1:
        raise IndexError("an index cannot be a list of lists")
    lists = objects.levels[0]
    counted, remarks = counted_lists(index, lists), doubts_of(index, lists)
    if index.counts_in == "stored" and lists.source and not lists.is_collection:
        # Such an index may as well count among the selected values, as n_selected - 1 does.
        counted, remarks = lists, frozenset([_SELECTED_BRANCH])
    places, valid, _ = located(index, counted, lists)
    if index.levels:
        level = index.levels[0]
        is_order = level.is_sorted and level.source is index.counts_in
        if lists.is_collection and not is_order:
            level = level.changed(is_looked_up=True)
        picked = objects.objects.taken(places, valid).within(level)
        reached = np.zeros(lists.size, dtype=bool)
        reached[places[valid]] = True
        left_out = lists.size - np.count_nonzero(reached)
    else:
        picked = objects.objects.taken(places, valid)
        left_out = np.count_nonzero(~valid & (lists.counts > 0))
    return replace(picked.masked(lists.present), left_out=int(left_out), remarks=remarks)


def _at(objects: Column, place: float) -> Column:
    """One object of each list. A negative place counts from its end."""
    lists = objects.levels[0]
    if not abs(place) < 2**62:
        place = 2**62
    index = int(np.floor(place))
    if objects.depth == 1 and lists.width and -lists.width <= index < lists.width:
        return objects.nth(index % lists.width).masked(lists.present)
    places = (lists.offsets[1:] if index < 0 else lists.starts) + index
    valid = lists.counts > (-index - 1 if index < 0 else index)
    return objects.objects.taken(places, both(valid, lists.present))


def _selected(objects: Column, condition: Column) -> Column:
    try:
        lists = common_level([objects, condition])
    except UnequalListsError as error:
        raise IndexError(f"the condition in brackets is on other objects: {error}") from error
    own = objects.levels[0]
    if condition.depth > 1:
        inner = element(objects.per_object(lists), condition.per_object(lists))
        return inner.within(lists)
    if not (own.has_counts_of(lists) and condition.levels[0].has_counts_of(lists)):
        # Some of the lists are missing.
        objects, condition = (c.per_object(lists).within(lists) for c in (objects, condition))
        own = own if own.has_counts_of(lists) else lists
    picked, level = condition.selection
    level = level.changed(present=lists.present, source=own, picked=picked)
    level = level.changed(is_sorted=own.is_sorted, is_collection=own.is_collection)
    level = level.changed(is_looked_up=own.is_looked_up)
    return objects.objects.taken(picked).within(level)


def spread(value: Column, objects: Column) -> Column:
    """A value of the whole event, once for each of its objects. Lists stay as they are."""
    if value.levels or not objects.levels:
        return value
    lists = objects.levels[0]
    return value.per_object(lists).expanded(lists.size).within(lists)


def positions(member: Column) -> Column:
    """What stands for a collection's objects while they are selected: their places in `member`."""
    if member.is_constant:
        raise TypeError("a collection needs a member that differs from event to event")
    if not member.levels:
        return Column(np.arange(member.length), member.present)
    return Column(
        np.arange(member.levels[0].size), None, (member.levels[0].changed(is_collection=True),)
    )


def at_positions(member: Column, stored: Column, chosen: Column) -> Column:
    """A member of the `chosen` objects, among the `stored` ones of their collection."""
    if member.is_constant:
        return Column(np.full(len(chosen.values), member.values), chosen.present, chosen.levels)
    if stored.levels:
        _check_is_member(member, stored)
        member = member.per_object(stored.levels[0])
    return member.taken(chosen.values, chosen.present).within(*chosen.levels)


def _check_is_member(member: Column, stored: Column) -> None:
    try:
        common_level([member, stored])
    except UnequalListsError as error:
        raise IndexError(
            f"a member needs a value for each stored object, in their order, but {error}"
        ) from error
