"""Stored RooUnfoldResponse objects, of the old layout and of version 3."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from idsunfold.core.arrays import Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram, summed
from idsunfold.io.inputs.readers import histogram


@dataclass(frozen=True)
class StoredResponse:
    """A matrix with the reco axes first, and the totals of both sides."""

    matrix: Cells
    reco: Histogram
    truth: Histogram
    flow: bool
    source: str = ""


def read(response: Any) -> StoredResponse:
    if response.member("_density", none_if_missing=True):
        raise UnfoldingError(
            "This RooUnfoldResponse holds densities, not events. Store it without its density "
            "option, or pass its histograms as event counts."
        )
    if response.member("_res") is None:
        raise UnfoldingError("This RooUnfoldResponse has no matrix. Fill it, and store it again.")
    flat = histogram.read(response.member("_res"))
    cells = Cells.of(flat)
    # The measured spectrum already includes the fakes, so `_fak` adds nothing.
    reco, truth = (
        _spectrum(response.member(n), cells, axis) for axis, n in enumerate(("_mes", "_tru"))
    )
    places = [
        place
        for side, index, axis in zip((reco, truth), cells.places, flat.binning.axes, strict=True)
        for place in _unflattened(index, len(axis), side.binning)
    ]
    matrix = replace(cells, binning=reco.binning.joined(truth.binning), places=np.array(places))
    return StoredResponse(
        matrix, reco, truth, bool(response.member("_overflow", none_if_missing=True))
    )


def _spectrum(stored: Any, matrix: Cells, number: int) -> Histogram:
    """A stored spectrum or, if a null pointer was given for it, the matrix's projection."""
    binning, index = matrix.side((number,))
    if stored is not None:
        spectrum = histogram.read(stored)
        if not _is_placeholder(spectrum.binning, str(stored.member("fName")), binning):
            return spectrum
    return Histogram(binning, *summed(index, matrix.counts, binning.padded_size))


def _is_placeholder(binning: Binning, name: str, side: Binning) -> bool:
    """In place of a null spectrum, RooUnfold stores one with the matrix's bins on [0, 1]."""
    if binning.shape() != side.shape():
        return False
    (axis,), (real,) = binning.axes, side.axes
    if not np.allclose(axis.edges, np.linspace(0, 1, len(axis) + 1)):
        return False
    # A real spectrum may lie on [0, 1] too, beside a matrix of these edges or of bin numbers.
    if axis_tools.same(axis, real):
        return False
    return name in ("measured", "truth") or not axis_tools.is_bin_numbers(real)


def _unflattened(index: Indices, count: int, binning: Binning) -> tuple[Indices, ...]:
    """From padded bins of the matrix's axis, along which x runs fastest, to the real axes."""
    padded = np.arange(binning.padded_size).reshape(binning.padded_shape)
    if count not in (binning.size(), binning.padded_size):
        raise UnfoldingError(
            f"The matrix of this RooUnfoldResponse has {count} bins on a side whose spectrum has "
            f"{binning.size()}. Store its three histograms on their own, and pass those."
        )
    order = (padded[binning.window()] if count == binning.size() else padded).ravel(order="F")
    lookup = np.concatenate([[0], order, [binning.padded_size - 1]])
    return tuple(np.unravel_index(lookup[index], binning.padded_shape))
