"""The most bins that meet some demands, by dynamic programming.

Whether a bin is good depends on its own two edges alone. So the best bins up to an edge are one
good bin that ends there, after the best bins up to the start of that one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Indices, Mask, quotient
from idsunfold.studies.edge_pairing import EdgePairs
from idsunfold.studies.fine_bins import FineBins, Places

#: A bin that is exactly at a limit meets it, whatever the rounding of its sums.
ROUNDING = 1e-9


class BinSums(NamedTuple):
    """Of some bins, each with the shape (slices, bins)."""

    #: The matched events that are in the bin on both sides, on the reco and on the truth side.
    stay: Array
    stay_variance: Array
    reco: Array
    reco_variance: Array
    truth: Array
    truth_variance: Array
    #: As in `RecoCounts`.
    data: Array
    data_variance: Array
    background: Array
    background_variance: Array
    noise: Array

    @property
    def purity(self) -> Array:
        return quotient(self.stay, self.reco)

    @property
    def stability(self) -> Array:
        return quotient(self.stay, self.truth)

    @property
    def simulation_error(self) -> Array:
        """Relative, of the matched events on the side that has fewer."""
        return np.maximum(
            _relative(self.reco_variance, self.reco), _relative(self.truth_variance, self.truth)
        )

    def data_error(self, margin: float = 0.0) -> Array:
        """Relative, after subtraction, if the data were `margin` standard deviations fewer."""
        data = self.data - margin * _root(self.noise)
        variance = self.data_variance * quotient(data, self.data) + self.background_variance
        return _relative(variance, data - self.background)


def _root(variance: Array) -> Array:
    return np.sqrt(np.maximum(variance, 0.0))


def _relative(variance: Array, value: Array) -> Array:
    return quotient(_root(variance), value, np.inf)


@dataclass(frozen=True)
class Demands:
    purity: float
    precision: float | None
    #: In standard deviations.
    margin: float

    def unmet(self, sums: BinSums, has_data: bool) -> dict[str, Mask]:
        """For each demand, where it is not met."""
        unmet = {
            "purity": ~self._stay(sums, sums.reco, sums.reco_variance),
            "stability": ~self._stay(sums, sums.truth, sums.truth_variance),
        }
        if self.precision is not None:
            limit = self.precision * (1 + ROUNDING)
            unmet["simulation's error"] = sums.simulation_error > limit
            if has_data:
                unmet["data's error"] = sums.data_error(self.margin) > limit
        return unmet

    def _stay(self, sums: BinSums, total: Array, variance: Array) -> Mask:
        """Whether enough events stay. Those that stay and those that move are independent."""
        share, moved_variance = self.purity, variance - sums.stay_variance
        surplus = sums.stay - share * total
        error = _root((1 - share) ** 2 * sums.stay_variance + share**2 * moved_variance)
        return np.asarray((total > 0) & (surplus >= self.margin * error - ROUNDING * total))


def best_edges(
    parts: Sequence[FineBins], pairs: EdgePairs, demands: Demands, roundness: Indices
) -> Indices | None:
    """The numbers of the chosen `pairs`, or None if no bins meet the demands.

    Of equally many bins, those win whose edges have the largest sum of `roundness`, and then those
    with the largest product of their purities and stabilities.
    """
    has_data, size = parts[0].yields is not None, len(pairs.truth)
    # For each edge: the three scores of the best bins up to it, and where their last one starts.
    scores, previous = np.zeros((3, size)), np.full(size, -1)
    previous[0] = 0
    for end, sums in enumerate(_bins_by_end(parts, pairs), 1):
        fails = np.any(list(demands.unmet(sums, has_data).values()), axis=(0, 1))
        (starts,) = np.nonzero(~fails & (previous[:end] >= 0))
        if not len(starts):
            continue
        quality = (sums.purity * sums.stability)[:, starts].min(axis=0)
        gains = np.broadcast_arrays(1.0, roundness[end], np.log(np.maximum(quality, ROUNDING)))
        offers = scores[:, starts] + gains
        best = np.lexsort(offers[::-1])[-1]
        scores[:, end], previous[end] = offers[:, best], starts[best]
    if previous[-1] < 0:
        return None
    chosen = [size - 1]
    while chosen[-1]:
        chosen.append(previous[chosen[-1]])
    return np.array(chosen[::-1])


def sums_between(parts: Sequence[FineBins], pairs: EdgePairs) -> BinSums:
    """Of the bins from each pair to the next."""
    last = [np.array(sums)[..., -1] for sums in _bins_by_end(parts, pairs)]
    return BinSums(*np.stack(last, axis=-1))


def _bins_by_end(parts: Sequence[FineBins], pairs: EdgePairs) -> Iterator[BinSums]:
    """For each edge after the first: the bins that end there, by the edge at which they start.

    A piece reaches from one pair to the next. Only the filled slices are given.
    """
    terms, slices = [], 0
    for part in parts:
        terms += [term._replace(slice=term.slice + slices) for term in _terms(part, pairs)]
        slices += len(part.slice_names)
    field, number, first, last, values = map(np.concatenate, zip(*terms, strict=True))
    order, pieces = np.argsort(last, kind="stable"), len(pairs.truth) - 1
    is_filled = np.concatenate([part.is_filled for part in parts])
    by_first = np.zeros((len(BinSums._fields), slices, pieces))
    groups = np.split(order, np.searchsorted(last[order], np.arange(1, pieces)))
    for piece, own in enumerate(groups):
        np.add.at(by_first, (field[own], number[own], first[own]), values[own])
        yield BinSums(*np.cumsum(by_first[:, is_filled, piece::-1], axis=-1)[..., ::-1])


class _Terms(NamedTuple):
    """Each counts in one field of `BinSums`, for the bins that hold its first and last piece."""

    field: Indices
    slice: Indices
    first: Indices
    last: Indices
    values: Array


def _terms(part: FineBins, pairs: EdgePairs) -> Iterator[_Terms]:
    def pieces(places: Places, edges: Indices) -> Places:
        piece = np.searchsorted(edges, places.fine, side="right") - 1
        return Places(np.where((piece >= 0) & (piece < len(edges) - 1), places.slice, -1), piece)

    def terms(name: str, values: Array, one: Places, other: Places) -> _Terms:
        kept = (one.slice == other.slice) & (one.slice >= 0) & (values != 0)
        first, last = np.sort([one.fine[kept], other.fine[kept]], axis=0)
        field = np.full(len(first), BinSums._fields.index(name))
        return _Terms(field, one.slice[kept], first, last, values[kept])

    truth, reco = pieces(part.truth, pairs.truth), pieces(part.reco, pairs.reco)
    for name, sides in (("stay", (truth, reco)), ("reco", (reco,) * 2), ("truth", (truth,) * 2)):
        yield terms(name, part.cells.values, *sides)
        yield terms(f"{name}_variance", part.cells.variances, *sides)
    if part.yields is None:
        return
    data, background, noise, covariance = part.yields
    bins = pieces(part.reco_bins, pairs.reco)
    yield terms("data", data.values, bins, bins)
    yield terms("background", background.values, bins, bins)
    yield terms("background_variance", background.variances, bins, bins)
    for name, variances in (("data_variance", data.variances), ("noise", noise)):
        if covariance is None:
            yield terms(name, variances, bins, bins)
        else:
            rows, columns = np.nonzero(covariance)
            yield terms(name, covariance[rows, columns], bins.of(rows), bins.of(columns))
