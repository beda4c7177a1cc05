"""Reading trees some entries at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from idsunfold.core.arrays import Indices, Mask
from idsunfold.events.columns.column import Column
from idsunfold.events.columns.conversion import column_of
from idsunfold.events.columns.level import Level, both
from idsunfold.events.trees.tree import Leaf, Tree
from idsunfold.events.trees.validity import Bit

#: A chunk has at most this many bytes of its trees' largest branches.
CHUNK_BYTES = 64_000_000


@dataclass
class Chunk:
    """Some entries within a range that is read at once."""

    whole: range
    own: range
    #: Branches of the whole range.
    kept: dict[tuple[Tree, str], Any]
    #: Which of its own entries count, if not all.
    chosen: Indices | None = None
    #: The lists of the branches that were read, by their number of objects.
    levels: dict[int, list[Level]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.own if self.chosen is None else self.chosen)

    def having(self, bits: Collection[Bit], counts: Mask | None) -> "Chunk":
        """With the entries that have these bits and, among all of the tree, count."""
        valid = None if counts is None else counts[self.own.start : self.own.stop]
        every = Chunk(self.whole, self.own, self.kept, np.arange(len(self.own)))
        for mask, number in bits:
            words = every.read(mask).values.astype(np.uint64)
            valid = both(valid, words & np.uint64(1 << number) != 0)
        return self if valid is None else replace(every, chosen=np.flatnonzero(valid))

    def read(self, leaf: Leaf) -> Column:
        branch, first = (leaf.tree, leaf.name), self.whole.start
        array = self.kept.get(branch)
        if array is None:
            array = leaf.tree.read(leaf.name, first, self.whole.stop)
        # Only what a later chunk or another member or variation may need stays in memory.
        if leaf.members or self.own != self.whole or self.chosen is not None:
            self.kept[branch] = array
        for member in leaf.members:
            array = array[member]
        if self.own != self.whole:
            array = array[self.own.start - first : self.own.stop - first]
        column = column_of(".".join([leaf.name, *leaf.members]), array)
        return self._sharing(column if self.chosen is None else column.taken(self.chosen))

    def _sharing(self, column: Column) -> Column:
        """The members of a collection get one level, so what follows from that is found once."""
        if not column.levels:
            return column
        own = column.levels[0]
        known = self.levels.setdefault(own.size, [])
        shared = next((level for level in known if level.has_counts_of(own)), None)
        if shared is None:
            known.append(own)
            return column
        if shared.present is not own.present:
            shared = shared.changed(present=own.present)
        return column.objects.within(shared)


def entries_at_once(trees: Sequence[Tree], most: int) -> int:
    """It does not depend on the branches that are read, and so the rounding of sums does not."""
    size = sum(tree.bytes_per_entry for tree in trees)
    return max(min(most, int(CHUNK_BYTES / max(size, 1))), 1)


def chunks(ranges: Sequence[tuple[int, int]], size: int) -> Iterator[Chunk]:
    for start, stop in ranges:
        kept: dict[tuple[Tree, str], Any] = {}
        for low in range(start, stop, size):
            yield Chunk(range(start, stop), range(low, min(low + size, stop)), kept)
