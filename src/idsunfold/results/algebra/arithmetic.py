"""Sums, differences, products and ratios of spectra, bin by bin."""

from collections.abc import Iterator, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np

from idsunfold.arguments import brief
from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark
from idsunfold.results.algebra.propagation import chained, diagonal, propagated
from idsunfold.results.bin_warnings import BinWarning, restated, united
from idsunfold.results.given_values import given_values, histogram_of, is_array
from idsunfold.results.labels import quantity as quantities
from idsunfold.results.labels.formula import NUMBER, WORDS, Formula
from idsunfold.results.labels.naming import axis_names
from idsunfold.results.labels.quantity import Quantity
from idsunfold.results.spectrum import Gaps, Operation, Spectrum

Operand: TypeAlias = Spectrum | float | Array

#: A denominator with a larger relative error gives the ratio tails that its error does not show.
MAX_DENOMINATOR_ERROR = 1 / 3


def calculated(operator: str, left: Operand, right: Operand) -> Spectrum:
    """At least one operand is a spectrum. An array is exact, and has one number per flat bin."""
    operands = (left, right)
    spectra = [operand for operand in operands if isinstance(operand, Spectrum)]
    check_same_bins(spectra)
    first, quantity = spectra[0], _quantity(operator, left, right)
    a, b = (np.broadcast_to(_flat(operand), first.values.size) for operand in operands)
    known = ~np.any([each.gaps.missing for each in spectra if each.gaps], axis=0)
    values = _applied(operator, a, b) * known
    slopes = [slope * known for slope in _slopes(operator, a, b)]
    varying = [n for n, operand in enumerate(operands) if isinstance(operand, Spectrum)]
    dependences = chained(spectra, (diagonal(slopes[n]) for n in varying))

    def shift(shifts: list[Array]) -> Array:
        moves = dict(zip(varying, shifts, strict=True))
        da, db = (moves.get(n, np.zeros_like(shifts[0])) for n in (0, 1))
        linear = slopes[0] * da + slopes[1] * db
        if operator == "*":
            return np.asarray(linear + da * db)
        if operator == "/":
            # The ratio of the varied spectra, unless the denominator has gone through zero.
            growth = _applied("/", b + db, b)
            return np.asarray(linear / np.where(growth > 0, growth, 1.0))
        return np.asarray(linear)

    simulated = (o.simulated if isinstance(o, Spectrum) else _flat(o) for o in operands)
    bare = (replace(o, predictions={}) if isinstance(o, Spectrum) else o for o in operands)
    remarks = [remark for spectrum in spectra for remark in spectrum.remarks]
    inherited = [warning for spectrum in spectra for warning in spectrum.bin_warnings]
    warnings = united([*inherited, *(_denominator_warnings(right) if operator == "/" else ())])
    own_slopes = [slopes[n] for n in varying]
    spectrum = Spectrum(
        values=values,
        binning=first.binning.titled(*(spectrum.binning for spectrum in spectra)),
        flow=first.flow,
        uncertainties=propagated(spectra, dependences, shift),
        simulated=_applied(operator, *simulated),
        quantity=replace(quantity, steps=(WORDS[operator],)),
        derived_from=dependences,
        formula=Formula(operator, (_term(left), _term(right))),
        operation=None if quantity.adds_up else Operation(operator, *bare),
        predictions={
            name: calculated(operator, _predicted(left, name), _predicted(right, name))
            for name in first.predictions
            if all(name in spectrum.predictions for spectrum in spectra)
        },
        remarks=restated(remarks, inherited, warnings, first.binning, first.flow),
        bin_warnings=warnings,
        gaps=_gaps(spectra, own_slopes, known),
    )
    return replace(spectrum, second_order=_second_order(spectrum, operator, operands, own_slopes))


def _gaps(spectra: Sequence[Spectrum], slopes: Sequence[Array], known: Mask) -> Gaps | None:
    free = [each.gaps.free * s for each, s in zip(spectra, slopes, strict=True) if each.gaps]
    return Gaps(~known, np.vstack(free)) if free else None


def _second_order(
    result: Spectrum, operator: str, operands: tuple[Operand, Operand], slopes: Sequence[Array]
) -> Array | None:
    """A product lacks da·db of its exact change, and a ratio r lacks dr·db/b."""
    (left, right), spectra = operands, [each for each in operands if isinstance(each, Spectrum)]
    terms = [
        each.second_order * slope
        for each, slope in zip(spectra, slopes, strict=True)
        if each.second_order is not None
    ]
    if isinstance(right, Spectrum) and operator == "/":
        relative = quotient(right.variances, right.values**2)
        terms.append(np.sqrt(result.variances * relative).ravel())
    elif isinstance(left, Spectrum) and isinstance(right, Spectrum) and operator == "*":
        terms.append(np.sqrt(left.variances * right.variances).ravel())
    if not terms:
        return None
    return terms[0] if len(terms) == 1 else np.abs(terms).sum(axis=0)


