"""Running toys and replicas in seeded batches, on any number of workers.

The batches depend on the problem alone, and their results are combined in order. So a seed gives
the same result whoever runs them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Protocol
from zlib import crc32

import numpy as np

from idsunfold.analysis.execution import Executor, Output, mapped, split
from idsunfold.core.arrays import Array

#: The spectrum bins, and the matrix cells, in one batch. More would fall out of the processor's
#: caches, and fewer would leave the time to Python.
BATCH_BINS = 50_000
BATCH_CELLS = 350_000
BATCH_TOYS = 500
#: So few batches of a problem so small are quicker in one thread: they hold Python's lock.
SMALL_TASKS = 8


class Source(Protocol):
    """Something that can be drawn and unfolded in batches."""

    @property
    def count(self) -> int: ...

    @property
    def batch_size(self) -> int: ...

    def __call__(self, rng: np.random.Generator, members: range, /) -> Array: ...


def batch_size(bins: int, cells: int = 0) -> int:
    return max(min(BATCH_BINS // bins, BATCH_CELLS // max(cells, 1), BATCH_TOYS), 1)


def generator(seed: int, name: str, batch: int = 0) -> np.random.Generator:
    """Independent streams, so that adding a source changes no other source's toys."""
    sequence = np.random.SeedSequence(seed, spawn_key=(crc32(name.encode()), batch))
    return np.random.default_rng(sequence)


class _Task(NamedTuple):
    name: str
    members: range


@dataclass(frozen=True, eq=False)
class _Runner:
    sources: Mapping[str, Source]
    seed: int

    def __call__(self, task: _Task) -> Array:
        rng = generator(self.seed, task.name, task.members[0])
        return self.sources[task.name](rng, task.members)


def run(
    sources: Mapping[str, Source],
    combine: Callable[[str, Iterator[Array]], Output],
    seed: int,
    executor: Executor | None,
    description: str = "Toys",
) -> dict[str, Output]:
    """Run all sources. `combine` gets each one's name, and its spectra block by block."""
    # Freeing one large block raises glibc's thresholds for returning memory to the system. Without
    # it, every batch pays page faults for the memory that the one before gave back.
    np.empty(4_000_000)
    tasks = [
        _Task(name, members)
        for name, source in sources.items()
        for members in split(range(source.count), source.batch_size)
    ]
    small = len(tasks) <= SMALL_TASKS and all(s.batch_size == BATCH_TOYS for s in sources.values())
    with mapped(_Runner(sources, seed), tasks, executor, description, threads=not small) as outputs:
        groups = groupby(zip(tasks, outputs, strict=True), lambda pair: pair[0].name)
        return {name: combine(name, (block for _, block in group)) for name, group in groups}
