"""Spectra made from a spectrum, with every source of uncertainty carried along."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning, rebinned
from idsunfold.results.algebra.arithmetic import calculated
from idsunfold.results.algebra.propagation import diagonal, product, through, with_groups_of
from idsunfold.results.labels.naming import SYMBOLS
from idsunfold.results.labels.quantity import CROSS_SECTION, FRACTION, Quantity, cross_section_unit
from idsunfold.results.smearing import Derivation
from idsunfold.results.spectrum import Dependence, Operation, Slopes, Spectrum
from idsunfold.text.suggestions import did_you_mean

#: Acts on each row of an array of shape (rows, bins).
Map = Callable[[Array], Array]


def with_predictions_too(spectrum: Spectrum, step: Callable[[Spectrum], Spectrum]) -> Spectrum:
    """Take a spectrum and each of its predictions through one of the steps below."""
    derived, predictions = step(spectrum), {}
    for name, prediction in spectrum.predictions.items():
        try:
            predictions[name] = step(prediction)
        except UnfoldingError as error:
            raise UnfoldingError(
                f"The prediction {name!r} cannot follow this step, so add it afterwards. {error}"
            ) from error
    return replace(derived, predictions=predictions)


def per_bin_width(spectrum: Spectrum) -> Spectrum:
    if spectrum.quantity.per_width:
        raise UnfoldingError("This result is already divided by its bin widths.")
    check_adds_up(spectrum, "divided by its bin widths")
    widths = _widths(spectrum.binning, spectrum.flow)
    quantity = replace(spectrum.quantity, per_width=True, title="")
    return scaled(spectrum, 1 / widths, "per bin width", quantity)


def cross_section(spectrum: Spectrum, luminosity: float, unit: object) -> Spectrum:
    if spectrum.quantity.name == CROSS_SECTION:
        raise UnfoldingError("This result is already a cross section. For a factor, use scaled.")
    check_adds_up(spectrum, "divided by a luminosity")
    unit = cross_section_unit(unit)
    quantity = replace(spectrum.quantity, name=CROSS_SECTION, unit=unit, symbol="", title="")
    return scaled(spectrum, 1 / luminosity, f"divided by {luminosity:g} /{unit}", quantity)


def check_adds_up(spectrum: Spectrum, what: str) -> None:
    if not spectrum.quantity.adds_up:
        raise UnfoldingError(
            f"The bins of this result ({spectrum.quantity_name}) do not add up, so it cannot be "
            f"{what}. Do that to the results that it is computed from."
        )


def scaled(
    spectrum: Spectrum, factor: Array | float, step: str, quantity: Quantity | None = None
) -> Spectrum:
    derivation = spectrum.derivation and spectrum.derivation.scaled(factor)
    slopes = diagonal(np.ones(spectrum.values.size) * factor)
    derived = mapped(spectrum, step, slopes, derivation=derivation, quantity=quantity)
    if spectrum.operation is None:
        return derived
    return replace(derived, operation=Operation("*", replace(spectrum, predictions={}), factor))


def normalized(spectrum: Spectrum) -> Spectrum:
    values, weights = spectrum.values.ravel(), contents_factor(spectrum, spectrum.binning)
    area = values @ weights
    if not area > 0:
        raise UnfoldingError(f"The result adds up to {area:g}, so it cannot be normalized.")

    def tangent(rows: Array) -> Array:
        return np.asarray((rows - np.outer(rows @ weights, values / area)) / area)

    def function(rows: Array) -> Array:
        areas = (rows @ weights)[:, None]
        return np.asarray(rows / np.where(areas == 0, np.inf, areas))

    old = spectrum.quantity
    symbol = SYMBOLS.get(old.name, old.symbol) if old.adds_up else ""
    return mapped(
        spectrum,
        "normalized",
        (function, tangent),
        derivation=spectrum.derivation and spectrum.derivation.normalized(weights),
        quantity=Quantity(FRACTION, "", old.per_width, old.steps, symbol=symbol),
    )


def rebin(spectrum: Spectrum, edges: object) -> Spectrum:
    target = rebinned(spectrum.binning, edges)
    mapping = spectrum.binning.merging(target)
    if mapping is None:
        raise UnfoldingError(
            f"The new edges must be among the result's own.\n  the result: {spectrum.binning}\n"
            f"  asked for: {target}"
        )
    return _regrouped(spectrum, "rebinned", target, mapping)


def axis_numbers(binning: Binning, axes: Sequence[int | str]) -> list[int]:
    """From names or numbers."""
    names = [axis.name for axis in binning.axes]
    numbers = []
    for axis in axes:
        if axis not in (*filter(None, names), *range(binning.ndim)):
            raise UnfoldingError(
                f"The result has no axis {axis!r}.{did_you_mean(str(axis), names)} Give a name or "
                f"a number from 0 to {binning.ndim - 1}."
            )
        numbers.append(names.index(axis) if isinstance(axis, str) else axis)
    return numbers


def project(spectrum: Spectrum, axes: Sequence[int | str]) -> Spectrum:
    binning, numbers = spectrum.binning, axis_numbers(spectrum.binning, axes)
    if not 0 < len(numbers) == len(set(numbers)):
        raise UnfoldingError("Name the axes to keep, each once.")
    target = binning.picked(numbers)
    places = np.indices(binning.padded_shape)[numbers]
    mapping = np.ravel(np.ravel_multi_index(tuple(places), target.padded_shape))
    return _regrouped(spectrum, "projected", target, mapping)


def _widths(binning: Binning, flow: bool) -> Array:
    """The volumes of the bins in use. A flow bin counts as 1 wide."""
    volumes = binning.volumes(flow)
    if not np.isfinite(volumes).all():
        raise UnfoldingError(
            "A bin reaches to infinity, so it has no width to divide by. Cut it off with rebin."
        )
    return volumes


def contents_factor(spectrum: Spectrum, binning: Binning) -> Array:
    """What turns this result's kind of values into bin contents."""
    flow = spectrum.flow
    return _widths(binning, flow) if spectrum.quantity.per_width else np.ones(binning.size(flow))