def exact_numbers(numbers: object, spectrum: Spectrum) -> float | Array:
    """A user's number, or one for each bin of the spectrum as a flat array."""
    if is_histogram(numbers):
        return _contents(numbers, spectrum)
    array = np.zeros(0)
    if isinstance(numbers, Real | np.ndarray | list | tuple) and not isinstance(numbers, bool):
        with suppress(TypeError, ValueError, OverflowError):
            array = np.array(numbers, dtype=float)
    shape = spectrum.values.shape
    valid = np.isfinite(array).all() and not np.ma.is_masked(numbers)
    if array.shape not in ((), shape, (spectrum.values.size,)) or not valid:
        raise UnfoldingError(
            f"This needs a finite number, or an array of them in the result's shape {shape}, not "
            f"{brief(numbers)}."
        )
    return array.ravel() if array.ndim else float(array)


def is_histogram(source: object) -> bool:
    if isinstance(source, tuple) and not is_array(source):
        # Rows of numbers have one length, and edges are one more than their bins.
        return len({len(entry) for entry in source if isinstance(entry, Sized)}) > 1
    return any(hasattr(source, member) for member in ("axes", "GetNbinsX"))


def _contents(source: object, spectrum: Spectrum) -> Array:
    what = "the histogram of numbers"
    histogram = histogram_of(source, what)
    if sorted(histogram.binning.shape()) != sorted(spectrum.binning.shape()):
        raise UnfoldingError(
            f"A histogram of numbers needs the result's own bins.\n  the histogram: "
            f"{histogram.binning}\n  the result: {spectrum.binning}"
        )
    values, _, missing = given_values(spectrum, histogram, what)
    if missing.any():
        raise UnfoldingError(
            "The histogram has no number for the result's "
            f"{spectrum.binning.listing(np.flatnonzero(missing), spectrum.flow)}. Fill its flow "
            f"bins, or give an array of the shape {spectrum.values.shape}."
        )
    return values


def check_same_bins(spectra: Sequence[Spectrum]) -> None:
    first = spectra[0]
    for other in spectra[1:]:
        if not first.binning.matches(other.binning):
            raise UnfoldingError(
                f"The results have different bins.\n  {first.binning}\n  {other.binning}\n"
                "Give them the same with rebin, and their axes the same order with project."
            )
        if first.binning.window(first.flow) != other.binning.window(other.flow):
            raise UnfoldingError(
                "The results differ in their flow bins. Unfold all with the same `flow`, on axes "
                "that have the same flow bins."
            )
        for own, theirs in zip(axis_names(first.binning), axis_names(other.binning), strict=True):
            if own.unit and theirs.unit and own.unit != theirs.unit:
                raise UnfoldingError(
                    f"The results' axes are in different units: {own} and {theirs}. Fill them in "
                    "the same unit, or correct the label."
                )


def _quantity(operator: str, left: Operand, right: Operand) -> Quantity:
    given = [operand.quantity for operand in (left, right) if isinstance(operand, Spectrum)]
    if operator in "+-":
        # A plain number is in the units of the spectrum.
        action = "add" if operator == "+" else "subtract"
        return replace(quantities.common(given[0], given[-1], action), title="")
    first, second = (
        operand.quantity if isinstance(operand, Spectrum) else quantities.PURE
        for operand in (left, right)
    )
    return quantities.product(first, second, dividing=operator == "/")


def _flat(operand: Operand) -> Array:
    return np.ravel(operand.values if isinstance(operand, Spectrum) else operand)


def _predicted(operand: Operand, name: str) -> Operand:
    return operand.predictions[name] if isinstance(operand, Spectrum) else operand


def _term(operand: Operand) -> Formula:
    if isinstance(operand, Spectrum):
        return operand.as_term()
    return Formula(NUMBER, name="(a number per bin)" if np.ndim(operand) else f"{operand:g}")


def _applied(operator: str, a: Array, b: Array) -> Array:
    if operator == "/":
        return a / np.where(b == 0, np.inf, b)
    return np.asarray({"+": np.add, "-": np.subtract, "*": np.multiply}[operator](a, b))


def _slopes(operator: str, a: Array, b: Array) -> tuple[Array, Array]:
    """The derivatives by the left and by the right operand."""
    ones = np.ones(len(a))
    if operator == "/":
        inverse = _applied("/", ones, b)
        return inverse, -(a * inverse) * inverse
    return {"+": (ones, ones), "-": (ones, -ones), "*": (b, a)}[operator]


def _denominator_warnings(denominator: Operand) -> Iterator[BinWarning]:
    if not isinstance(denominator, Spectrum):
        return
    values, errors = denominator.values.ravel(), np.sqrt(denominator.variances).ravel()
    zero = Remark(
        "small-denominator",
        "The denominator is 0 in {bins}. The ratio is set to 0 there, without an error. Merge or "
        "cut such bins with rebin.",
        subject="zero",
    )
    yield BinWarning(zero, values == 0)
    uncertain = Remark(
        "small-denominator",
        "The denominator is within three errors of 0 in {bins}, so the ratio is not Gaussian "
        "there and its error is only a guide. Merge such bins with rebin.",
    )
    yield BinWarning(uncertain, (values != 0) & (errors > MAX_DENOMINATOR_ERROR * np.abs(values)))
