"""One unfolding as arrays: the corrections that turn data and simulation into a `Problem`."""

from dataclasses import dataclass

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Counts, Mask, quotient
from idsunfold.core.covariance import whitening
from idsunfold.core.problem import Problem
from idsunfold.core.rebinning import Overlap
from idsunfold.core.simulation import Simulation
from idsunfold.methods.base import Method
from idsunfold.response.overlap import overlap
from idsunfold.results.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Measurement:
    """The nominal inputs in the bins in use. Toys and studies vary them through `problem`."""

    #: The data minus the backgrounds.
    subtracted: Counts
    #: The error of `subtracted` that the regularization sees. It is never zero.
    sigma: Array
    #: With its unstable rows and columns emptied, and as it was given.
    simulation: Simulation
    original: Simulation
    emptied_reco: Mask
    emptied_truth: Mask
    overlap: Overlap | None
    truth_shape: tuple[int, ...]
    ordered: tuple[bool, ...]
    fake_bin: bool
    #: The covariance of `subtracted`, if that is not diagonal.
    covariance: Array | None = None

    @classmethod
    def of(cls, inputs: Inputs) -> "Measurement":
        migration, options = inputs.migration, inputs.options
        flow, reco, truth = options.flow, migration.reco.binning, migration.truth.binning
        original = migration.simulation(flow)
        simulation, emptied_reco, emptied_truth = original.stabilized()
        subtracted = inputs.subtracted.used(flow)
        errors = inputs.normalization_errors.items()
        normalization = sum(
            (e * inputs.backgrounds[name].used(flow).values) ** 2 for name, e in errors
        )
        covariance = inputs.covariance
        if covariance is not None:
            covariance = covariance.copy()
            np.fill_diagonal(covariance, subtracted.variances)
        return cls(
            subtracted=subtracted,
            sigma=filled_errors(subtracted, normalization),
            simulation=simulation,
            original=original,
            emptied_reco=emptied_reco[0],
            emptied_truth=emptied_truth[0],
            overlap=overlap(reco, truth, options.rebinning, flow),
            truth_shape=truth.shape(flow),
            ordered=tuple(axis.traits.ordered for axis in truth.axes),
            fake_bin=options.fake_method == "bin",
            covariance=covariance,
        )

    @property
    def truth_bins(self) -> int:
        return self.simulation.matrix.shape[1]

    @cached
    def data_factor(self) -> Array:
        """What the nominal data are multiplied by before they are unfolded."""
        return np.ones_like(self.sigma) if self.fake_bin else self.simulation.purity[0]

    def problem(self, data: Array | None = None, simulation: Simulation | None = None) -> Problem:
        """The problem for a batch of subtracted `data` and of simulations; nominal where None."""
        data = self.subtracted.values[None] if data is None else data
        simulation = self.simulation if simulation is None else simulation
        matrix, truth = simulation.matrix, simulation.truth.values
        if self.fake_bin:
            fakes = simulation.fakes
            matrix = matrix.with_column(fakes)
            truth = np.broadcast_to(truth, (len(fakes), self.truth_bins))
            truth = np.hstack([truth, matrix.truth_sums[:, -1:]])
        else:
            data = data * simulation.purity
        return Problem(
            data=data,
            sigma=(self.sigma * self.data_factor)[None],
            matrix=matrix,
            truth=truth,
            truth_shape=self.truth_shape,
            ordered=self.ordered,
            overlap=self.overlap,
            fake_bin=self.fake_bin,
            simulation_variance=self.simulation.variances.reco_sums[0],
            covariance=self._problem_covariance,
        )

    @property
    def frozen_bins(self) -> Mask:
        """The reco bins without a variance in which events are expected. No toy moves them."""
        return np.asarray(
            np.logical_and(self.subtracted.variances == 0, self.simulation.matrix.reco_sums[0] > 0)
        )

    def pulls(self, expected: Array) -> Array:
        """The subtracted data minus an expectation, as independent residuals of unit variance."""
        (values, variances), frozen = self.subtracted, self.frozen_bins
        residuals, measured = values - expected, variances > 0
        if self.covariance is None:
            pulls = residuals[measured] / np.sqrt(variances[measured])
        else:
            pulls = self._whitening @ residuals
        # A bin without events gets the variance that the expectation implies.
        event = filled_errors(self.subtracted)[frozen]
        implied = np.sqrt(event * np.maximum(expected[frozen], event))
        return np.append(pulls, residuals[frozen] / implied)

    @cached
    def _whitening(self) -> Array:
        assert self.covariance is not None
        return whitening(self.covariance)

    @cached
    def _problem_covariance(self) -> Array:
        factor = self.data_factor
        variances = (filled_errors(self.subtracted) * factor) ** 2
        if self.covariance is None:
            return variances
        covariance = self.covariance * np.outer(factor, factor)
        np.fill_diagonal(covariance, variances)
        return covariance

    def solve(
        self, method: Method, data: Array | None = None, simulation: Simulation | None = None
    ) -> Array:
        """The unfolded spectra, of shape (batch, truth bins)."""
        return method.solve(self.problem(data, simulation)).values[:, : self.truth_bins]

    def refold(self, values: Array) -> Array:
        """Fold a batch of a method's solutions with the original response."""
        if values.shape[1] == self.truth_bins:
            return self.original.fold(values)
        # The fakes' own bin says how many of them there are.
        fakes = self.simulation.fakes
        matched = self.simulation.fold(values[:, :-1], fakes=False)
        return matched + fakes * quotient(values[:, -1:], fakes.sum())


def filled_errors(data: Counts, extra_variances: Array | float = 0.0) -> Array:
    """The errors of the data, with the weight of one event in each bin of zero variance."""
    one_event = data.variances.sum() / np.abs(data.values).sum()
    variances = data.variances + extra_variances
    return np.where(variances > 0, np.sqrt(variances), one_event)
