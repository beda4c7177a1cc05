"""A theory curve with its band."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from idsunfold.core.arrays import Array, Mask, frozen
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning, Hist
from idsunfold.histograms.histogram import Histogram
from idsunfold.results.algebra.arithmetic import check_same_bins, is_histogram
from idsunfold.results.given_values import (
    finite_numbers,
    fits,
    given_values,
    histogram_of,
    is_array,
    without_flow,
)
from idsunfold.results.labels.quantity import FRACTION, common
from idsunfold.results.spectrum import Gaps, Spectrum
from idsunfold.results.steps.derived import contents_factor, with_area_of
from idsunfold.results.uncertainty import SYSTEMATIC, Kind, Uncertainty
from idsunfold.results.variation_set import kind_and_members

#: The source for a prediction's own statistical errors.
STATISTICS = "statistics"
#: By this much a normalized curve from a table of three digits can miss its area.
AREA_ROUNDING = 2e-3


class Prediction:
    """A theory curve with its uncertainty, taken wherever a histogram is taken as a prediction.

    Parameters
    ----------
    nominal
        A histogram or an array, in the units of the result that it is compared with. A histogram
        may have finer bins, if its contents add up. Flow bins that it lacks, or leaves
        all empty, take no part in a χ².
    systematics
        By name: a varied curve, an ``(up, down)`` pair, a `VariationSet` of curves, or a number
        for a relative error on the normalization. They are independent of the result's.
    statistical
        Count the variances of the histogram `nominal` too, as independent from bin to bin.

    Examples
    --------
    >>> import idsunfold as ids
    >>> scale = ids.VariationSet([[11, 22], [9, 21], [10.5, 17]], combine="envelope")
    >>> ids.Prediction([10, 20], systematics={"scale": scale}).band
    (array([ 9., 17.]), array([11., 22.]))
    """

    def __init__(
        self,
        nominal: object,
        *,
        systematics: Mapping[str, object] | None = None,
        statistical: bool = False,
    ) -> None:
        self._nominal, self._statistical = _curve(nominal, "the prediction"), bool(statistical)
        if statistical and not isinstance(self._nominal, Histogram):
            raise UnfoldingError("An array has no statistical errors. Give nominal as a histogram.")
        systematics = {} if systematics is None else systematics
        if not isinstance(systematics, Mapping) or not all(
            isinstance(name, str) and name for name in systematics
        ):
            raise UnfoldingError('systematics must map names to curves, as in {"scale": ...}.')
        self._systematics = {name: self._members(name, s) for name, s in systematics.items()}
        #: Whether it comes from a result, and so knows its units and what it is derived from.
        self._is_kept = False
        self._spectrum = self._like(_blank(self._nominal), "the prediction")

    @property
    def values(self) -> Array:
        """The nominal curve."""
        return self._spectrum.values

    @property
    def errors(self) -> Array:
        """The standard deviation of each bin."""
        return frozen(np.sqrt(self._spectrum.variances))

    @property
    def band(self) -> tuple[Array, Array]:
        """The lower and the upper edge. Pairs and envelopes make it asymmetric."""
        down, up = self._spectrum.band
        return self.values - down, self.values + up

    @property
    def covariance(self) -> Array:
        """Of all its sources together."""
        return self._spectrum.covariance

    @property
    def hist(self) -> Hist:
        """The nominal curve with its total variances."""
        return replace(self._spectrum.as_histogram(), title="").to_hist()

    def __repr__(self) -> str:
        sources = ", ".join(s.removeprefix(SYSTEMATIC) for s in self._spectrum.uncertainties)
        return f"<Prediction in {self.values.size} bins, with {sources or 'no uncertainty'}>"

    def _members(self, name: str, systematic: object) -> tuple[Kind, Sequence[Histogram | Array]]:
        what = f"the prediction's systematic {name!r}"
        if isinstance(systematic, Real):
            if isinstance(systematic, bool) or not 0 <= float(systematic) <= 1:
                raise UnfoldingError(
                    f"As a number, {what} must be a fraction from 0 to 1, such as 0.02 for 2%, not "
                    f"{systematic!r}."
                )
            nominal, factors = self._nominal, (1 + float(systematic), 1 - float(systematic))
            if isinstance(nominal, Histogram):
                return "up/down", [nominal.scaled(factor) for factor in factors]
            return "up/down", [nominal * factor for factor in factors]
        if is_array(systematic) and not isinstance(systematic, np.ndarray):
            if all(isinstance(entry, Real) for entry in systematic):  # type: ignore[attr-defined]
                # A curve of two bins is no pair.
                systematic = np.array(systematic)
        elif _is_values_and_edges(systematic):
            systematic = histogram_of(systematic, what)
        kind, members = kind_and_members(systematic)
        return kind, [self._as_nominal(_curve(member, what), what) for member in members]

    def _as_nominal(self, curve: Histogram | Array, what: str) -> Histogram | Array:
        """An array beside a histogram is in that histogram's bins, and the other way round."""
        nominal = self._nominal
        if not isinstance(nominal, Histogram):
            if not isinstance(curve, Histogram):
                return curve
            flow = curve.binning.size() != nominal.size
            return curve.used(flow).values
        if isinstance(curve, Histogram):
            return curve
        if fits(curve, nominal.binning, True):
            return Histogram.of_bins(nominal.binning, curve, flow=True)
        return without_flow(nominal.binning, given_values(_blank(nominal), curve, what).values)

    def _like(self, result: Spectrum, what: str) -> Spectrum:
        if self._is_kept:
            check_same_bins([result, self._spectrum])
            common(result.quantity, self._spectrum.quantity, "compare")
            return self._spectrum
        values, variances, missing = given_values(result, self._nominal, what)
        uncertainties, varied = {}, {}
        for name, (_, members) in self._systematics.items():
            role = f"the systematic {name!r} of {what}"
            varied[name] = [given_values(result, member, role) for member in members]
            # Without its band, a bin cannot be judged either.
            missing = missing | np.any([each.missing for each in varied[name]], axis=0)
        if self._statistical:
            uncertainties[STATISTICS] = Uncertainty("exact", np.diag(variances * ~missing))
        for name, (kind, _) in self._systematics.items():
            shifts = np.array([each.values for each in varied[name]]) - values
            uncertainties[SYSTEMATIC + name] = Uncertainty(kind, shifts * ~missing)
        return _as_spectrum(result, values * ~missing, uncertainties, missing)


