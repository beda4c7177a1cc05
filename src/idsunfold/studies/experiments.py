"""Toy experiments whose truth is known and close to the data's. Every study builds on them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np

from idsunfold.analysis import toys
from idsunfold.analysis.gathering import conformed
from idsunfold.analysis.measurement import Measurement, filled_errors
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.arguments import check_choice, whole_number
from idsunfold.caching import cached
from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fluctuation import CorrelatedFluctuation
from idsunfold.core.rebinning import Rebinning
from idsunfold.core.reweighting import Reweighting, reweight
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.response.overlap import RebinningRule
from idsunfold.results.inputs import FakeMethod

Form: TypeAlias = Literal["reweight", "paper"]


class InputOptions(TypedDict, total=False):
    """The options of `unfold` that describe the inputs. Every study takes them."""

    backgrounds: Mapping[str, object] | None
    covariance: object
    systematics: Mapping[str, object] | None
    fake_method: FakeMethod
    rebinning: RebinningRule
    flow: bool | None


class Experiments(NamedTuple):
    #: (experiments, reco bins), with the backgrounds subtracted.
    data: Array
    #: (experiments, truth bins), the right answers.
    truth: Array


@dataclass(frozen=True, eq=False)
class Laboratory:
    """Makes toy experiments like the real one."""

    unfolder: Unfolder

    @classmethod
    def of(cls, data: object, response: object, seed: int, options: InputOptions) -> "Laboratory":
        for key in options.keys() - InputOptions.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {key!r}")
        unfolder = Unfolder.of(data, response, seed=seed, **options)
        for remark in unfolder.warnings:
            warnings.warn(remark, UnfoldingWarning, stacklevel=3)
        return cls(unfolder)

    @property
    def measurement(self) -> Measurement:
        return self.unfolder.measurement

    @property
    def binning(self) -> Binning:
        return self.unfolder.inputs.migration.truth.binning

    @property
    def flow(self) -> bool:
        return self.unfolder.inputs.options.flow

    @property
    def seed(self) -> int:
        return self.unfolder.inputs.options.seed

    @cached
    def measurable(self) -> Array:
        """1 for the truth bins from which simulated events are reconstructed, else 0."""
        return np.where(self.measurement.simulation.matrix.truth_sums[0] > 0, 1.0, 0.0)

    @cached
    def event_weight(self) -> float:
        """The weight of one data event: 1 for counts."""
        values, variances = self.unfolder.inputs.data.used(self.flow)
        filled = (values != 0) & (variances > 0)
        return float(np.median(variances[filled] / np.abs(values[filled]))) if filled.any() else 0.0

    @cached
    def reweighting(self) -> Reweighting:
        measurement, simulation = self.measurement, self.measurement.simulation
        purity = simulation.purity[0]
        return reweight(
            toys.generator(self.seed, "reweighting"),
            simulation.matrix,
            measurement.truth_shape,
            measurement.subtracted.values * purity,
            (filled_errors(measurement.subtracted) * purity) ** 2,
            simulation.variances.reco_sums[0],
            self.event_weight * purity,
            None
            if measurement.covariance is None
            else measurement.covariance * np.outer(purity, purity),
        )

    @cached
    def errors(self) -> Array:
        """The data's errors, carried to the truth bins without unfolding. Distances use them."""
        problem = self.measurement.problem()
        rebinning = Rebinning(
            problem.overlap, problem.matrix, problem.sigma, fake_bin=problem.fake_bin
        )
        errors = (rebinning.truth_sigma * problem.efficiency_correction)[0]
        return np.asarray(errors[: self.measurement.truth_bins] * self.measurable)

    def toy_truth(self, form: Form = "reweight", factor: float = 1.0) -> Array:
        """The simulation's truth, moved `factor` times as far as the data ask."""
        check_choice("form", form, ("reweight", "paper"))
        if not np.isfinite(factor):
            raise UnfoldingError(f"factor must be a finite number, not {factor!r}.")
        simulation = self.measurement.simulation
        truth, reco = simulation.truth.values[0], simulation.matrix.reco_sums[0]
        data = self.measurement.subtracted.values * simulation.purity[0]
        scale = data.sum() / reco.sum()
        if form == "reweight":
            return np.asarray(truth * scale * (self.reweighting.weights / scale) ** factor)
        if self.measurement.overlap is not None:
            raise UnfoldingError(
                "The paper's toy truth adds the data minus the simulation bin by bin, so it needs "
                'identical reco and truth binnings. Use form="reweight".'
            )
        correction = quotient(truth, simulation.matrix.truth_sums[0])
        return np.asarray(scale * truth + factor * (data - scale * reco) * correction)

    def toy_truths(self, truth: object = None) -> Array:
        """A user's toy truth, or by default many smooth ones that all describe the data."""
        if truth is None:
            return self.reweighting.samples * self.measurement.simulation.truth.values
        return conformed(truth, "the toy truth", self.binning, self.flow, []).used(self.flow).values

    def experiments(
        self, truth: Array, count: int, name: str, *, data: bool = True, simulation: bool = True
    ) -> Experiments:
        """Fold `truth`, or its rows in turn, with fluctuations of the data and the simulation.

        The paper folds with the nominal matrix and unfolds with a redrawn one. Doing it the other
        way round gives the same differences, and lets all experiments share one matrix.
        """
        rng, nominal = toys.generator(self.seed, name), self.measurement.simulation
        count = whole_number("toys", count, 1)
        choices = np.atleast_2d(truth)
        truths = choices[np.arange(count) * len(choices) // count]
        folded = nominal.fold(truths)
        if simulation and nominal.fluctuates:
            weights = quotient(truths, nominal.truth.values)
            size = toys.batch_size(max(nominal.matrix.shape), nominal.matrix.cells.size)
            for start in range(0, count, size):
                redrawn = nominal.redrawn(rng, min(size, count - start))
                part = slice(start, start + size)
                truths[part] = weights[part] * redrawn.truth.values
                folded[part] = redrawn.fold(truths[part])
        return Experiments(
            folded + self.noise(rng, folded) if data else folded, truths * self.measurable
        )

    def with_wrong_subtraction(self, experiments: Experiments, name: str) -> Experiments:
        """With backgrounds that are one error too large or too small, in all their bins at once.

        Those errors are the normalization errors and, for data that came already subtracted, the
        part of their errors that counting cannot explain.
        """
        inputs, rng = self.unfolder.inputs, toys.generator(self.seed, f"{name} subtraction")
        values, variances = inputs.data.used(self.flow)
        counted = self.event_weight * np.maximum(np.abs(values), self.event_weight)
        sizes = [np.sqrt(np.where(variances > 2 * counted, variances - counted, 0.0))]
        sizes += [
            error * inputs.backgrounds[background].used(self.flow).values
            for background, error in inputs.normalization_errors.items()
        ]
        shifts = rng.choice([-1.0, 1.0], (len(experiments.data), len(sizes))) @ np.array(sizes)
        return experiments._replace(data=experiments.data + shifts)

    def noise(self, rng: np.random.Generator, expected: Array) -> Array:
        """Fluctuations of the subtracted data around a batch of expectations."""
        measurement, (values, variances) = self.measurement, self.measurement.subtracted
        if measurement.covariance is not None:
            return CorrelatedFluctuation(measurement.covariance).shifts(rng, len(expected))
        # The events of the signal are counted. What else the variance holds is Gaussian.
        weight = np.where(
            values > 0,
            np.minimum(quotient(variances, values), self.event_weight),
            self.event_weight,
        )
        mean = np.minimum(quotient(np.maximum(expected, 0), weight), 1e15)
        rest = np.sqrt(np.maximum(variances - weight * np.maximum(values, 0), 0))
        return np.asarray(
            weight * (rng.poisson(mean) - mean) + rest * rng.standard_normal(mean.shape)
        )

    def unfolded(self, method: Method, data: Array) -> Array:
        """A batch of subtracted data, unfolded in parts that fit the cache."""
        size = toys.batch_size(max(self.measurement.simulation.matrix.shape))
        parts = (data[start : start + size] for start in range(0, len(data), size))
        return np.concatenate([self.measurement.solve(method, part) for part in parts])

    def distances(self, unfolded: Array, truth: Array) -> Array:
        """The squared deviation of each bin, in units of the data's error there."""
        return quotient(unfolded[..., : self.measurement.truth_bins] - truth, self.errors) ** 2

    def mean_over_bins(self, values: Array) -> Array:
        return np.asarray(quotient(values @ (self.errors > 0), np.count_nonzero(self.errors)))


def wide_sums(values: Array, groups: int) -> Array:
    """Sums over runs of bins along the last axis, as equal in length as they can be."""
    groups = min(whole_number("wide_bins", groups, 1), values.shape[-1])
    return np.add.reduceat(values, np.arange(groups) * values.shape[-1] // groups, axis=-1)


def wide_shares(deviations: Array, reference: Array, groups: int) -> Array:
    """Deviations relative to a reference, in wide bins."""
    return quotient(wide_sums(deviations, groups), wide_sums(reference, groups))


def neighbour_correlation(correlation: Array, shape: tuple[int, ...], used: Array) -> float:
    """The mean correlation of bins that are next to each other along the last axis."""
    pairs = (used[:-1] > 0) & (used[1:] > 0) & (np.arange(1, len(used)) % shape[-1] > 0)
    return float(np.diagonal(correlation, 1)[pairs].mean()) if pairs.any() else 0.0
