"""What the fit knows of a truth axis."""

from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array


class Grid(NamedTuple):
    #: Finite, and one more than there are bins in use.
    edges: Array
    #: False for categories.
    ordered: bool = True
    #: Whether an event has a place within its bin, which a number of jets has not.
    continuous: bool = True

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)


def along(values: Array, axis: int, dimensions: int) -> Array:
    """The values of one axis, in a shape that broadcasts over all axes."""
    return values.reshape(-1, *(1,) * (dimensions - 1 - axis))


def bend(values: Array, axis: int) -> Array:
    """The second differences along an axis. An end bin takes its neighbour's."""
    size = values.shape[axis]
    if size < 3:
        return np.zeros_like(values)
    return np.diff(values, 2, axis=axis).take(np.clip(np.arange(size) - 1, 0, size - 3), axis=axis)
