"""Stored RooUnfoldResponse objects, of the old layout and of version 3."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from idsunfold.core.arrays import Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import convert
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram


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
    # The measured spectrum already includes the fakes, so `_fak` adds nothing.
    reco, truth, flat = (convert(response.member(n), n) for n in ("_mes", "_tru", "_res"))
    cells = Cells.of(flat)
    places = [
        place
        for side, index, axis in zip((reco, truth), cells.places, flat.binning.axes, strict=True)
        for place in _unflattened(index, len(axis), side.binning)
    ]
    matrix = Cells(reco.binning.joined(truth.binning), np.array(places), *cells.counts)
    return StoredResponse(
        matrix, reco, truth, bool(response.member("_overflow", none_if_missing=True))
    )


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
