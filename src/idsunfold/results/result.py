"""The result of an unfolding."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from idsunfold.arguments import positive
from idsunfold.core.arrays import Array, frozen
from idsunfold.core.covariance import correlation
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Hist
from idsunfold.methods.base import Method
from idsunfold.response.response import Response, response_from
from idsunfold.results import derived, goodness_of_fit
from idsunfold.results.provenance import History, Provenance
from idsunfold.results.smearing import Smearing
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.summary import summarize
from idsunfold.results.uncertainty import SYSTEMATIC, Covariances
from idsunfold.text.tables import Plottable, Summary

#: It takes two unfoldings for each bin.
MAX_SMEARING_BINS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Result(Plottable):
    """An unfolded spectrum with its uncertainties. Frozen; made by `unfold` and `read_result`.

    Spectra have the shape of the truth axes, with their flow bins if ``flow=True`` was used.
    Matrices index those bins in C order, as ``values.ravel()`` does.
    """

    _spectrum: Spectrum
    _provenance: Provenance

    @property
    def values(self) -> Array:
        """The unfolded spectrum."""
        return self._spectrum.values

    @property
    def method(self) -> Method:
        """The method with its settings."""
        return self._provenance.method

    @property
    def warnings(self) -> tuple[str, ...]:
        """What should be looked at before the numbers are used."""
        return self._provenance.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided on the way, such as settings that the data chose."""
        return self._provenance.notes

    @property
    def refolding_chi2(self) -> float:
        """The χ² between `refolded` and the background-subtracted data."""
        return self._provenance.refolding_chi2

    @property
    def refolding_bins(self) -> int:
        """The number of bins in `refolding_chi2`."""
        return self._provenance.refolding_bins

    @property
    def hist(self) -> Hist:
        """The result on the truth axes, with its total variances."""
        return self._spectrum.as_histogram().to_hist()

    @property
    def errors(self) -> Array:
        """The total standard deviation of each bin."""
        return frozen(np.sqrt(self._spectrum.variances))

    @property
    def covariances(self) -> Mapping[str, Array]:
        """By source: "data", "response", "background/<name>" and "systematic/<name>"."""
        return Covariances(self._spectrum.uncertainties)

    @property
    def shifts(self) -> Mapping[str, Array]:
        """For each systematic, its varied results minus this one: up then down, or each member."""
        return MappingProxyType(
            {
                source.removeprefix(SYSTEMATIC): frozen(u.array).reshape(-1, *self.values.shape)
                for source, u in self._spectrum.uncertainties.items()
                if source.startswith(SYSTEMATIC)
            }
        )

    @property
    def covariance(self) -> Array:
        """The sum of the covariances of all sources."""
        return self._spectrum.covariance

    @property
    def correlation(self) -> Array:
        """The total correlation matrix. A bin without an error is uncorrelated with the others."""
        return frozen(correlation(self.covariance))

    @property
    def refolded(self) -> Hist:
        """The result folded with the original response, efficiency and fakes included."""
        return self._provenance.folded.to_hist()

    @property
    def data(self) -> Hist:
        """The data as used: in the response's reco bins, before background subtraction."""
        return self._provenance.inputs.data.to_hist()

    @property
    def backgrounds(self) -> Mapping[str, Hist]:
        """The backgrounds as used."""
        return MappingProxyType(
            {name: h.to_hist() for name, h in self._provenance.inputs.backgrounds.items()}
        )

    @property
    def response(self) -> Response:
        """The response as used."""
        return response_from(self._provenance.inputs.migration)

    @property
    def toys(self) -> int:
        """The number of toys per source."""
        return self._provenance.inputs.options.toys

    @property
    def seed(self) -> int:
        """The seed of the toys."""
        return self._provenance.inputs.options.seed

    @property
    def diagnostics(self) -> Mapping[str, Hist]:
        """All by-products of the method, by name."""
        return MappingProxyType(
            {name: h.to_hist() for name, h in self._provenance.by_products.items()}
        )

    @property
    def history(self) -> History | None:
        """The course of the iteration, or None for a method that records none."""
        return self._provenance.history

    @property
    def normalization(self) -> float | None:
        """IDS: the factor that scales the improved simulation to the data, in the last step."""
        return None if self.history is None else float(self.history.normalization[-1])

    @property
    def background_fluctuations(self) -> Hist | None:
        """IDS: the events held in place as fluctuations, before the efficiency correction."""
        estimate = self._provenance.by_products.get("background_fluctuations")
        return None if estimate is None else estimate.to_hist()

    @property
    def improved_response(self) -> Response | None:
        """IDS and the fit: the response with its truth spectrum reweighted as it was in the end."""
        weights = self._provenance.by_products.get("weights")
        if weights is None:
            return None
        inputs = self._provenance.inputs
        used = weights.binning.positions(inputs.options.flow) >= 0
        padded = np.where(used, weights.values, 1.0)
        return response_from(inputs.migration.reweighted(padded, flow=inputs.options.flow))

    def per_bin_width(self) -> "Result":
        """Divided by the bin widths, or by their product for several axes."""
        return self._derived(derived.per_bin_width(self._spectrum))

    def cross_section(self, luminosity: float, *, unit: str = "pb") -> "Result":
        """Divided by the integrated `luminosity`, which is given in inverse `unit`."""
        factor = 1 / positive("luminosity", luminosity)
        quantity = replace(self._spectrum.quantity, name="σ", unit=unit)
        return self._derived(
            derived.scaled(self._spectrum, factor, quantity, f"divided by {luminosity:g} /{unit}")
        )

    def scaled(self, factor: float) -> "Result":
        """Multiplied by an exact factor, such as one over a branching fraction."""
        factor = positive("factor", factor)
        return self._derived(
            derived.scaled(self._spectrum, factor, self._spectrum.quantity, f"scaled by {factor:g}")
        )

    def normalized(self) -> "Result":
        """Scaled to unit area. Whatever changes only the total drops out of the errors."""
        return self._derived(derived.normalized(self._spectrum))

    def rebin(self, edges: object) -> "Result":
        """In wider or fewer bins. For several axes, one list of edges each, or None to keep it."""
        return self._derived(derived.rebin(self._spectrum, edges))

    def project(self, *axes: int | str) -> "Result":
        """Summed over all axes but these, given by name or number."""
        return self._derived(derived.project(self._spectrum, axes))

    @property
    def smearing(self) -> Array:
        """The additional smearing matrix: the derivative of this result by the true spectrum.

        Row i and column j say how much of true bin j lands in the result's bin i. Without
        regularization it is the unit matrix. For a linear method, ``smearing @ prediction`` is
        what to compare with the result.
        """
        return frozen(self._smearing.matrix)

    def chi2(
        self, prediction: object, *, covariance: object = None, smeared: bool = False
    ) -> goodness_of_fit.Chi2:
        """The `chi2`, `ndf` and `p_value` against a prediction, with the full covariance.

        The prediction is a histogram or an array in the units of this result. Its own errors count
        only if they are given as `covariance`. A singular covariance lowers `ndf`, and the noise of
        a covariance from toys is corrected for.

        With `smeared`, the prediction is folded and unfolded as the data were. It then has the
        same bias, so the method's own uncertainty is left out.
        """
        smearing = self._smearing if smeared else None
        return goodness_of_fit.chi2(self._spectrum, prediction, covariance, smearing)

    @property
    def _smearing(self) -> Smearing:
        derivation = self._spectrum.derivation
        if derivation is None:
            raise UnfoldingError(
                "This result has no smearing matrix: its file does not say how it follows from the "
                "unfolded spectrum. Unfold it again."
            )
        return Smearing(self._provenance.replay, derivation, self.values.ravel())

    def _derived(self, spectrum: Spectrum) -> "Result":
        return Result(spectrum, self._provenance)

    def _summary(self) -> Summary:
        return summarize(self._spectrum, self._provenance)


def spectrum_of(result: Result) -> Spectrum:
    """The internal form of a result's numbers."""
    return result._spectrum


def provenance_of(result: Result) -> Provenance:
    """The internal record of a result's unfolding."""
    return result._provenance


def has_smearing(result: Result) -> bool:
    """Whether files get the smearing matrix. A result computes a larger one only when asked."""
    derivation = result._spectrum.derivation
    return derivation is not None and len(derivation.targets) <= MAX_SMEARING_BINS
