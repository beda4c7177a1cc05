"""What to compute from trees, and doing it for one file or one pair of files."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from idsunfold.core.bootstrap import event_keys
from idsunfold.errors import UnfoldingError
from idsunfold.events.arrays import filling_of
from idsunfold.events.columns import (
    Named,
    Quantities,
    as_array,
    binned,
    flattened,
    identifiers,
    is_jagged,
)
from idsunfold.events.expressions import Expression
from idsunfold.events.join import Join
from idsunfold.events.tally import Bootstrap, Filling
from idsunfold.events.trees import Tree, chunks, opened_tree
from idsunfold.histograms.binning import Binning
from idsunfold.io.sources import Location

Advance = Callable[[int], None]


@dataclass(frozen=True)
class Selection:
    """The expressions of one side."""

    role: str
    binning: Binning
    values: Sequence[Expression]
    cuts: Sequence[Expression]
    weight: Expression | None

    @property
    def branches(self) -> set[str]:
        return _names((*self.values, *self.cuts, *filter(None, [self.weight])))

    def evaluate(self, branches: Mapping[str, Any]) -> Quantities:
        return Quantities(
            self.binning,
            [_computed(f"{self.role} values", e, branches) for e in self.values],
            [_computed(f"{self.role} cut", e, branches) for e in self.cuts],
            _computed(f"{self.role} weight", self.weight, branches) if self.weight else None,
        )


def _computed(what: str, expression: Expression, branches: Mapping[str, Any]) -> Named:
    name = f"{what} {expression.text!r}".strip()
    return name, as_array(name, expression(branches))


class Task(NamedTuple):
    """Trees that are filled together. `truth` is empty when `reco` holds both sides."""

    reco: Sequence[Location]
    truth: Sequence[Location] = ()

    def entries(self) -> list[int]:
        """Of each side."""
        totals = [0, 0]
        for side, locations in enumerate(self):
            for location in locations:
                with opened_tree(location) as tree:
                    totals[side] += tree.entries
        return totals


@dataclass(frozen=True)
class Plan:
    sides: Sequence[Selection]
    join: Sequence[Expression]
    event_id: Sequence[Expression]
    bootstrap: Bootstrap
    chunk_size: int

    def __call__(self, task: Task, advance: Advance = lambda rows: None) -> Filling:
        return reduce(add, (self._joined if self.join else self._aligned)(task, advance))

    def _aligned(self, task: Task, advance: Advance) -> Iterator[Filling]:
        with ExitStack() as stack:
            trees = [stack.enter_context(opened_tree(place)) for place in (*task.reco, *task.truth)]
            if trees[0].entries != trees[-1].entries:
                raise _not_aligned(trees, f"have {trees[0].entries} and {trees[1].entries} entries")
            numbers = _names(self.event_id) | (_event_numbers(trees) if task.truth else set())
            wanted = [side.branches | numbers for side in self.sides]
            if len(trees) == 1:
                wanted = [set().union(*wanted)]
            for rows, branches in chunks(trees, wanted, self.chunk_size):
                first, last = branches[0], branches[-1]
                sides = [s.evaluate(b) for s, b in zip(self.sides, (first, last), strict=False)]
                if len(trees) == 1 and self.sides[0].weight is self.sides[-1].weight:
                    sides[-1] = replace(sides[-1], weight=sides[0].weight)
                if not all(np.array_equal(first[n], last[n]) for n in numbers & first.keys()):
                    raise _not_aligned(trees, "have different events in the same row")
                event_id = [_computed("event_id", e, first) for e in self.event_id]
                yield filling_of(sides, event_id, self.bootstrap)
                advance(rows * len(trees))

    def _joined(self, task: Task, advance: Advance) -> Iterator[Filling]:
        binnings = [side.binning for side in self.sides]
        parts = max(sum(task.entries()) // self.chunk_size, 1)
        not_numbers = 0
        with TemporaryDirectory(prefix="idsunfold-") as folder:
            texts = [expression.text for expression in self.join]
            join = Join(Path(folder), parts, texts, [b.padded_size for b in binnings])
            for number, (side, locations) in enumerate(zip(self.sides, task, strict=True)):
                for rows, branches in self._rows(locations, side.branches | _names(self.join)):
                    quantities = side.evaluate(branches)
                    if is_jagged(quantities.arrays):
                        raise UnfoldingError(
                            "A join pairs events, not the objects in their lists. Pick one object, "
                            "as in x[0], or store matched objects in one tree."
                        )
                    keys = [_computed("join", e, branches) for e in self.join]
                    columns = flattened(dict([*quantities.arrays, *keys]))
                    found = binned(quantities, columns)
                    join.add(number, identifiers([name for name, _ in keys], columns), found)
                    not_numbers += found.not_numbers
                    advance(rows)
            replicas, seed = self.bootstrap
            for sides, events in join.paired():
                chosen = [events[texts.index(expression.text)] for expression in self.event_id]
                filling = Filling.of(
                    sides, binnings, event_keys(seed, chosen) if replicas else None, replicas
                )
                yield replace(filling, not_numbers=not_numbers)
                not_numbers = 0

    def _rows(self, locations: Sequence[Location], names: set[str]) -> Iterator[tuple[int, Any]]:
        for location in locations:
            with opened_tree(location) as tree:
                for rows, (branches,) in chunks([tree], [names], self.chunk_size):
                    yield rows, branches


def _names(expressions: Sequence[Expression]) -> set[str]:
    return {name for expression in expressions for name in expression.branches}


def _event_numbers(trees: Sequence[Tree]) -> set[str]:
    """The branches of all the trees that are named like an event number."""
    shared = set.intersection(*(set(tree.names) for tree in trees))
    return {
        name for name in shared if re.fullmatch(r"(?i)(event|evt)_?(number|num|nr|no|id)?", name)
    }


def _not_aligned(trees: Sequence[Tree], finding: str) -> UnfoldingError:
    return UnfoldingError(
        f"{trees[0].location} and {trees[1].location} {finding}, so their rows cannot be paired. "
        'Pair them by number, as in join=["run", "event"].'
    )
