"""Sums over events, kept for the filled bins alone, and what is made of them at the end."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, Counts, Indices
from idsunfold.core.bootstrap import Keys, poisson_weights
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.columns import Binned
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram, summed
from idsunfold.histograms.replicas import Replicas
from idsunfold.limits import MAX_REPLICA_VALUES, MAX_REPLICAS
from idsunfold.remarks import Remark
from idsunfold.response.migration import Migration, Orientation, Side
from idsunfold.response.totals import check_fraction

#: Up to this many bins, counting into a dense array is quicker than sorting.
DENSE_BINS = 2_000_000
#: The Poisson weights that are made at a time.
BLOCK = 200_000
_NOT_NUMBERS = Remark(
    "not-a-number",
    "values that passed the cuts were NaN, and were taken as missing; ROOT would count them in the "
    "overflow. If that is meant, cut them with isfinite.",
)


class Bootstrap(NamedTuple):
    replicas: int
    seed: int

    @classmethod
    def checked(cls, replicas: int, seed: int, identified: bool) -> "Bootstrap":
        if whole_number("replicas", replicas, 0, MAX_REPLICAS) == 1:
            raise UnfoldingError("One replica has no spread. Set replicas to 0, or to 2 or more.")
        if replicas and not identified:
            raise UnfoldingError(
                "Replicas need to know which event is which. Give event_id: the run and the event "
                "number."
            )
        return cls(int(replicas), whole_number("seed", seed, 0))

    def check_size(self, binnings: Iterable[Binning]) -> None:
        for binning in binnings:
            _check_replica_values(binning.padded_size, self.replicas)


def _check_replica_values(bins: int, replicas: int) -> None:
    if bins * replicas > MAX_REPLICA_VALUES:
        raise UnfoldingError(
            f"{replicas:,} replicas of {bins:,} bins are past the limit of {MAX_REPLICA_VALUES:,} "
            "numbers. Use fewer replicas, or wider bins."
        )


@dataclass(frozen=True, eq=False)
class Tally:
    #: The filled bins, in order.
    bins: Indices
    #: Shape (bins, 2 + replicas): the sum of weights, of their squares, and of each replica.
    sums: Array

    @classmethod
    def of(
        cls, index: Indices, weights: Array | None, size: int, keys: Keys | None, replicas: int
    ) -> "Tally":
        bins = None
        if size > DENSE_BINS or keys is not None:
            bins, index = np.unique(index, return_inverse=True)
            size = len(bins)
        values = np.bincount(index, weights, size)
        squares = values if weights is None else np.bincount(index, weights * weights, size)
        if bins is None:
            bins = np.flatnonzero(squares)
            values, squares = values[bins], squares[bins]
        _check_replica_values(len(bins), replicas)
        sums = np.zeros((len(bins), 2 + replicas))
        sums[:, 0], sums[:, 1] = values, squares
        if keys is not None:
            _add_replicas(
                sums[:, 2:], index, np.ones(len(index)) if weights is None else weights, keys
            )
        return cls(bins, sums)

    def __add__(self, other: "Tally") -> "Tally":
        if not len(self.bins):
            return other
        bins = np.union1d(self.bins, other.bins)
        _check_replica_values(len(bins), self.sums.shape[1] - 2)
        sums = np.zeros((len(bins), self.sums.shape[1]))
        for part in (self, other):
            sums[np.searchsorted(bins, part.bins)] += part.sums
        return Tally(bins, sums)

    def histogram(self, binning: Binning, index: Indices, seed: int) -> Histogram:
        """The sums by `index`, which gives each filled bin's place, or the padded size for none."""
        size = binning.padded_size
        values, variances = summed(index, Counts(self.sums[:, 0], self.sums[:, 1]), size + 1)
        replicas = None
        if self.sums.shape[1] > 2:
            replicas = Replicas(self.sums[:, 2:].T, seed).summed(index, size + 1)
            replicas = replace(replicas, values=replicas.values[:, :size])
        return Histogram(binning, values[:size], variances[:size], replicas=replicas)


