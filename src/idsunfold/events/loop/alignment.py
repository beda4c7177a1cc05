"""Checking that two trees have the same events in the same rows."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.events.language.compiler import Program
from idsunfold.events.language.parser import Step
from idsunfold.events.loop.chunks import Chunk
from idsunfold.events.requests import Request
from idsunfold.events.trees.tree import Tree

_EVENT_NUMBER = re.compile(r"(?i)(event|evt)_?(number|num|nr|no|id)?")


def alignment_check(
    program: Program, trees: Sequence[Tree], requests: Sequence[Request]
) -> Callable[[Chunk], None]:
    """Two trees must agree in what identifies an event, or is named like an event number."""
    names = {
        step.literal
        for request in requests
        for expression in request.event_id
        for step in expression.steps
        if step.operation == "name"
    }
    names.update(filter(_EVENT_NUMBER.fullmatch, trees[0].names))
    pairs = [
        [program.add(Step("leaf", (), tree.find(name))) for tree in trees]
        for name in sorted(names)
        if all(name in tree.names for tree in trees)
    ]
    program.end_group([step for pair in pairs for step in pair])

    def check(chunk: Chunk) -> None:
        if not all(np.array_equal(*(chunk.values[step].array for step in pair)) for pair in pairs):
            raise not_aligned(trees, "have different events in the same row")

    return check


def not_aligned(trees: Sequence[Tree], finding: str) -> UnfoldingError:
    return UnfoldingError(
        f"{trees[0].location} and {trees[1].location} {finding}, so their rows cannot be paired. "
        'Pair them by number, as in join=["run", "event"].'
    )
