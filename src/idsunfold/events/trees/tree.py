"""A TTree or an RNTuple with its settings: what a name means in it, and reading that."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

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
        alias = self._aliases.get(name)
        return self._leaf(name) or alias or self._in_friends(name)

    def missing(self, name: str) -> UnfoldingError:
        if name.endswith("$"):
            return UnfoldingError(
                f"ROOT's {brief(name)} is not supported. For one object, write x[0]; for their "
                "number, Length$(x)."
            )
        leaves = [name for name, leaf in self._members.items() if leaf.members]
        known = [*map(_dotted, self.names), *leaves, *self._aliases]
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
        split = [Leaf(self, key) for key in self.names if "." in name and _dotted(key) == name]
        leaf = split[0] if split else self._members.get(name)
        return leaf if leaf and self._has(leaf.name) else self._member_of_object(name)

    def _member_of_object(self, name: str) -> Leaf | None:
        """Such as ``p4.fE``, of an object that is stored whole."""
        key, *members = name.split(".")
        if not members or not self._has(key):
            return None
        array = self.read(key, 0, min(self.entries, 1))
        for member in members:
            if member not in array.fields:
                return None
            array = array[member]
        return Leaf(self, key, tuple(members))

    def _has(self, key: str) -> bool:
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


def _dotted(key: str) -> str:
    """``p4.coords.pt`` for a member of a split object, whose key is ``p4/coords/coords.pt``."""
    return ".".join(dict.fromkeys(re.split(r"[./]+", key)))
