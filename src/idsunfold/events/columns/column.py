"""A number, or a list of them, for each event; and lining several of those up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal, TypeAlias

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Indices, Mask
from idsunfold.events.columns.level import Level, both, offsets_of
from idsunfold.remarks import Remark

#: So many events of a table are turned at a time: they fit the processor's cache.
_TRANSPOSED = 2048
CountsIn: TypeAlias = Level | Literal["stored", "given", "mixed"]


class UnequalListsError(ValueError):
    """Lists that should be of the same objects are not."""


@dataclass(frozen=True, eq=False)
class Column:
    #: The numbers or texts of all events in one row, or a single one that holds for every event.
    values: Any
    #: Which of them exist, if not all.
    present: Mask | None = None
    #: None for one value per event, one for a list per event, two for lists of lists.
    levels: tuple[Level, ...] = ()
    #: Taken as indices, the lists that they count in: those that a function has searched, the
    #: stored ones if they come from a branch, and else whichever they are applied to. A choice
    #: between indices of different lists is mixed.
    counts_in: CountsIn = "given"
    #: How many objects an index has left out on the way here.
    left_out: int = 0
    #: The doubts that came up on the way here.
    remarks: frozenset[Remark] = frozenset()

    @property
    def depth(self) -> int:
        return len(self.levels)

    @property
    def is_constant(self) -> bool:
        return not self.values.ndim

    @property
    def kind(self) -> str:
        """NumPy's letter for the type: "b" for conditions, "U" for texts, "f", "i" or "u"."""
        return str(self.values.dtype.kind)

    @property
    def length(self) -> int:
        """The number of events."""
        return len(self.levels[0].starts) if self.levels else len(self.values)

    @property
    def events_present(self) -> Mask | None:
        return self.levels[0].present if self.levels else self.present

    @property
    def may_be_missing(self) -> bool:
        return self.present is not None or any(level.present is not None for level in self.levels)

    @property
    def objects(self) -> "Column":
        """What is in its lists, as if each object were an event."""
        return Column(self.values, self.present, self.levels[1:])

    def within(self, *levels: Level) -> "Column":
        """The opposite of `objects`."""
        return Column(self.values, self.present, (*levels, *self.levels))

    def expanded(self, length: int) -> "Column":
        """A constant, once for each event."""
        return replace(self, values=np.full(length, self.values)) if self.is_constant else self

    def masked(self, kept: Mask | None) -> "Column":
        """Missing in the events that are not kept."""
        if kept is None:
            return self
        if not self.levels:
            return Column(self.values, both(self.present, kept))
        return self.objects.within(self.levels[0].changed(present=both(self.events_present, kept)))

    def taken(self, events: Indices, valid: Mask | None = None) -> "Column":
        """These events, in this order. Where `valid` is false, the number may be any."""
        known = self.events_present
        present = both(valid, None if known is None else _take(known, events))
        if not self.levels:
            return Column(_take(self.values, events), present)
        counts = _take(self.levels[0].counts, events)
        level = Level(offsets_of(counts if present is None else counts * present), present)
        places = _take(self.levels[0].starts, events).take(level.owners) + level.local
        return self.objects.taken(places).within(level)

    def per_object(self, level: Level) -> "Column":
        """As `objects`, for those of `level`. A value of the event holds for each of them."""
        if self.is_constant:
            return self
        if not self.levels:
            return self.taken(level.owners)
        own = self.levels[0]
        present = None if own.present is None else own.present.take(level.owners)
        if own.has_counts_of(level):
            return self.objects.masked(present)
        present = both(present, (own.counts == level.counts).take(level.owners))
        return self.objects.taken(own.starts.take(level.owners) + level.local, present)

    def nth(self, place: int) -> "Column":
        """One object of each list, where all lists have the same length."""
        width = self.levels[0].width
        return Column(
            self._by_place[place], None if self.present is None else self.present[place::width]
        )

    @cached
    def _by_place(self) -> Any:
        """A set of weights is read weight by weight, which is quick only if each lies in a row."""
        by_event = self.values.reshape(self.length, -1)
        by_place = np.empty(by_event.shape[::-1], by_event.dtype)
        for start in range(0, self.length, _TRANSPOSED):
            by_place[:, start : start + _TRANSPOSED] = by_event[start : start + _TRANSPOSED].T
        return by_place

    @cached
    def selection(self) -> tuple[Indices, Level]:
        """For a condition on objects: the places of those that pass, and the lists of those."""
        picked = np.flatnonzero(self.values if self.present is None else self.values & self.present)
        return picked, Level.of_owners(self.levels[0].owners.take(picked), self.length)


def _take(values: Any, places: Indices) -> Any:
    return values.take(places, mode="clip") if len(values) else np.zeros(len(places), values.dtype)


def common_level(columns: Sequence[Column]) -> Level:
    """The lists of some columns, which must agree. Each is missing if any column lacks it."""
    levels = [column.levels[0] for column in columns if column.levels]
    present = reduce(both, (column.events_present for column in columns))
    level = next((own for own in levels if own.source), levels[0])
    for other in levels:
        _check_order(level, other)
        if level.has_counts_of(other):
            continue
        differ = level.counts != other.counts
        if (differ if present is None else differ & present).any():
            raise UnequalListsError("the lists have different lengths")
        level = Level(offsets_of(np.maximum(level.counts, other.counts)))
    return level if present is level.present else level.changed(present=present)


def _check_order(first: Level, second: Level) -> None:
    if first is second or not (first.is_sorted or second.is_sorted):
        return
    are_comparable = first.stored.offsets is second.stored.offsets and first.has_counts_of(second)
    if are_comparable and not np.array_equal(first.origins, second.origins):
        raise UnequalListsError("the objects are sorted in one list, and not alike in another")


def broadcast(columns: Sequence[Column]) -> tuple[tuple[Level, ...], Sequence[Column]]:
    """The lists that all have in common, and each column with one value for each object."""
    levels: list[Level] = []
    while any(column.levels for column in columns):
        levels.append(common_level(columns))
        columns = [column.per_object(levels[-1]) for column in columns]
    return tuple(levels), columns
