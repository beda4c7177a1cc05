"""Rows that wait on disk, so that those of one event can be brought together in bounded memory.

Each row goes to one of many temporary files, chosen by a hash of its identifiers. So the rows of an
event land in files of the same number, and each of those is small enough to sort.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from idsunfold.core.arrays import Indices
from idsunfold.core.bootstrap import event_keys

Identifiers: TypeAlias = Sequence[NDArray[np.uint64]]


class Partitions:
    def __init__(
        self, folder: Path, parts: int, identifiers: int, fields: Mapping[str, str]
    ) -> None:
        self._folder, self._parts = folder, parts
        self._row = np.dtype([("id", "u8", (identifiers,)), *fields.items()])

    def add(self, identifiers: Identifiers, kept: Indices, **fields: Any) -> None:
        """The rows at `kept`. A field is an array like the identifiers, or one number."""
        part = (event_keys(0, identifiers)[kept] % np.uint64(self._parts)).astype(np.intp)
        kept = kept[np.argsort(part, kind="stable")]
        rows = np.empty(len(kept), self._row)
        rows["id"] = np.stack(identifiers, axis=1)[kept]
        for name, values in fields.items():
            rows[name] = values[kept] if np.ndim(values) else values
        ends = np.bincount(part, minlength=self._parts).cumsum()
        for number, piece in enumerate(np.split(rows, ends[:-1])):
            with (self._folder / str(number)).open("ab") as file:
                file.write(piece.tobytes())

    def __iter__(self) -> Iterator[tuple[Any, Indices, NDArray[np.uint64]]]:
        """For each part: its rows in the order of adding, the event of each, and those events."""
        for number in range(self._parts):
            file = self._folder / str(number)
            rows = np.fromfile(file, self._row) if file.exists() else np.zeros(0, self._row)
            order = np.lexsort(rows["id"].T)
            first = np.ones(len(order), dtype=bool)
            first[1:] = (np.diff(rows["id"][order], axis=0) != 0).any(axis=1)
            event = np.empty(len(order), dtype=np.intp)
            event[order] = first.cumsum() - 1
            yield rows, event, rows["id"][order[first]]
