"""One side of a request in some open trees: its rows in a chunk, and what is amiss with them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.columns import (
    Binned,
    Column,
    Named,
    Quantities,
    as_array,
    binned,
    flattened,
    is_jagged,
    placed,
    weighted,
)
from idsunfold.events.language.compiler import Program, Scope
from idsunfold.events.language.operators import (
    anywhere,
    each,
    filled,
    is_boolean,
    is_text,
    may_be_missing,
)
from idsunfold.events.language.parser import Expression
from idsunfold.events.loop.chunks import Chunk
from idsunfold.events.requests import Selection
from idsunfold.events.trees.tree import Tree
from idsunfold.histograms import axes as axis_tools

#: How many sides' bins a chunk remembers. The nominal ones are asked for often, and so stay.
REMEMBERED = 16


class CompiledExpression:
    """An expression with its step in the program."""

    def __init__(self, purpose: str, expression: Expression, scope: Scope) -> None:
        self.name, self.expression = f"{purpose} {expression.text!r}".strip(), expression
        self.step, self.regroupings = scope.add(expression)

    def of(self, chunk: Chunk) -> Named:
        return self.named(chunk, chunk.values[self.step].array)

    def named(self, chunk: Chunk, array: Any) -> Named:
        array = np.full(chunk.entries, array) if np.isscalar(array) else array
        return self.name, as_array(self.name, array)

    def reasons(self, chunk: Chunk) -> frozenset[str]:
        """Why TTree::Draw may have other values."""
        return chunk.values[self.step].drawn.reasons if self.expression.drawable else frozenset()


class CompiledSide:
    """`trees` starts with this side's own."""

    def __init__(self, selection: Selection, program: Program, trees: Sequence[Tree]) -> None:
        self.selection, self.tree_weight = selection, trees[0].weight
        self.scope, role = Scope(program, trees, selection.replaced), selection.role
        self.values = [
            CompiledExpression(f"{role} values", e, self.scope) for e in selection.values
        ]
        self.cuts = [CompiledExpression(f"{role} cut", e, self.scope) for e in selection.cuts]
        weight = selection.weight
        self.weight = CompiledExpression(f"{role} weight", weight, self.scope) if weight else None
        self.terms = [*self.values, *self.cuts, *filter(None, [self.weight])]
        axes = [
            axis_tools.describe(axis) | {"name": "", "label": ""} for axis in selection.binning.axes
        ]
        self._key = json.dumps([axes, [term.step for term in (*self.values, *self.cuts)]])

    def has_weight_of(self, other: "CompiledSide") -> bool:
        own, others = (side.weight and side.weight.step for side in (self, other))
        return own == others and self.tree_weight == other.tree_weight

    def quantities(self, chunk: Chunk) -> Quantities:
        return self._quantities([term.of(chunk) for term in self.terms])

    def _quantities(self, arrays: list[Named]) -> Quantities:
        weight = arrays.pop() if self.weight else None
        axes = len(self.values)
        return Quantities(self.selection.binning, arrays[:axes], arrays[axes:], weight)

    def rows(self, chunk: Chunk, side: Quantities, columns: Mapping[str, Column]) -> Binned:
        """The bin and weight of each row. Variations of the weight or the other side share bins."""
        # Where a list is missing, the rows depend on the other arrays of the request.
        if not side.values or any(_lacks_lists(array) for _, array in side.values):
            places = placed(side, columns)
        else:
            known = self._key in chunk.places
            places = chunk.places.pop(self._key) if known else placed(side, columns)
            chunk.places[self._key] = places
            if len(chunk.places) > REMEMBERED:
                del chunk.places[next(iter(chunk.places))]
        rows = weighted(side, columns, places)
        if self.tree_weight == 1:
            return rows
        weights = np.ones(len(rows.bins)) if rows.weights is None else rows.weights
        return rows._replace(weights=weights * self.tree_weight)

    def remarks(
        self, chunk: Chunk, side: Quantities, columns: Mapping[str, Column], rows: Binned
    ) -> set[str]:
        """How TTree::Draw would fill these entries otherwise."""
        found = {
            f"TTree::Draw would take the {name} as a weight too, as it is not just 0 or 1; here it "
            "only selects. Give a weight as weight=, and end a mere condition with != 0."
            for name in _weighing_cuts(side, columns, rows)
        }
        doubts = [(term, reason) for term in self.terms for reason in term.regroupings]
        for term in self.terms:
            reasons = chunk.values[term.step].quirks.reasons(among_lists=is_jagged(side.values))
            doubts += [(term, reason) for reason in reasons]
        suspects = [term for term in self.terms if self._may_differ(term, chunk)]
        if suspects and self._differs(chunk, side, suspects):
            doubts += [(term, reason) for term in suspects for reason in term.reasons(chunk)]
        return found | {
            f"TTree::Draw would fill another histogram from the {term.name}. {reason} To keep the "
            "meaning that it has here without this warning, put a branch's name in `backticks`."
            for term, reason in doubts
            if term.expression.drawable
        }

    def _may_differ(self, term: CompiledExpression, chunk: Chunk) -> bool:
        if not term.reasons(chunk):
            return False
        ours, theirs = chunk.values[term.step].array, chunk.values[term.step].drawn.array
        if term not in self.cuts or not is_boolean(ours) or _lacks_lists(theirs):
            return True
        # Mostly, an event that Draw drops for a missing object fails the cut here as well.
        try:
            return anywhere(each(np.not_equal, filled(ours, False), filled(theirs, False)))
        except ValueError:
            return True

    def _differs(self, chunk: Chunk, side: Quantities, suspects: list[CompiledExpression]) -> bool:
        arrays = side.arrays
        try:
            for term in suspects:
                array = chunk.values[term.step].drawn.array
                # ROOT counts NaN in the overflow. In a response, that is as good as missing.
                if term in self.values and not (self.selection.role or is_text(array)):
                    array = each(lambda x: np.where(x == x, x, np.inf)[()], array)
                elif term is self.weight and may_be_missing(array):
                    array = filled(array, 0)
                name, array = term.named(chunk, array)
                arrays[self.terms.index(term)] = (f"{name} in ROOT", array)
            other = self._quantities(arrays)
            columns = flattened(dict([*side.arrays, *other.arrays])).columns
            ours, theirs = binned(side, columns), binned(other, columns)
        except UnfoldingError:
            # Draw has other lists of objects, or weights that are no numbers.
            return True
        missing = side.binning.padded_size
        here, there = (
            np.where(rows.bins == missing, 0, 1 if rows.weights is None else rows.weights)
            for rows in (ours, theirs)
        )
        moved = (ours.bins != theirs.bins) & (here != 0)
        reweighted = ~np.isclose(here, there, rtol=1e-12, atol=0)
        return bool(_weighing_cuts(other, columns, theirs) or (moved | reweighted).any())


def _lacks_lists(array: Any) -> bool:
    return getattr(array, "ndim", 0) > 1 and bool(array.layout.is_option)


def _weighing_cuts(side: Quantities, columns: Mapping[str, Column], rows: Binned) -> list[str]:
    """The cuts that are not 1 in some row that passes."""
    numeric = [name for name, _ in side.cuts if columns[name].values.dtype.kind != "b"]
    missing = side.binning.padded_size
    return [name for name in numeric if (columns[name].values[rows.bins != missing] != 1).any()]
