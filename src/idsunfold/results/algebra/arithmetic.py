"""Sums, differences, products and ratios of spectra, bin by bin."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np

from idsunfold.arguments import brief
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark
from idsunfold.results.algebra.propagation import chained, diagonal, propagated
from idsunfold.results.labels import quantity as quantities
from idsunfold.results.labels.formula import NUMBER, WORDS, Formula
from idsunfold.results.labels.naming import axis_names
from idsunfold.results.labels.quantity import Quantity
from idsunfold.results.spectrum import Operation, Spectrum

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
    values, slopes = _applied(operator, a, b), _slopes(operator, a, b)
    varying = [n for n, operand in enumerate(operands) if isinstance(operand, Spectrum)]
    dependences = chained(spectra, (diagonal(slopes[n]) for n in varying))

    def shift(shifts: list[Array]) -> Array:
        moves = dict(zip(varying, shifts, strict=True))
        da, db = (moves.get(n, np.zeros_like(shifts[0])) for n in (0, 1))
        linear = slopes[0] * da + slopes[1] * db
        if operator == "*":
            return linear + da * db
        if operator == "/":
            # The ratio of the varied spectra, unless the denominator has gone through zero.
            growth = _applied("/", b + db, b)
            return linear / np.where(growth > 0, growth, 1.0)
        return linear

    simulated = (o.simulated if isinstance(o, Spectrum) else _flat(o) for o in operands)
    bare = (replace(o, predictions={}) if isinstance(o, Spectrum) else o for o in operands)
    remarks = [remark for spectrum in spectra for remark in spectrum.remarks]
    if operator == "/" and isinstance(right, Spectrum):
        remarks += _doubts_about_denominator(right)
    return Spectrum(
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
        remarks=tuple(dict.fromkeys(remarks)),
    )


def exact_numbers(numbers: object, spectrum: Spectrum) -> float | Array:
    """A user's number, or one for each bin of the spectrum as a flat array."""
    array = np.zeros(0)
    if isinstance(numbers, Real | np.ndarray | list | tuple) and not isinstance(numbers, bool):
        with suppress(TypeError, ValueError, OverflowError):
            array = np.array(numbers, dtype=float)
    shape = spectrum.values.shape
    if array.shape not in ((), shape, (spectrum.values.size,)) or not np.isfinite(array).all():
        raise UnfoldingError(
            f"This needs a finite number, or an array of them in the result's shape {shape}, not "
            f"{brief(numbers)}."
        )
    return array.ravel() if array.ndim else float(array)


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


def _doubts_about_denominator(denominator: Spectrum) -> Iterator[Remark]:
    values, errors = denominator.values.ravel(), np.sqrt(denominator.variances).ravel()
    binning, flow = denominator.binning, denominator.flow
    if (values == 0).any():
        yield Remark(
            "small-denominator",
            f"The denominator is 0 in {binning.listing(np.flatnonzero(values == 0), flow)}. "
            "The ratio is set to 0 there, without an error. Merge or cut such bins with rebin.",
            subject="zero",
        )
    uncertain = (values != 0) & (errors > MAX_DENOMINATOR_ERROR * np.abs(values))
    if uncertain.any():
        yield Remark(
            "small-denominator",
            "The denominator is within three errors of 0 in "
            f"{binning.listing(np.flatnonzero(uncertain), flow)}, so the ratio is not Gaussian "
            "there and its error is only a guide. Merge such bins with rebin.",
        )
