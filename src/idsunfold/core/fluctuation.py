"""Random redraws of histograms, for toys."""

from dataclasses import dataclass

import numpy as np

from idsunfold.core.arrays import Array, Counts, Mask, quotient

#: From this effective count on, a simulated cell is drawn from a Gaussian.
GAUSSIAN_COUNT = 10.0
#: An effective count far below 1 comes from weights that cancel. A scaled Poisson would turn
#: such a cell into rare, huge outliers.
CANCELLING_COUNT = 0.1


@dataclass(frozen=True, eq=False)
class Fluctuation:
    """Draws around `counts`: a scaled Poisson in the bins marked `poisson`, else a Gaussian."""

    counts: Counts
    poisson: Mask

    @classmethod
    def of_data(cls, counts: Counts) -> "Fluctuation":
        """Poisson for bins of plain counts, Gaussian for weighted or subtracted ones."""
        values, variances = counts
        whole = (values > 0) & (values == np.round(values))
        return cls(counts, whole & np.isclose(variances, values, rtol=1e-6, atol=0))

    @classmethod
    def of_simulation(cls, counts: Counts) -> "Fluctuation":
        """A scaled Poisson of the effective count, where that is small."""
        values, variances = counts
        effective = quotient(values**2, variances)
        # The margin keeps rounding from moving a cell of exactly 10 events across the line.
        small = (effective > CANCELLING_COUNT) & (effective < GAUSSIAN_COUNT * (1 - 1e-5))
        return cls(counts, (values > 0) & small)

    @classmethod
    def gaussian(cls, counts: Counts) -> "Fluctuation":
        return cls(counts, np.zeros(len(counts.values), dtype=bool))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Shape (size, bins). A bin of zero variance keeps its value."""
        values, variances = self.counts
        toys = np.tile(values, (size, 1))
        gaussian = ~self.poisson & (variances > 0)
        noise = rng.standard_normal((size, np.count_nonzero(gaussian)))
        toys[:, gaussian] += np.sqrt(variances[gaussian]) * noise
        weight = variances[self.poisson] / values[self.poisson]
        mean = values[self.poisson] / weight
        toys[:, self.poisson] = weight * rng.poisson(mean, (size, len(mean)))
        return toys
