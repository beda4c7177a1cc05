"""A user's array or histogram in the bins of a result, whichever of them has flow bins."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.results.spectrum import Spectrum


class GivenValues(NamedTuple):
    """Over the result's flat bins."""

    values: Array
    variances: Array
    #: The flow bins of which the source says nothing, though the simulation has events there.
    missing: Mask


def is_array(source: object) -> bool:
    """Whether it is plain numbers. The tuple that `numpy.histogram` gives is a histogram."""
    if isinstance(source, tuple):
        return all(isinstance(entry, Real) for entry in source)
    return isinstance(source, np.ndarray | list)


def finite_numbers(array: object, what: str) -> Array:
    try:
        values = np.array(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise UnfoldingError(f"There is something other than numbers in {what}.") from error
    if not np.isfinite(values).all() or np.ma.is_masked(array):
        raise UnfoldingError(
            f"There is NaN, infinity or a masked entry in {what}. Check how it was computed."
        )
    return values


def histogram_of(source: object, what: str) -> Histogram:
    """As `as_histogram`, which gives the axes of NumPy's tuple flow bins that it never had."""
    histogram = as_histogram(source, what)
    return without_flow(histogram.binning, histogram) if isinstance(source, tuple) else histogram


def without_flow(binning: Binning, contents: Histogram | Array) -> Histogram:
    """The contents of the inner bins, on axes that have no others."""
    axes = []
    for axis in binning.axes:
        description = axis_tools.describe(axis)
        absent = dict.fromkeys(description.keys() & {"underflow", "overflow"}, False)
        axes.append(axis_tools.build(description | absent))
    counts = contents.used() if isinstance(contents, Histogram) else (contents,)
    return Histogram.of_bins(Binning(tuple(axes)), *counts)


def given_values(spectrum: Spectrum, source: object, what: str) -> GivenValues:
    """A histogram may have finer bins and a wider range, if the result's contents add up."""
    binning, flow = spectrum.binning, spectrum.flow
    if is_array(source):
        values = finite_numbers(source, what)
        if fits(values, binning, flow):
            return GivenValues(values.ravel(), np.zeros(values.size), np.zeros(values.size, bool))
        if not fits(values, binning, False):
            raise UnfoldingError(
                f"The shape of {what} is {values.shape}, and it must be {spectrum.values.shape}."
            )
        histogram = without_flow(binning, values)
    else:
        histogram = histogram_of(source, what)
    merged = histogram.merged(binning, what, "the result")
    check_can_be_merged(spectrum, histogram.binning, binning, what)
    missing = _unfilled_flow(histogram, merged)[binning.bins(flow)] & ~spectrum.unsimulated
    values, variances = (np.where(missing, 0.0, array) for array in merged.used(flow))
    return GivenValues(values, variances, missing)


def fits(values: Array, binning: Binning, flow: bool) -> bool:
    return values.shape in (binning.shape(flow), (binning.size(flow),))


def check_can_be_merged(spectrum: Spectrum, own: Binning, target: Binning, what: str) -> None:
    if spectrum.quantity.adds_up and not spectrum.quantity.per_width:
        return
    mapping = own.merging(target)
    assert mapping is not None
    if np.bincount(mapping)[target.bins()].max() > 1:
        kind = "densities" if spectrum.quantity.per_width else "values"
        raise UnfoldingError(
            f"The result is {spectrum.quantity_name}, and {what} has finer bins, whose {kind} "
            "cannot be added. Give it in the result's bins."
        )
    if spectrum.flow and not own.matches(target) and own.padded_size > target.padded_size:
        raise UnfoldingError(
            f"The result is {spectrum.quantity_name}, and {what} has a wider range, whose bins "
            "cannot be added up to the flow bins. Give it in the result's bins."
        )


def _unfilled_flow(histogram: Histogram, merged: Histogram) -> Mask:
    """The padded bins of `merged` that the histogram has no flow bin for, or left all empty.

    A histogram of ROOT has flow bins whether or not anyone filled them.
    """
    own, target = histogram.binning, merged.binning
    mapping = own.merging(target)
    assert mapping is not None
    absent = np.zeros(own.padded_shape, dtype=bool)
    for number, axis in enumerate(own.axes):
        for end, exists in ((0, axis.traits.underflow), (-1, axis.traits.overflow)):
            all_inside = axis.traits.growth or axis.traits.circular or np.isinf(axis.edges[end])
            if axis.traits.ordered and not (exists or all_inside):
                np.moveaxis(absent, number, 0)[end] = True
    unfilled = np.bincount(mapping, absent.ravel(), target.padded_size) > 0
    contents = merged.values.reshape(target.padded_shape)
    for number in range(target.ndim):
        for end in (0, -1):
            if not np.moveaxis(contents, number, 0)[end].any():
                np.moveaxis(unfilled.reshape(target.padded_shape), number, 0)[end] = True
    return unfilled
