"""One side of a request in some open trees: its rows in a chunk, and what is amiss with them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from idsunfold.events.accumulate.columns import (
    Binned,
    Column,
    Named,
    Quantities,
    as_array,
    placed,
    weighted,
)
from idsunfold.events.language.compiler import Program, Scope
from idsunfold.events.language.parser import Expression
from idsunfold.events.loop.chunks import Chunk
from idsunfold.events.requests import Selection
from idsunfold.events.trees.tree import Tree
from idsunfold.histograms import axes as axis_tools
from idsunfold.remarks import Remark

#: How many sides' bins a chunk remembers. The nominal ones are asked for often, and so stay.
REMEMBERED = 16


class CompiledExpression:
    """An expression with its step in the program."""

    def __init__(self, purpose: str, expression: Expression, scope: Scope) -> None:
        self.name, self.expression = f"{purpose} {expression.text!r}".strip(), expression
        self.step, self.regroupings = scope.add(expression)

    def of(self, chunk: Chunk) -> Named:
        array = chunk.values[self.step].array
        array = np.full(chunk.entries, array) if np.isscalar(array) else array
        return self.name, as_array(self.name, array)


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
        arrays = [term.of(chunk) for term in self.terms]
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

    def remarks(self, side: Quantities, columns: Mapping[str, Column], rows: Binned) -> set[Remark]:
        """Where TTree::Draw would take a cut for a weight, or group operators otherwise."""
        found = {
            Remark(
                "draw-differs",
                f"TTree::Draw would take the {name} as a weight too, as it is not just 0 or 1; "
                "here it only selects. Give a weight as weight=, and end a mere condition with != "
                "0.",
                subject=name,
            )
            for name in _weighing_cuts(side, columns, rows)
        }
        return found | {
            Remark(
                "draw-differs",
                f"TTree::Draw would fill another histogram from the {term.name}. {reason} To keep "
                "the meaning that it has here without this warning, put a branch's name in "
                "`backticks`.",
                subject=f"{term.expression.text}: {reason}",
            )
            for term in self.terms
            if term.expression.drawable
            for reason in term.regroupings
        }


def _lacks_lists(array: Any) -> bool:
    return getattr(array, "ndim", 0) > 1 and bool(array.layout.is_option)


def _weighing_cuts(side: Quantities, columns: Mapping[str, Column], rows: Binned) -> list[str]:
    """The cuts that are not 1 in some row that passes."""
    numeric = [name for name, _ in side.cuts if columns[name].values.dtype.kind != "b"]
    missing = side.binning.padded_size
    return [name for name in numeric if (columns[name].values[rows.bins != missing] != 1).any()]
