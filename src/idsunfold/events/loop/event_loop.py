"""The work of one core or worker: filling every request from a part of some trees."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeAlias

from idsunfold.errors import blamed
from idsunfold.events.accumulate.tally import Filling
from idsunfold.events.language.compiler import Program
from idsunfold.events.loop.alignment import alignment_check, not_aligned
from idsunfold.events.loop.chunks import Chunk, chunks
from idsunfold.events.loop.entries import EntryChoice
from idsunfold.events.loop.fillers import Filler, JoinFiller
from idsunfold.events.loop.join import Join
from idsunfold.events.requests import Request
from idsunfold.events.trees.tree import Tree, opened_tree
from idsunfold.events.trees.validity import Bit
from idsunfold.io.locate.sources import Location

#: A longer tree is shared among the cores. Each task opens the file anew.
ENTRIES_PER_TASK = 1_000_000
Ranges: TypeAlias = Sequence[tuple[int, int]]


@dataclass
class _Pass:
    """The requests that count the same entries."""

    program: Program = field(default_factory=Program)
    #: What takes each group of the program's values, with the number of the request that it serves.
    fillers: list[tuple[int, Callable[[Chunk], Filling | None]]] = field(default_factory=list)


Passes: TypeAlias = defaultdict[frozenset[Bit], _Pass]


class Task(NamedTuple):
    """Trees that are filled together. `truth` is empty when `reco` holds both sides."""

    reco: Sequence[Location]
    truth: Sequence[Location]
    #: The entries to read, if not all.
    ranges: Ranges = ()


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
        fillings = {
            number: Filling.empty([side.binning for side in r.sides], r.bootstrap.replicas)
            for number, r in enumerate(self.requests)
        }
        if self.joins:
            self._fill_joined(task, fillings)
        else:
            with self._aligned_trees(task) as trees:
                if not trees[0].entries:
                    return TaskOutput(list(fillings.values()), [])
                parts = [task.ranges] if task.ranges else _parts(trees[0].ranges(self.chunk_size))
                if len(parts) > 1:
                    return TaskOutput([], [task._replace(ranges=ranges) for ranges in parts])
                self._fill_aligned(trees, parts[0], fillings)
        return TaskOutput(list(fillings.values()), [])

    @contextmanager
    def _aligned_trees(self, task: Task) -> Iterator[list[Tree]]:
        with ExitStack() as stack:
            locations = (*task.reco, *task.truth)
            trees = [stack.enter_context(opened_tree(place, self.home)) for place in locations]
            if trees[0].entries != trees[-1].entries:
                raise not_aligned(trees, f"have {trees[0].entries} and {trees[1].entries} entries")
            yield trees

    def _fill_aligned(
        self, trees: list[Tree], ranges: Ranges, fillings: dict[int, Filling]
    ) -> None:
        passes: Passes = defaultdict(_Pass)
        choice = EntryChoice(trees)
        if len(trees) > 1:
            own = passes[frozenset()]
            own.fillers.append((0, alignment_check(own.program, trees, self.requests)))
        for number, request in enumerate(self.requests):
            with blamed(self.names[number]):
                bits, remarks = choice.of(request, request.sides)
                passes[bits].fillers.append((number, Filler(request, passes[bits].program, trees)))
                fillings[number] = fillings[number].noting(remarks)
        self._run(passes, ranges, fillings)

    def _fill_joined(self, task: Task, fillings: dict[int, Filling]) -> None:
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
                            self._collect(tree, side, joins, fillings)
            for number, join in joins.items():
                with blamed(self.names[number]):
                    fillings[number] += join.filling()

    def _collect(
        self, tree: Tree, side: int, joins: dict[int, Join], fillings: dict[int, Filling]
    ) -> None:
        """One tree's rows for the joins. Spectra are filled from the reco trees on the way."""
        passes: Passes = defaultdict(_Pass)
        choice = EntryChoice([tree])
        for number, request in enumerate(self.requests):
            if side and not request.join:
                continue
            with blamed(self.names[number]):
                bits, remarks = choice.of(request, [request.sides[side]])
                program = passes[bits].program
                filler = (
                    JoinFiller(request, program, tree, side, joins[number])
                    if request.join
                    else Filler(request, program, [tree])
                )
                passes[bits].fillers.append((number, filler))
                fillings[number] = fillings[number].noting(remarks)
        self._run(passes, tree.ranges(self.chunk_size), fillings)

    def _run(self, passes: Passes, ranges: Ranges, fillings: dict[int, Filling]) -> None:
        for whole in chunks(ranges, self.chunk_size):
            for bits, own in passes.items():
                chunk = whole.having(bits)
                if not chunk.entries:
                    continue
                groups = own.program.run(chunk.read)
                for number, filler in own.fillers:
                    with blamed(self.names[number]):
                        chunk.values = next(groups)
                        if new := filler(chunk):
                            fillings[number] += new


def _parts(ranges: Ranges) -> list[Ranges]:
    """They are the same for any number of cores, and so is the rounding of the sums."""
    parts: list[list[tuple[int, int]]] = []
    for start, stop in ranges:
        if not parts or start - parts[-1][0][0] >= ENTRIES_PER_TASK:
            parts.append([])
        parts[-1].append((start, stop))
    return list(parts)
