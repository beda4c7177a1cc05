"""Reading trees some entries at a time."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import awkward as ak
import numpy as np

from idsunfold.core.arrays import Mask
from idsunfold.events.accumulate.columns import Binned
from idsunfold.events.language.compiler import Value
from idsunfold.events.trees.tree import Leaf, Tree
from idsunfold.events.trees.validity import Bit


@dataclass
class Chunk:
    """Some entries within a range that is read at once."""

    whole: range
    own: range
    #: Branches of the whole range.
    kept: dict[tuple[Tree, str], Any]
    #: Those of the request that is being filled, by step.
    values: Mapping[int, Value] = field(default_factory=dict)
    #: Bins that an earlier request has found.
    places: dict[Hashable, Binned] = field(default_factory=dict)
    #: Which of its own entries count, if not all.
    valid: Mask | None = None

    @property
    def entries(self) -> int:
        return len(self.own) if self.valid is None else int(self.valid.sum())

    def having(self, bits: Collection[Bit]) -> "Chunk":
        """Without the other entries, whose branches hold zeros and empty lists."""
        if not bits:
            return self
        every = Chunk(self.whole, self.own, self.kept, valid=np.ones(len(self.own), dtype=bool))
        masks = (
            every.read(mask).astype(np.uint64) & np.uint64(1 << number) for mask, number in bits
        )
        return replace(every, valid=np.all(list(masks), axis=0))

    def read(self, leaf: Leaf) -> Any:
        branch, first = (leaf.tree, leaf.name), self.whole.start
        array = self.kept.get(branch)
        if array is None:
            array = leaf.tree.read(leaf.name, first, self.whole.stop)
        # Only what a later chunk or another member or variation may need stays in memory.
        if leaf.members or self.own != self.whole or self.valid is not None:
            self.kept[branch] = array
        for member in leaf.members:
            array = array[member]
        array = array[self.own.start - first : self.own.stop - first]
        return _plain(array if self.valid is None else ak.to_packed(ak.Array(array)[self.valid]))


def chunks(ranges: Sequence[tuple[int, int]], size: int) -> Iterator[Chunk]:
    for start, stop in ranges:
        kept: dict[tuple[Tree, str], Any] = {}
        for low in range(start, stop, size):
            yield Chunk(range(start, stop), range(low, min(low + size, stop)), kept)


def _plain(array: Any) -> Any:
    """A flat branch as NumPy, which has less overhead, and one of fixed size as lists.

    Arrays of fixed size would broadcast as NumPy's do: along the objects, not the events.
    """
    if not isinstance(array, ak.Array):
        return array
    if array.layout.is_numpy and array.ndim == 1:
        return array.layout.data
    if "float16" in str(array.type) and not array.fields:
        array = ak.values_astype(array, np.float32)
    return ak.from_regular(ak.to_packed(array), axis=None)
