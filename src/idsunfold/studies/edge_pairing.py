"""Which reco edge goes with each truth edge: the same one, or the one that an offset leads to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.histograms import axes as axis_tools
from idsunfold.studies.fine_bins import FineBins

#: The effective events behind each point of the resolution. Its bias is then good to a tenth of it.
GROUP_EVENTS = 200
MAX_GROUPS = 40
#: A smaller bias, in units of the resolution, is no reason for reco edges of their own.
MIN_OFFSET = 0.25


class Resolution(NamedTuple):
    """Reco minus truth, in groups of fine truth bins."""

    #: The median truth value of each group.
    positions: Array
    #: The median.
    bias: Array
    #: Half the width of the central 68%.
    width: Array

    @classmethod
    def of(cls, parts: Sequence[FineBins]) -> "Resolution":
        truth_edges, reco_edges = parts[0].truth_axis.edges, parts[0].reco_axis.edges
        truth, reco, values, variances = _cells_of_finite_bins(parts)
        size = len(truth_edges) - 1
        points = []
        for start, stop in _groups(_along(truth, values, size), _along(truth, variances, size)):
            own = (truth >= start) & (truth < stop)
            low, high = truth_edges[truth[own]], truth_edges[truth[own] + 1]
            centres = (low + high) / 2
            below, bias, above = _quantiles(
                reco_edges[reco[own]] - centres, reco_edges[reco[own] + 1] - centres, values[own]
            )
            points.append((_quantiles(low, high, values[own])[1], bias, (above - below) / 2))
        return cls(*np.reshape(points, (-1, 3)).T)

    @property
    def has_offset(self) -> bool:
        """In most groups. Near the ends of the reco range, the cut alone makes a bias."""
        return bool(2 * (np.abs(self.bias) > MIN_OFFSET * self.width).sum() > len(self.bias))


class EdgePairs(NamedTuple):
    """The edges that a bin may have, by their numbers on the two fine axes."""

    truth: Indices
    reco: Indices


def unshifted(parts: Sequence[FineBins]) -> EdgePairs:
    """The edges that both axes have, if one axis has all of the other's. Else the nearest ones."""
    truth = parts[0].truth_axis.edges
    reco = axis_tools.snapped(parts[0].reco_axis.edges, truth)
    low, high = max(truth[0], reco[0]), min(truth[-1], reco[-1])
    coarser = min(np.count_nonzero((edges >= low) & (edges <= high)) for edges in (truth, reco))
    is_shared = np.isin(truth, reco)
    pairs = _pairs(parts, _nearest(reco, truth))
    if is_shared.sum() < coarser:
        return pairs
    is_shared[[0, -1]] = True
    return EdgePairs(*(numbers[is_shared[pairs.truth]] for numbers in pairs))


def shifted(parts: Sequence[FineBins], resolution: Resolution) -> EdgePairs:
    """With the reco edge nearest to the median reco value of the events at each truth edge."""
    if not len(resolution.positions):
        return unshifted(parts)
    truth, positions, bias = parts[0].truth_axis.edges, resolution.positions, resolution.bias
    targets = truth + np.interp(truth, positions, bias)
    if len(positions) > 1:
        # A wrong scale or another unit goes on beyond the outermost groups.
        slope = np.median(np.diff(bias) / np.diff(positions))
        beyond = truth - np.clip(truth, positions[0], positions[-1])
        targets += slope * np.where(np.isfinite(beyond), beyond, 0.0)
    return _pairs(parts, _nearest(parts[0].reco_axis.edges, np.maximum.accumulate(targets)))


def _pairs(parts: Sequence[FineBins], reco: Indices) -> EdgePairs:
    """The outer bins reach to the ends of the reco axis, unless mostly fakes lie out there."""
    size = len(parts[0].reco_axis)
    matched = sum(_along(p.reco.fine, p.cells.values, size) for p in parts) + np.zeros(size)
    simulated = sum(_along(p.reco_bins.fine, p.simulated, size) for p in parts) + np.zeros(size)

    def holds_fakes(bins: slice) -> bool:
        usual = matched.sum() / simulated.sum() if simulated.sum() > 0 else 0.0
        return bool(matched[bins].sum() < 0.5 * usual * simulated[bins].sum())

    first = reco[0] if holds_fakes(slice(reco[0])) else 0
    last = reco[-1] if holds_fakes(slice(reco[-1], None)) else size
    reco = np.concatenate([[first], reco[1:-1], [last]])
    is_kept = (reco > first) & (reco < last)
    is_kept[[0, -1]] = True
    return EdgePairs(np.flatnonzero(is_kept), reco[is_kept])


def _along(fine: Indices, values: Array, size: int) -> Array:
    return np.bincount(fine[fine >= 0], values[fine >= 0], size).astype(float)


def _nearest(edges: Array, targets: Array) -> Indices:
    after = np.clip(np.searchsorted(edges, targets), 1, len(edges) - 1)
    with np.errstate(invalid="ignore"):
        is_before = targets - edges[after - 1] < edges[after] - targets
    return np.asarray(after - (is_before | (targets <= edges[after - 1])))


def _cells_of_finite_bins(parts: Sequence[FineBins]) -> tuple[Indices, Indices, Array, Array]:
    """Their fine truth and reco bins, sums of weights and variances, for all slices together."""
    truth = np.concatenate([part.truth.fine for part in parts])
    reco = np.concatenate([part.reco.fine for part in parts])
    values, variances = np.hstack([part.cells for part in parts])
    kept = (truth >= 0) & (reco >= 0)
    for axis, fine in ((parts[0].truth_axis, truth), (parts[0].reco_axis, reco)):
        kept &= np.isfinite(np.diff(axis.edges))[fine]
    return truth[kept], reco[kept], values[kept], variances[kept]


def _groups(values: Array, variances: Array) -> Iterator[tuple[int, int]]:
    """Runs of fine bins with enough events. What is left at the end has too few, and no group."""
    start = 0
    for stop in range(1, len(values) + 1):
        total, variance = values[start:stop].sum(), variances[start:stop].sum()
        is_wide = (stop - start) * MAX_GROUPS >= len(values)
        if is_wide and total > 0 and total**2 >= GROUP_EVENTS * variance:
            yield start, stop
            start = stop
    if start == 0 and values.sum() > 0:
        yield 0, len(values)


def _quantiles(low: Array, high: Array, weights: Array) -> Array:
    """At 16%, 50% and 84%, of weights that are each spread evenly from `low` to `high`."""
    corners, density = np.append(low, high), weights / (high - low)
    order = np.argsort(corners)
    slopes = np.cumsum(np.append(density, -density)[order])[:-1]
    below = np.append(0.0, np.cumsum(slopes * np.diff(corners[order])))
    # Negative weights can make it fall.
    below = np.maximum.accumulate(below)
    return np.asarray(
        np.interp(np.array([0.1587, 0.5, 0.8413]) * weights.sum(), below, corners[order])
    )
