"""Bringing a response to data that have wider or fewer bins than its reco side."""

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning


def common_binning(reco: Binning, data: Binning) -> Binning | None:
    """On each axis the coarser bins, within both ranges. None unless the edges nest."""
    if reco.ndim != data.ndim:
        return None
    axes = tuple(map(_common_axis, reco.axes, data.in_order_of(reco).axes))
    return None if any(axis is None for axis in axes) else Binning(axes)


def _common_axis(reco: Axis, data: Axis) -> Axis | None:
    if axis_tools.merging(data, reco) is not None:
        return reco
    description = axis_tools.describe(reco)
    labels, measured = axis_tools.categories(reco), axis_tools.categories(data)
    if labels is not None and measured is not None:
        kept = [label for label in labels if str(label) in map(str, measured)]
        is_subset = len(kept) == len(measured)
        return axis_tools.build(description | {"categories": kept}) if is_subset else None
    edges = shared_edges(reco, data)
    if len(edges) < 2:
        return None
    own, other = reco.edges, axis_tools.snapped(data.edges, reco.edges)
    low, high = max(own[0], other[0]), min(own[-1], other[-1])
    # Edges that meet only here and there are a mistake, such as another unit.
    within = (np.count_nonzero((each >= low) & (each <= high)) for each in (own, other))
    if (edges[0], edges[-1]) != (low, high) or len(edges) < min(within):
        return None
    words = {key: description.get(key, False) for key in ("name", "label", "underflow", "overflow")}
    return axis_tools.build({"type": "Variable", "edges": edges, **words})


def shared_edges(reco: Axis, data: Axis) -> Array:
    if axis_tools.categories(reco) is not None or axis_tools.categories(data) is not None:
        return np.zeros(0)
    return np.intersect1d(reco.edges, axis_tools.snapped(data.edges, reco.edges))
