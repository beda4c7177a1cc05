"""Lists of objects of a fixed size in one branch of a TTree, where uproot would misread them.

uproot takes each object to lie in one piece behind a header of six bytes, and does not check that.
But ROOT stores an unsplit vector of most classes member by member, and gives a class without a
version, such as those of ROOT::Math, a header of ten bytes.
"""

from itertools import groupby
from typing import Any

import awkward as ak
import numpy as np
import uproot

from idsunfold.core.arrays import Indices

#: The flag in the four bytes with which ROOT starts an object; the rest of them is its length.
BYTE_COUNT = 0x40000000
#: The flag in a vector's version that says that it is stored member by member.
_MEMBERWISE = 0x4000
#: An object's length and version, and then maybe a checksum.
_HEADERS = (6, 10)


class UnknownLayoutError(Exception):
    """The bytes are not those of numbers, and of objects of numbers, alone."""


def has_plain_objects(branch: Any) -> bool:
    """Whether each entry is one object of a fixed size, or a list of them."""
    own = branch.interpretation
    return isinstance(
        own.content if isinstance(own, uproot.AsJagged) else own, uproot.AsStridedObjects
    )


class ObjectLists:
    def __init__(self, branch: Any) -> None:
        self._branch, self._header = branch, branch.interpretation.header_bytes
        #: An object as uproot expects it. The names of its headers have an @.
        self._expected = branch.interpretation.content.from_dtype
        self._members = [name for name in self._expected.names if "@" not in name]
        self._suits_uproot = False

    @classmethod
    def of(cls, branch: Any) -> "ObjectLists | None":
        is_list = isinstance(branch.interpretation, uproot.AsJagged)
        return cls(branch) if is_list and has_plain_objects(branch) else None

    def read(self, start: int, stop: int) -> Any:
        if not self._suits_uproot:
            raw = self._branch.array(uproot.AsJagged(uproot.AsDtype("u1")), start, stop)
            data, sizes = ak.flatten(raw).to_numpy(), ak.num(raw).to_numpy()
            ends = sizes.cumsum()
            starts = ends - sizes
            if self._header and (_numbers(data, starts + 4, ">u2") & _MEMBERWISE).any():
                return self._by_member(data, starts, ends)
            starts += self._header
            if (starts == ends).all():
                return self._lists(
                    {n: np.zeros(0, self._expected[n]) for n in self._members}, 0 * ends
                )
            size = _length(data, starts[starts < ends])
            if size != self._expected.itemsize:
                counts = (ends - starts) // size
                return self._lists(self._block(data, starts, counts, self._members, ends), counts)
            self._suits_uproot = True
        return self._branch.array(entry_start=start, entry_stop=stop)

    def _by_member(self, data: Any, starts: Indices, ends: Indices) -> Any:
        # The vector's length and version, the class's version or 0 and a checksum, and the count.
        position = starts + np.where(_numbers(data, starts + 6, ">i2") > 0, 12, 16)
        counts = _numbers(data, position - 4, ">u4").astype(np.intp)
        found: dict[str, Any] = {}
        for member, group in groupby(self._members, lambda name: name.partition("/")[0]):
            names = list(group)
            is_object = names != [member] and counts.any()
            size = _length(data, position[counts > 0]) if is_object else self._size(names)
            found |= self._block(data, position, counts, names, position + counts * size, is_object)
            position = position + counts * size
        if not np.array_equal(position, ends):
            raise UnknownLayoutError
        return self._lists(found, counts)

    def _block(
        self,
        data: Any,
        starts: Indices,
        counts: Indices,
        names: list[str],
        ends: Indices,
        is_object: bool = True,
    ) -> dict[str, Any]:
        """Some members, which lie side by side for one object after another."""
        size = _length(data, starts[counts > 0]) if is_object else self._size(names)
        header = size - self._size(names)
        if (is_object and header not in _HEADERS) or (starts + counts * size != ends).any():
            raise UnknownLayoutError
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        places, found = np.repeat(starts, counts) + within * size + header, {}
        for name in names:
            found[name] = _numbers(data, places, self._expected[name])
            places = places + self._expected[name].itemsize
        return found

    def _size(self, names: list[str]) -> int:
        return sum(self._expected[name].itemsize for name in names)

    def _lists(self, members: dict[str, Any], counts: Indices) -> Any:
        return ak.unflatten(_records(members), counts)


def _records(members: dict[str, Any]) -> Any:
    """From arrays with names such as ``fP/fX``."""
    fields = {}
    for head, group in groupby(members, lambda name: name.partition("/")[0]):
        inner = {name.partition("/")[2]: members[name] for name in group}
        own = inner.get("")
        fields[head] = _records(inner) if own is None else own.astype(own.dtype.newbyteorder("="))
    return ak.zip(fields, depth_limit=1)


def _length(data: Any, places: Indices) -> int:
    """Of the objects that start there, which must all have the same."""
    words = np.unique(_numbers(data, places, ">u4"))
    if len(words) != 1 or not words[0] & BYTE_COUNT:
        raise UnknownLayoutError
    return (int(words[0]) ^ BYTE_COUNT) + 4


def _numbers(data: Any, places: Indices, dtype: Any) -> Any:
    kind = np.dtype(dtype)
    if len(places) and places.max() + kind.itemsize > len(data):
        raise UnknownLayoutError
    taken = data[places[:, None] + np.arange(kind.itemsize)]
    return taken.view(kind.base).reshape(len(places), *kind.shape)
