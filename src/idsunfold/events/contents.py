"""What a tree holds, sorted into collections and other branches as an expression sees them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.events.language import kinematics
from idsunfold.events.trees.tree import SEPARATORS, Leaf, Tree

_XAOD = re.compile("|".join(map(re.escape, SEPARATORS[2:])))
#: ROOT's own: the fields behind an imported RNTuple's branches, base classes, and TObject.
_HIDDEN = re.compile(r"_collection\d+(\..*)?|.*::.*|(.*\.)?(fUniqueID|fBits)")
_NUMBERS = re.compile(r"(bool|text|u?int\d+|float\d+)(\[\])*")
#: By how many of a vector's three parts the members give.
_VECTORS = ("", "transverse vectors", "four-vectors without a stored mass", "four-vectors")


class ListedCollection(NamedTuple):
    #: The type of each member, for one object.
    members: Mapping[str, str]
    #: Whether an event has a list of these objects, and not just one.
    is_list: bool
    #: What kind of vectors they are, if any.
    vectors: str


def contents(tree: Tree) -> tuple[dict[str, ListedCollection], dict[str, str]]:
    """The collections, and the type of each other branch. Those of friends are among them."""
    types: dict[str, str] = {}
    for own in tree.with_friends():
        types |= {name: kind for name, kind in _types(own).items() if name not in types}
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for name in types:
        if owner := _owner(name, types):
            groups[owner[0]].setdefault(owner[1], name)
    collections, others = {}, dict(types)
    for name, members in sorted(groups.items()):
        own_types = {member: types[full] for member, full in members.items()}
        is_flat = all(full == f"{name}_{member}" for member, full in members.items())
        lists = sum(kind.endswith("[]") for kind in own_types.values())
        # uproot counts the list Jet_pt in a branch nJet_pt.
        are_counters = all(kind.startswith(("int", "uint")) for kind in own_types.values())
        vectors = "" if are_counters and not lists else _vectors(members)
        # Branches such as HLT_IsoMu24 share the start of their names, and nothing else.
        if is_numbers(types.get(name, "")) or (is_flat and not vectors and lists < 2):
            continue
        is_list = 2 * lists > len(members)
        if is_list:
            # Delphes's Jet_size is one number for the event.
            members = {m: n for m, n in members.items() if not _is_single_number(types[n])}
            own_types = {member: own_types[member].removesuffix("[]") for member in members}
        collections[name] = ListedCollection(own_types, is_list, vectors)
        for full in (name, *members.values()):
            others.pop(full, None)
    return collections, others


def _types(tree: Tree) -> dict[str, str]:
    """Of each branch without sub-branches and, in its place, of each member of a whole object."""
    names = [name for name in tree.dotted_names if not _HIDDEN.fullmatch(name)]
    parents = {name[: dot.start()] for name in names for dot in re.finditer(r"\.", name)}
    types: dict[str, str] = {}
    for name in names:
        kind = _type(tree, name)
        is_split = name in parents and (tree.is_collection(name) or not is_numbers(kind))
        if is_split or name.endswith((".", ":")):
            continue
        inner = []
        if not is_numbers(kind) and not _XAOD.search(name):
            with suppress(UnfoldingError):
                inner = [f"{name}.{path}" for path in tree.paths_in(name)]
        types |= {own: _type(tree, own) for own in inner} or {name: kind}
    return {name: kind for name, kind in types.items() if not _HIDDEN.fullmatch(name)}


def _type(tree: Tree, name: str) -> str:
    with suppress(UnfoldingError):
        if isinstance(leaf := tree.find(name), Leaf):
            return leaf.tree.type_name(leaf)
    return "unreadable"


def _owner(name: str, names: Mapping[str, str]) -> tuple[str, str] | None:
    """The collection that a branch would belong to, and its name there."""
    if found := _XAOD.search(name) or re.search(r"\.", name):
        return (name[: found.start()], name[found.end() :]) if found.start() else None
    heads = [name[: found.start()] for found in re.finditer("(?<=.)_(?=.)", name)]
    # truth_jet_eta belongs to truth_jet, if that has a direction.
    directed = [h for h in heads if f"{h}_phi" in names or f"{h}_py" in names]
    head = next(iter(directed[-1:] or heads), None)
    return (head, name[len(head) + 1 :]) if head else None


def _vectors(members: Mapping[str, str]) -> str:
    return _VECTORS[len(kinematics.coordinates(kinematics.stored_as(members)))]


def is_numbers(kind: str) -> bool:
    """Whether an expression can take a branch of this type."""
    return bool(_NUMBERS.fullmatch(kind))


def _is_single_number(kind: str) -> bool:
    return is_numbers(kind) and not kind.endswith("[]")
