"""How a flat array of objects is cut into one list for each event."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Indices, Mask

_OF_OFFSETS = ("counts", "owners", "local", "width")


@dataclass(frozen=True, eq=False)
class Level:
    """List i has the objects from ``offsets[i]`` up to ``offsets[i + 1]``."""

    offsets: Indices
    #: Which lists exist, if not all. Objects in a missing list do not count.
    present: Mask | None = None
    #: For lists that were selected or sorted: those that they came from, and each object's place
    #: among all of these.
    source: "Level | None" = None
    picked: Indices | None = None
    is_sorted: bool = False
    #: Whether they are those of a collection, and not of a single branch.
    is_collection: bool = False
    #: Whether they hold what a list of indices picked from a collection, in that list's places.
    is_looked_up: bool = False

    @classmethod
    def of_owners(cls, owners: Indices, lists: int) -> "Level":
        counts = np.bincount(owners, minlength=lists)
        level = cls(offsets_of(counts))
        vars(level).update(counts=counts, owners=owners)
        return level

    @property
    def size(self) -> int:
        """The number of objects in all lists."""
        return int(self.offsets[-1])

    @property
    def starts(self) -> Indices:
        return self.offsets[:-1]

    @cached
    def counts(self) -> Indices:
        return np.diff(self.offsets)

    @cached
    def owners(self) -> Indices:
        """The list of each object."""
        return np.bincount(self.offsets[1:-1], minlength=self.size + 1)[:-1].cumsum()

    @cached
    def local(self) -> Indices:
        """The index of each object within its list."""
        return np.arange(self.size) - self.starts.take(self.owners)

    @cached
    def width(self) -> int | None:
        """The length of the lists, if all have the same."""
        counts = self.counts
        return int(counts[0]) if len(counts) and counts.min() == counts.max() else None

    @property
    def stored(self) -> "Level":
        """The lists as the tree has them, before any selection or sorting."""
        return self.source.stored if self.source else self

    @cached
    def origins(self) -> Indices:
        """The place of each object among the stored ones."""
        if self.source is None or self.picked is None:
            return np.arange(self.size)
        return self.source.origins.take(self.picked) if self.source.source else self.picked

    def changed(self, **changes: Any) -> "Level":
        """With the same offsets, and so with what has been computed from them."""
        level = replace(self, **changes)
        vars(level).update((name, vars(self)[name]) for name in _OF_OFFSETS if name in vars(self))
        return level

    def has_counts_of(self, other: "Level") -> bool:
        return self.offsets is other.offsets or np.array_equal(self.offsets, other.offsets)


def offsets_of(counts: Indices) -> Indices:
    offsets = np.zeros(len(counts) + 1, dtype=np.intp)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def both(first: Mask | None, second: Mask | None) -> Mask | None:
    """What is present in two masks. None stands for a mask that has everything."""
    if first is None or first is second:
        return second
    return first if second is None else first & second
