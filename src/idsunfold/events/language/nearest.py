"""Matching objects by their distance in pseudorapidity and azimuth."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.events.columns.column import Column
from idsunfold.events.columns.level import Level, both, offsets_of
from idsunfold.events.language.operators import double, each, filled

#: The pairs of objects whose distances are held at a time.
PAIRS = 250_000


def wrapped(angle: Any) -> Any:
    """Within [−π, π)."""
    return angle - 2 * np.pi * np.floor((angle + np.pi) / (2 * np.pi))


def delta_r(eta: Any, phi: Any, other_eta: Any, other_phi: Any) -> Any:
    return np.hypot(eta - other_eta, wrapped(phi - other_phi))


def nearest(
    eta: Column, phi: Column, other_eta: Column, other_phi: Column, radius: Column
) -> Column:
    """For each object, the index of its partner among the others, or −1.

    The closest pair of an event is matched first, then the closest of the rest, and so on.
    """
    if not radius.is_constant or not each(double, radius).values > 0:
        raise ValueError("the last argument of nearest is the largest ΔR, a positive number")
    own, others = _Directions.of(eta, phi), _Directions.of(other_eta, other_phi)
    partners = np.full(own.lists.size, -1)
    for first, second in _pairs(own.lists, others.lists):
        near = np.flatnonzero(np.abs(own.eta.take(first) - others.eta.take(second)) < radius.values)
        first, second = first.take(near), second.take(near)
        distance = own.distances(first, others, second)
        close = np.flatnonzero(distance < radius.values)
        chosen = close[_closest_first(first[close], second[close], distance[close])]
        partners[first[chosen]] = others.lists.local.take(second[chosen])
    return Column(partners, None, eta.levels[:1], counts_in=others.lists)


def min_delta_r(eta: Column, phi: Column, other_eta: Column, other_phi: Column) -> Column:
    """For each object, the distance to the closest of the others. Infinite if there is none."""
    own, others = _Directions.of(eta, phi), _Directions.of(other_eta, other_phi)
    least = np.full(own.lists.size, np.inf)
    for first, second in _pairs(own.lists, others.lists):
        starts = np.flatnonzero(np.diff(first, prepend=-1))
        found = np.fmin.reduceat(own.distances(first, others, second), starts)
        least[first[starts]] = np.fmin(found, np.inf)
    return Column(least, both(eta.present, phi.present), eta.levels[:1])


class _Directions(NamedTuple):
    """η and φ of the objects of all events. A missing one is NaN."""

    lists: Level
    eta: Array
    phi: Array

    @classmethod
    def of(cls, eta: Column, phi: Column) -> "_Directions":
        if eta.is_constant or phi.is_constant or not eta.depth == phi.depth < 2:
            raise TypeError("it needs η and φ of an object or a list in each event, for both sides")
        if eta.levels and not eta.levels[0].has_counts_of(phi.levels[0]):
            raise ValueError("it takes η and φ of one kind of object, then those of the other")
        lists = eta.levels[0] if eta.levels else Level(np.arange(eta.length + 1))
        angles = (each(double, angle).per_object(lists) for angle in (eta, phi))
        return cls(lists, *(filled(angle, np.nan).values for angle in angles))

    def distances(self, first: Indices, others: "_Directions", second: Indices) -> Array:
        eta, phi = self.eta.take(first), self.phi.take(first)
        return np.asarray(delta_r(eta, phi, others.eta.take(second), others.phi.take(second)))


def _pairs(own: Level, others: Level) -> Iterator[tuple[Indices, Indices]]:
    """Each object with each of the others in its event, for some events at a time."""
    per_event = own.counts * others.counts
    borders = np.flatnonzero(np.diff(per_event.cumsum() // PAIRS)) + 1
    for low, high in pairwise([0, *borders, len(per_event)]):
        events = own.owners[own.offsets[low] : own.offsets[high]]
        pairs = Level(offsets_of(others.counts.take(events)))
        shift = others.starts.take(events) - pairs.starts
        yield pairs.owners + own.offsets[low], np.arange(pairs.size) + shift.take(pairs.owners)


def _closest_first(first: Indices, second: Indices, distance: Array) -> Indices:
    """The pairs whose objects no closer chosen pair has taken."""
    chosen = (np.bincount(first).take(first) == 1) & (np.bincount(second).take(second) == 1)
    left = np.flatnonzero(~chosen)
    left = left[np.argsort(distance[left], kind="stable")]
    while len(left):
        # A pair that is the closest one left for both its objects cannot lose them any more.
        best = [np.unique(objects[left], return_index=True)[1] for objects in (first, second)]
        won = left[np.intersect1d(best[0], best[1], assume_unique=True)]
        chosen[won] = True
        left = left[~np.isin(first[left], first[won]) & ~np.isin(second[left], second[won])]
    return np.flatnonzero(chosen)
