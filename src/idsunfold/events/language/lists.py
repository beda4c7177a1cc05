"""Reducing each event's list of objects to one number, and sorting it."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from idsunfold.events.columns.column import Column
from idsunfold.events.columns.level import Level, offsets_of
from idsunfold.events.language.operators import (
    Operation,
    check_numbers,
    double,
    each,
    filled,
    is_present,
    masked,
    truth,
    where,
    wide,
)

#: From the values of all objects, none of them missing, to one for each list.
Reducer: TypeAlias = Callable[[np.ndarray, Level], Column]


def total(values: np.ndarray, lists: Level) -> Column:
    if values.dtype.kind == "f":
        return Column(
            np.bincount(lists.owners, values, len(lists.starts)).astype(float, copy=False)
        )
    running = np.zeros(len(values) + 1, values.dtype)
    np.cumsum(values, out=running[1:])
    return Column(np.diff(running.take(lists.offsets)))


def _extreme(function: np.ufunc, start: float) -> Reducer:
    """It passes over NaN, and is missing for an empty list."""

    def reducer(values: np.ndarray, lists: Level) -> Column:
        if values.dtype.kind == "f":
            found = np.full(len(lists.starts), start)
        else:
            found = Column(values).taken(lists.starts).values
        function.at(found, lists.owners, values)
        return Column(found, lists.counts > 0)

    return reducer


smallest, largest = _extreme(np.fmin, np.inf), _extreme(np.fmax, -np.inf)


def any_true(values: np.ndarray, lists: Level) -> Column:
    return Column(total(wide(values != 0), lists).values > 0)


def all_true(values: np.ndarray, lists: Level) -> Column:
    return Column(total(wide(values == 0), lists).values == 0)


def length(objects: Column) -> Column:
    lists = _lists(objects)
    return Column(lists.counts, lists.present)


def reduced(reducer: Reducer) -> Operation:
    def computed(objects: Column) -> Column:
        lists = _lists(objects)
        check_numbers(objects)
        if objects.depth > 1:
            level, across = _across(objects)
            return computed(across).within(level)
        objects = _without_missing(objects)
        return reducer(wide(objects.values), objects.levels[0]).masked(lists.present)

    return computed


def _lists(objects: Column) -> Level:
    if not objects.levels:
        raise TypeError("it needs a list of objects in each event")
    return objects.levels[0]


def _without_missing(objects: Column) -> Column:
    if objects.present is None:
        return objects
    picked, level = is_present(objects).selection
    return Column(objects.values.take(picked), None, (level,))


def _across(objects: Column) -> tuple[Level, Column]:
    """Lists of lists are reduced place by place: an event's first entries, its second, and on."""
    outer, inner = objects.levels[:2]
    places = Level(offsets_of(filled(largest(inner.counts, outer), 0).values), outer.present)
    place = places.starts[outer.owners[inner.owners]] + inner.local
    groups = Level(offsets_of(np.bincount(place, minlength=places.size)))
    return places, objects.objects.objects.taken(np.argsort(place, kind="stable")).within(groups)


def index_of(reducer: Reducer) -> Operation:
    """Of the first object that has the smallest or the largest value. Missing for none."""

    def computed(objects: Column) -> Column:
        lists = _plain_lists(objects)
        best = reduced(reducer)(objects)
        is_best = objects.values == best.values.take(lists.owners)
        picked, level = Column(is_best, objects.present, (lists,)).selection
        first = Column(picked).taken(level.starts, level.counts > 0).masked(lists.present)
        return Column(first.values - lists.starts, first.present, counts_in=lists)

    return computed


def argsort(objects: Column) -> Column:
    """The indices in rising order of the values. Ties keep their order; NaN and missing go last."""
    lists, values = _plain_lists(objects), wide(filled(objects, np.nan).values)
    # Most lists are in order already, and only the others are sorted.
    falls = np.flatnonzero(~(values[1:] >= values[:-1]) & (lists.local[1:] > 0))
    is_unsorted = np.zeros(objects.length, dtype=bool)
    is_unsorted[lists.owners[falls]] = True
    order, moved = np.arange(lists.size), np.flatnonzero(is_unsorted.take(lists.owners))
    order[moved] = moved[np.lexsort((values[moved], lists.owners[moved]))]
    level = lists.changed(source=lists, picked=order, is_sorted=True, is_collection=True)
    return Column(lists.local.take(order), None, (level,), counts_in=lists)


def _plain_lists(objects: Column) -> Level:
    check_numbers(objects)
    if objects.depth > 1:
        raise TypeError("it needs one number for each object")
    return _lists(objects)


def _instances(value: Column) -> Column:
    """What ROOT's functions that end in $ loop over: all of an event's numbers."""
    if value.is_constant:
        raise TypeError("a function that ends in $ needs a branch")
    offsets = np.arange(value.length + 1)
    while value.levels:
        offsets = value.levels[0].offsets.take(offsets)
        value = value.per_object(value.levels[0])
    return _without_missing(value.within(Level(offsets)))


def root_length(value: Column) -> Column:
    return length(_instances(value))


def root_reduced(reducer: Reducer) -> Operation:
    """As ROOT's Sum$, Min$ and Max$, and with a condition MinIf$ and MaxIf$: 0 for no objects."""

    def computed(value: Column, condition: Column | None = None) -> Column:
        if condition is not None:
            if condition.levels and not value.levels:
                raise TypeError("the condition has a list of objects, and the value only one")
            if not value.is_constant:
                value = masked(value, truth(condition))
        return filled(reduced(reducer)(each(double, _instances(value))), 0.0)

    return computed


def alternative(primary: Column, default: Column) -> Column:
    """ROOT's Alt$."""
    if default.levels or (primary.levels and not primary.may_be_missing):
        raise TypeError("Alt$ does not pad lists here: give it one object, as in Alt$(x[1], 0)")
    return where(is_present(primary), primary, default)
