"""What a spectrum's contents and variances say about the events behind them.

The count in a bin of few events says little about its variance, and an empty bin says nothing.
There, the variance is that of the expectation, at the weight that events have in that region.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import ndtri, pdtr

from idsunfold.core.arrays import Array, Counts, Mask, quotient

#: Below the first count, a bin's variance is at least that of its expectation. From the second
#: on, the count speaks for itself.
FEW_EVENTS = (20.0, 30.0)
#: The expectation is scaled to the nearest bins that hold this many events.
NEIGHBOURING_EVENTS = 20.0
#: A count that is more standard deviations than this below its expectation is a real dip.
LARGEST_FLUCTUATION = 5.0
#: A fit's variance never falls below that of this many events, so that no bin fixes it alone.
LEAST_EVENTS = 0.1
#: From this mean on, a series gives Poisson's quantiles.
MANY_EVENTS = 30


def poisson_at(means: Array, normals: Array) -> Array:
    """(toys, bins): Poisson counts, at the quantiles of these Gaussian numbers.

    Unlike NumPy's own draws, they change little when a mean does, and not at all in other bins.
    """
    root = np.sqrt(np.maximum(means, MANY_EVENTS))
    series = root - 1 / (36 * root) + normals * (1 / 6 - normals / (72 * root))
    counts = np.maximum(np.floor(means + 1 / 3 + normals * series), 0.0)
    (few,) = np.nonzero(means < MANY_EVENTS)
    distinct, kinds = np.unique(means[few], return_inverse=True)
    steps = ndtri(pdtr(np.arange(3 * MANY_EVENTS), distinct[:, None]))
    for column, kind in zip(few, kinds, strict=True):
        counts[:, column] = steps[kind].searchsorted(normals[:, column])
    return np.asarray(counts)


class EventWeights(NamedTuple):
    #: Of one event in each bin.
    weights: Array
    #: The bins whose variance is all from counting events, and so follows their expectation.
    counted: Mask
    #: The variance that is known to come from a subtraction.
    excess: Array


def event_weights(counts: Counts) -> EventWeights:
    """A spectrum that had something subtracted has the error of that in its variances."""
    values, variances = counts
    nothing, everywhere = np.zeros_like(values), np.ones(len(values), dtype=bool)
    (filled,) = np.nonzero((values != 0) & (variances > 0))
    if not len(filled):
        return EventWeights(nothing, ~everywhere, nothing)
    own = variances[filled] / np.abs(values[filled])
    weight = np.median(own)
    plain = np.isclose(variances, weight * values, rtol=1e-3, atol=0) & (variances > 0)
    has_plain_part = plain.sum() >= max(2, 0.2 * len(filled))
    # Events of positive weight give each filled bin an effective count of 1 or more.
    impossible = (values * np.abs(values) < 0.999 * variances).any()
    if impossible or (has_plain_part and _has_a_noisy_hole(values[filled] / own, own / weight)):
        if not has_plain_part:
            # No part was left as it was counted, so the variances are all that is known.
            return EventWeights(nothing + weight, variances == 0, nothing)
        excess = np.maximum(variances - weight * np.maximum(values, 0.0), 0.0)
        return EventWeights(nothing + weight, plain | (variances == 0), excess)
    # A median follows the steps between prescales, and ignores a lone event's chance weight.
    typical = ndimage.median_filter(own, size=3, mode="nearest")
    well_known = values[filled] / own >= 3
    known = np.where(well_known, own, np.maximum(own, typical))
    # An empty bin takes the larger of the weights on its two sides.
    bins = np.arange(len(values))
    before = np.maximum(np.searchsorted(filled, bins, side="right") - 1, 0)
    after = np.minimum(np.searchsorted(filled, bins), len(filled) - 1)
    return EventWeights(np.maximum(known[before], known[after]), everywhere, nothing)


def _has_a_noisy_hole(events: Array, weights: Array) -> bool:
    """Whether some bins seem to hold a few heavy events, each bin of another weight.

    A prescale would be the same in several bins. `weights` are relative to the usual one.
    """
    _, kinds, bins = np.unique(weights.round(3), return_inverse=True, return_counts=True)
    suspect = (bins[kinds] == 1) & (weights > 2) & (events < FEW_EVENTS[1])
    return bool(suspect.sum() >= 3)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """By how much the bins of few events are below their expectation."""

    contents: Array
    #: Of one event.
    weights: Array

    @classmethod
    def of(
        cls, counts: Counts, found: EventWeights, shape: tuple[int, ...], template: Array | None
    ) -> "Shortfall":
        """`template` has the expected shape. Without one, only the next bins are consulted."""
        weights, counted, _ = found
        values, variances = counts
        events = quotient(variances, weights**2)
        low, high = FEW_EVENTS
        share = np.clip((high - events) / (high - low), 0.0, 1.0)
        # Contents without a variance were declared exact.
        share[~counted | ((variances == 0) & (values != 0))] = 0.0
        if not share.any():
            return cls(np.zeros_like(values), weights)
        seen = quotient(np.maximum(values, 0.0), weights).reshape(shape)
        if template is None:
            expected = ndimage.uniform_filter(seen, 3, mode="nearest")
        else:
            expected = _scaled_locally(quotient(template, weights).reshape(shape), seen)
        expected = np.minimum(expected, (np.sqrt(seen) + LARGEST_FLUCTUATION / 2) ** 2)
        lacking = np.where(expected - seen > 1e-9, expected - seen, 0.0).ravel()
        return cls(share * weights * lacking, weights)

    @property
    def variances(self) -> Array:
        return self.contents * self.weights

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Shape (size, bins): the events that other experiments would have had in addition."""
        (bins,) = np.nonzero(self.contents)
        means = self.contents[bins] / self.weights[bins]
        normals, drawn = (
            rng.standard_normal((size, len(self.contents))),
            np.zeros((size, len(self.contents))),
        )
        drawn[:, bins] = self.weights[bins] * poisson_at(means, normals[:, bins])
        return drawn


def _scaled_locally(template: Array, seen: Array) -> Array:
    """The template, scaled in each bin to the smallest box around it that holds enough events."""
    seen = np.where(template > 0, seen, 0.0)
    scale = np.full(seen.shape, quotient(seen.sum(), template.sum()))
    reach = max(seen.shape)
    while reach >= 1:
        sides = [min(2 * reach + 1, 2 * size - 1) for size in seen.shape]
        events, simulated = (
            ndimage.uniform_filter(array, sides, mode="constant") * np.prod(sides)
            for array in (seen, template)
        )
        scale = np.where(events >= NEIGHBOURING_EVENTS, quotient(events, simulated), scale)
        reach = reach * 2 // 3
    return np.asarray(template * scale)


@dataclass(frozen=True, eq=False)
class CountingNoise:
    """The variance of subtracted data, as a function of the signal that is expected in them.

    Least squares with these variances, repeated until they settle, is the Poisson fit.
    """

    #: Of one event; 0 in a bin whose variance is all in `rest`.
    weights: Array
    #: What was subtracted.
    background: Array
    #: The variance that does not come from counting the data.
    rest: Array

    def variances(self, signal: Array) -> Array:
        counted = np.maximum(signal + self.background, LEAST_EVENTS * self.weights)
        return self.rest + self.weights * counted

    def scaled(self, factor: Array) -> "CountingNoise":
        return CountingNoise(self.weights * factor, self.background * factor, self.rest * factor**2)
