"""Reading trees some entries at a time."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import awkward as ak
import numpy as np

from idsunfold.events.accumulate.columns import Binned
from idsunfold.events.language.compiler import Value
from idsunfold.events.trees.tree import Leaf, Tree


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

    @property
    def entries(self) -> int:
        return len(self.own)

    def read(self, leaf: Leaf) -> Any:
        branch, first = (leaf.tree, leaf.name), self.whole.start
        array = self.kept.get(branch)
        if array is None:
            array = leaf.tree.read(leaf.name, first, self.whole.stop)
        # Only what a later chunk or another member of the branch may need stays in memory.
        if leaf.members or self.own != self.whole:
            self.kept[branch] = array
        for member in leaf.members:
            array = array[member]
        return _plain(array[self.own.start - first : self.own.stop - first])


def chunks(ranges: Sequence[tuple[int, int]], size: int) -> Iterator[Chunk]:
    """An empty tree has one chunk too, so that its expressions are checked."""
    for start, stop in ranges:
        kept: dict[tuple[Tree, str], Any] = {}
        for low in range(start, max(stop, start + 1), size):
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
