"""Pairing the rows of two trees by run and event number."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.bins import Binned
from idsunfold.events.accumulate.fills import Fills, counted_at_once, given
from idsunfold.events.accumulate.findings import Findings
from idsunfold.events.accumulate.pairing import by_position
from idsunfold.events.accumulate.sums import WeightSet, identifiers
from idsunfold.events.accumulate.tally import Filling
from idsunfold.events.columns.column import Column
from idsunfold.events.loop.partitions import Partitions
from idsunfold.events.requests import Request


class Join:
    """Collects the rows of side 0 (reco) and side 1 (truth), each as its bin and its weight."""

    def __init__(self, request: Request, folder: Path, parts: int) -> None:
        self._request = request
        self._names = [expression.text for expression in request.join]
        fields = {"side": "u1", "bin": "i8", "weight": "f8"}
        self._rows = Partitions(folder, parts, len(self._names), fields)
        self._weight_names = ["reco weight", "truth weight"]
        self._findings = Findings()

    def add(
        self,
        side: int,
        name: str,
        names: Sequence[str],
        rows: Binned,
        weight: Column,
        *keys: Column,
    ) -> None:
        """`name` is that of the weight, and `names` are those of the keys."""
        if rows.level or any(column.levels for column in (weight, *keys)):
            raise UnfoldingError(
                "A join pairs events, not the objects in their lists. Pick one object, as in x[0], "
                "or store both sides in one tree."
            )
        events, self._weight_names[side] = len(rows.bins), name
        self._findings += rows.findings.with_those_of([weight])
        self._rows.add(
            identifiers(names, [key.expanded(events) for key in keys]),
            np.flatnonzero(rows.bins != rows.limit),
            side=side,
            bin=rows.bins,
            weight=WeightSet.of((name,), events, weight).of_entries(rows)[0],
        )

    def filling(self) -> Filling:
        total = reduce(add, (self._tallied(*part) for part in self._rows))
        return Filling(total.joint, total.truth, self._findings, total.has_own_weights)

    def _tallied(self, rows: Any, event: Indices, events: Any) -> Filling:
        fills, bins, weights = Fills(), [], []
        for side, name in enumerate(self._weight_names):
            is_own = rows["side"] == side
            binned, weight = self._spread(side, rows[is_own], event[is_own], events)
            bins.append(binned)
            weights.append(given(fills, name, Column(weight)))
        event_id = [
            given(fills, own.text, Column(events[:, self._names.index(own.text)]))
            for own in self._request.event_id
        ]
        steps = [
            fills.program.constant(own)
            for own in (by_position(((), ()), bins[0], bins[1]), bins[1])
        ]
        fills.add_rows("", steps, weights, event_id, self._request.bootstrap)
        return counted_at_once(fills, "", len(events))

    def _spread(self, side: int, rows: Any, places: Indices, events: Any) -> tuple[Binned, Array]:
        """The bin and the weight of each event on one side."""
        repeats = np.bincount(places, minlength=1)
        if repeats.max() > 1:
            which = zip(self._names, events[repeats.argmax()], strict=True)
            raise UnfoldingError(
                f"The event with {', '.join(f'{name} = {value}' for name, value in which)} is in "
                f"the {('reco', 'truth')[side]} tree {repeats.max()} times, so the join is "
                "ambiguous. Join on more branches, or cut the duplicates."
            )
        missing = self._request.sides[side].binning.padded_size
        bins, weights = np.full(len(events), missing), np.zeros(len(events))
        bins[places], weights[places] = rows["bin"], rows["weight"]
        return Binned(bins, missing, missing + 1), weights
