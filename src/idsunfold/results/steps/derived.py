"""Spectra made from a spectrum, with every source of uncertainty carried along."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import hist
import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning, rebinned
from idsunfold.results.algebra.arithmetic import calculated, is_histogram
from idsunfold.results.algebra.propagation import diagonal, with_groups_of
from idsunfold.results.bin_warnings import ignored_as_in
from idsunfold.results.given_values import histogram_of
from idsunfold.results.labels.naming import SYMBOLS
from idsunfold.results.labels.quantity import CROSS_SECTION, FRACTION, Quantity, cross_section_unit
from idsunfold.results.spectrum import Gaps, Operation, Spectrum
from idsunfold.results.steps.mapping import Change, mapped
from idsunfold.text.suggestions import did_you_mean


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
        missing = predictions[name].missing
        if missing.any() and (missing | derived.unsimulated).all():
            raise UnfoldingError(
                f"The prediction {name!r} lacks flow bins that this step adds to every bin. Fill "
                "its flow bins, or unfold without flow=True."
            )
    return replace(derived, predictions=predictions)


def normalized_with_predictions(spectrum: Spectrum) -> Spectrum:
    shape = with_predictions_too(spectrum, normalized)
    predictions = {name: with_area_of(shape, each) for name, each in shape.predictions.items()}
    return replace(shape, predictions=predictions)


def with_area_of(shape: Spectrum, prediction: Spectrum) -> Spectrum:
    """A normalized prediction that lacks bins cannot know their share, and takes the result's."""
    if not prediction.missing.any():
        return prediction
    widths = contents_factor(shape, shape.binning) * ~prediction.missing
    factor = shape.values.ravel() @ widths / (prediction.values.ravel() @ widths)
    matched = scaled(prediction, factor, "scaled to the result in the bins that it has")
    assert matched.gaps is not None
    free = np.vstack([matched.gaps.free, matched.values.ravel()])
    return replace(matched, gaps=Gaps(matched.gaps.missing, free))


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
        Change(function, tangent, lambda rows: rows),
        derivation=spectrum.derivation and spectrum.derivation.normalized(weights),
        quantity=Quantity(FRACTION, "", old.per_width, old.steps, symbol=symbol),
    )


def rebin(spectrum: Spectrum, edges: object) -> Spectrum:
    if is_histogram(edges) and not isinstance(edges, tuple):
        edges = histogram_of(edges, "the histogram of edges").binning.axes
    axes = rebinned(spectrum.binning, edges).axes
    target = Binning(tuple(map(_kept_whole, spectrum.binning.axes, axes)))
    mapping = spectrum.binning.merging(target)
    if mapping is None:
        raise UnfoldingError(
            f"The new edges must be among the result's own.\n  the result: {spectrum.binning}\n"
            f"  asked for: {target}"
        )
    return _regrouped(spectrum, "rebinned", target, mapping)


def _kept_whole(old: axis_tools.Axis, new: axis_tools.Axis) -> axis_tools.Axis:
    """Whole numbers stay so when their range is cut. Else a moment would put n at n + ½."""
    if not isinstance(old, hist.axis.Integer) or new is old or (np.diff(new.edges) != 1).any():
        return new
    start, stop = round(new.edges[0]), round(new.edges[-1])
    if start != new.edges[0]:
        return new
    words = axis_tools.describe(new)
    return hist.axis.Integer(start, stop, name=words["name"], label=words["label"])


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
    """The volumes of the bins in use. A flow bin counts as 1 wide, an open one as its neighbour."""
    return binning.closed().volumes(flow)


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
        remarks=ignored_as_in(spectrum.remarks, again.remarks),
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
