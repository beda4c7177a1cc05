"""A prediction's covariance, from an array or a histogram to the result's bins."""

import numpy as np

from idsunfold.core.arrays import Array, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.covariance_checks import check_covariance
from idsunfold.histograms.histogram import Histogram
from idsunfold.results.given_values import check_can_be_merged, finite_numbers, is_array
from idsunfold.results.spectrum import Spectrum

_WHAT = "the prediction's covariance"


def given_covariance(spectrum: Spectrum, source: object) -> tuple[Array, Mask]:
    """The matrix over the result's flat bins, and the flow bins that it does not have."""
    if _is_table(source):
        matrix, absent = _by_position(spectrum, finite_numbers(source, _WHAT))
    else:
        matrix, absent = _from_histogram(spectrum, as_histogram(source, _WHAT))
    # The messages count the elements as they were given, and so without the missing flow bins.
    flow = spectrum.flow and not absent[_is_flow(spectrum)].all()
    bins = spectrum.binning.positions(spectrum.flow)[spectrum.binning.bins(flow)]
    check_covariance(matrix[np.ix_(bins, bins)], spectrum.binning, flow, _WHAT.capitalize())
    return matrix, absent & ~spectrum.unsimulated


def _is_table(source: object) -> bool:
    """Whether it is plain numbers, also as a tuple of rows or a DataFrame, and not a histogram."""
    if isinstance(source, tuple):
        return all(np.iterable(row) and is_array(tuple(row)) for row in source[:1])
    has_bins = hasattr(source, "variances") or hasattr(source, "GetNbinsX")
    return is_array(source) or (hasattr(source, "__array__") and not has_bins)


def _by_position(spectrum: Spectrum, matrix: Array) -> tuple[Array, Mask]:
    binning, size = spectrum.binning, spectrum.values.size
    for flow in (spectrum.flow, False):
        if matrix.shape in ((binning.size(flow),) * 2, binning.shape(flow) * 2):
            bins = binning.positions(spectrum.flow)[binning.bins(flow)]
            whole = np.zeros((size, size))
            whole[np.ix_(bins, bins)] = matrix.reshape(len(bins), len(bins))
            return whole, ~np.isin(np.arange(size), bins)
    raise UnfoldingError(
        f"The prediction's covariance has the shape {matrix.shape}. It must be a positive "
        f"semi-definite {(size, size)} array, or a histogram with the result's axes twice."
    )


def _from_histogram(spectrum: Spectrum, histogram: Histogram) -> tuple[Array, Mask]:
    binning, own, size = spectrum.binning, histogram.binning, spectrum.values.size
    twice = Binning(binning.axes * 2)
    has_the_axes = own.merging(twice) is not None and all(
        np.isclose(a.edges[-1], b.edges[-1]) or not axis_tools.is_bin_numbers(a) or len(a) != size
        for a, b in zip(own.axes, twice.axes, strict=True)
    )
    if own.ndim == 2 and all(map(axis_tools.is_bin_numbers, own.axes)) and not has_the_axes:
        return _by_position(spectrum, histogram.used().values.reshape(own.shape()))
    merged = histogram.merged(twice, _WHAT, "the result, taken twice")
    check_can_be_merged(spectrum, own, twice, _WHAT)
    matrix = merged.used(spectrum.flow).values.reshape(size, size)
    is_flow = _is_flow(spectrum)
    # A histogram of ROOT has flow bins whether or not anyone filled them.
    return matrix, is_flow & ~matrix[is_flow].any()


def _is_flow(spectrum: Spectrum) -> Mask:
    return spectrum.binning.positions()[spectrum.binning.bins(spectrum.flow)] < 0
