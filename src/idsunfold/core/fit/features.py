"""The ways in which a simulation is often wrong, as shapes in the logarithm of the weights.

Any few of them may be present, each with a height of its own. They make the weights sharp where
the data ask for that, while the Gaussian process stays smooth elsewhere.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.grid import Grid, along

#: The shares of the prior that go to trends, to distortions of the simulation, and to bumps.
SHARES = (0.3, 0.3, 0.4)
#: For each of those, the prior falls with this power of the contrast that the detector leaves.
#: A distortion has a reason in the simulation, whether or not the data can see it.
DOUBTS = (1.0, 0.5, 2.5)
#: The most bumps, and the most numbers in their table. Beyond these, the narrowest are left out.
MAX_BUMPS = 3000
MAX_TABLE = 10_000_000


class Features(NamedTuple):
    #: (features, bins)
    shapes: Array
    #: They add up to 1.
    priors: Array
    doubts: Array


def features(grids: Sequence[Grid], truth: Array) -> Features:
    """For a simulation with this true spectrum, in flat bins."""
    log_density = _log_density(grids, truth)
    kinds = (
        _listed(_trends(grids), log_density.shape),
        _listed(_distortions(grids, log_density), log_density.shape),
        _bumps(grids),
    )
    return Features(
        np.concatenate([shapes for shapes, _ in kinds]),
        np.concatenate([s * odds / odds.sum() for s, (_, odds) in zip(SHARES, kinds, strict=True)]),
        np.repeat(DOUBTS, [len(odds) for _, odds in kinds]),
    )


def _listed(found: Iterator[tuple[Array, float]], shape: tuple[int, ...]) -> tuple[Array, Array]:
    shapes, odds = zip(*found, strict=True)
    return np.array([np.broadcast_to(each, shape).ravel() for each in shapes]), np.array(odds)


def _log_density(grids: Sequence[Grid], truth: Array) -> Array:
    """Empty bins take the value of the nearest filled one."""
    density = truth.reshape([grid.size for grid in grids])
    for axis, grid in enumerate(grids):
        density = density / along(grid.widths, axis, len(grids))
    nearest = ndimage.distance_transform_edt(
        density <= 0, return_distances=False, return_indices=True
    )
    return np.asarray(np.log(density[tuple(nearest)]))


def _centred(values: Array) -> Array:
    """From -1 to 1."""
    return quotient(2 * values - values.max() - values.min(), np.ptp(values))


def _trends(grids: Sequence[Grid]) -> Iterator[tuple[Array, float]]:
    """Slopes and bends in the bin number, the observable and its logarithm, with their odds."""
    yield np.ones(1), 1e-9
    for axis, grid in enumerate(grids):
        places: list[Array] = [np.arange(grid.size, dtype=float), grid.centres]
        if grid.centres[0] > 0:
            places.append(np.log(grid.centres))
        for place in map(_centred, places) if grid.ordered else ():
            yield along(place, axis, len(grids)), 1 / len(places)
            yield along(place**2, axis, len(grids)), 0.3 / len(places)


def _distortions(grids: Sequence[Grid], log_density: Array) -> Iterator[tuple[Array, float]]:
    """The simulation's own structures with another height, place or width, whole or in part."""
    contrast = _centred(log_density)
    yield contrast, 1.0
    for axis, grid in enumerate(grids):
        if not grid.ordered or grid.size < 4:
            continue
        steps = 2.0 ** np.arange(-1, max(np.log2(grid.size / 12), 0.5))
        shifts = [_moved(log_density, grid, axis, way * step) for step in steps for way in (1, -1)]
        widenings = [_widened(log_density, axis, 1.5 * step) for step in steps]
        for window, odds in _windows(grid.size):
            part = along(window, axis, len(grids))
            yield part * (contrast - contrast.min()), odds
            for changes in (shifts, widenings):
                yield from ((part * change, 2 * odds / len(changes)) for change in changes)


def _windows(size: int) -> Iterator[tuple[Array, float]]:
    yield np.ones(size), 1.0
    place = np.linspace(0, 1, size)
    for count in (3, 7) if size >= 16 else (3,):
        for centre in np.linspace(0, 1, count):
            yield np.exp(-(((place - centre) * (count - 1)) ** 4)), 0.2 / count


def _continued(log_density: Array, axis: int, reach: int) -> Array:
    """With the trend at each end carried on for `reach` bins."""
    margins = [(reach, reach) if n == axis else (0, 0) for n in range(log_density.ndim)]
    return np.pad(log_density, margins, mode="reflect", reflect_type="odd")


def _moved(log_density: Array, grid: Grid, axis: int, step: float) -> Array:
    """The change from moving the spectrum along the observable, by `step` typical bin widths."""
    offsets = step * np.median(grid.widths) / grid.widths
    reach = math.ceil(min(np.abs(offsets).max(), grid.size))
    places = np.indices(log_density.shape).astype(float)
    places[axis] += reach - along(offsets, axis, log_density.ndim)
    continued = _continued(log_density, axis, reach)
    return np.asarray(ndimage.map_coordinates(continued, places, mode="nearest") - log_density)


def _widened(log_density: Array, axis: int, width: float) -> Array:
    """The change from smearing the spectrum by `width` bins."""
    reach = math.ceil(4 * width)
    continued = _continued(log_density - log_density.max(), axis, reach)
    smeared = ndimage.gaussian_filter1d(np.exp(continued), width, axis=axis)
    change = np.log(smeared) - continued
    return change.take(np.arange(log_density.shape[axis]) + reach, axis=axis)


def _axis_bumps(grid: Grid, fine: bool) -> list[Array]:
    """For each width, from flat to under one bin, Gaussian bumps at all its positions."""
    size = grid.size
    families = [np.ones((1, size))]
    if not grid.ordered:
        return [*families, np.eye(size)]
    # On a coarse grid, a strong peak would rather take a wrong width than a wrong place.
    per_width, narrowing = (3, 1.35) if fine else (1.5, 1.6)
    width = size / 4
    while width > 0.4:
        count = min(int(per_width * size / width) + 1, 2 * size - 1 if fine else size)
        distances = np.arange(size) - np.linspace(0, size - 1, count)[:, None]
        families.append(np.exp(-0.5 * (distances / width) ** 2))
        if count > MAX_BUMPS:
            break
        width /= narrowing
    return families


def _bumps(grids: Sequence[Grid]) -> tuple[Array, Array]:
    bins = math.prod(grid.size for grid in grids)
    axes = [_axis_bumps(grid, fine=len(grids) == 1 and bins <= 500) for grid in grids]
    shapes, priors = [np.ones((1, bins))], [np.array([1e-9])]
    room = min(MAX_BUMPS, MAX_TABLE // bins)
    for family in sorted(product(*axes), key=lambda f: math.prod(map(len, f)))[1:]:
        count = math.prod(map(len, family))
        room -= count
        if room < 0:
            break
        shapes.append(reduce(lambda a, b: np.kron(a, b).astype(float), family))
        # Where the data cannot tell a narrow bump from a wider one, the wider one wins.
        priors.append(np.full(count, count**-1.5))
    return np.concatenate(shapes), np.concatenate(priors)
