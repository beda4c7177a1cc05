"""The members of a result that tell of the unfolding which made it."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Hist
from idsunfold.histograms.histogram import Histogram
from idsunfold.methods.base import Method
from idsunfold.response.response import Response, response_from
from idsunfold.results.record.composition import Composition
from idsunfold.results.record.provenance import History, Provenance


class UnfoldingMembers:
    """In a result that is made of others, each is None or empty if it can be, and else refused."""

    _provenance: Provenance | Composition

    @property
    def method(self) -> Method:
        """The method with its settings."""
        return self._unfolding("method").method

    @property
    def refolding_chi2(self) -> float:
        """The χ² between `refolded` and the background-subtracted data."""
        return self._unfolding("refolding_chi2").refolding_chi2

    @property
    def refolding_bins(self) -> int:
        """The number of bins in `refolding_chi2`."""
        return self._unfolding("refolding_bins").refolding_bins

    @property
    def refolded(self) -> Hist:
        """The result folded with the original response, efficiency and fakes included."""
        return self._unfolding("refolded").folded.to_hist()

    @property
    def data(self) -> Hist:
        """The data as used: in the response's reco bins, before background subtraction."""
        return self._unfolding("data").inputs.data.to_hist()

    @property
    def backgrounds(self) -> Mapping[str, Hist]:
        """The backgrounds as used."""
        return MappingProxyType(
            {
                name: h.to_hist()
                for name, h in self._unfolding("backgrounds").inputs.backgrounds.items()
            }
        )

    @property
    def response(self) -> Response:
        """The response as used."""
        return response_from(self._unfolding("response").inputs.migration)

    @property
    def toys(self) -> int:
        """The number of toys per source."""
        return self._unfolding("toys").inputs.options.toys

    @property
    def seed(self) -> int:
        """The seed of the toys."""
        return self._unfolding("seed").inputs.options.seed

    @property
    def diagnostics(self) -> Mapping[str, Hist]:
        """All by-products of the method, by name."""
        return MappingProxyType({name: h.to_hist() for name, h in self._by_products.items()})

    @property
    def history(self) -> History | None:
        """The course of the iteration, or None for a method that records none."""
        return self._provenance.history if isinstance(self._provenance, Provenance) else None

    @property
    def normalization(self) -> float | None:
        """IDS: the factor that scales the improved simulation to the data, in the last step."""
        return None if self.history is None else float(self.history.normalization[-1])

    @property
    def background_fluctuations(self) -> Hist | None:
        """IDS: the events held in place as fluctuations, before the efficiency correction."""
        estimate = self._by_products.get("background_fluctuations")
        return None if estimate is None else estimate.to_hist()

    @property
    def improved_response(self) -> Response | None:
        """IDS and the fit: the response with its truth spectrum reweighted as it was in the end."""
        weights = self._by_products.get("weights")
        if weights is None:
            return None
        inputs = self._unfolding("improved_response").inputs
        used = weights.binning.positions(inputs.options.flow) >= 0
        padded = np.where(used, weights.values, 1.0)
        return response_from(inputs.migration.reweighted(padded, flow=inputs.options.flow))

    @property
    def _by_products(self) -> Mapping[str, Histogram]:
        return self._provenance.by_products if isinstance(self._provenance, Provenance) else {}

    def _unfolding(self, wanted: str) -> Provenance:
        if isinstance(self._provenance, Composition):
            raise UnfoldingError(
                f"This result is computed from others, so it has no {wanted} of its own. Each of "
                "its `unfoldings` has."
            )
        return self._provenance
