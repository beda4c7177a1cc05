"""Sums over events, kept for the filled bins alone, and what is made of them at the end."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, Counts, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.findings import Findings
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram, summed
from idsunfold.histograms.replicas import Replicas
from idsunfold.limits import MAX_REPLICA_VALUES, MAX_REPLICAS
from idsunfold.remarks import Remark
from idsunfold.response.migration import Migration, Orientation, Side
from idsunfold.response.totals import check_fraction

#: Two sums of the same weights, added in different orders, agree to this share.
_ROUNDING = 1e-11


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
            check_replica_values(binning.padded_size, self.replicas)


def check_replica_values(bins: int, replicas: int) -> None:
    if bins * replicas > MAX_REPLICA_VALUES:
        raise UnfoldingError(
            f"{replicas:,} replicas of {bins:,} bins are past the limit of {MAX_REPLICA_VALUES:,} "
            "numbers. Use fewer replicas, or wider bins."
        )


@dataclass(frozen=True, eq=False)
class Tally:
    #: In order. The filled ones are among them.
    bins: Indices
    #: A row for each bin. In a `Filling`: the sums of weights, of squares, and of each replica.
    sums: Array
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def empty(cls, columns: int) -> "Tally":
        return cls(np.zeros(0, dtype=np.intp), np.zeros((0, columns)))

    def __add__(self, other: "Tally") -> "Tally":
        findings = self.findings + other.findings
        if np.array_equal(self.bins, other.bins):
            return Tally(self.bins, self.sums + other.sums, findings)
        bins = np.union1d(self.bins, other.bins)
        check_replica_values(len(bins), self.sums.shape[1] - 2)
        sums = np.zeros((len(bins), self.sums.shape[1]))
        for part in (self, other):
            sums[np.searchsorted(bins, part.bins)] += part.sums
        return Tally(bins, sums, findings)

    def of_weight(self, number: int, replicas: "Tally | None") -> "Tally":
        """From the sums of a set of weights, those of one, with its replicas."""
        sums = self.sums[:, number :: self.sums.shape[1] // 2]
        filled = np.flatnonzero(sums[:, 1])
        bins, sums = self.bins[filled], sums[filled]
        if replicas:
            sums = np.hstack([sums, replicas.sums[np.searchsorted(replicas.bins, bins)]])
        return Tally(bins, sums, self.findings)

    def histogram(self, binning: Binning, index: Indices, seed: int) -> Histogram:
        """The sums by `index`, which gives each filled bin's place, or the padded size for none."""
        size = binning.padded_size
        values, variances = summed(index, Counts(self.sums[:, 0], self.sums[:, 1]), size + 1)
        replicas = None
        if self.sums.shape[1] > 2:
            replicas = Replicas(self.sums[:, 2:].T, seed).summed(index, size + 1)
            replicas = replace(replicas, values=replicas.values[:, :size])
        return Histogram(binning, values[:size], variances[:size], replicas=replicas)


@dataclass(frozen=True, eq=False)
class Filling:
    """The tallies of some events, for a spectrum or, with a truth side, for a response."""

    #: By reco bin and, for a response, truth bin; that has one more bin for "missing".
    joint: Tally
    #: By truth bin. A spectrum leaves it empty.
    truth: Tally
    findings: Findings = field(default_factory=Findings)
    #: Whether the sides have different weights.
    has_own_weights: bool = False

    @classmethod
    def empty(cls, replicas: int) -> "Filling":
        return cls(Tally.empty(2 + replicas), Tally.empty(2 + replicas))

    def noting(self, remarks: Iterable[Remark]) -> "Filling":
        return replace(self, findings=self.findings.noting(remarks))

    def __add__(self, other: "Filling") -> "Filling":
        return Filling(
            self.joint + other.joint,
            self.truth + other.truth,
            self.findings + other.findings,
            self.has_own_weights or other.has_own_weights,
        )

    @property
    def remarks(self) -> tuple[Remark, ...]:
        return self.findings.remarks

    def histogram(self, binning: Binning, seed: int) -> Histogram:
        return self.joint.histogram(binning, self.joint.bins, seed)

    def migration(self, reco: Binning, truth: Binning, seed: int) -> Migration:
        rows, columns = np.divmod(self.joint.bins, truth.padded_size + 1)
        reco_total = self.joint.histogram(reco, rows, seed)
        truth_total = self.truth.histogram(truth, self.truth.bins, seed)
        matched = columns < truth.padded_size
        sums = self.joint.sums[matched]
        migration = Migration(
            Side(reco_total, rows[matched]),
            Side(truth_total, columns[matched]),
            Counts(sums[:, 0].copy(), sums[:, 1].copy()),
            Orientation(
                "y" if reco.ndim == truth.ndim == 1 else "the last axes", "filled from events"
            ),
            replicas=Replicas(sums[:, 2:].T, seed) if sums.shape[1] > 2 else None,
            remarks=self.remarks,
        )
        if not self.has_own_weights:
            return _without_rounded_misses(migration)
        # Only weights that differ between the sides can give more matched than generated events.
        matched_truth = migration.matched(migration.truth)
        found = check_fraction("truth", truth, matched_truth, truth_total.counts)
        return replace(migration, remarks=(*self.remarks, *found))


def _without_rounded_misses(migration: Migration) -> Migration:
    """A truth bin whose events were all matched has no misses, not even by rounding."""
    truth = migration.truth
    values, variances = summed(truth.index, migration.cells, truth.binning.padded_size)
    is_whole = np.isclose(variances, truth.total.variances, _ROUNDING, 0)
    is_whole &= np.isclose(values, truth.total.values, _ROUNDING, 0)
    total = replace(
        truth.total,
        values=np.where(is_whole, values, truth.total.values),
        variances=np.where(is_whole, variances, truth.total.variances),
    )
    return replace(migration, truth=replace(truth, total=total))
