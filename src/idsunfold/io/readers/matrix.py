"""TMatrixD, TMatrixF and TMatrixDSym."""

from typing import Any

import numpy as np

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
    return Histogram.of_bins(Binning.numbered(row=shape[0], column=shape[1]), values)
