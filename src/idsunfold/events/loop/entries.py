"""Which entries of its trees a request counts."""

from collections.abc import Sequence
from typing import NamedTuple

from idsunfold.events.language.scope import Compiler
from idsunfold.events.language.steps import leaves_behind
from idsunfold.events.program import Program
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
        self._trees, self._program = trees, Program()
        self._compilers = [Compiler(self._program, order) for order in (trees, trees[::-1])]
        every = {friend: Validity(friend) for tree in trees for friend in tree.with_friends()}
        self._masked = {tree: validity for tree, validity in every.items() if validity.masks}

    def of(self, request: Request, sides: Sequence[Selection]) -> Counted:
        """Both sides count the same entries, as in a skim that was made for one variation."""
        if not self._masked:
            return Counted()
        used, replacements = [], []
        for side, compiler in zip(sides, self._compilers, strict=False):
            match = [request.match] if request.match and side is request.sides[0] else []
            used += [compiler.add(own, side.replaced) for own in (*side.values, *side.cuts, *match)]
            used += [compiler.add(side.weight, side.replaced_in_weight)] if side.weight else []
            # A replacement chooses its variation even if only RDataFrame's filters used the column.
            new = [compiler.meaning(own) for layer in side.replaced for own in layer.values()]
            replacements += [own if isinstance(own, int) else own.positions for own in new]
        read = leaves_behind(self._program, used)
        named = read | leaves_behind(self._program, replacements)
        involved = {*self._trees, *(leaf.tree for leaf in named)}
        masked = [validity for tree, validity in self._masked.items() if tree in involved]
        return Counted(
            frozenset(bit for validity in masked for bit in validity.bits(named)),
            [remark for validity in masked for remark in validity.remarks(named, read)],
        )
