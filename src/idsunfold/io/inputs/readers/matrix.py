"""TMatrixT, TMatrixTSym and TVectorT, of doubles or floats. They have neither edges nor errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram


def read(matrix: Any) -> Histogram:
    """A histogram of bin numbers, with the rows along x."""
    shape = (int(matrix.member("fNrows")), int(matrix.member("fNcols")))
    elements = np.asarray(matrix.member("fElements"), dtype=float)
    if len(elements) == shape[0] * shape[1]:
        values = elements.reshape(shape)
    else:
        # A symmetric matrix stores each row from the diagonal on.
        rows, columns = np.triu_indices(shape[0])
        values = np.zeros(shape)
        values[rows, columns] = values[columns, rows] = elements
    return _numbered(Binning.numbered(row=shape[0], column=shape[1]), values)


def read_vector(vector: Any) -> Histogram:
    values = np.asarray(vector.member("fElements"), dtype=float)
    return _numbered(Binning.numbered(bin=len(values)), values)


def as_spectrum(histogram: Histogram) -> Histogram:
    """A matrix of one column or one row, on one axis. Anything else stays as it is."""
    binning = histogram.binning
    is_matrix = [axis.label for axis in binning.axes] == ["row", "column"]
    if not is_matrix or binning.shape().count(1) != 1:
        return histogram
    flat = Binning.numbered(bin=binning.size())
    values, variances = map(flat.padded, histogram.used())
    return replace(histogram, binning=flat, values=values, variances=variances)


def _numbered(binning: Binning, values: Array) -> Histogram:
    """Whole numbers are counts, and their own variances. Other numbers have none."""
    are_counts = np.array_equal(values, np.round(np.abs(values)))
    return Histogram.of_bins(binning, values, values if are_counts else None)
