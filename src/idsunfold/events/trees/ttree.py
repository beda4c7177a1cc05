"""A TTree, with its friends, its aliases and its lists of leaves."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import uproot

from idsunfold.arguments import brief
from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.object_lists import ObjectLists, UnknownLayoutError, has_plain_objects
from idsunfold.events.trees.root_tree import RootTree
from idsunfold.events.trees.tree import Leaf, Tree
from idsunfold.io.locate.sources import Location, reading

#: TBranchElement's kClonesNode and kSTLNode.
_SPLIT_COLLECTIONS = (3, 4)


class TTree(RootTree):
    """`home` is the user's working directory, where ROOT would look for a friend's file."""

    def __init__(
        self, location: Location, content: Any, home: str, open_friend: Callable[[Location], Tree]
    ) -> None:
        super().__init__(location, content)
        self.kind = str(content.classname)
        self._home, self._open_friend = home, open_friend
        self._friends: dict[Location, Tree] = {}
        #: Why some friends cannot be opened. That matters only if a branch is then missing.
        self._lost: dict[Location, str] = {}
        #: The trees whose friend this is. Two trees may be each other's.
        self._befriended_by: tuple[Location, ...] = ()
        self._object_lists: dict[str, ObjectLists | None] = {}
        weight = self._setting("fWeight")
        self.weight = 1.0 if weight is None else float(weight)

    @property
    def aliases(self) -> Mapping[str, str]:
        return self._aliases

    def is_collection(self, name: str) -> bool:
        branch = self._branches.get(name)
        is_element = getattr(branch, "classname", "") == "TBranchElement"
        return branch is not None and is_element and branch.member("fType") in _SPLIT_COLLECTIONS

    def members(self, collection: str) -> Iterator[tuple[str, str]]:
        yield from super().members(collection)
        # F.Jet is the collection Jet of the friend F.
        prefix, _, rest = collection.partition(".")
        for names, location in self._named_friends():
            if rest and prefix in names and (friend := self._friend(location)):
                yield from ((member, f"{prefix}.{name}") for member, name in friend.members(rest))

    def missing(self, name: str, defined: Iterable[str] = ()) -> UnfoldingError:
        lost = "".join(f" A friend tree could not be searched: {e}" for e in self._lost.values())
        return UnfoldingError(f"{super().missing(name, defined)}{lost}")

    def with_friends(self) -> Iterator[Tree]:
        yield self
        for _, location in self._named_friends():
            if friend := self._friend(location):
                yield from friend.with_friends()

    def _read(self, name: str, start: int, stop: int) -> Any:
        branch = self._branches[name]
        if self.is_collection(name):
            return branch.array(uproot.AsDtype(">i4"), start, stop)
        if name not in self._object_lists:
            self._object_lists[name] = ObjectLists.of(branch)
        lists = self._object_lists[name]
        try:
            if branch.typename == "TClonesArray":
                raise UnknownLayoutError
            return lists.read(start, stop) if lists else super()._read(name, start, stop)
        except UnknownLayoutError:
            raise UnfoldingError(
                f"{self.location} stores the {branch.typename} of the branch {name} whole, in a "
                "form that only ROOT reads. Write it with the split level 99, or its members as "
                "branches of their own."
            ) from None

    def _is_whole_member(self, name: str) -> bool:
        key = self.dotted_names.get(name, "")
        return "/" in key and self._has(key) and has_plain_objects(self._branches[key])

    def _borders(self, size: int) -> Sequence[int]:
        filled = (branch for branch in self._content.itervalues() if branch.num_baskets)
        with reading(str(self.location)):
            return next((branch.entry_offsets for branch in filled), [])

    def _branch_sizes(self) -> list[float]:
        entries = max(self.entries, 1)
        return [branch.member("fTotBytes") / entries for branch in self._content.itervalues()]

    def _known_names(self) -> list[str]:
        leaves = [name for name, leaf in self._leaves.items() if leaf.members]
        return [*super()._known_names(), *leaves]

    def _by_leaf_name(self, name: str) -> Leaf | None:
        return self._leaves.get(name)

    def _named_friends(self) -> Iterator[tuple[set[str], Location]]:
        """Of TTree::AddFriend: the names that each goes by, and where it is."""
        for friend in self._setting("fFriends") or ():
            key, path = str(friend.member("fTreeName")), str(friend.member("fTitle"))
            location = Location(self._friend_file(path), key)
            if location not in (self.location, *self._befriended_by):
                yield {str(friend.member("fName")), key.rpartition("/")[2]}, location

    def _friend(self, location: Location) -> Tree | None:
        if location not in self._friends and location not in self._lost:
            try:
                friend = self._open_friend(location)
            except UnfoldingError as error:
                self._lost[location] = str(error)
                return None
            if isinstance(friend, TTree):
                friend._befriended_by = (*self._befriended_by, self.location)
            self._friends[location] = friend
        return self._friends.get(location)

    def _friend_file(self, path: str) -> str:
        if not path or Location(path, "").is_url:
            return path or self.location.path
        as_in_root = Path(self._home, path)
        beside = Path(self.location.path).parent / Path(path).name
        return str(beside if beside.is_file() and not as_in_root.is_file() else as_in_root)

    def _in_friends(self, name: str) -> Leaf | None:
        prefix, _, rest = name.partition(".")
        for names, location in self._named_friends():
            friend = self._friend(location)
            if friend is None:
                continue
            own = rest if prefix in names else name
            leaf = friend._leaf(own) or friend._in_friends(own)
            indexed = isinstance(friend, TTree) and friend._setting("fTreeIndex") is not None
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
        return self._content.member(member, none_if_missing=True)

    @cached
    def _aliases(self) -> dict[str, str]:
        return dict(self._content.aliases)

    @cached
    def _leaves(self) -> dict[str, Leaf]:
        """Each leaf by its name, with and without its branch's."""
        found: dict[str, Leaf] = {}
        for key, branch in self._content.iteritems() if self._setting("fLeaves") else ():
            leaves = [str(leaf.member("fName")) for leaf in branch.member("fLeaves")]
            for leaf in leaves if branch.classname == "TBranch" else ():
                for name in (f"{branch.name}.{leaf}", leaf):
                    found.setdefault(name, Leaf(self, key, (leaf,) if len(leaves) > 1 else ()))
        return found
