"""Weights for the truth bins, from an array, a histogram or a function."""

from collections.abc import Callable

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.leftover_axes import leftover_advice
from idsunfold.response.migration import Migration, crops

WHAT = "the histogram of weights"


def with_truth_weights(migration: Migration, weights: object) -> Migration:
    """`Response.reweighted`. Flow bins without a weight of their own get 1."""
    if _is_histogram(weights):
        histogram = as_histogram(weights, WHAT)
        migration = migration.oriented(histogram.binning, "truth", WHAT)
        values = _from_histogram(histogram, migration.truth.binning)
    elif callable(weights):
        values = _from_function(weights, migration.truth.binning)
    else:
        values = _numbers(weights)
    truth = migration.truth.binning
    flow = _includes_flow(values, migration)
    values = values.ravel()
    (bad,) = np.nonzero(~np.isfinite(values) | (values < 0))
    if len(bad):
        raise UnfoldingError(
            f"The weight is {values[bad[0]]:g} in truth {truth.listing(bad, flow)}. Weights must "
            "be finite and not negative."
        )
    padded = np.ones(truth.padded_size)
    padded[truth.bins(flow)] = values
    reweighted = migration.settled().reweighted(padded, flow=flow or migration.flow)
    before, after = (each.matched(each.reco).values.any() for each in (migration, reweighted))
    if before and not after:
        raise UnfoldingError(
            "The weights are 0 in every truth bin that has events. Give some a positive weight."
        )
    return reweighted


def _is_histogram(weights: object) -> bool:
    if isinstance(weights, tuple):
        return not all(map(np.isscalar, weights))
    is_root = hasattr(weights, "GetNcells")
    return isinstance(weights, Histogram) or is_root or hasattr(weights, "variances")


def _numbers(weights: object) -> Array:
    try:
        return np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise UnfoldingError(
            f"The weights are not numbers ({error}). Give an array in the truth bins, a "
            "histogram, or a function of the bin centres."
        ) from error


def _includes_flow(values: Array, migration: Migration) -> bool:
    truth = migration.truth.binning
    for flow in (False, True):
        if values.shape in (truth.shape(flow), (truth.size(flow),)):
            return flow
    raise UnfoldingError(
        f"The weights have shape {values.shape}, and the truth bins {truth.shape()}, with "
        f"{migration.orientation}. Give one weight for each truth bin."
    )


def _from_histogram(weights: Histogram, truth: Binning) -> Array:
    """Each truth bin takes the weight of the bin that it lies in."""
    mapping = truth.merging(weights.binning)
    if mapping is None or crops(truth, weights.binning):
        raise UnfoldingError(
            f"The edges of {WHAT} do not match those of the response's truth side.\n"
            f"  the weights: {weights.binning}\n  the truth side: {truth}\n"
            "Give them in the truth bins, or in wider ones over the same range."
            + leftover_advice(WHAT, weights.binning, truth.axes)
        )
    return weights.values[mapping[truth.bins()]]


def _from_function(function: Callable[..., object], truth: Binning) -> Array:
    centres = []
    for axis in truth.closed().axes:
        labels = axis_tools.categories(axis)
        if labels is None and axis.traits.continuous:
            centres.append(axis.centers)
        else:
            centres.append(np.array(list(axis)))
    grids = np.meshgrid(*centres, indexing="ij")
    try:
        returned = function(*grids)
    except (TypeError, ValueError):
        # A function of plain numbers, such as a TF1 or one with an `if`, takes one bin at a time.
        returned = _bin_by_bin(function, grids)
    values = _numbers(returned)
    if values.ndim == 0:
        # Some of those take an array without complaint, and read only its first element.
        values = _numbers(_bin_by_bin(function, grids))
    return values


def _bin_by_bin(function: Callable[..., object], grids: tuple[Array, ...]) -> list[object]:
    points = zip(*(grid.ravel().tolist() for grid in grids), strict=True)
    try:
        return [function(*point) for point in points]
    except (TypeError, ValueError) as error:
        raise UnfoldingError(
            f"The function of the weights failed ({error}). It must take the bin centres, one "
            f"argument for each of the {len(grids)} truth axes, and return the weight."
        ) from error
