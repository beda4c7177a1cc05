"""Finding the events that several data sets share, so that each counts once."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.sums import identifiers
from idsunfold.events.columns.column import Column
from idsunfold.events.language.operators import truth
from idsunfold.events.language.parser import Expression
from idsunfold.events.language.scope import Compiler
from idsunfold.events.loop.chunks import Chunk, chunks, entries_at_once
from idsunfold.events.loop.partitions import Partitions
from idsunfold.events.program import CHUNK, Program
from idsunfold.events.trees.files import anchored, expanded
from idsunfold.events.trees.opening import opened_tree
from idsunfold.events.trees.tree import Tree
from idsunfold.io.locate.sources import Location

#: The events that are sorted at a time.
EVENTS_PER_PART = 4_000_000


class DataSet(NamedTuple):
    """Some trees, of which the events that pass the cuts count."""

    source: Any
    cuts: tuple[Expression, ...]
    #: What identifies an event.
    keys: tuple[Expression, ...]
    #: What stands in for some branches: each layer's names with their expressions.
    replaced: tuple[tuple[tuple[str, Expression], ...], ...] = ()


def repeated_entries(sets: Sequence[DataSet], size: int, home: str) -> list[NDArray[np.uint8]]:
    """For each file of the last set, packed bits for the events that have been counted before."""
    files = [(own, anchored(location)) for own in sets for location in expanded(own.source)]
    entries = [_entries(location, home) for _, location in files]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="idsunfold-")))
        parts = sum(entries) // EVENTS_PER_PART + 1
        rows = Partitions(folder, parts, len(sets[-1].keys), {"file": "u4", "entry": "i8"})
        for number, (own, location) in enumerate(files):
            with opened_tree(location, home) as tree:
                if tree.entries:
                    _collect(rows, number, own, tree, size)
        bits = [np.zeros(-(-count // 8), dtype=np.uint8) for count in entries]
        for found, event, _ in rows:
            repeated = np.delete(found, np.unique(event, return_index=True)[1])
            # The rows are in the order of their files.
            numbers, starts = np.unique(repeated["file"], return_index=True)
            for number, entry in zip(numbers, np.split(repeated["entry"], starts)[1:], strict=True):
                np.bitwise_or.at(bits[number], entry // 8, (128 >> entry % 8).astype(np.uint8))
    return bits[len(files) - len(expanded(sets[-1].source)) :]


def _entries(location: Location, home: str) -> int:
    with opened_tree(location, home) as tree:
        return tree.entries


def _collect(rows: Partitions, file: int, own: DataSet, tree: Tree, size: int) -> None:
    program = Program()
    compiler, replaced = Compiler(program, [tree]), tuple(map(dict, own.replaced))
    steps = [compiler.add(expression, replaced) for expression in (*own.keys, *own.cuts)]
    run = program.runner([program.add(partial(_keep, rows, file, own), [CHUNK, *steps])])
    size = entries_at_once([tree], size)
    for chunk in chunks(tree.ranges(size), size):
        list(run(chunk))


def _keep(rows: Partitions, file: int, own: DataSet, chunk: Chunk, *columns: Column) -> None:
    if any(column.levels for column in columns):
        raise UnfoldingError(
            "drop_duplicates works on whole events, so its branches and the sample's cut need one "
            "number per event. Move a cut on objects to reco_cut."
        )
    columns, count = tuple(column.expanded(len(chunk)) for column in columns), len(own.keys)
    names = [f"drop_duplicates {key.text!r}" for key in own.keys]
    passed = np.all([np.ones(len(chunk)), *(truth(cut).values for cut in columns[count:])], axis=0)
    keys = identifiers(names, columns[:count])
    rows.add(
        keys, np.flatnonzero(passed), file=file, entry=np.arange(chunk.own.start, chunk.own.stop)
    )
