"""Matching objects by their distance in pseudorapidity and azimuth."""

from itertools import pairwise
from typing import Any

import awkward as ak
import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.events.language.operators import double, each, filled, is_list

#: The pairs of objects whose distances are held at a time.
PAIRS = 1_000_000


def wrapped(angle: Any) -> Any:
    """Within [−π, π)."""
    return angle - 2 * np.pi * np.floor((angle + np.pi) / (2 * np.pi))


def delta_r(eta: Any, phi: Any, other_eta: Any, other_phi: Any) -> Any:
    return np.hypot(eta - other_eta, wrapped(phi - other_phi))


def nearest(eta: Any, phi: Any, other_eta: Any, other_phi: Any, radius: Any) -> Any:
    """For each object, the index of its partner among the others, or −1.

    The closest pair of an event is matched first, then the closest of the rest, and so on.
    """
    if not np.isscalar(radius) or not each(double, radius) > 0:
        raise ValueError("the last argument of nearest is the largest ΔR, a positive number")
    counts, own = _directions(eta, phi)
    other_counts, others = _directions(other_eta, other_phi)
    starts, other_starts = (np.cumsum(n) - n for n in (counts, other_counts))
    pairs = counts * other_counts
    borders = np.flatnonzero(np.diff(pairs.cumsum() // PAIRS)) + 1
    partners = np.full(counts.sum(), -1)
    for low, high in pairwise([0, *borders, len(pairs)]):
        block = pairs[low:high]
        event = np.arange(low, high).repeat(block)
        within_event = np.arange(len(event)) - (block.cumsum() - block).repeat(block)
        place, other_place = np.divmod(within_event, other_counts[event])
        first, second = starts[event] + place, other_starts[event] + other_place
        distance = delta_r(*own[:, first], *others[:, second])
        close = np.flatnonzero(distance < radius)
        close = close[np.argsort(distance[close], kind="stable")]
        chosen = close[_closest_first(first[close], second[close])]
        partners[first[chosen]] = other_place[chosen]
    return ak.unflatten(partners, counts)


def _directions(eta: Any, phi: Any) -> tuple[Indices, Array]:
    """The number of objects in each event, and η and φ of them all. A missing one is NaN."""
    if not all(is_list(angle) and angle.ndim == 2 for angle in (eta, phi)):
        raise TypeError("nearest needs a list of η and of φ in each event, for both sides")
    angles = [ak.fill_none(filled(each(double, a), np.nan), [], axis=0) for a in (eta, phi)]
    counts, phi_counts = (ak.to_numpy(ak.num(angle, axis=1)) for angle in angles)
    if not np.array_equal(counts, phi_counts):
        raise ValueError("nearest takes η and φ of one kind of object, then those of the other")
    return counts, np.array([ak.to_numpy(ak.flatten(angle)) for angle in angles], dtype=float)


def _closest_first(first: Indices, second: Indices) -> Indices:
    """Of pairs in order of distance, those whose objects no closer chosen pair has taken."""
    left, chosen = np.arange(len(first)), np.zeros(len(first), dtype=bool)
    while len(left):
        # A pair that is the closest one left for both its objects cannot lose them any more.
        best = [np.unique(objects[left], return_index=True)[1] for objects in (first, second)]
        won = left[np.intersect1d(best[0], best[1], assume_unique=True)]
        chosen[won] = True
        left = left[~np.isin(first[left], first[won]) & ~np.isin(second[left], second[won])]
    return np.flatnonzero(chosen)