def prediction_from(spectrum: Spectrum) -> Prediction:
    """The public form of a prediction that a result keeps."""
    prediction = Prediction(spectrum.values)
    prediction._spectrum, prediction._is_kept = spectrum, True
    return prediction


def predicted_spectrum(
    spectrum: Spectrum, prediction: object, what: str = "the prediction"
) -> Spectrum:
    """A histogram, an array or a `Prediction` in the result's bins, with its uncertainties."""
    if isinstance(prediction, Prediction):
        return prediction._like(spectrum, what)
    values, _, missing = given_values(spectrum, prediction, what)
    return _as_spectrum(spectrum, values, {}, missing)


def with_predictions(spectrum: Spectrum, predictions: object) -> Spectrum:
    if not isinstance(predictions, Mapping) or not all(
        isinstance(name, str) and name for name in predictions
    ):
        raise UnfoldingError('predictions must map names to predictions, as in {"NLO": ...}.')
    new = {
        name: predicted_spectrum(spectrum, prediction, f"the prediction {name!r}")
        for name, prediction in predictions.items()
    }
    return replace(spectrum, predictions={**spectrum.predictions, **new})


def _curve(curve: object, what: str) -> Histogram | Array:
    if not is_array(curve):
        return histogram_of(curve, what)
    values = finite_numbers(curve, what)
    if not (values.ndim and values.size):
        raise UnfoldingError(f"There are no bins in {what}. Give one number for each.")
    return values


def _is_values_and_edges(source: object) -> bool:
    """Whether it is the tuple of `numpy.histogram`, and not a pair of curves."""
    return isinstance(source, tuple) and is_histogram(source) and not any(map(is_histogram, source))


def _blank(curve: Histogram | Array) -> Spectrum:
    """A spectrum of zeros in the curve's own bins."""
    if isinstance(curve, Histogram):
        binning = curve.binning
    else:
        binning = Binning.numbered(**{f"x{n}": size for n, size in enumerate(curve.shape, 1)})
    zeros = np.zeros(binning.size())
    return Spectrum(values=zeros, binning=binning, flow=False, uncertainties={}, simulated=zeros)


def _as_spectrum(
    result: Spectrum, values: Array, uncertainties: Mapping[str, Uncertainty], missing: Mask
) -> Spectrum:
    prediction = Spectrum(
        values=values,
        binning=result.binning,
        flow=result.flow,
        uncertainties=uncertainties,
        simulated=values,
        quantity=result.quantity,
        formula=result.formula,
        gaps=Gaps(missing, np.zeros((0, len(values)))) if missing.any() else None,
    )
    if missing.any() and _has_the_whole_area(values, result):
        # It was normalized without the flow bins, and the result with them.
        return with_area_of(result, prediction)
    return prediction


def _has_the_whole_area(values: Array, result: Spectrum) -> bool:
    """Whether the result is normalized, to 1 or to 100%, and the values add up to the same."""
    if result.quantity.name != FRACTION or not result.quantity.adds_up:
        return False
    widths = contents_factor(result, result.binning)
    area = result.values.ravel() @ widths
    # Cutting a shape, or scaling it bin by bin, leaves an area that the data can change.
    data = result.uncertainties.get("data")
    is_fixed = data is None or widths @ data.covariance @ widths < (1e-7 * area) ** 2
    return bool(is_fixed and abs(values @ widths - area) < AREA_ROUNDING * area)


def predicted(spectrum: Spectrum, prediction: object, what: str = "the prediction") -> Array:
    """As flat values in the result's bins. Flow bins that it lacks are the result's own."""
    return filled_in(predicted_spectrum(spectrum, prediction, what), spectrum)


def filled_in(prediction: Spectrum, result: Spectrum) -> Array:
    return np.where(prediction.missing, result.values.ravel(), prediction.values.ravel())
