"""What one weight per truth bin cannot describe.

Weights that change from bin to bin also change within a bin, and beyond the truth's range. The
first moves events towards one edge of their bin, so more of them cross it. The second changes the
fakes that come in from outside. The matrix holds neither effect, but it gives their sizes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.grid import Grid, bend
from idsunfold.core.matrix import Matrix

#: The share of the effect within bins that is expected, and its error, which all bins share. The
#: whole of it is there if the weights are smooth, and none if they are steps.
EXPECTED, SHARED = 0.7, 0.6
#: Each bin's own error of its slope: these shares of the slope, and this one of the bend.
SEPARATE, AT_END, BENDING = 0.1, 0.5, 0.4
#: The largest change of the weights' logarithm across one bin that is believed.
MAX_SLOPE = 2.0


@dataclass(frozen=True, eq=False)
class Unseen:
    """The effects along one truth axis."""

    shape: tuple[int, ...]
    axis: int
    matrix: Matrix
    #: Each cell times the mean place of its events in their truth bin, from -1/2 to 1/2.
    moments: Matrix
    #: For each end of the axis: its bins, and per reco bin the fakes that may come from beyond it,
    #: times their distance in bins.
    ends: tuple[tuple[Array, Array], ...]

    @classmethod
    def of_axes(cls, grids: Sequence[Grid], matrix: Matrix, fakes: Array) -> list["Unseen"]:
        """`fakes` is their share of each reco bin."""
        shape = tuple(grid.size for grid in grids)
        return [
            cls(shape, n, matrix, _moments(matrix, shape, n), tuple(_ends(matrix, shape, n, fakes)))
            for n, grid in enumerate(grids)
            if grid.continuous and grid.size > 1
        ]

    def expected(self, weights: Array) -> Array:
        """For a batch of weights: the mean change of the matched reco spectrum."""
        return EXPECTED * self.moments.fold(weights * self._slopes(weights))

    def shared(self, weights: Array) -> list[Array]:
        """For a batch of weights: changes of the matched reco spectrum, each of one error."""
        slopes = self._slopes(weights)
        changes = [SHARED * self.moments.fold(weights * slopes)]
        for bins, reach in self.ends:
            at_end = quotient(self.matrix.fold(weights * slopes * bins), self.matrix.fold(bins))
            changes.append(at_end * reach)
        return changes

    def variances(self, weights: Array) -> Array:
        """Of the matched reco spectrum, from the factors of single bins."""
        squares = replace(self.moments, cells=self.moments.cells**2)
        return squares.fold(self._separate(weights) ** 2)

    def draw(self, rng: np.random.Generator, weights: Array, *, beyond: bool) -> Array:
        """A random change of the matched reco spectrum for each of a batch of weights.

        Without `beyond`, only from within the bins. A longer batch leaves the earlier draws alone.
        """
        own, *others = rng.spawn(4)
        change = self.moments.fold(self._separate(weights) * own.standard_normal(weights.shape))
        change += self.expected(weights)
        for shared, stream in zip(self.shared(weights), others[: 3 if beyond else 1], strict=False):
            change += shared * stream.standard_normal((len(weights), 1))
        return change

    def _logarithms(self, weights: Array) -> Array:
        return np.log(weights).reshape(-1, *self.shape)

    def _slopes(self, weights: Array) -> Array:
        slopes = np.gradient(self._logarithms(weights), axis=1 + self.axis)
        return np.clip(slopes, -MAX_SLOPE, MAX_SLOPE).reshape(weights.shape)

    def _separate(self, weights: Array) -> Array:
        """A slope is the less certain the more the weights bend, and most so in an end bin."""
        slopes = self._slopes(weights)
        bends = np.minimum(np.abs(bend(self._logarithms(weights), 1 + self.axis)), MAX_SLOPE)
        place = np.indices(self.shape)[self.axis].ravel()
        share = np.where((place == 0) | (place == self.shape[self.axis] - 1), AT_END, SEPARATE)
        return weights * np.hypot(share * slopes, BENDING * bends.reshape(weights.shape))


def _moments(matrix: Matrix, shape: tuple[int, ...], axis: int) -> Matrix:
    """A probability that changes by P′ across a bin puts its events at P′ / 12 P on average."""
    rows, columns = matrix.sparsity.rows, matrix.sparsity.columns
    matched = matrix.truth_sums[0]
    probabilities = quotient(matrix.cells[0], matched[columns])
    keys = rows * matrix.shape[1] + columns
    place, stride = np.unravel_index(columns, shape)[axis], int(np.prod(shape[axis + 1 :]))
    difference, distance = np.zeros(len(keys)), np.zeros(len(keys))
    for step in (-1, 1):
        exists = (place + step >= 0) & (place + step < shape[axis])
        exists[exists] = matched[columns[exists] + step * stride] > 0
        found = np.minimum(np.searchsorted(keys, keys + step * stride), len(keys) - 1)
        beside = np.where(keys[found] == keys + step * stride, probabilities[found], 0.0)
        difference += np.where(exists, step * (beside - probabilities), 0.0)
        distance += exists
    places = np.clip(quotient(difference, 12 * distance * probabilities), -0.4, 0.4)
    # The weight of a bin is its mean, so the moments must not change a bin's matched events.
    means = np.bincount(columns, places * probabilities, len(matched))
    return replace(matrix, cells=matrix.cells * (places - means[columns]))


def _ends(
    matrix: Matrix, shape: tuple[int, ...], axis: int, fakes: Array
) -> Iterator[tuple[Array, Array]]:
    reco, place = matrix.reco_sums[0], np.indices(shape)[axis].ravel()
    squares = replace(matrix, cells=matrix.cells**2)
    # The number of truth bins that feed a reco bin says how far its events come from.
    distance = 0.8 * quotient(reco**2, squares.reco_sums[0])
    for end in (0, shape[axis] - 1):
        bins = np.where(place == end, 1.0, 0.0)[None]
        share = quotient(matrix.fold(bins)[0], reco)
        reach = fakes * reco * distance * quotient(share, share.max())
        if reach.any():
            yield bins, reach
