"""What a TTree and an RNTuple have in common: uproot's branches, which may hold whole objects."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import awkward as ak

from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.bookkeeping import Bookkeeping, bookkeeping_in
from idsunfold.events.trees.tree import COUNTERS, FileMark, Leaf, Tree
from idsunfold.io.locate.sources import Location, reading

_NUMBERS = re.compile(
    r"(?:[\w:]*(?:vector|RVec|array|set|optional|Cardinality)<)*"
    r"(?:std::)?(bool|char|string|float|double|u?int\d+_t|Float16_t|Double32_t)"
    r"[]>[*, \d]*"
)
_LISTS = re.compile(r"(?:vector|RVec|array|set)<|\[\d*\]")
_TYPE_NAMES = {
    **dict.fromkeys(("float", "Float16_t"), "float32"),
    **dict.fromkeys(("double", "Double32_t"), "float64"),
    **dict.fromkeys(("char", "string"), "text"),
}


class RootTree(Tree):
    def __init__(self, location: Location, content: Any) -> None:
        super().__init__(location)
        self._content = content
        self._branches: dict[str, Any] = {}
        self._samples: dict[str, Any] = {}

    @property
    def entries(self) -> int:
        return int(self._content.num_entries)

    @property
    def names(self) -> list[str]:
        return self._names

    @property
    def key(self) -> str:
        return str(self._content.object_path).partition(";")[0]

    @property
    def file_mark(self) -> FileMark:
        return FileMark(str(self._content.file.uuid), int(self._content.file.fEND))

    def members(self, collection: str) -> Iterator[tuple[str, str]]:
        for member, name in super().members(collection):
            if name in self._parents:
                continue
            paths = self.paths_in(name) if self._is_whole_member(name) else []
            yield from [(f"{member}.{own}", f"{name}.{own}") for own in paths] or [(member, name)]
        if collection not in self._parents:
            yield from ((path, f"{collection}.{path}") for path in self.paths_in(collection))

    def paths_in(self, name: str) -> list[str]:
        leaf = self._leaf(name)
        return list(_paths(self._sample(leaf))) if leaf and not self._is_xaod(name) else []

    def holds_numbers(self, leaf: Leaf) -> bool:
        if leaf.name in COUNTERS:
            return True
        if not leaf.members and (self.is_collection(leaf.name) or self._is_xaod(leaf.name)):
            return False
        is_plain = _NUMBERS.fullmatch(str(self._branches[leaf.name].typename))
        return bool(is_plain) or not self._sample(leaf).fields

    def is_list(self, leaf: Leaf) -> bool:
        try:
            return bool(self._sample(leaf).ndim > 1)
        except UnfoldingError:
            return False

    def type_name(self, leaf: Leaf) -> str:
        if leaf.members:
            *lists, numbers = str(self._sample(leaf).type.content).split(" * ")
            return _TYPE_NAMES.get(numbers, numbers) + "[]" * len(lists)
        stored = str(self._branches[leaf.name].typename)
        if not (plain := _NUMBERS.fullmatch(stored)):
            return stored
        numbers = _TYPE_NAMES.get(plain[1], plain[1].removesuffix("_t"))
        return numbers + "[]" * (len(_LISTS.findall(stored)) + self._lists_around(leaf.name))

    def bookkeeping(self) -> Bookkeeping | None:
        with reading(str(self.location)):
            return bookkeeping_in(self._content.file.root_directory)

    def bytes_beside(self, names: Collection[str]) -> list[bytes]:
        top = self._content.file.root_directory
        keys = top.keys(filter_name=lambda name: name.rpartition("/")[2] in names)
        return [bytes(top.key(key).get_uncompressed_chunk_cursor()[0].raw_data) for key in keys]

    def _read(self, name: str, start: int, stop: int) -> Any:
        return self._branches[name].array(entry_start=start, entry_stop=stop)

    def _is_whole_member(self, name: str) -> bool:
        """Whether a member is an object that is not split further, as a TLorentzVector's fP."""
        return False

    def _lists_around(self, key: str) -> int:
        """How many lists a branch lies within that its own type does not show."""
        return 0

    def _leaf(self, name: str) -> Leaf | None:
        if self._has(name):
            return Leaf(self, name)
        key = self.dotted_names.get(name) if "." in name else None
        leaf = Leaf(self, key) if key else self._by_leaf_name(name)
        if leaf and self._has(leaf.name):
            return leaf
        key = self._member_branch(name)
        return Leaf(self, key) if key and self._has(key) else self._member_of_object(name)

    def _by_leaf_name(self, name: str) -> Leaf | None:
        return None

    @cached
    def _names(self) -> list[str]:
        return list(self._content.keys())

    @cached
    def _parents(self) -> set[str]:
        """The names of what is split into further branches."""
        return {n[: dot.start()] for n in self.dotted_names for dot in re.finditer(r"\.", n)}

    @cached
    def _heads(self) -> set[str]:
        return {re.split("[.:]", name)[0] for name in self.dotted_names}

    @cached
    def _last_parts(self) -> set[str]:
        return {re.split("[./]", name.strip("./"))[-1] for name in self.names}

    def _is_xaod(self, name: str) -> bool:
        """The branch of such a collection is empty, and others hold its members."""
        return not self._heads.isdisjoint([f"{name}AuxDyn", f"{name}Aux"])

    def _sample(self, leaf: Leaf) -> Any:
        """Its first entry, which shows its type."""
        if leaf.name not in self._samples:
            self._samples[leaf.name] = ak.Array(self.read(leaf.name, 0, min(self.entries, 1)))
        return self._samples[leaf.name][leaf.members] if leaf.members else self._samples[leaf.name]

    def _member_of_object(self, name: str) -> Leaf | None:
        """Such as ``p4.fE``, of an object that is stored whole."""
        parts = name.split(".")
        for length in range(len(parts) - 1, 0, -1):
            start, members = ".".join(parts[:length]), parts[length:]
            key = self.dotted_names.get(start, start)
            if self._has(key) if length == 1 else self._is_whole_member(start):
                break
        else:
            return None
        if self._is_xaod(key):
            return None
        array = self._sample(Leaf(self, key))
        for member in members:
            if member not in array.fields:
                return None
            array = array[member]
        return Leaf(self, key, tuple(members))

    def _has(self, key: str) -> bool:
        if key in self._branches:
            return True
        # uproot takes milliseconds to find that a branch is missing.
        if re.split("[./]", key.strip("./"))[-1] not in self._last_parts:
            return False
        try:
            self._branches[key] = self._content[key]
        except KeyError:
            return False
        return True


def _paths(array: Any) -> Iterator[str]:
    """The members of some objects, and those of their parts, as ``fP.fX``."""
    for name in array.fields:
        yield from [f"{name}.{inner}" for inner in _paths(array[name])] or [name]
