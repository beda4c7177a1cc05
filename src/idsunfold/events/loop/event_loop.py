"""The work of one core or worker: filling every request from a part of some trees."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from idsunfold.core.arrays import Mask
from idsunfold.errors import blamed
from idsunfold.events.accumulate.tally import Filling
from idsunfold.events.loop.alignment import alignment_check, not_aligned
from idsunfold.events.loop.chunks import chunks, entries_at_once
from idsunfold.events.loop.entries import EntryChoice
from idsunfold.events.loop.fillers import Filler
from idsunfold.events.loop.join import Join
from idsunfold.events.requests import Request
from idsunfold.events.trees.opening import opened_tree
from idsunfold.events.trees.tree import Tree
from idsunfold.events.trees.validity import Bit
from idsunfold.io.locate.sources import Location

#: A longer tree is shared among the cores. Each task opens the file anew.
ENTRIES_PER_TASK = 500_000
Ranges: TypeAlias = Sequence[tuple[int, int]]


class Task(NamedTuple):
    """Trees that are filled together. `truth` is empty when `reco` holds both sides."""

    reco: Sequence[Location]
    truth: Sequence[Location]
    #: The entries to read, if not all.
    ranges: Ranges = ()
    #: A packed bit for each entry that must not count, as another file has its event.
    repeated: NDArray[np.uint8] | None = None


class TaskOutput(NamedTuple):
    """A filling for each request or, if the trees prove long, smaller tasks to run in its place."""

    fillings: list[Filling]
    parts: list[Task]


@dataclass(frozen=True)
class EventLoop:
    requests: Sequence[Request]
    #: What an error about each request starts with.
    names: Sequence[str]
    chunk_size: int
    #: The user's working directory.
    home: str

    @property
    def joins(self) -> bool:
        return any(request.join for request in self.requests)

    def __call__(self, task: Task) -> TaskOutput:
        fillings = [Filling.empty(request.bootstrap.replicas) for request in self.requests]
        if self.joins:
            self._fill_joined(task, fillings)
            return TaskOutput(fillings, [])
        with self._aligned_trees(task) as trees:
            if entries := trees[0].entries:
                size = entries_at_once(trees, self.chunk_size)
                parts = [task.ranges] if task.ranges else _parts(trees, size)
                if len(parts) > 1:
                    return TaskOutput([], [task._replace(ranges=ranges) for ranges in parts])
                counts = None
                if task.repeated is not None:
                    counts = np.unpackbits(task.repeated, count=entries) == 0
                self._fill(trees, parts[0], fillings, counts=counts)
        return TaskOutput(fillings, [])

    @contextmanager
    def _aligned_trees(self, task: Task) -> Iterator[list[Tree]]:
        with ExitStack() as stack:
            locations = (*task.reco, *task.truth)
            trees = [stack.enter_context(opened_tree(place, self.home)) for place in locations]
            if trees[0].entries != trees[-1].entries:
                raise not_aligned(trees, f"have {trees[0].entries} and {trees[1].entries} entries")
            yield trees

    def _fill_joined(self, task: Task, fillings: list[Filling]) -> None:
        entries = 0
        for location in (*task.reco, *task.truth):
            with opened_tree(location, self.home) as tree:
                entries += tree.entries
        with ExitStack() as stack:
            joins = {}
            for number, request in enumerate(self.requests):
                if request.join:
                    folder = Path(stack.enter_context(TemporaryDirectory(prefix="idsunfold-")))
                    joins[number] = Join(request, folder, max(entries // self.chunk_size, 1))
            for side, locations in enumerate((task.reco, task.truth)):
                for location in locations:
                    with opened_tree(location, self.home) as tree:
                        if tree.entries:
                            ranges = tree.ranges(entries_at_once([tree], self.chunk_size))
                            self._fill([tree], ranges, fillings, joins=joins, side=side)
            for number, join in joins.items():
                with blamed(self.names[number]):
                    fillings[number] += join.filling()

    def _fill(
        self,
        trees: Sequence[Tree],
        ranges: Ranges,
        fillings: list[Filling],
        *,
        counts: Mask | None = None,
        joins: Mapping[int, Join] | None = None,
        side: int = 0,
    ) -> None:
        """With `joins`, it reads one side's rows for them, and the spectra from the reco side."""
        # The requests that count the same entries share a filler.
        fillers: dict[frozenset[Bit], Filler] = defaultdict(lambda: Filler(trees))
        choice, bits_of = EntryChoice(trees), {}
        if len(trees) > 1:
            fills = fillers[frozenset()].fills
            fills.actions.append(alignment_check(fills.program, trees, self.requests))
        for number in self._by_variation():
            request, join = self.requests[number], (joins or {}).get(number)
            if side and not join:
                continue
            with blamed(self.names[number]):
                bits, remarks = choice.of(request, [request.sides[side]] if join else request.sides)
                filler = fillers[bits]
                filler.fills.program.owner = self.names[number]
                if join:
                    found = filler.add_to_join(join, request, side)
                else:
                    found, bits_of[number] = filler.add(number, request), bits
            fillings[number] = fillings[number].noting([*remarks, *found])
        counters = {bits: filler.fills.counter() for bits, filler in fillers.items()}
        for whole in chunks(ranges, entries_at_once(trees, self.chunk_size)):
            for bits, counter in counters.items():
                if chunk := whole.having(bits, counts):
                    counter.count(chunk)
        for number, bits in bits_of.items():
            fillings[number] += counters[bits].filling(number)

    def _by_variation(self) -> list[int]:
        """In this order, the objects that one variation selects are soon done with."""
        groups = defaultdict(list)
        for number, request in enumerate(self.requests):
            groups[request.sides[0].replacements].append(number)
        return [number for group in groups.values() for number in group]


def _parts(trees: Sequence[Tree], size: int) -> list[Ranges]:
    """Of about equal size. They are the same for any number of cores, and so is the rounding."""
    entries, ranges = trees[0].entries, trees[0].ranges(size)
    count = -(-entries // max(ENTRIES_PER_TASK, *(tree.shortest_task for tree in trees)))
    parts = defaultdict(list)
    for start, stop in ranges:
        parts[(start + stop) * count // (2 * entries)].append((start, stop))
    return list(parts.values())
