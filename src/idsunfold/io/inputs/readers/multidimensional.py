"""THnSparse and THn. Only their filled cells are kept."""

from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.histograms.root_checks import are_whole
from idsunfold.histograms.root_classes import uproot_axis


def read_sparse(histogram: Any) -> Cells:
    binning = _binning(histogram)
    places, values, variances = [np.zeros((binning.ndim, 0), np.intp)], [np.zeros(0)], [np.zeros(0)]
    known = True
    for chunk in histogram.member("fBinContent"):
        packed = np.asarray(chunk.member("fCoordinates")).view(np.uint8)
        packed = packed[: chunk.member("fCoordinatesSize")]
        packed = packed.reshape(-1, chunk.member("fSingleCoordinateSize"))
        places.append(_unpacked(packed, binning))
        # A chunk is allocated whole, and only its start is in use.
        values.append(_floats(chunk.member("fContent"))[: len(packed)])
        squares = _floats(chunk.member("fSumw2"))
        variances.append(squares[: len(packed)] if len(squares) else np.abs(values[-1]))
        known = known and (len(squares) > 0 or are_whole(values[-1]))
    counts = np.concatenate(values), np.concatenate(variances)
    return Cells(binning, np.hstack(places), *counts, variances_known=known)


def read_dense(histogram: Any) -> Cells:
    binning = _binning(histogram)
    # The arrays run fastest along the last axis, and are empty until they are first needed.
    values, squares = (_floats(histogram.member(n).member("fData")) for n in ("fArray", "fSumw2"))
    if len(squares) == len(values):
        return Cells.of(Histogram(binning, values, squares))
    return Cells.of(Histogram(binning, values, np.abs(values), variances_known=are_whole(values)))


def _binning(histogram: Any) -> Binning:
    return Binning(tuple(map(uproot_axis, histogram.member("fAxes"))))


def _floats(array: Any) -> Array:
    return np.asarray([] if array is None else array, dtype=float)


def _unpacked(packed: Any, binning: Binning) -> Indices:
    """A cell's bin numbers follow each other from the lowest bit up, each as wide as it must be."""
    bits = np.unpackbits(packed, axis=1, bitorder="little")
    places, start = [], 0
    for size in binning.padded_shape:
        width = size.bit_length()
        places.append(bits[:, start : start + width] @ (1 << np.arange(width)))
        start += width
    return np.array(places, dtype=np.intp)
