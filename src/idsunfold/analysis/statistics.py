"""The statistical uncertainties from the data, each background and the simulation."""

from dataclasses import dataclass

import numpy as np

from idsunfold.analysis.setup import Setup
from idsunfold.analysis.toys import toy_covariance
from idsunfold.core.arrays import Array
from idsunfold.core.fluctuation import Fluctuation
from idsunfold.model.methods.base import Method
from idsunfold.model.record import Options
from idsunfold.model.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class SpectrumToys:
    """Toys of the data (`sign` 1) or of a background (`sign` -1)."""

    setup: Setup
    method: Method
    fluctuation: Fluctuation
    sign: int

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        shifts = self.fluctuation.draw(rng, size) - self.fluctuation.counts.values
        return self.setup.solve(self.method, self.setup.subtracted.values + self.sign * shifts)


@dataclass(frozen=True, eq=False)
class SimulationToys:
    setup: Setup
    method: Method

    def __call__(self, rng: np.random.Generator, size: int) -> Array:
        return self.setup.solve(self.method, simulation=self.setup.simulation.redrawn(rng, size))


def statistical_uncertainties(
    setup: Setup, method: Method, nominal: Array, options: Options
) -> dict[str, Uncertainty]:
    """Fluctuate one source at a time."""
    if not options.toys:
        return {}
    bins, cells = sum(setup.simulation.matrix.shape), setup.simulation.matrix.cells.size
    runs: dict[str, tuple[SpectrumToys | SimulationToys, int]] = {
        "data": (SpectrumToys(setup, method, Fluctuation.of_data(setup.data), 1), 8 * bins),
        "response": (SimulationToys(setup, method), cells + bins),
    }
    for name, counts in setup.backgrounds.items():
        toys = SpectrumToys(setup, method, Fluctuation.of_data(counts), -1)
        runs[f"background/{name}"] = (toys, 8 * bins)
    return {
        source: Uncertainty(
            "toys",
            toy_covariance(source, run, numbers, nominal, options.toys, options.seed),
            options.toys,
        )
        for source, (run, numbers) in runs.items()
    }
