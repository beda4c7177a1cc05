"""Toy experiments whose truth is known and close to the data's. Every study builds on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np

from idsunfold.analysis import toys
from idsunfold.analysis.gathering import conformed
from idsunfold.analysis.measurement import Measurement
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.arguments import check_choice, whole_number
from idsunfold.caching import cached
from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fluctuation import CorrelatedFluctuation
from idsunfold.core.rebinning import Rebinning
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.limits import MAX_TOYS
from idsunfold.methods.base import Method
from idsunfold.options import INPUT_OPTIONS
from idsunfold.remarks import announce, collecting

Form: TypeAlias = Literal["reweight", "paper"]
#: The keywords of `unfold` that describe the inputs. Every study takes them.
_KEYWORDS = dict.fromkeys(("backgrounds", "covariance", "systematics", *INPUT_OPTIONS), Any)
# A type checker cannot follow computed names, but a study's signature can show them.
if TYPE_CHECKING:
    InputOptions: TypeAlias = Any
else:
    InputOptions = Unpack[TypedDict("InputOptions", _KEYWORDS, total=False)]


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
    def of(
        cls, data: object, response: object, seed: int, options: Mapping[str, Any]
    ) -> "Laboratory":
        for key in options.keys() - _KEYWORDS.keys():
            raise TypeError(f"unexpected keyword argument {key!r}")
        unfolder = Unfolder.of(data, response, toys=0, seed=seed, **options)
        announce(unfolder.remarks)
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
    def errors(self) -> Array:
        """The data's errors, carried to the truth bins without unfolding. Distances use them."""
        return np.asarray(self._corrected(self._rebinning.truth_sigma)[0])

    @cached
    def _rebinning(self) -> Rebinning:
        problem = self.measurement.problem()
        return Rebinning(problem.overlap, problem.matrix, problem.sigma, fake_bin=problem.fake_bin)

    def _corrected(self, matched: Array) -> Array:
        """A batch of spectra of matched events, corrected for the efficiency."""
        corrected = matched * self.measurement.problem().efficiency_correction
        return np.asarray(corrected[:, : self.measurement.truth_bins] * self.measurable)

    def toy_truth(self, form: Form = "reweight", factor: float = 1.0) -> Array:
        """The simulation's truth, moved `factor` times as far as the data ask."""
        check_choice("form", form, ("reweight", "paper"))
        if not np.isfinite(factor):
            raise UnfoldingError(f"factor must be a finite number, not {factor!r}.")
        simulation = self.measurement.simulation
        truth, reco = simulation.truth.values[0], simulation.matrix.reco_sums[0]
        data = self.measurement.subtracted.values * simulation.purity[0]
        scale = self.scale
        if form == "reweight":
            return self._reweighted(self.measurement.fit.weights, factor)
        if self.measurement.overlap is not None:
            raise UnfoldingError(
                "The paper's toy truth adds the data minus the simulation bin by bin, so it needs "
                'identical reco and truth binnings. Use form="reweight".'
            )
        correction = quotient(truth, simulation.matrix.truth_sums[0])
        return np.asarray(scale * truth + factor * (data - scale * reco) * correction)

    def toy_truths(self, truth: object = None, *, factor: float = 1.0) -> Array:
        """A user's toy truth, or by default many that all describe the data."""
        if truth is None:
            return self._reweighted(self.measurement.fit.samples, factor)
        with collecting():
            return conformed(truth, "the toy truth", self.binning, self.flow).used(self.flow).values

    def _reweighted(self, weights: Array, factor: float) -> Array:
        truth = self.measurement.simulation.truth.values[0]
        return np.asarray(truth * self.scale * (weights / self.scale) ** factor)

    @cached
    def scale(self) -> float:
        """What scales the simulation to the data."""
        data = self.measurement.subtracted.values @ self.measurement.purity
        return float(data / self.measurement.simulation.matrix.reco_sums.sum())

    def unseen_changes(
        self, rng: np.random.Generator, truths: Array, *, beyond: bool = True
    ) -> Array:
        """A draw of what the truths' shapes within bins and beyond the range add to the data."""
        measurement, simulation = self.measurement, self.measurement.simulation
        weights = quotient(truths, simulation.truth.values)
        weights = np.where(weights > 0, weights, measurement.fit.weights)
        changes = measurement.fit.unseen_changes(rng, weights, beyond=beyond)
        return quotient(changes, measurement.purity)

    def experiments(
        self, truth: Array, count: int, name: str, *, data: bool = True, simulation: bool = True
    ) -> Experiments:
        """Fold `truth`, or its rows in turn, with fluctuations of the data and the simulation.

        The paper folds with the nominal matrix and unfolds with a redrawn one. Doing it the other
        way round gives the same differences, and lets all experiments share one matrix.
        """
        rng, nominal = toys.generator(self.seed, name), self.measurement.simulation
        count = whole_number("toys", count, 1, MAX_TOYS)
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
        part of their errors that counting cannot explain. As in the paper, what is left in the data
        belongs to the right answer, in its own place: no method can remove it, and none should
        spread it.
        """
        rng = toys.generator(self.seed, f"{name} subtraction")
        sizes = self.measurement.data.leftovers
        shifts = rng.choice([-1.0, 1.0], (len(experiments.data), len(sizes))) @ sizes
        in_place = self._corrected(self._rebinning.to_truth(shifts * self.measurement.data_factor))
        return Experiments(experiments.data + shifts, experiments.truth + in_place)

    def noise(self, rng: np.random.Generator, expected: Array) -> Array:
        """Fluctuations of the subtracted data around a batch of expectations."""
        data = self.measurement.data
        if data.covariance is not None:
            covariance = data.covariance + np.diag(data.shortfall.variances)
            return CorrelatedFluctuation(covariance).shifts(rng, len(expected))
        # The events are counted. What else the variance holds is Gaussian.
        noise = data.noise
        counted = np.maximum(expected + noise.background, 0)
        mean = np.minimum(quotient(counted, noise.weights), 1e15)
        rest = np.sqrt(noise.rest) * rng.standard_normal(mean.shape)
        return np.asarray((noise.weights * (rng.poisson(mean) - mean) + rest) * data.included)

    def unfolded(self, method: Method, data: Array) -> Array:
        """A batch of subtracted data, unfolded in parts that fit the cache."""
        size = toys.batch_size(max(self.measurement.simulation.matrix.shape))
        parts = (data[start : start + size] for start in range(0, len(data), size))
        return np.concatenate([self.measurement.solve(method, part) for part in parts])

    def shifted(self, method: Method, data: Array) -> Array:
        """A few spectra without noise, unfolded. They may lie far from the real data."""
        return self.measurement.for_shifts(method).solve(method, data)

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
