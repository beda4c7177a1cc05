"""One unfolding as arrays: the corrections that turn data and simulation into a `Problem`."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from idsunfold.analysis.execution import one_blas_thread
from idsunfold.analysis.subtraction import Subtraction
from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Counts, Mask, quotient
from idsunfold.core.fit.grid import Grid
from idsunfold.core.fit.layout import unflattened
from idsunfold.core.fit.linearized import Observation
from idsunfold.core.fit.reweighting import Reweighting, reweight
from idsunfold.core.matrix import Matrix
from idsunfold.core.problem import Problem, Solution
from idsunfold.core.rebinning import Overlap
from idsunfold.core.simulation import Simulation
from idsunfold.histograms.axes import is_bin_numbers
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.response.overlap import overlap
from idsunfold.results.record.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Measurement:
    """The nominal inputs in the bins in use. Toys and studies vary them through `problem`."""

    data: Subtraction
    #: With its unstable rows and columns and its excluded rows emptied, and as it was given.
    simulation: Simulation
    original: Simulation
    emptied_reco: Mask
    emptied_truth: Mask
    overlap: Overlap | None
    grids: tuple[Grid, ...]
    #: Whether each side has one axis, which only counts its bins.
    numbered: bool
    fake_bin: bool
    #: For a systematic variation: the nominal fit, which it follows.
    nominal_fit: Reweighting | None = None

    @classmethod
    def of(cls, inputs: Inputs, nominal_fit: Reweighting | None = None) -> "Measurement":
        migration, options = inputs.migration, inputs.options
        flow, reco, truth = options.flow, migration.reco.binning, migration.truth.binning
        original, data = migration.simulation(flow), Subtraction.of(inputs)
        simulation, emptied_reco, emptied_truth = original.within(data.included).stabilized()
        return cls(
            data=data,
            simulation=simulation,
            original=original,
            emptied_reco=emptied_reco[0],
            emptied_truth=emptied_truth[0],
            overlap=overlap(reco, truth, options.rebinning, flow),
            grids=_grids(truth, flow),
            numbered=all(len(b.axes) == 1 and is_bin_numbers(b.axes[0]) for b in (reco, truth)),
            fake_bin=options.fake_method == "bin",
            nominal_fit=nominal_fit,
        )

    @property
    def subtracted(self) -> Counts:
        return self.data.counts

    @property
    def truth_shape(self) -> tuple[int, ...]:
        return tuple(grid.size for grid in self.grids)

    @property
    def truth_bins(self) -> int:
        return self.simulation.matrix.shape[1]

    @cached
    def data_factor(self) -> Array:
        """What the nominal data are multiplied by before they are unfolded."""
        return np.asarray(self.data.included * (1.0 if self.fake_bin else self.purity))

    @cached
    def purity(self) -> Array:
        return np.asarray(self.simulation.purity[0])

    def problem(self, data: Array | None = None, simulation: Simulation | None = None) -> Problem:
        """The problem for a batch of subtracted `data` and of simulations; nominal where None."""
        data = self.subtracted.values[None] if data is None else data
        simulation = self.simulation if simulation is None else simulation
        if not self.data.included.all():
            data = data * self.data.included
        fitted_weights = partial(self._fitted_weights, data, simulation)
        matrix, truth = simulation.matrix, simulation.truth.values
        if self.fake_bin:
            fakes = simulation.fakes * self.data.included
            matrix = matrix.with_column(fakes)
            truth = np.broadcast_to(truth, (len(fakes), self.truth_bins))
            truth = np.hstack([truth, matrix.truth_sums[:, -1:]])
        else:
            data = data * simulation.purity
        given = self.data.covariance is not None
        return Problem(
            data=data,
            sigma=(self.data.sigma * self.data_factor)[None],
            matrix=matrix,
            truth=truth,
            truth_shape=self.truth_shape,
            ordered=tuple(grid.ordered for grid in self.grids),
            overlap=self.overlap,
            fake_bin=self.fake_bin,
            cell_variances=self._cell_variances,
            covariance=self._problem_covariance,
            noise=None if given else self.data.noise.scaled(self.data_factor),
            subtraction_share=self.data.subtraction_share,
            excluded_efficiency=self._excluded_efficiency,
            fitted_weights=fitted_weights,
            fitted_slopes=lambda: self.fit.gain * self.fit.weights,
        )

    @cached
    def _cell_variances(self) -> Matrix:
        variances = self.simulation.variances
        if not self.fake_bin:
            return variances
        fakes = self.simulation.reco.variances
        if self.simulation.reco.kind == "counts":
            fakes = np.maximum(fakes - variances.reco_sums[0], 0.0)
        return variances.with_column(fakes[None])

    @cached
    def _problem_covariance(self) -> Array:
        return self.data.weighing(self.data_factor)

    @cached
    def _excluded_efficiency(self) -> Array | None:
        """Excluded bins in which no event was seen still belong to a total, as in TUnfold.

        Not so if more than the total's error is expected there: then the detector was off.
        """
        empty, original = self.data.excluded_empty, self.original
        scale = quotient(self.subtracted.values.sum(), self.simulation.reco.values.sum())
        expected = scale * original.reco.values[0, empty].sum()
        if not empty.any() or expected**2 > self.subtracted.variances.sum():
            return None
        efficiency = quotient(
            original.matrix.back(empty[None].astype(float)), original.truth.values
        )[0]
        return np.append(efficiency, 0.0) if self.fake_bin else efficiency

    @cached
    def fit_grids(self) -> tuple[Grid, ...]:
        """The truth's axes, or those that a single axis of bin numbers seems to be made of."""
        simulation = self.simulation
        found = unflattened(simulation.matrix, simulation.variances) if self.numbered else None
        return found or self.grids

    @cached
    def fit(self) -> Reweighting:
        """The weights on the simulation's truth that describe the data."""
        if self.nominal_fit is not None:
            return self.nominal_fit
        simulation, purity = self.simulation, self.purity
        observation = Observation(
            grids=self.fit_grids,
            matrix=simulation.matrix,
            truth=simulation.truth.values[0],
            data=self.subtracted.values * purity,
            noise=self.data.noise.scaled(purity),
            covariance=None if self.data.covariance is None else self.data.weighing(purity),
            simulation_variances=simulation.variances,
            fakes=np.clip(1 - purity, 0.0, 1.0),
            leftovers=self.data.leftovers * purity,
        )
        with one_blas_thread():
            return reweight(observation)

    def _fitted_weights(self, data: Array, simulation: Simulation) -> Array:
        far = self.nominal_fit is not None
        return self.fit.following(data * simulation.purity, simulation.matrix, far=far)

    def for_shifts(self, method: Method) -> "Measurement":
        """For data that differ from these by a shift of any size, and not by fluctuations."""
        return replace(self, nominal_fit=self.fit) if method.fits else self

    def solve(
        self, method: Method, data: Array | None = None, simulation: Simulation | None = None
    ) -> Array:
        """The unfolded spectra, of shape (batch, truth bins)."""
        return method.solve(self.problem(data, simulation)).values[:, : self.truth_bins]

    def data_slopes(self, method: Method, solution: Solution) -> Array | None:
        """(truth, reco): the result's derivative by the subtracted data, if the method has one.

        It is taken at the expectation, since a method that multiplies hardly moves an empty bin.
        """
        if solution.jacobian is not None and self.data.shortfall.contents.any():
            with one_blas_thread():
                solution = method.solve(self.problem(self.data.typical[None]), details=True)
        if solution.jacobian is None:
            return None
        return solution.jacobian[: self.truth_bins] * self.data_factor

    def refold(self, values: Array) -> Array:
        """Fold a batch of a method's solutions with the original response."""
        if values.shape[1] == self.truth_bins:
            return self.original.fold(values)
        # The fakes' own bin says how many of them there are.
        fakes = self.simulation.fakes
        matched = self.simulation.fold(values[:, :-1], fakes=False)
        return matched + fakes * quotient(values[:, -1:], fakes.sum())


def _grids(binning: Binning, flow: bool) -> tuple[Grid, ...]:
    """A flow bin, or one that reaches to infinity, is as wide as its neighbour."""
    grids = []
    for axis, window in zip(binning.axes, binning.window(flow), strict=True):
        widths = np.pad(np.diff(axis.edges), 1, constant_values=np.inf)
        (finite,) = np.nonzero(np.isfinite(widths))
        if len(finite):
            widths = widths[np.clip(np.arange(len(widths)), finite[0], finite[-1])]
            edges = np.append(0, widths.cumsum())
            edges += axis.edges[finite[0] - 1] - edges[finite[0]]
        else:
            edges = np.arange(len(widths) + 1.0)
        used = edges[window.start : window.stop + 1]
        grids.append(Grid(used, axis.traits.ordered, axis.traits.continuous))
    return tuple(grids)