def _add_replicas(sums: Array, index: Indices, weights: Array, keys: Keys) -> None:
    # In the order of their bins, each block of events touches few rows of `sums`.
    order, step = np.argsort(index, kind="stable"), max(BLOCK // sums.shape[1], 1)
    for start in range(0, len(order), step):
        events = order[start : start + step]
        rows = index[events]
        places = (rows - rows[0], np.arange(len(events)))
        gather = sparse.csr_array((weights[events], places))
        sums[rows[0] : rows[-1] + 1] += gather @ poisson_weights(keys[events], sums.shape[1])


@dataclass(frozen=True, eq=False)
class Filling:
    """The tallies of some events, for a spectrum or, with a truth side, for a response."""

    #: By reco bin and, for a response, truth bin; each has one more bin for "missing".
    joint: Tally
    #: By truth bin, where that side has weights of its own.
    truth: Tally | None
    #: The truth side's bins, with the one for "missing".
    width: int
    #: Warnings that start with a count.
    counted: Counter[Remark]
    #: The other warnings.
    remarks: frozenset[Remark] = frozenset()

    @classmethod
    def of(
        cls, sides: list[Binned], binnings: list[Binning], keys: Keys | None, replicas: int
    ) -> "Filling":
        reco, size = sides[0], binnings[0].padded_size + 1
        index, by_truth, width = reco.bins, None, 1
        if len(sides) > 1:
            truth, width = sides[1], binnings[1].padded_size + 1
            index, size = index * width + truth.bins, size * width
            if truth.weights is not reco.weights:
                by_truth = Tally.of(truth.bins, truth.weights, width, keys, replicas)
        joint = Tally.of(index, reco.weights, size, keys, replicas)
        not_numbers = sum(side.not_numbers for side in sides)
        return cls(joint, by_truth, width, Counter()).noting(not_numbers=not_numbers)

    @classmethod
    def empty(cls, binnings: list[Binning], replicas: int) -> "Filling":
        nothing = Tally(np.zeros(0, dtype=np.intp), np.zeros((0, 2 + replicas)))
        width = binnings[1].padded_size + 1 if len(binnings) > 1 else 1
        return cls(nothing, None, width, Counter())

    def noting(
        self,
        remarks: Iterable[Remark] = (),
        counted: Counter[Remark] | None = None,
        not_numbers: int = 0,
    ) -> "Filling":
        counts = self.counted + (counted or Counter()) + Counter({_NOT_NUMBERS: not_numbers})
        return replace(self, counted=counts, remarks=self.remarks.union(remarks))

    def __add__(self, other: "Filling") -> "Filling":
        truth = self._by_truth() + other._by_truth() if self.truth or other.truth else None
        total = replace(self, joint=self.joint + other.joint, truth=truth)
        return total.noting(other.remarks, other.counted)

    def _by_truth(self) -> Tally:
        """The sides may share their weights in one file and not in the next."""
        if self.truth:
            return self.truth
        bins, index = np.unique(self.joint.bins % self.width, return_inverse=True)
        sums = np.zeros((len(bins), self.joint.sums.shape[1]))
        np.add.at(sums, index, self.joint.sums)
        return Tally(bins, sums)

    @property
    def findings(self) -> tuple[Remark, ...]:
        counted = (
            replace(r, text=f"{n} {r.text}", count=n) for r, n in sorted(self.counted.items())
        )
        return (*sorted(self.remarks), *counted)

    def histogram(self, binning: Binning, seed: int) -> Histogram:
        return self.joint.histogram(binning, self.joint.bins, seed)

    def migration(self, reco: Binning, truth: Binning, seed: int) -> Migration:
        rows, columns = np.divmod(self.joint.bins, truth.padded_size + 1)
        reco_total = self.joint.histogram(reco, rows, seed)
        if self.truth is None:
            truth_total = self.joint.histogram(truth, columns, seed)
        else:
            truth_total = self.truth.histogram(truth, self.truth.bins, seed)
        matched = (rows < reco.padded_size) & (columns < truth.padded_size)
        sums = self.joint.sums[matched]
        migration = Migration(
            Side(reco_total, rows[matched]),
            Side(truth_total, columns[matched]),
            Counts(sums[:, 0].copy(), sums[:, 1].copy()),
            Orientation(
                "y" if reco.ndim == truth.ndim == 1 else "the last axes", "filled from events"
            ),
            replicas=Replicas(sums[:, 2:].T, seed) if sums.shape[1] > 2 else None,
            remarks=self.findings,
        )
        if self.truth is None:
            return migration
        # Only weights that differ between the sides can give more matched than generated events.
        matched_truth = migration.matched(migration.truth)
        found = check_fraction("truth", truth, matched_truth, truth_total.counts)
        return replace(migration, remarks=(*self.findings, *found))
