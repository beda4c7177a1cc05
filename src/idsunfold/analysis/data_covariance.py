"""Checking a covariance of the data, and bringing it to the response's bins."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.content_checks import were_filled_once
from idsunfold.histograms.covariance_checks import check_covariance
from idsunfold.histograms.histogram import Histogram, errors_were_given
from idsunfold.remarks import Remark


def conformed_covariance(
    source: Any, data: Histogram, reco: Binning, flow: bool
) -> tuple[Array, Histogram]:
    """The covariance of the reco bins in use. It may be given in the data's finer bins.

    Also returns its diagonal in the bins that it was given in.
    """
    matrix, binning = _square(source, (data.binning, reco), flow)
    check_covariance(matrix, binning, flow, "The covariance")
    if binning is data.binning:
        _check_diagonal(matrix.diagonal(), data, flow)
    mapping = binning.merging(reco)
    assert mapping is not None
    merge = binning.merge_matrix(reco, mapping, flow)
    diagonal = Histogram.of_bins(binning, matrix.diagonal(), flow=flow)
    return np.ascontiguousarray(merge @ (merge @ matrix).T), diagonal


def _square(source: Any, options: tuple[Binning, ...], flow: bool) -> tuple[Array, Binning]:
    """The matrix, and which of the binnings it has."""
    axes: tuple[Any, ...] = ()
    if isinstance(source, np.ndarray | list):
        try:
            shapes = [np.array(source, dtype=float)]
        except (TypeError, ValueError) as error:
            raise UnfoldingError(f"The covariance is not a matrix of numbers: {error}.") from error
    else:
        histogram = as_histogram(source, "the covariance")
        axes = histogram.binning.axes
        shapes = [
            histogram.used(f).values.reshape(histogram.binning.shape(f)) for f in (False, flow)
        ]
    for binning in options:
        size = binning.size(flow)
        for matrix in shapes:
            if matrix.shape in ((size, size), binning.shape(flow) * 2):
                _check_edges(axes, binning)
                return matrix.reshape(size, size), binning
    size = options[0].size(flow)
    raise UnfoldingError(
        f"The covariance has shape {shapes[0].shape}, and the data have {size} bins"
        f"{' with their flow bins' * flow}. It must be {size} × {size}, in the data's bins."
    )


def _check_edges(axes: tuple[Any, ...], binning: Binning) -> None:
    if len(axes) == 2 * binning.ndim:
        for axis, expected in zip(axes, binning.axes * 2, strict=True):
            if not (axis_tools.is_bin_numbers(axis) or axis_tools.same(axis, expected)):
                raise UnfoldingError(
                    "The edges of the covariance do not match those of the data.\n"
                    f"  the covariance: {axis_tools.summary(axis)}\n  the data: {binning}\n"
                    "If it does belong to these bins, pass its values as an array."
                )


def _check_diagonal(diagonal: Array, data: Histogram, flow: bool) -> None:
    """Two mistakes give a valid matrix and a wrong result. The data's own errors reveal them."""
    variances = data.used(flow).variances
    if not variances.any() or np.allclose(diagonal, variances, rtol=1e-3, atol=0):
        return
    if np.allclose(diagonal[diagonal > 0], 1) and diagonal.any():
        raise UnfoldingError(
            "The covariance has ones on its diagonal and the data have other variances, so it "
            "looks like a correlation matrix. Multiply it by the errors of both bins."
        )
    x_fastest = variances.reshape(data.binning.shape(flow)).ravel(order="F")
    if np.allclose(diagonal, x_fastest, rtol=1e-3, atol=0):
        raise UnfoldingError(
            "The covariance numbers the bins with the first axis running fastest. Reorder it so "
            "that the last axis does, as in data.values().ravel()."
        )


def scale_warnings(diagonal: Array, data: Counts) -> Iterator[Remark]:
    """A relative or an inverse covariance is valid too, but far from the data's own variances."""
    filled = data.variances > 0
    counts = np.array_equal(data.values, np.round(data.values))
    if not filled.any() or were_filled_once(data) or not (counts or errors_were_given(*data)):
        return
    ratio = np.median(diagonal[filled] / data.variances[filled])
    if 1e-2 < ratio < 1e6:
        return
    yield Remark(
        "covariance-scale",
        f"The covariance's diagonal is {ratio:.3g} times the data's own variances (median). "
        "Check that it is in the data's units, and is neither relative nor inverted.",
    )
