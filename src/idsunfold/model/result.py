"""The result of an unfolding."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, frozen
from idsunfold.core.covariance import correlation
from idsunfold.model import comparison, derived
from idsunfold.model.binning import Binning, Hist
from idsunfold.model.derived import Quantity
from idsunfold.model.histogram import Histogram
from idsunfold.model.methods.base import Method
from idsunfold.model.record import Inputs
from idsunfold.model.response import Response, response_from
from idsunfold.model.result_summary import summarize
from idsunfold.model.tables import Plottable, Summary
from idsunfold.model.uncertainty import SYSTEMATIC, Covariances, Uncertainty


class History(NamedTuple):
    """The course of an iteration. Entry 0 is the first step, and each later one an iteration."""

    #: The result after each step.
    values: Array
    #: The mean squared pull between the data and the improved simulation, before each step.
    chi2: Array
    #: The largest move of a bin in each step, in units of its error; 0 for the first.
    change: Array
    #: The factor that scales the improved simulation to the data.
    normalization: Array

    @property
    def iterations(self) -> int:
        """How many were run, which a stopping rule may make fewer than were allowed."""
        return len(self.values) - 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Plottable):
    """An unfolded spectrum with its uncertainties. Frozen; made by `unfold` and `read_result`.

    Spectra have the shape of the truth axes, with their flow bins if ``flow=True`` was used.
    Matrices index those bins in C order, as ``values.ravel()`` does.

    Attributes
    ----------
    values
        The unfolded spectrum.
    method
        The method with its settings.
    warnings
        What should be looked at before the numbers are used.
    refolding_chi2, refolding_bins
        The χ² between `refolded` and the background-subtracted data, and the number of bins in it.
    """

    values: Array
    method: Method
    warnings: tuple[str, ...]
    refolding_chi2: float
    refolding_bins: int

    # The rest is internal. The properties below give it in public form.
    binning: Binning
    uncertainties: Mapping[str, Uncertainty]
    #: The simulation's truth, scaled to the result and taken through the same steps.
    simulated: Array
    inputs: Inputs
    folded: Histogram
    by_products: Mapping[str, Histogram]
    notes: tuple[str, ...] = ()
    quantity: Quantity = field(default_factory=Quantity)

    def __post_init__(self) -> None:
        shape = self.binning.shape(self.inputs.options.flow)
        object.__setattr__(self, "values", frozen(self.values).reshape(shape))

    @property
    def hist(self) -> Hist:
        """The result on the truth axes, with its total variances."""
        return self.as_histogram().to_hist()

    @property
    def errors(self) -> Array:
        """The total standard deviation of each bin."""
        return frozen(np.sqrt(self._variances))

    @property
    def covariances(self) -> Mapping[str, Array]:
        """By source: "data", "response", "background/<name>" and "systematic/<name>"."""
        return Covariances(self.uncertainties)

    @property
    def shifts(self) -> Mapping[str, Array]:
        """For each systematic, its varied results minus this one: up then down, or each member."""
        return MappingProxyType(
            {
                source.removeprefix(SYSTEMATIC): frozen(u.array).reshape(-1, *self.values.shape)
                for source, u in self.uncertainties.items()
                if source.startswith(SYSTEMATIC)
            }
        )

    @cached_property
    def covariance(self) -> Array:
        """The sum of the covariances of all sources."""
        total = np.zeros((self.values.size, self.values.size))
        for uncertainty in self.uncertainties.values():
            total += uncertainty.covariance
        return frozen(total)

    @property
    def correlation(self) -> Array:
        """The total correlation matrix. A bin without an error is uncorrelated with the others."""
        return frozen(correlation(self.covariance))

    @property
    def refolded(self) -> Hist:
        """The result folded with the original response, efficiency and fakes included."""
        return self.folded.to_hist()

    @property
    def data(self) -> Hist:
        """The data as used: in the response's reco bins, before background subtraction."""
        return self.inputs.data.to_hist()

    @property
    def backgrounds(self) -> Mapping[str, Hist]:
        """The backgrounds as used."""
        return MappingProxyType({name: h.to_hist() for name, h in self.inputs.backgrounds.items()})

    @property
    def response(self) -> Response:
        """The response as used."""
        return response_from(self.inputs.migration)

    @property
    def toys(self) -> int:
        """The number of toys per source."""
        return self.inputs.options.toys

    @property
    def seed(self) -> int:
        """The seed of the toys."""
        return self.inputs.options.seed

    @property
    def diagnostics(self) -> Mapping[str, Hist]:
        """All by-products of the method, by name."""
        return MappingProxyType({name: h.to_hist() for name, h in self.by_products.items()})

    @property
    def history(self) -> History | None:
        """The course of the iteration, or None for a method that records none."""
        flow = self.inputs.options.flow
        parts = [self.by_products.get(f"history/{name}") for name in History._fields]
        series = [p.used(flow).values.reshape(p.binning.shape(flow)) for p in parts if p]
        return History(*series) if len(series) == len(parts) else None

    @property
    def normalization(self) -> float | None:
        """IDS: the factor that scales the improved simulation to the data, in the last step."""
        return None if self.history is None else float(self.history.normalization[-1])

    @property
    def background_fluctuations(self) -> Hist | None:
        """IDS: the events held in place as fluctuations, before the efficiency correction."""
        estimate = self.by_products.get("background_fluctuations")
        return None if estimate is None else estimate.to_hist()

    @property
    def improved_response(self) -> Response | None:
        """IDS: the response with its truth spectrum reweighted as in the last iteration."""
        weights = self.by_products.get("weights")
        if weights is None:
            return None
        used = weights.binning.positions(self.inputs.options.flow) >= 0
        return response_from(self.inputs.migration.reweighted(np.where(used, weights.values, 1.0)))

    def per_bin_width(self) -> "Result":
        """Divided by the bin widths, or by their product for several axes."""
        return derived.per_bin_width(self)

    def cross_section(self, luminosity: float, *, unit: str = "pb") -> "Result":
        """Divided by the integrated `luminosity`, which is given in inverse `unit`."""
        factor = 1 / derived.positive("luminosity", luminosity)
        quantity = replace(self.quantity, name="σ", unit=unit)
        return derived.scaled(self, factor, quantity, f"divided by {luminosity:g} /{unit}")

    def scaled(self, factor: float) -> "Result":
        """Multiplied by an exact factor, such as one over a branching fraction."""
        factor = derived.positive("factor", factor)
        return derived.scaled(self, factor, self.quantity, f"scaled by {factor:g}")

    def normalized(self) -> "Result":
        """Scaled to unit area. Whatever changes only the total drops out of the errors."""
        return derived.normalized(self)

    def rebin(self, edges: object) -> "Result":
        """In wider or fewer bins. For several axes, one list of edges each, or None to keep it."""
        return derived.rebin(self, edges)

    def project(self, *axes: int | str) -> "Result":
        """Summed over all axes but these, given by name or number."""
        return derived.project(self, axes)

    def chi2(self, prediction: object, *, covariance: object = None) -> comparison.Chi2:
        """The `chi2`, `ndf` and `p_value` against a prediction, with the full covariance.

        The prediction is a histogram or an array in the units of this result. Its own errors count
        only if they are given as `covariance`. A singular covariance lowers `ndf`, and the noise of
        a covariance from toys is corrected for.
        """
        return comparison.chi2(self, prediction, covariance)

    def as_histogram(self) -> Histogram:
        flow = self.inputs.options.flow
        histogram = Histogram.of_bins(self.binning, self.values, self._variances, flow=flow)
        return replace(
            histogram,
            title=f"Unfolded: {self.quantity.label()}" if self.quantity.steps else "Unfolded",
        )

    @property
    def _variances(self) -> Array:
        parts = (u.variances.reshape(self.values.shape) for u in self.uncertainties.values())
        return sum(parts, np.zeros(self.values.shape))

    def _summary(self) -> Summary:
        return summarize(self)
