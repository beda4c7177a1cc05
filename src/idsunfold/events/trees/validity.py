"""Which entries count in a tree that RDataFrame wrote with its variations.

Such a tree has every event that passes the filters in any variation. One bit of a mask branch
says whether it does in the nominal case, and one for each variation. Beside the tree, a map gives
the bit of each column.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.object_lists import BYTE_COUNT
from idsunfold.events.trees.tree import Leaf, Tree
from idsunfold.io.locate.sources import reading
from idsunfold.remarks import Remark

_MASK = re.compile(r"R_rdf_mask_(.+)_(\d+)")
_MAP = "R_rdf_column_to_bitmask_mapping_"


class Bit(NamedTuple):
    mask: Leaf
    number: int


class Validity:
    """Of the entries of one tree. Without a mask, all of them count."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.masks = [name for name in tree.names if _MASK.fullmatch(name)]
        self._nominal = [self._bit(name, 0) for name in self.masks if name.endswith("_0")]
        self._bits: dict[str, Bit] | None = None

    def bits(self, leaves: Iterable[Leaf]) -> list[Bit]:
        """What must be set in an entry for whatever names these leaves."""
        columns = self._columns(leaves)
        # Whoever names a mask chooses the entries themselves.
        if not self.masks or columns.intersection(self.masks):
            return []
        varied = self._varied(columns)
        if len(set(varied.values())) > 1:
            examples = {bit: name for name, bit in varied.items()}.values()
            raise UnfoldingError(
                f"{' and '.join(examples)} of {self._tree.location} belong to different variations "
                "of RDataFrame, and so to different events. Fill one variation at a time."
            )
        for bit in varied.values():
            if bit.mask.name not in self.masks:
                raise self._tree.missing(bit.mask.name)
        return list(set(varied.values())) or self._nominal

    def remarks(self, named: Collection[Leaf], read: Collection[Leaf]) -> list[Remark]:
        """Of columns that are read as nominal, though the variation changes them too."""
        if not self.masks or self._columns(named).intersection(self.masks):
            return []
        columns, found = self._columns(read), []
        for bit in set(self._varied(self._columns(named)).values()):
            for name in (name for name, own in self._map().items() if own == bit):
                nominal = self._nominal_of(name)
                if nominal in columns and name not in columns:
                    text = (
                        f"RDataFrame's variation changes {nominal} too, but its nominal values "
                        f"were filled. Unless that is meant, put {name} in its place."
                    )
                    found.append(Remark("incomplete-variation", text, subject=name))
        return found

    def _bit(self, branch: str, number: int) -> Bit:
        mask = self._tree.find(branch)
        return Bit(mask if isinstance(mask, Leaf) else Leaf(self._tree, branch), number)

    def _columns(self, leaves: Iterable[Leaf]) -> set[str]:
        return {leaf.name.partition("/")[0] for leaf in leaves if leaf.tree is self._tree}

    def _nominal_of(self, name: str) -> str | None:
        """RDataFrame calls a varied column nominal__variation_tag."""
        starts = (name[: found.start()] for found in re.finditer("(?=__)", name))
        return max((start for start in starts if start in self._tree.names), default=None)

    def _varied(self, columns: set[str]) -> dict[str, Bit]:
        varied = {}
        for name in sorted(filter(self._nominal_of, columns)):
            if not self._map():
                raise UnfoldingError(
                    f"{name} of {self._tree.location} is one of RDataFrame's variations, but the "
                    f"file has no single {_MAP}* to say for which entries it holds. Fill from the "
                    "files that Snapshot wrote, or choose the entries with a cut such as "
                    f"({self.masks[0]} >> bit & 1) == 1."
                )
            bit = self._map().get(name)
            if bit and bit not in self._nominal:
                varied[name] = bit
        return varied

    def _map(self) -> dict[str, Bit]:
        """Empty if it is missing, or if hadd has merged files whose maps differ."""
        if self._bits is None:
            names = {_MAP + match[1] for match in map(_MASK.fullmatch, self.masks) if match}
            with reading(str(self._tree.location)):
                maps = list(map(_decoded, self._tree.bytes_beside(names)))
            agreed = maps[0] if maps and all(other == maps[0] for other in maps) else {}
            self._bits = {name: self._bit(*place) for name, place in agreed.items()}
        return self._bits


def _decoded(data: bytes) -> dict[str, tuple[str, int]]:
    """An unordered_map<string, pair<string, unsigned>>, which uproot cannot read."""
    places, position = {}, 4
    for _ in range(int.from_bytes(data[:4])):
        column, position = _string(data, position)
        end = position + 4 + (int.from_bytes(data[position : position + 4]) ^ BYTE_COUNT)
        # The pair's length, version and checksum, and the string's length and version.
        branch, position = _string(data, position + 16)
        if position + 4 != end or not _MASK.fullmatch(branch):
            raise ValueError("RDataFrame's map of its variations has an unknown layout")
        places[column], position = (branch, int.from_bytes(data[position:end])), end
    return places


def _string(data: bytes, position: int) -> tuple[str, int]:
    length, start = data[position], position + 1
    if length == 255:
        length, start = int.from_bytes(data[start : start + 4]), start + 4
    return data[start : start + length].decode(), start + length
