"""The result of an unfolding, or of a computation with such results."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from operator import add, mul, sub, truediv
from types import MappingProxyType
from typing import TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from idsunfold.arguments import brief, positive
from idsunfold.core.arrays import Array, frozen
from idsunfold.core.covariance import correlation
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Hist
from idsunfold.remarks import Remark, announce, ignoring, warnings_in
from idsunfold.results.algebra.arithmetic import calculated, exact_numbers, is_histogram
from idsunfold.results.comparison import goodness_of_fit
from idsunfold.results.comparison.goodness_of_fit import Chi2
from idsunfold.results.comparison.prediction import (
    Prediction,
    predicted_spectrum,
    prediction_from,
    with_predictions,
)
from idsunfold.results.labels.naming import QuantityName
from idsunfold.results.labels.quantity import MOMENT
from idsunfold.results.record.composition import (
    Composition,
    composed,
    current_remarks,
    origins_by_symbol,
    unseen_correlations,
)
from idsunfold.results.record.provenance import Provenance
from idsunfold.results.smearing import Smearing
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps import derived, grouping, moments, smoothing
from idsunfold.results.summary import all_notes, summarize
from idsunfold.results.uncertainty import SYSTEMATIC, Covariances
from idsunfold.results.unfolding_members import UnfoldingMembers
from idsunfold.text.tables import Plottable, Summary

#: It takes two unfoldings for each bin.
MAX_SMEARING_BINS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Result(UnfoldingMembers, Plottable):
    """An unfolded spectrum with its uncertainties. Frozen; made by `unfold` and `read_result`.

    Spectra have the shape of the truth axes, with their flow bins if ``flow=True`` was used.
    Matrices index those bins in C order, as ``values.ravel()`` does.

    ``+``, ``-``, ``*`` and ``/`` work bin by bin, with another result, or with a number, an array
    or a histogram that is taken as exact. What they give has no method, inputs or smearing of its
    own: those are in its `unfoldings`.
    """

    _spectrum: Spectrum
    _provenance: Provenance | Composition

    # Makes NumPy leave ``array * result`` to this class.
    __array_ufunc__ = None

    @property
    def values(self) -> Array:
        """The unfolded spectrum."""
        return self._spectrum.values

    @property
    def quantity(self) -> QuantityName:
        """What the values are, such as dσ/dpT [fb/GeV], with its `name` and `unit`."""
        return self._spectrum.quantity_name

    @property
    def warnings(self) -> tuple[str, ...]:
        """What should be looked at before the numbers are used."""
        return warnings_in(remarks_of(self))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided on the way, such as settings, and what cannot make a number wrong."""
        return all_notes(self._spectrum, self._provenance)

    @property
    def hist(self) -> Hist:
        """The result on the truth axes, with its total variances."""
        return self._spectrum.as_histogram(first_word(self)).to_hist()

    @property
    def errors(self) -> Array:
        """The total standard deviation of each bin."""
        return frozen(np.sqrt(self._spectrum.variances))

    @property
    def covariances(self) -> Mapping[str, Array]:
        """By source: "data", "response", "background/<name>" and "systematic/<name or group>"."""
        return Covariances(grouping.grouped_sources(self._spectrum))

    @property
    def shifts(self) -> Mapping[str, Array]:
        """For each systematic, its varied results minus this one: up then down, or each member."""
        return MappingProxyType(
            {
                source.removeprefix(SYSTEMATIC): frozen(u.shifts).reshape(-1, *self.values.shape)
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
    def unfoldings(self) -> Mapping[str, "Result"]:
        """What this follows from, as it was unfolded: by its name, or by a letter."""
        record = self._provenance
        return MappingProxyType(
            {
                symbol: Result(
                    origin,
                    record
                    if isinstance(record, Provenance)
                    else record.unfoldings[origin.identity],
                )
                for symbol, origin in origins_by_symbol(self._spectrum).items()
            }
        )

    @property
    def consistency(self) -> Chi2 | None:
        """For what `combine` gave: the `chi2`, `ndf` and `p_value` between its measurements."""
        return self._provenance.consistency if isinstance(self._provenance, Composition) else None

    @property
    def weights(self) -> Mapping[str, Array] | None:
        """For what `combine` gave: each measurement's weight in each bin, by its name or letter.

        If that measurement alone were 1% higher, the bin would rise by this many percent. The
        weights of a bin add up to 1.
        """
        shape, weights = self.values.shape, self._spectrum.weights
        return MappingProxyType({n: frozen(w).reshape(shape) for n, w in weights.items()}) or None

    @property
    def predictions(self) -> Mapping[str, Prediction]:
        """Those of `with_predictions`, in this result's bins and units."""
        kept = self._spectrum.predictions
        return MappingProxyType({name: prediction_from(p) for name, p in kept.items()})

    def per_bin_width(self) -> "Result":
        """Divided by the bin widths, or by their product for several axes.

        A bin that reaches to infinity counts as wide as its neighbour.
        """
        return self._derived(derived.per_bin_width)

    def cross_section(self, luminosity: float, *, unit: str = "pb") -> "Result":
        """Divided by the integrated `luminosity`, which is given in inverse `unit`.

        ``"fb"``, ``"fb-1"`` and ``"/fb"`` all mean a luminosity in fb⁻¹ and a result in fb.
        """
        luminosity = positive("luminosity", luminosity)
        return self._derived(lambda each: derived.cross_section(each, luminosity, unit))

    def scaled(self, factor: ArrayLike) -> "Result":
        """Multiplied by an exact factor, such as one over a branching fraction, or one per bin."""
        if not (isinstance(factor, np.ndarray | list | tuple) or is_histogram(factor)):
            number = positive("factor", factor)
            return self._derived(lambda each: derived.scaled(each, number, f"scaled by {number:g}"))
        factors = exact_numbers(factor, self._spectrum)
        if np.min(factors) < 0:
            raise UnfoldingError("A factor is negative. If that is meant, write result * factors.")
        return self._derived(lambda each: derived.scaled(each, factors, "scaled bin by bin"))

    def normalized(self) -> "Result":
        """Scaled to unit area. Whatever changes only the total drops out of the errors."""
        return Result(derived.normalized_with_predictions(self._spectrum), self._provenance)

    def rebin(self, edges: object) -> "Result":
        """In wider or fewer bins. For several axes, one list of edges each, or None to keep it.

        A histogram stands for its axes.
        A ratio becomes that of its rebinned numerator and denominator, here and in `project`.
        """
        return self._derived(lambda each: derived.rebin(each, edges))

    def project(self, *axes: int | str) -> "Result":
        """Summed over all axes but these, given by name or number."""
        return self._derived(lambda each: derived.project(each, axes))

    def mean(self, axis: int | str | None = None, *, centers: ArrayLike | None = None) -> "Result":
        """The mean of an axis's variable: the first `moment`."""
        return self.moment(1, axis, centers=centers)

    def moment(
        self,
        order: int,
        axis: int | str | None = None,
        *,
        central: bool = False,
        centers: ArrayLike | None = None,
    ) -> "Result":
        """The mean of xⁿ along an axis, or with `central` that of (x − ⟨x⟩)ⁿ.

        It is a result in the bins of the other axes, or in one bin if there are none. Each bin
        counts at its middle, or at its entry of `centers`. Flow bins of the axis are left out.
        """
        return self._derived(lambda each: moments.moment(each, order, axis, central, centers))

    def grouped(self, groups: Mapping[str, str | Sequence[str]]) -> "Result":
        """With systematics shown as one in `covariances`, tables and figures.

        ``{"JES": "jes_*"}`` takes names, or patterns with ``*`` and ``?``. Each part keeps its
        `shifts`, and is still correlated with other results by its own name.
        """
        return Result(grouping.grouped(self._spectrum, groups), self._provenance)

    def smoothed(self, systematics: str | Sequence[str], *, width: float = 1.5) -> "Result":
        """With the relative shifts of these systematics smoothed, which `notes` records.

        They are given by names or patterns. `width` is that of a Gaussian kernel, in bins. Real
        structure that is narrower is lost with the noise.
        """
        return Result(smoothing.smoothed(self._spectrum, systematics, width), self._provenance)

    def with_predictions(self, predictions: Mapping[str, object]) -> "Result":
        """With these `Prediction` objects, histograms or arrays, in this result's units.

        They follow every later step, are written with the result, and are printed with their χ².
        """
        return Result(with_predictions(self._spectrum, predictions), self._provenance)

    def named(self, name: str | None = None, *, quantity: str | None = None) -> "Result":
        """With a `name` to stand for it in formulas, or with your own name for its `quantity`."""
        spectrum = self._spectrum
        for text in (name, quantity):
            if not isinstance(text, str | None):
                raise UnfoldingError(f"A name must be a text, not {brief(text)}.")
        if name is not None:
            spectrum = replace(spectrum, name=name)
        if quantity is not None:
            spectrum = replace(spectrum, quantity=replace(spectrum.quantity, title=quantity))
        return Result(spectrum, self._provenance)

    def __add__(self, other: "Result | ArrayLike") -> "Result":
        return _calculated("+", self, other)

    def __radd__(self, other: ArrayLike) -> "Result":
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else _calculated("+", other, self)

    def __sub__(self, other: "Result | ArrayLike") -> "Result":
        return _calculated("-", self, other)

    def __rsub__(self, other: ArrayLike) -> "Result":
        return _calculated("-", other, self)

    def __mul__(self, other: "Result | ArrayLike") -> "Result":
        return self.scaled(other) if _is_factor(other) else _calculated("*", self, other)

    def __rmul__(self, other: ArrayLike) -> "Result":
        return self.scaled(other) if _is_factor(other) else _calculated("*", other, self)

    def __truediv__(self, other: "Result | ArrayLike") -> "Result":
        return self.scaled(1 / other) if _is_factor(other) else _calculated("/", self, other)

    def __rtruediv__(self, other: ArrayLike) -> "Result":
        return _calculated("/", other, self)

    def __neg__(self) -> "Result":
        return _calculated("*", -1, self)

    @property
    def smearing(self) -> Array:
        """The additional smearing matrix: the derivative of this result by the true spectrum.

        Row i and column j say how much of true bin j lands in the result's bin i. Without
        regularization it is the unit matrix. For a linear method, ``smearing @ prediction`` is
        what to compare with the result.
        """
        return frozen(self._smearing.matrix)

    def chi2(self, prediction: object, *, covariance: object = None, smeared: bool = False) -> Chi2:
        """The `chi2`, `ndf` and `p_value` against a prediction, with the full covariance.

        The prediction is a histogram, an array or a `Prediction` in the units of this result, or
        the name of one of its `predictions`. Its own errors count only if they are those of a
        `Prediction` or are given as `covariance`. A singular covariance lowers `ndf`, and the noise
        of a covariance from toys is corrected for. Flow bins that the prediction or `covariance`
        lacks take no part. `covariance` is an array, or a histogram with the result's axes twice.

        With `smeared`, the prediction is folded and unfolded as the data were. It then has the
        same bias, so the method's own uncertainty is left out.
        """
        if isinstance(prediction, str):
            if prediction not in self._spectrum.predictions:
                raise UnfoldingError(
                    f"The result has no prediction {prediction!r}. It has: "
                    f"{', '.join(self._spectrum.predictions) or 'none'}."
                )
            prediction = self.predictions[prediction]
        smearing = self._smearing if smeared else None
        expected = predicted_spectrum(self._spectrum, prediction)
        return goodness_of_fit.chi2(self._spectrum, expected, covariance, smearing)

    @property
    def _smearing(self) -> Smearing:
        replay, derivation = self._unfolding("smearing matrix").replay, self._spectrum.derivation
        if self._spectrum.quantity.name == MOMENT:
            raise UnfoldingError("A moment has no smearing matrix. Use that of the spectrum.")
        if derivation is None:
            raise UnfoldingError(
                "This result has no smearing matrix: its file does not say how it follows from the "
                "unfolded spectrum. Unfold it again."
            )
        return Smearing(replay, derivation, self.values.ravel())

    def _derived(self, step: Callable[[Spectrum], Spectrum]) -> "Result":
        spectrum = derived.with_predictions_too(self._spectrum, step)
        known = {remark.finding for remark in self._spectrum.remarks}
        announce(remark for remark in spectrum.remarks if remark.finding not in known)
        return Result(spectrum, self._provenance)

    def _summary(self) -> Summary:
        return summarize(self._spectrum, self._provenance)


def _is_factor(operand: object) -> TypeGuard[float]:
    """Whether multiplying by it is a step of `scaled`, which leaves one unfolding what it is."""
    if isinstance(operand, np.ndarray):
        return operand.dtype.kind in "iuf" and bool((operand > 0).all())
    return isinstance(operand, Real) and float(operand) > 0


def _calculated(operator: str, left: object, right: object) -> Result:
    results = [operand for operand in (left, right) if isinstance(operand, Result)]
    if is_histogram(right):
        # It then does all that an array of its contents does.
        by_operator = {"+": add, "-": sub, "*": mul, "/": truediv}
        return cast(Result, by_operator[operator](left, exact_numbers(right, results[0]._spectrum)))
    first, second = (
        each._spectrum if isinstance(each, Result) else exact_numbers(each, results[0]._spectrum)
        for each in (left, right)
    )
    if operator == "/" and not isinstance(second, Spectrum) and not np.all(second):
        raise UnfoldingError("A result cannot be divided by 0.")
    return computed_from(results, calculated(operator, first, second))


def computed_from(
    operands: Sequence[Result], spectrum: Spectrum, consistency: Chi2 | None = None
) -> Result:
    """The result for a spectrum that was computed from others. Raises the warnings that are new."""
    record = composed(spectrum, [(each._spectrum, each._provenance) for each in operands])
    unseen = tuple(unseen_correlations(spectrum, record))
    known = {remark for each in operands for remark in remarks_of(each)}
    announce(remark for remark in (*unseen, *spectrum.remarks) if remark not in known)
    record = replace(record, remarks=record.remarks + unseen, consistency=consistency)
    return Result(spectrum, record)


def spectrum_of(result: Result) -> Spectrum:
    """The internal form of a result's numbers."""
    return result._spectrum


def remarks_of(result: Result) -> tuple[Remark, ...]:
    """Its warnings and notes, with their codes."""
    return current_remarks(result._spectrum, result._provenance)


def with_remarks(
    result: Result, more: Iterable[Remark] = (), *, ignore: Collection[str] = ()
) -> Result:
    """With `more` of them, and with the warnings that have a code of `ignore` made notes."""
    spectrum, record = result._spectrum, result._provenance
    return Result(
        replace(spectrum, remarks=ignoring(ignore, spectrum.remarks)),
        replace(record, remarks=ignoring(ignore, dict.fromkeys([*record.remarks, *more]))),
    )


def without_predictions(result: Result, names: Collection[str]) -> Result:
    kept = {name: own for name, own in result._spectrum.predictions.items() if name not in names}
    return Result(replace(result._spectrum, predictions=kept), result._provenance)


def is_composite(result: Result) -> bool:
    """Whether it is computed from other results, and so has `unfoldings` but no provenance."""
    return isinstance(result._provenance, Composition)


def provenance_of(result: Result) -> Provenance:
    """The internal record of a result's unfolding. Refused if it `is_composite`."""
    return result._unfolding("unfolding")


def record_of(result: Result) -> Provenance | Composition:
    """What `summary.facts` and `summary.summarize` take, for any result."""
    return result._provenance


def first_word(result: Result) -> str:
    """What its title starts with."""
    return "Expected" if result._provenance.is_expected else "Unfolded"


def has_smearing(result: Result) -> bool:
    """Whether files get the smearing matrix. A result computes a larger one only when asked."""
    derivation = result._spectrum.derivation
    return derivation is not None and len(derivation.targets) <= MAX_SMEARING_BINS
