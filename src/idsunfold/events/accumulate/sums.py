"""Summing weights into bins, as a sparse matrix of bins × events times a table of weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Indices
from idsunfold.core.bootstrap import event_keys, poisson_weights
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.bins import Binned, check_depth, counted_per_object, unequal_lists
from idsunfold.events.accumulate.pairing import shared_list
from idsunfold.events.accumulate.tally import Bootstrap, Tally, check_replica_values
from idsunfold.events.columns.column import Column, UnequalListsError, broadcast, common_level
from idsunfold.events.language.operators import double, filled

#: The Poisson weights that are made at a time.
BLOCK = 1_000_000


@dataclass(frozen=True, eq=False)
class WeightSet:
    """Weights that go into the same bins. A missing one is NaN."""

    names: tuple[str, ...]
    columns: Sequence[Column]

    @classmethod
    def of(cls, names: tuple[str, ...], events: int, *columns: Column) -> "WeightSet":
        for name, column in zip(names, columns, strict=True):
            check_depth(name, column)
            if column.kind not in "biuf":
                raise UnfoldingError(
                    f"The {name} is of type {column.values.dtype}. A weight must be a number."
                )
        return cls(names, [column.expanded(events) for column in columns])

    @property
    def has_lists(self) -> bool:
        return any(column.levels for column in self.columns)

    @cached
    def of_events(self) -> tuple[Array, Array]:
        return _tables([filled(column, np.nan).values for column in self.columns])

    def of_entries(self, rows: Binned) -> list[Array]:
        """Each weight, for each event or object of the rows."""
        pairs = zip(self.names, self.columns, strict=True)
        return [double(filled(_lined_up(*pair, rows), np.nan).values) for pair in pairs]


def _lined_up(name: str, column: Column, rows: Binned) -> Column:
    if rows.level is None:
        if column.levels:
            raise counted_per_object()
        return column
    try:
        common_level([rows.column, column])
    except UnequalListsError as error:
        raise unequal_lists(["the values", name], [rows.column, column], error) from error
    return column.per_object(rows.level)


def _tables(weights: Sequence[Array]) -> tuple[Array, Array]:
    """The weights and their squares, with a row for each entry."""
    table = np.ascontiguousarray(np.array(weights, dtype=float).T)
    with np.errstate(over="ignore"):
        return table, np.square(table)


def weighted_sums(per_event_only: bool, rows: Binned, weights: WeightSet) -> Tally:
    """The sums of each weight, and then those of their squares.

    The entries of a bin are added in their order, so no other weight changes the rounding.
    """
    bins, places = rows.numbered
    if weights.has_lists and per_event_only:
        raise shared_list("weight")
    if weights.has_lists or rows.level is None:
        offsets = np.arange(len(places) + 1)
    else:
        offsets = rows.level.offsets
    tables = _tables(weights.of_entries(rows)) if weights.has_lists else weights.of_events
    entries = sparse.csc_array(
        (np.ones(len(places)), places, offsets), (len(bins), len(offsets) - 1)
    )
    used = np.searchsorted(bins, rows.limit)
    sums, squares = (np.asarray(entries @ table)[:used] for table in tables)
    if not np.isfinite(sums).all():
        raise _unusable(weights.names[np.isfinite(sums).all(axis=0).argmin()])
    return Tally(
        bins[:used], np.hstack([sums, squares]), rows.findings.with_those_of(weights.columns)
    )


def _unusable(name: str) -> UnfoldingError:
    return UnfoldingError(
        f"The {name} is missing, NaN or infinite for an event that passes the cuts. Correct it, or "
        "cut such events."
    )


def identifiers(names: Sequence[str], columns: Sequence[Column]) -> list[NDArray[np.uint64]]:
    """Run and event numbers, the same whatever type they are stored in."""
    found = []
    for name, column in zip(names, columns, strict=True):
        values = column.values
        if column.kind == "f":
            exact = np.abs(values) < 2.0 ** (np.finfo(values.dtype).nmant + 1)
            if (exact & (values == np.round(values))).all():
                values = values.astype(np.int64)
        if values.dtype.kind not in "iu" or not (column.present is None or column.present.all()):
            raise UnfoldingError(
                f"The {name} must be a whole number, stored exactly, in every event."
            )
        found.append(values.astype(np.uint64))
    return found


def keys_of(
    names: tuple[str, ...], seed: int, per_event_only: bool, events: int, *columns: Column
) -> Column:
    """What the Poisson weights of each event, or of each object, follow from."""
    for name, column in zip(names, columns, strict=True):
        check_depth(name, column)
        if column.levels and per_event_only:
            raise UnfoldingError(
                "With match, event_id must be one number per event, and not a list."
            )
    try:
        levels, flat = broadcast([column.expanded(events) for column in columns])
    except UnequalListsError as error:
        raise unequal_lists(names, columns, error) from error
    return Column(event_keys(seed, identifiers(names, flat)), None, levels)


def replica_sums(bootstrap: Bootstrap, keys: Column, *pairs: Binned | WeightSet) -> list[Tally]:
    """For several rows, each followed by its weight. An event's Poisson weights are made once."""
    numbered = Column(np.arange(len(keys.values)), None, keys.levels)
    every_bin: list[Indices] = []
    places, owners, weights = [], [], []
    for rows, weight in zip(pairs[::2], pairs[1::2], strict=True):
        assert isinstance(rows, Binned)
        assert isinstance(weight, WeightSet)
        used = np.flatnonzero(rows.bins < rows.limit)
        bins, place = np.unique(rows.bins[used], return_inverse=True)
        check_replica_values(len(bins), bootstrap.replicas)
        places.append(place + sum(map(len, every_bin)))
        every_bin.append(bins)
        owners.append(_lined_up("event_id", numbered, rows).values[used])
        weights.append(weight.of_entries(rows)[0][used])
    sums = np.zeros((sum(map(len, every_bin)), bootstrap.replicas))
    _add_replicas(sums, keys.values, *map(np.concatenate, (places, owners, weights)))
    parts = np.split(sums, np.cumsum([len(bins) for bins in every_bin])[:-1])
    return list(map(Tally, every_bin, parts))


def _add_replicas(
    sums: Array, keys: NDArray[np.uint64], places: Indices, owners: Indices, weights: Array
) -> None:
    # The blocks have fixed borders, so that the rounding does not depend on what else is filled.
    replicas, order = sums.shape[1], np.argsort(owners, kind="stable")
    step = max(BLOCK // replicas, 1)
    for block in np.split(order, np.searchsorted(owners[order], range(step, len(keys), step))):
        if len(block):
            rows, place = np.unique(places[block], return_inverse=True)
            events, starts = np.unique(owners[block], return_index=True)
            entries = sparse.csc_array((weights[block], place, np.append(starts, len(block))))
            sums[rows] += entries @ poisson_weights(keys[events], replicas)
