"""`list_objects`: the objects of a file, or the collections and branches of a tree."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

from idsunfold.events.contents import ListedCollection, contents, is_numbers
from idsunfold.events.trees.files import expanded, names_parquet
from idsunfold.events.trees.opening import opened_tree
from idsunfold.io.inputs.listing import Item, Listing, listing_of, matcher
from idsunfold.io.locate.sources import TREES, Location, find, locate, opened
from idsunfold.text.tables import Summary

#: Without a pattern, no more branches than this are shown of those that start alike.
_MANY_BRANCHES = 20
#: Nor more members of one type.
_MANY_MEMBERS = 40
#: A longer name of a class is cut.
_TYPE_WIDTH = 28
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*")


@dataclass(frozen=True, repr=False)
class TreeListing(Listing):
    """A tree as the one item, with what it holds."""

    title: str
    #: Each has `members` with their types, `is_list` and `vectors`.
    collections: Mapping[str, ListedCollection]
    #: The type of each branch that belongs to no collection.
    branches: Mapping[str, str]
    aliases: Mapping[str, str]
    #: Whether long runs of names are cut short in print, and what holds no numbers is left out.
    is_abridged: bool

    def _summary(self) -> Summary:
        parts = [Summary(f"{self.path}: {self.title}")]
        for name, own in sorted(self.collections.items(), key=lambda pair: not pair[1].vectors):
            words = ["a list of objects" if own.is_list else "one object", own.vectors]
            if facts := self._by_type(own.members, name):
                parts.append(Summary(f"{_spelled(name)}: {', '.join(filter(None, words))}", facts))
        if facts := self._by_type(self.branches):
            parts.append(Summary("Other branches", facts))
        if self.aliases:
            parts.append(Summary("Aliases", list(self.aliases.items())))
        hints = ["Write a member as collection.member."] * bool(self.collections)
        if self.is_abridged:
            every = [self.branches, *(own.members for own in self.collections.values())]
            hidden = sum(not is_numbers(kind) for types in every for kind in types.values())
            more = f", also of the {hidden} branches that hold no numbers" * bool(hidden)
            hints.append(f"A pattern lists all names that contain it{more}.")
        parts += [Summary(hint) for hint in hints]
        return reduce(lambda rest, part: replace(part, sequel=rest), reversed(parts))

    def _by_type(self, types: Mapping[str, str], owner: str = "") -> list[tuple[str, str]]:
        names = defaultdict(list)
        for name, kind in types.items():
            if self.is_abridged and not is_numbers(kind):
                continue
            is_long = len(kind) > _TYPE_WIDTH
            names[kind[: _TYPE_WIDTH - 3] + "..." if is_long else kind].append(name)
        return [(kind, self._joined(own, owner)) for kind, own in names.items()]

    def _joined(self, names: list[str], owner: str) -> str:
        runs = defaultdict(list)
        for name in names:
            is_plain = not owner or _PLAIN_NAME.fullmatch(name)
            shown = _spelled(name if is_plain else f"{owner}.{name}")
            runs[owner or name.partition("_")[0]].append(shown)
        words = []
        for start, run in runs.items():
            if self.is_abridged and owner and len(run) > _MANY_MEMBERS:
                run[_MANY_MEMBERS:] = [f"and {len(run) - _MANY_MEMBERS} more"]
            elif self.is_abridged and not owner and len(run) > _MANY_BRANCHES:
                run[:] = [f"{start}_* ({len(run)} branches)"]
            words += run
        return ", ".join(words)


def list_objects(path: "str | os.PathLike[str]", pattern: str = "") -> Listing:
    """List the histograms, responses and trees in a file, at any depth.

    For ``"file.root:tree"`` or a Parquet file, the listing also has the tree's `collections` with
    their members, and its other `branches` with their types.

    `pattern` keeps the keys, classes or branches that contain it, or that match it if it has ``*``
    or ``?``. Case is ignored.
    """
    location = locate(path)
    if names_parquet(location.path):
        return _tree_listing(location, expanded(path), pattern)
    with opened(location.path) as file:
        is_tree = find(file, location)[0].classname in TREES
    return (
        _tree_listing(location, [location], pattern) if is_tree else listing_of(location, pattern)
    )


def _tree_listing(location: Location, files: list[Location], pattern: str) -> TreeListing:
    """Of several files, the first that has entries shows what they hold."""
    home, matches, entries = str(Path.cwd()), matcher(pattern), {}
    for file in files:
        with opened_tree(file, home) as tree:
            entries[file] = tree.entries
    total = sum(entries.values())
    with opened_tree(next(filter(entries.get, files), files[0]), home) as tree:
        collections, branches = contents(tree)
        item = Item(location.key, tree.kind, f"{len(tree.names)} branches", total)
        title = f"{tree.kind} with {total:,} entries and {len(tree.names):,} branches"
        title += f", in {len(files)} files" * (len(files) > 1)
        title += "".join(f", and the friend {f.location}" for f in list(tree.with_friends())[1:])
        aliases = {name: text for name, text in tree.aliases.items() if matches(name)}
    kept: dict[str, ListedCollection] = {}
    for name, own in collections.items():
        members = {
            member: kind
            for member, kind in own.members.items()
            if matches(name, member, f"{name}.{member}", f"{name}_{member}")
        }
        kept |= {name: own._replace(members=members)} if members else {}
    branches = {name: kind for name, kind in branches.items() if matches(name)}
    return TreeListing(location.shown, (item,), 0, title, kept, branches, aliases, not pattern)


def _spelled(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) else f"`{name}`"
