"""Spectra with a cut that the matrix lacks."""

from collections.abc import Mapping

import numpy as np

from idsunfold.core.arrays import Mask
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.remarks import say
from idsunfold.response.sides import Split, is_empty

#: What an event is that lacks this side.
_WITHOUT = {"truth": "fakes", "reco": "misses"}


def passes_cut(cells: Cells, split: Split, role: str, given: Mapping[str, Histogram]) -> Mask:
    """Which cells belong to the events of one side.

    A spectrum holds all events of its side. So a cell in a bin where it is empty failed a cut on
    that side, and counts only on the other.
    """
    everything = np.ones(len(cells.values), dtype=bool)
    if role not in given:
        return everything
    binning, index = cells.side(getattr(split, role))
    positions = binning.positions()[index]
    failed = is_empty(given[role].counts)[index] & (positions >= 0)
    in_range = cells.in_range(range(cells.binning.ndim))
    if not cells.values[in_range & ~failed].any():
        # That is no cut but the wrong spectrum, which the check of the totals refuses.
        return everything
    size = np.abs(cells.values) * in_range
    if size[failed].any():
        bins = binning.listing(np.unique(positions[failed]))
        say(
            "implied-cut",
            f"The {role} spectrum is empty in {bins}, "
            f"where the matrix has {100 * size[failed].sum() / size.sum():.2g}% of its events. "
            f"They were taken as {_WITHOUT[role]}, as after a cut on the {role} side. If there is "
            "no such cut, check truth_axis and the spectrum.",
            subject=f"{role} {bins}",
        )
    return ~failed
