"""Which entries of its trees a request counts."""

from collections.abc import Sequence
from typing import NamedTuple

from idsunfold.events.language.compiler import Program, Scope
from idsunfold.events.requests import Request, Selection
from idsunfold.events.trees.tree import Tree
from idsunfold.events.trees.validity import Bit, Validity
from idsunfold.remarks import Remark


class Counted(NamedTuple):
    #: An entry counts if it has all of these.
    bits: frozenset[Bit] = frozenset()
    remarks: Sequence[Remark] = ()


class EntryChoice:
    """For one tree, or two with the same rows."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        self._trees = trees
        every = {friend: Validity(friend) for tree in trees for friend in tree.with_friends()}
        self._masked = {tree: validity for tree, validity in every.items() if validity.masks}

    def of(self, request: Request, sides: Sequence[Selection]) -> Counted:
        """Both sides count the same entries, as in a skim that was made for one variation."""
        if not self._masked:
            return Counted()
        used, replacements = Program(), Program()
        for side, trees in zip(sides, (self._trees, self._trees[::-1]), strict=False):
            scope = Scope(used, trees, side.replaced)
            match = [request.match] if request.match and side is request.sides[0] else []
            for expression in (*side.expressions, *match):
                scope.add(expression)
            # A replacement chooses its variation even if only RDataFrame's filters used the column.
            for expression in side.replaced.values():
                Scope(replacements, trees, {}).add(expression)
        named = used.leaves | replacements.leaves
        involved = {*self._trees, *(leaf.tree for leaf in named)}
        masked = [validity for tree, validity in self._masked.items() if tree in involved]
        return Counted(
            frozenset(bit for validity in masked for bit in validity.bits(named)),
            [remark for validity in masked for remark in validity.remarks(named, used.leaves)],
        )
