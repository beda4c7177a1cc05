"""Picking from each event's list of objects, and reducing the list to one number."""

from typing import Any

import awkward as ak
import numpy as np

from idsunfold.events.language.operators import (
    Operation,
    anywhere,
    double,
    each,
    filled,
    is_boolean,
    is_list,
    is_present,
    masked,
    may_be_missing,
    truth,
    where,
    wide,
)


def element(objects: Any, index: Any) -> Any:
    """The objects at an index or at a list of them, None where there is none; or those in a cut."""
    if not is_list(objects):
        raise IndexError("an index needs a list of objects in each event")
    if is_list(index) and is_boolean(index):
        if anywhere(ak.num(objects, axis=1) != ak.num(index, axis=1)):
            raise IndexError("the condition in brackets is on other objects")
        return objects[index]
    counts = ak.num(objects, axis=1)
    if np.isscalar(index):
        place = each(double, index)
        index = counts + place if place < 0 else np.full(len(objects), place)
    # A computed index of -1 means no match, not the last object.
    valid = each(lambda place, count: (place > -1) & (place < count), index, counts)
    places = ak.mask(each(lambda place: place.astype(np.int64), index), filled(valid, False))
    if is_list(index):
        return objects[places]
    return ak.firsts(objects[ak.singletons(places)])


def passed_over(objects: Any, index: Any, picked: Any) -> int:
    """How many objects a match index does not reach: in a response, they would be lost."""
    if np.isscalar(index) or is_boolean(index) or objects.ndim != 2:
        return 0
    counts = filled(ak.num(objects, axis=1), 0)
    if not is_list(index):
        return int(ak.sum(ak.is_none(picked) & (counts > 0)))
    numbered = ak.unflatten(np.arange(ak.sum(counts)), counts)
    reached = ak.to_numpy(ak.flatten(element(numbered, index), axis=None))
    return int(ak.sum(counts)) - len(np.unique(reached))


def length(objects: Any) -> Any:
    return ak.num(_listed(objects), axis=1)


def reduced(reducer: Operation) -> Operation:
    return lambda objects: reducer(each(wide, _listed(objects)), axis=1)


def _listed(objects: Any) -> Any:
    if not is_list(objects):
        raise TypeError("it needs a list of objects in each event")
    return objects


def _instances(value: Any) -> Any:
    """What ROOT's functions that end in $ loop over: all of an event's numbers."""
    if np.isscalar(value):
        raise TypeError("a function that ends in $ needs a branch")
    if not is_list(value):
        return ak.singletons(value)
    while value.ndim > 2:
        value = ak.flatten(value, axis=2)
    return ak.drop_none(ak.fill_none(value, [], axis=0))


def root_length(value: Any) -> Any:
    return ak.num(_instances(value), axis=1)


def root_reduced(reducer: Operation) -> Operation:
    """As ROOT's Sum$, Min$ and Max$, and with a condition MinIf$ and MaxIf$: 0 for no objects."""

    def computed(value: Any, condition: Any = None) -> Any:
        if condition is not None:
            if is_list(condition) and not is_list(value):
                raise TypeError("the condition has a list of objects, and the value only one")
            value = masked(value, truth(condition))
        return filled(reducer(each(double, _instances(value)), axis=1), 0.0)

    return computed


def alternative(primary: Any, default: Any) -> Any:
    """ROOT's Alt$."""
    if is_list(default) or (is_list(primary) and not may_be_missing(primary)):
        raise TypeError("Alt$ does not pad lists here: give it one object, as in Alt$(x[1], 0)")
    if not may_be_missing(primary):
        return primary
    return where(is_present(primary), primary, default)
