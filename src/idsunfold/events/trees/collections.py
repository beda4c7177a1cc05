"""Which branches are the members of one collection, such as Jet_pt and Jet_eta of Jet."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from idsunfold.events.trees.tree import SEPARATORS, Leaf, Tree


class Collection(NamedTuple):
    #: The name under which a tree finds each member.
    members: Mapping[str, str]
    #: One that has a value for each object.
    anchor: Leaf
    #: The branch of a split TClonesArray or vector, which holds the number of its objects.
    counter: Leaf | None
    #: Whether its objects are stored whole or split, so that no member has a name of its own.
    is_one_branch: bool
    is_xaod: bool


def collection(name: str, trees: Sequence[Tree], with_friends: Iterable[Tree]) -> Collection | None:
    """None if no branch is a member, or if the name is that of plain numbers."""
    own = next((found for tree in trees if (found := tree.find(name))), None)
    if isinstance(own, str) or (own and own.tree.holds_numbers(own)):
        return None
    members: dict[str, str] = {}
    for tree in with_friends:
        members = dict(tree.members(name)) | members
    leaves = {}
    for member, full in members.items():
        found = next((leaf for tree in trees if (leaf := tree.find(full))), None)
        if isinstance(found, Leaf):
            leaves[member] = found
    if not leaves:
        return None
    # The likeliest to be read anyway come first.
    likely = sorted(leaves, key=lambda member: member.lower() not in ("pt", "px"))
    candidates = (leaves[member] for member in likely)
    # With one momentum in each event it is one object, whatever lists it has besides.
    momenta = [leaves[member] for member in likely if member.lower() in ("pt", "px")]
    anchors = (
        own
        for own in candidates
        if own.tree.holds_numbers(own) and (own in momenta or own.tree.is_list(own))
    )
    return Collection(
        {member: members[member] for member in leaves},
        next(anchors, leaves[likely[0]]),
        own if own and own.tree.is_collection(own.name) else None,
        own is not None and all(members[member] == f"{name}.{member}" for member in leaves),
        any(full.startswith(name + xaod) for full in members.values() for xaod in SEPARATORS[2:]),
    )
