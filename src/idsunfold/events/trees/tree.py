"""A TTree or an RNTuple with its settings: what a name means in it, and reading that."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from idsunfold.arguments import brief
from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.sources import TREES, Entry, Location, find, opened, reading, walk
from idsunfold.text.suggestions import did_you_mean

#: The names by which TTree::Draw counts entries.
COUNTERS = ("Entry$", "LocalEntry$", "Entries$")
#: TBranchElement's kClonesNode and kSTLNode.
_SPLIT_COLLECTIONS = (3, 4)
#: Between a collection's name and a member's: of objects, NanoAOD, and xAOD in a TTree or RNTuple.
SEPARATORS = (".", "_", "AuxDyn.", "Aux.", "AuxDyn:", "Aux:.")
_NUMBERS = re.compile(
    r"(?:[\w:]+<)*(?:std::)?(?:bool|char|string|float|double|u?int\d+_t|Float16_t|Double32_t)[]>[*\d]*"
)
#: No analysis keeps more than so many of the largest branches in memory at once.
_LARGEST = 50


@dataclass(frozen=True)
class Leaf:
    """A branch, a member of one that holds a list of leaves or an object, or one of `COUNTERS`."""

    tree: "Tree"
    name: str
    members: tuple[str, ...] = ()


class Tree:
    """`home` is the user's working directory, where ROOT would look for a friend's file."""

    def __init__(self, location: Location, content: Any, home: str, stack: ExitStack) -> None:
        self.location, self.content, self._home, self._stack = location, content, home, stack
        self._branches: dict[str, Any] = {}
        self._found: dict[str, Leaf | str | None] = {}
        self._samples: dict[str, Any] = {}
        self._friends: dict[Location, Tree] = {}
        #: Why some friends cannot be opened. That matters only if a branch is then missing.
        self._lost: dict[Location, str] = {}
        #: The trees whose friend this is. Two trees may be each other's.
        self._befriended_by: tuple[Location, ...] = ()

    @property
    def entries(self) -> int:
        return int(self.content.num_entries)

    @cached
    def names(self) -> list[str]:
        return list(self.content.keys())

    @property
    def weight(self) -> float:
        """Of TTree::SetWeight."""
        weight = self._setting("fWeight")
        return 1.0 if weight is None else float(weight)

    def find(self, name: str) -> Leaf | str | None:
        """The leaf of that name here or in a friend, or else the formula of that alias."""
        if name in COUNTERS:
            return Leaf(self, name)
        if name not in self._found:
            alias = self._aliases.get(name)
            self._found[name] = self._leaf(name) or alias or self._in_friends(name)
        return self._found[name]

    def members(self, collection: str) -> Iterator[tuple[str, str]]:
        """Each member of a collection, with the name that finds it."""
        names = [name for name in self._by_dotted_name if name.startswith(collection)]
        for separator in SEPARATORS:
            for name in names:
                if name.startswith(collection + separator) and name != collection + separator:
                    yield name.removeprefix(collection + separator), name
        leaf = self._leaf(collection)
        is_split = any(name.startswith(f"{collection}.") for name in names)
        if leaf and not (is_split or self._is_xaod(collection)):
            yield from ((path, f"{collection}.{path}") for path in _paths(self._sample(leaf)))

    def holds_numbers(self, leaf: Leaf) -> bool:
        """Or texts, as opposed to objects."""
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

    @property
    def bytes_per_entry(self) -> float:
        """The most that a fill is likely to hold. It is the same whichever branches are read."""
        if hasattr(self.content, "cluster_summaries"):
            pages = (cluster for cluster in self.content.page_link_list[:1])
            bits = [column.nbits for column in self.content.column_records]
            sizes = [
                sum(abs(page.num_elements) for page in column.pages) * size / 8
                for cluster in pages
                for column, size in zip(cluster, bits, strict=False)
            ]
            entries = sum(cluster.num_entries for cluster in self.content.cluster_summaries[:1])
        else:
            sizes = [branch.member("fTotBytes") for branch in self.content.itervalues()]
            entries = self.entries
        return float(sum(sorted(sizes)[-_LARGEST:]) / max(entries, 1))

    def missing(self, name: str, defined: Iterable[str] = ()) -> UnfoldingError:
        if name.endswith("$"):
            return UnfoldingError(
                f"ROOT's {brief(name)} is not supported. For one object, write x[0]; for their "
                "number, Length$(x)."
            )
        leaves = [name for name, leaf in self._members.items() if leaf.members]
        known = [*self._by_dotted_name, *leaves, *self._aliases, *defined]
        lost = "".join(f" A friend tree could not be searched: {e}" for e in self._lost.values())
        return UnfoldingError(
            f"{self.location} has no branch {brief(name)}.{did_you_mean(name[:200], known)} Check "
            f"the expression.{lost}"
        )

    def read(self, name: str, start: int, stop: int) -> Any:
        if name in COUNTERS:
            entries = np.arange(start, stop)
            return np.full_like(entries, self.entries) if name == "Entries$" else entries
        with reading(f"{self.location}, branch {name},"):
            return self._branches[name].array(entry_start=start, entry_stop=stop)

    def is_collection(self, name: str) -> bool:
        """Whether the branch is a split TClonesArray or vector, which reads as its length."""
        branch = self._branches.get(name)
        is_element = getattr(branch, "classname", "") == "TBranchElement"
        return branch is not None and is_element and branch.member("fType") in _SPLIT_COLLECTIONS

    def ranges(self, size: int) -> list[tuple[int, int]]:
        """Ranges of entries that end with a basket or a cluster, so that few are unpacked twice.

        They do not depend on the branches that are read, and so the rounding of sums does not.
        """
        if hasattr(self.content, "cluster_summaries"):
            ends = [cluster.num_first_entry for cluster in self.content.cluster_summaries]
        else:
            filled = (branch for branch in self.content.itervalues() if branch.num_baskets)
            with reading(str(self.location)):
                ends = next((branch.entry_offsets for branch in filled), [])
        cuts = [0]
        for end, following in pairwise([*ends, self.entries]):
            if cuts[-1] < end < self.entries and following - cuts[-1] > size:
                cuts.append(int(end))
        return list(pairwise([*cuts, self.entries]))

    def friends(self) -> Iterator[tuple[set[str], Location]]:
        """Of TTree::AddFriend: the names that each goes by, and where it is."""
        for friend in self._setting("fFriends") or ():
            key, path = str(friend.member("fTreeName")), str(friend.member("fTitle"))
            location = Location(self._friend_file(path), key)
            if location not in (self.location, *self._befriended_by):
                yield {str(friend.member("fName")), key.rpartition("/")[2]}, location

    def friend(self, location: Location) -> "Tree | None":
        if location not in self._friends and location not in self._lost:
            try:
                friend = self._stack.enter_context(opened_tree(location, self._home))
            except UnfoldingError as error:
                self._lost[location] = str(error)
                return None
            friend._befriended_by = (*self._befriended_by, self.location)
            self._friends[location] = friend
        return self._friends.get(location)

    def with_friends(self) -> Iterator["Tree"]:
        """Every tree that a name may come from."""
        yield self
        for _, location in self.friends():
            if friend := self.friend(location):
                yield from friend.with_friends()

    def _friend_file(self, path: str) -> str:
        if not path or Location(path, "").is_url:
            return path or self.location.path
        as_in_root = Path(self._home, path)
        beside = Path(self.location.path).parent / Path(path).name
        return str(beside if beside.is_file() and not as_in_root.is_file() else as_in_root)

    def _in_friends(self, name: str) -> Leaf | None:
        prefix, _, rest = name.partition(".")
        for names, location in self.friends():
            friend = self.friend(location)
            if friend is None:
                continue
            own = rest if prefix in names else name
            leaf = friend._leaf(own) or friend._in_friends(own)
            indexed = friend._setting("fTreeIndex") is not None
            if leaf and (indexed or friend.entries < self.entries):
                raise UnfoldingError(
                    f"{brief(name)} is in the friend {location}, which has an index or too few "
                    f"entries, so its rows are not those of {self.location}. Pair the trees with "
                    "truth_source and join, or copy the branch."
                )
            if leaf:
                return leaf
        return None

    def _setting(self, member: str) -> Any:
        is_ttree = hasattr(self.content, "aliases")
        return self.content.member(member, none_if_missing=True) if is_ttree else None

    @cached
    def _aliases(self) -> dict[str, str]:
        return dict(getattr(self.content, "aliases", {}))

    @cached
    def _members(self) -> dict[str, Leaf]:
        """Each leaf by its name, with and without its branch's."""
        found: dict[str, Leaf] = {}
        for key, branch in self.content.iteritems() if self._setting("fLeaves") else ():
            leaves = [str(leaf.member("fName")) for leaf in branch.member("fLeaves")]
            for leaf in leaves if branch.classname == "TBranch" else ():
                for name in (f"{branch.name}.{leaf}", leaf):
                    found.setdefault(name, Leaf(self, key, (leaf,) if len(leaves) > 1 else ()))
        return found

    def _leaf(self, name: str) -> Leaf | None:
        if self._has(name):
            return Leaf(self, name)
        key = self._by_dotted_name.get(name) if "." in name else None
        leaf = Leaf(self, key) if key else self._members.get(name)
        if leaf and self._has(leaf.name):
            return leaf
        head, _, member = name.partition(".")
        for separator in SEPARATORS[1:] if member else ():
            key = self._by_dotted_name.get(head + separator + member)
            if key and self._has(key):
                return Leaf(self, key)
        return self._member_of_object(name)

    @cached
    def _by_dotted_name(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for key in self.names:
            found.setdefault(_dotted(key) if "/" in key else key, key)
        return found

    @cached
    def _heads(self) -> set[str]:
        return {re.split("[.:]", name)[0] for name in self._by_dotted_name}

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
        key, *members = name.split(".")
        if not members or not self._has(key):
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
        # uproot takes milliseconds to find that a branch is missing.
        if (
            key not in self._branches
            and re.split("[./]", key.strip("./"))[-1] not in self._last_parts
        ):
            return False
        try:
            self._branches[key] = self.content[key]
        except KeyError:
            return False
        return True


@contextmanager
def opened_tree(location: Location, home: str) -> Iterator[Tree]:
    """The tree at `location` or, without a key, the file's only tree."""
    with opened(location.path) as file, ExitStack() as friends:
        entry = find(file, location)[0]
        if entry.classname not in TREES:
            trees = {key: e for key, e in walk(file) if e.classname in TREES and ";" not in key}
            if location.key or len(trees) != 1:
                raise UnfoldingError(
                    f"{location} does not name a TTree or an RNTuple. Write file.root:tree; this "
                    f"file has {', '.join(map(repr, trees)) or 'none'}."
                )
            (entry,) = trees.values()
        yield Tree(location, _with_friends(file, entry, location), home, friends)


def _with_friends(file: Any, entry: Entry, location: Location) -> Any:
    """uproot skips a TTree's friends by default: it may fail at a user's objects beside them."""
    options = file.file.options
    try:
        options["minimal_ttree_metadata"] = False
        with reading(str(location)):
            return entry.load()
    except UnfoldingError:
        options["minimal_ttree_metadata"] = True
        with reading(str(location)):
            return entry.load()
    finally:
        options["minimal_ttree_metadata"] = True


def _paths(array: Any) -> Iterator[str]:
    """The members of some objects, and those of their parts, as ``fP.fX``."""
    for name in array.fields:
        yield from [f"{name}.{inner}" for inner in _paths(array[name])] or [name]


def _dotted(key: str) -> str:
    """``p4.coords.pt`` for a member of a split object, whose key is ``p4/coords/coords.pt``."""
    return ".".join(dict.fromkeys(re.split(r"[./]+", key)))