def _regrouped(spectrum: Spectrum, step: str, target: Binning, mapping: Indices) -> Spectrum:
    if spectrum.operation is not None:
        return _calculated_again(spectrum, step, target, mapping)
    merge = spectrum.binning.merge_matrix(target, mapping, spectrum.flow)
    if (merge.sum(axis=1) > 1).any():
        check_adds_up(spectrum, step)
    if spectrum.quantity.adds_up:
        before, after = (contents_factor(spectrum, b) for b in (spectrum.binning, target))
        merge = sparse.csr_array(diagonal(1 / after) @ merge @ diagonal(before))
    derivation = spectrum.derivation and spectrum.derivation.merged(merge)
    return mapped(spectrum, step, merge, derivation=derivation, binning=target)


def _calculated_again(spectrum: Spectrum, step: str, target: Binning, mapping: Indices) -> Spectrum:
    """The ratio in a wide bin is that of the sums, and not the sum of the ratios."""
    again = calculated(*_regrouped_operation(spectrum, step, target, mapping))
    return replace(
        again,
        uncertainties=with_groups_of([spectrum], dict(again.uncertainties)),
        quantity=replace(spectrum.quantity, steps=(*spectrum.quantity.steps, step)),
        name=spectrum.name,
        formula=spectrum.formula,
    )


def _regrouped_operation(
    spectrum: Spectrum, step: str, target: Binning, mapping: Indices
) -> Operation:
    def regrouped(operand: Spectrum | float | Array) -> Spectrum | float | Array:
        if isinstance(operand, Spectrum):
            return _regrouped(operand, step, target, mapping)
        if not isinstance(operand, np.ndarray):
            return operand
        merge = spectrum.binning.merge_matrix(target, mapping, spectrum.flow)
        if (merge.sum(axis=1) > 1).any():
            raise UnfoldingError(
                f"This result has a number for each of its bins in it, so it cannot be {step}. Do "
                "that first, and give the numbers for the new bins."
            )
        return np.asarray(merge @ operand)

    assert spectrum.operation is not None
    operator, left, right = spectrum.operation
    return Operation(operator, regrouped(left), regrouped(right))


def mapped(
    spectrum: Spectrum,
    step: str,
    change: "Slopes | tuple[Map, Map]",
    *,
    derivation: Derivation | None = None,
    binning: Binning | None = None,
    quantity: Quantity | None = None,
) -> Spectrum:
    """The `change` is a matrix, or a function with its derivative.

    Varied spectra go through the function whole, and covariances through the derivative.
    """
    function: Map
    tangent: Map
    function, tangent = change if isinstance(change, tuple) else (partial(through, change),) * 2
    nominal = spectrum.values.reshape(1, -1)
    values, uncertainties = function(nominal), {}
    for source, uncertainty in spectrum.uncertainties.items():
        if not uncertainty.has_shifts:
            array = tangent(tangent(uncertainty.array).T)
            array = (array + array.T) / 2
        elif function is tangent:
            array = function(uncertainty.array)
        else:
            array = function(nominal + uncertainty.array) - values
        uncertainties[source] = replace(uncertainty, array=array)

    def chained(slopes: Slopes) -> Slopes:
        if not isinstance(change, tuple):
            return product(change, slopes)
        return tangent((slopes if isinstance(slopes, np.ndarray) else slopes.toarray()).T).T

    quantity = quantity or spectrum.quantity
    return replace(
        spectrum,
        values=values,
        simulated=function(spectrum.simulated.reshape(1, -1))[0],
        binning=binning or spectrum.binning,
        uncertainties=uncertainties,
        derivation=derivation,
        derived_from=tuple(Dependence(o, chained(slopes)) for o, slopes in spectrum.dependences),
        quantity=replace(quantity, steps=(*quantity.steps, step)),
        operation=None,
        predictions={},
    )
