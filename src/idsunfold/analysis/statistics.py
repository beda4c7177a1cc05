"""The statistical uncertainties from the data, each background and the simulation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from idsunfold.analysis import toys
from idsunfold.analysis.execution import Executor
from idsunfold.analysis.measurement import Measurement
from idsunfold.core.arrays import Array
from idsunfold.core.counting import Shortfall, event_weights
from idsunfold.core.covariance import sample_covariance
from idsunfold.core.fluctuation import CorrelatedFluctuation, DataFluctuation
from idsunfold.histograms.histogram import Histogram
from idsunfold.methods.base import Method
from idsunfold.results.record.inputs import Inputs
from idsunfold.results.uncertainty import Uncertainty

#: In short passes over small batches, threads only wait for Python's lock. Such a method gets
#: batches of this many times the cells, though they fall out of the processor's caches.
SMALL_STEPS = 10


@dataclass(frozen=True, eq=False)
class SpectrumToys:
    """Redraws of the data (`sign` 1) or of a background (`sign` -1)."""

    measurement: Measurement
    method: Method
    count: int
    sign: int
    #: How to draw the shifts from the nominal spectrum, or the shifts of the replicas.
    origin: DataFluctuation | CorrelatedFluctuation | Array
    shortfall: Shortfall

    @property
    def batch_size(self) -> int:
        return toys.batch_size(max(self.measurement.simulation.matrix.shape))

    def __call__(self, rng: np.random.Generator, members: range) -> Array:
        if isinstance(self.origin, np.ndarray):
            shifts = self.origin[members]
        else:
            shifts = self.origin.shifts(rng, len(members))
        if self.shortfall.contents.any():
            # These toys lie around the expectation. Around an empty bin, a method that multiplies
            # would hardly move.
            shifts = shifts + self.shortfall.draw(rng, len(members))
            if self.sign < 0:
                shifts -= self.shortfall.contents
        varied = self.measurement.subtracted.values + self.sign * shifts
        return self.measurement.solve(self.method, varied)


@dataclass(frozen=True, eq=False)
class SimulationToys:
    measurement: Measurement
    method: Method
    count: int
    #: The cells, truth totals and reco totals of the replicas, if there are any.
    replicas: tuple[Array, Array, Array] | None = None

    @property
    def batch_size(self) -> int:
        matrix = self.measurement.simulation.matrix
        cells = matrix.cells.size
        if self.method.takes_small_steps:
            cells //= SMALL_STEPS
        return toys.batch_size(max(matrix.shape), cells)

    def __call__(self, rng: np.random.Generator, members: range) -> Array:
        nominal = self.measurement.simulation
        if self.replicas is None:
            return self.measurement.solve(
                self.method, simulation=nominal.redrawn(rng, len(members))
            )
        cells, truth, reco = (array[members] for array in self.replicas)
        return self.measurement.solve(self.method, simulation=nominal.replaced(cells, truth, reco))


def statistical_uncertainties(
    inputs: Inputs,
    measurement: Measurement,
    method: Method,
    nominal: Array,
    slopes: Array | None,
    executor: Executor | None,
) -> tuple[dict[str, Uncertainty], list[str]]:
    """Vary one source at a time: by its replicas, else exactly, else by toys.

    Also returns the sources that were left out for want of toys.
    """
    options, migration = inputs.options, inputs.migration
    spectra: dict[str, Histogram] = {f"background/{n}": h for n, h in inputs.backgrounds.items()}
    found: dict[str, Uncertainty] = {}
    sources: dict[str, toys.Source] = {}
    seeds: dict[str, int] = {}
    for name, histogram in ({"data": inputs.data} | spectra).items():
        counts, sign = histogram.used(options.flow), 1 if name == "data" else -1
        covariance = inputs.covariance if name == "data" else None
        if name == "data":
            shortfall = measurement.data.shortfall
        else:
            shape = histogram.binning.shape(options.flow)
            shortfall = Shortfall.of(counts, event_weights(counts), shape, None)
        if histogram.replicas and covariance is None:
            shifts = (
                histogram.replicas.values[:, histogram.binning.bins(options.flow)] - counts.values
            )
            sources[name] = SpectrumToys(measurement, method, len(shifts), sign, shifts, shortfall)
            seeds[name] = histogram.replicas.seed
        elif slopes is not None:
            weighted = slopes * counts.variances if covariance is None else slopes @ covariance
            matrix = (weighted + slopes * shortfall.variances) @ slopes.T
            found[name] = Uncertainty("exact", (matrix + matrix.T) / 2)
        elif options.toys:
            origin = (
                DataFluctuation(counts) if covariance is None else CorrelatedFluctuation(covariance)
            )
            sources[name] = SpectrumToys(measurement, method, options.toys, sign, origin, shortfall)
    if migration.replicas:
        arrays = migration.replica_arrays(options.flow)
        sources["response"] = SimulationToys(
            measurement, method, len(migration.replicas.values), arrays
        )
        seeds["response"] = migration.replicas.seed
    elif not measurement.simulation.fluctuates:
        found["response"] = Uncertainty("exact", np.zeros((len(nominal), len(nominal))))
    elif options.toys:
        sources["response"] = SimulationToys(measurement, method, options.toys)

    def combine(name: str, blocks: Iterator[Array]) -> Uncertainty:
        count = sources[name].count
        if name in seeds:
            return Uncertainty(
                "bootstrap", np.concatenate(list(blocks)) - nominal, count, seeds[name]
            )
        return Uncertainty("toys", sample_covariance(blocks, nominal), count)

    found |= toys.run(sources, combine, options.seed, executor)
    names = ["data", "response", *spectra]
    return {name: found[name] for name in names if name in found}, [
        n for n in names if n not in found
    ]
