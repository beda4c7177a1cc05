"""Checking that two trees have the same events in the same rows."""

import re
from collections.abc import Sequence

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.events.columns.column import Column
from idsunfold.events.language.steps import Writer
from idsunfold.events.program import Program
from idsunfold.events.requests import Request
from idsunfold.events.trees.tree import Leaf, Tree

_EVENT_NUMBER = re.compile(r"(?i)(event|evt)_?(number|num|nr|no|id)?")


def alignment_check(program: Program, trees: Sequence[Tree], requests: Sequence[Request]) -> int:
    """A step that compares what identifies an event, or is named like an event number."""
    names = {name for request in requests for own in request.event_id for name in own.names}
    names.update(filter(_EVENT_NUMBER.fullmatch, trees[0].names))
    shared = [name for name in sorted(names) if all(name in tree.names for tree in trees)]
    leaves = (tree.find(name) for name in shared for tree in trees)
    steps = [Writer(program).leaf(leaf) for leaf in leaves if isinstance(leaf, Leaf)]

    def check(*columns: Column) -> None:
        for reco, truth in zip(columns[::2], columns[1::2], strict=True):
            if not np.array_equal(reco.values, truth.values):
                raise not_aligned(trees, "have different events in the same row")

    return program.add(check, steps)


def not_aligned(trees: Sequence[Tree], finding: str) -> UnfoldingError:
    return UnfoldingError(
        f"{trees[0].location} and {trees[1].location} {finding}, so their rows cannot be paired. "
        'Pair them by number, as in join=["run", "event"].'
    )
