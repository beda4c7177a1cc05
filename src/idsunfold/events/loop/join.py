"""Pairing the rows of two trees by run and event number, in bounded memory.

Each row is reduced to its identifiers, bin and weight, and appended to one of many temporary
files chosen by a hash of the identifiers. Partners land in files of the same number, and each
pair of files is small enough to sort.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from idsunfold.core.bootstrap import event_keys
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.columns import Binned
from idsunfold.events.accumulate.tally import Filling
from idsunfold.events.requests import Request
from idsunfold.remarks import Remark

Identifiers = list[NDArray[np.uint64]]


class Join:
    """Collects the rows of side 0 (reco) and side 1 (truth)."""

    def __init__(self, request: Request, folder: Path, parts: int) -> None:
        self._request, self._folder, self._parts = request, folder, parts
        self._names = [expression.text for expression in request.join]
        self._missing = [side.binning.padded_size for side in request.sides]
        self._row = np.dtype([("id", "u8", (len(self._names),)), ("index", "i8"), ("weight", "f8")])
        self._not_numbers = 0
        self.remarks: set[Remark] = set()

    def add(self, side: int, identifiers: Identifiers, binned: Binned) -> None:
        self._not_numbers += binned.not_numbers
        kept = np.flatnonzero(binned.bins != self._missing[side])
        part = (event_keys(0, identifiers)[kept] % np.uint64(self._parts)).astype(np.intp)
        kept = kept[np.argsort(part, kind="stable")]
        rows = np.empty(len(kept), self._row)
        rows["id"], rows["index"] = np.stack(identifiers, axis=1)[kept], binned.bins[kept]
        rows["weight"] = 1.0 if binned.weights is None else binned.weights[kept]
        ends = np.bincount(part, minlength=self._parts).cumsum()
        for number, piece in enumerate(np.split(rows, ends[:-1])):
            with (self._folder / f"{side}-{number}").open("ab") as file:
                file.write(piece.tobytes())

    def filling(self) -> Filling:
        total = reduce(add, (self._tallied(*part) for part in self._paired()))
        return total.noting(self.remarks, not_numbers=self._not_numbers)

    def _tallied(self, sides: list[Binned], events: Identifiers) -> Filling:
        (replicas, seed), keys = self._request.bootstrap, None
        if replicas:
            chosen = [events[self._names.index(e.text)] for e in self._request.event_id]
            keys = event_keys(seed, chosen)
        return Filling.of(sides, [side.binning for side in self._request.sides], keys, replicas)

    def _paired(self) -> Iterator[tuple[list[Binned], Identifiers]]:
        """For each part, both sides with one row per event."""
        for number in range(self._parts):
            files = (self._folder / f"{side}-{number}" for side in range(2))
            sides = [
                np.fromfile(file, self._row) if file.exists() else np.zeros(0, self._row)
                for file in files
            ]
            every = np.concatenate([side["id"] for side in sides])
            order = np.lexsort(every.T)
            first = np.ones(len(order), dtype=bool)
            first[1:] = (np.diff(every[order], axis=0) != 0).any(axis=1)
            event = np.empty(len(order), dtype=np.intp)
            event[order] = first.cumsum() - 1
            events = every[order[first]]
            rows = zip(sides, np.split(event, [len(sides[0])]), strict=True)
            yield [self._spread(s, *pair, events) for s, pair in enumerate(rows)], list(events.T)

    def _spread(self, side: int, rows: Any, places: Any, events: Any) -> Binned:
        repeats = np.bincount(places, minlength=1)
        if repeats.max() > 1:
            which = zip(self._names, events[repeats.argmax()], strict=True)
            raise UnfoldingError(
                f"The event with {', '.join(f'{name} = {value}' for name, value in which)} is in "
                f"the {('reco', 'truth')[side]} tree {repeats.max()} times, so the join is "
                "ambiguous. Join on more branches, or cut the duplicates."
            )
        index, weights = np.full(len(events), self._missing[side]), np.zeros(len(events))
        index[places], weights[places] = rows["index"], rows["weight"]
        return Binned(index, weights, 0)
