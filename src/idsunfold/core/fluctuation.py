"""Random redraws of histograms, for toys."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, pdtr

from idsunfold.core.arrays import Array, Counts, quotient
from idsunfold.core.counting import poisson_at
from idsunfold.core.covariance import square_root

#: From this effective count on, a simulated cell is drawn from a Gaussian.
GAUSSIAN_COUNT = 10
#: An effective count far below 1 comes from weights that cancel. A scaled Poisson would turn
#: such a cell into rare, huge outliers.
CANCELLING_COUNT = 0.1

_LEVELS = 2**16
_GAUSSIAN_UNIT = 4096


class DataFluctuation:
    """Poisson for bins of plain counts, Gaussian for weighted or subtracted ones."""

    def __init__(self, counts: Counts) -> None:
        values, variances = counts
        whole = (values > 0) & (values == np.round(values))
        poisson = whole & np.isclose(variances, values, rtol=1e-6, atol=0)
        self._poisson = np.flatnonzero(poisson)
        self._means, self._errors = values[poisson], np.sqrt(variances)

    def shifts(self, rng: np.random.Generator, size: int) -> Array:
        """Draws minus the contents, of shape (size, bins). A bin of zero variance stays."""
        normals = rng.standard_normal((size, len(self._errors)))
        shifts = self._errors * normals
        shifts[:, self._poisson] = poisson_at(self._means, normals[:, self._poisson]) - self._means
        return shifts


class CorrelatedFluctuation:
    """Gaussian, with a covariance that may be singular."""

    def __init__(self, covariance: Array) -> None:
        self._root = square_root(covariance)

    def shifts(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_normal((size, self._root.shape[1])) @ self._root.T


@cache
def poisson_quantiles(mean: int) -> NDArray[np.int16]:
    """The counts at 65,536 evenly spaced probabilities."""
    levels = (np.arange(_LEVELS) + 0.5) / _LEVELS
    return np.searchsorted(pdtr(np.arange(60), mean), levels).astype(np.int16)


@cache
def _quantile_table() -> NDArray[np.int16]:
    """Row 0 holds a Gaussian's quantiles, in units of 1/4096, and row n a Poisson's of mean n."""
    gaussian = np.round(_GAUSSIAN_UNIT * ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS))
    poissons = map(poisson_quantiles, range(1, GAUSSIAN_COUNT))
    return np.concatenate([gaussian.astype(np.int16), *poissons])


@dataclass(frozen=True, eq=False)
class SimulationFluctuation:
    """A scaled Poisson of a cell's effective count where that is small, and else a Gaussian.

    A matrix has so many cells that drawing them is most of a toy's time. So a draw is
    ``base + scale * quantile``, with the quantile looked up by 16 random bits. That is several
    times faster than NumPy's samplers, and keeps the variance to 1e-3 or better.
    """

    base: Array
    scale: Array
    #: Where each cell's row starts in the table.
    rows: NDArray[np.intp]
    #: The cells whose effective count is no whole number, and so is not in the table.
    untabled: NDArray[np.intp]
    untabled_means: Array

    @classmethod
    def of(cls, counts: Counts, *, gaussian: bool = False) -> "SimulationFluctuation":
        values, variances = counts
        # A cell with an effective count of 0 is Gaussian.
        if gaussian:
            effective = np.zeros_like(values)
        else:
            effective = np.where(values > 0, quotient(values**2, variances), 0.0)
        whole = np.abs(effective - np.round(effective)) < 1e-5
        effective = np.where(whole, np.round(effective), effective)
        poisson = (effective > CANCELLING_COUNT) & (effective < GAUSSIAN_COUNT)
        return cls(
            base=np.where(poisson, 0.0, values),
            scale=np.where(poisson, quotient(values, effective), variances**0.5 / _GAUSSIAN_UNIT),
            rows=np.where(poisson & whole, effective, 0).astype(np.intp) * _LEVELS,
            untabled=np.flatnonzero(poisson & ~whole),
            untabled_means=effective[poisson & ~whole],
        )

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Shape (size, cells). A cell of zero variance keeps its value."""
        count = size * len(self.base)
        bits = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
        quantiles = _quantile_table().take(bits.reshape(size, -1) + self.rows, mode="clip")
        if len(self.untabled):
            quantiles[:, self.untabled] = rng.poisson(
                self.untabled_means, (size, len(self.untabled))
            )
        toys: Array = quantiles * self.scale
        toys += self.base
        return toys
