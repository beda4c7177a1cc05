"""How the reco binning lies on the truth binning."""

from functools import reduce

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array
from idsunfold.core.rebinning import Overlap
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.options import RebinningRule


def chosen_rule(reco: Binning, truth: Binning, rule: RebinningRule) -> RebinningRule:
    """What "auto" stands for with these binnings."""
    if rule != "auto":
        return rule
    if reco.ndim != truth.ndim:
        return "migration"
    numbered = any(
        len(r) != len(t) and axis_tools.is_bin_numbers(r) and axis_tools.is_bin_numbers(t)
        for r, t in zip(reco.axes, truth.axes, strict=True)
    )
    return "migration" if numbered else "overlap"


def overlap(reco: Binning, truth: Binning, rule: RebinningRule, flow: bool) -> Overlap | None:
    """The shared volumes of the bins in use, or None for identical binnings."""
    if chosen_rule(reco, truth, rule) == "migration" or reco.ndim != truth.ndim:
        shape = (reco.size(flow), truth.size(flow))
        return Overlap(sparse.csr_array(shape, dtype=float), np.zeros(shape[1]))
    if reco.matches(truth) and reco.window(flow) == truth.window(flow):
        return None
    shares, covered = [], np.ones(1)
    windows = zip(reco.window(flow), truth.window(flow), strict=True)
    for reco_axis, truth_axis, (rows, columns) in zip(reco.axes, truth.axes, windows, strict=True):
        of_reco, of_truth = _shares(reco_axis, truth_axis)
        shares.append(of_reco[rows][:, columns])
        covered = np.outer(covered, of_truth[rows][:, columns].sum(axis=0)).ravel()
    product = reduce(lambda a, b: sparse.csr_array(sparse.kron(a, b)), shares)
    return Overlap(product, covered)


def _shares(reco: Axis, truth: Axis) -> tuple["sparse.csr_array[np.float64]", ...]:
    """Each padded pair's common length, as a share of the reco bin and of the truth bin."""
    reco_labels, truth_labels = axis_tools.categories(reco), axis_tools.categories(truth)
    if reco_labels is None and truth_labels is None:
        reco_edges, truth_edges = _finite(axis_tools.snapped(reco.edges, truth.edges), truth.edges)
        cuts = np.union1d(reco_edges, truth_edges)
        rows, columns = (np.searchsorted(e, cuts[:-1], "right") for e in (reco_edges, truth_edges))
        inside = (rows % len(reco_edges) > 0) & (columns % len(truth_edges) > 0)
        rows, columns, lengths = rows[inside], columns[inside], np.diff(cuts)[inside]
        parts = [
            lengths / np.diff(e)[i - 1] for e, i in ((reco_edges, rows), (truth_edges, columns))
        ]
    else:
        if reco_labels is not None and truth_labels is not None:
            place = {label: index for index, label in enumerate(truth_labels, 1)}
            pairs = [(i, place[label]) for i, label in enumerate(reco_labels, 1) if label in place]
        else:
            pairs = [(i, i) for i in range(1, len(reco) + 1) if len(reco) == len(truth)]
        rows, columns = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        parts = [np.ones(len(rows))] * 2
    # A flow bin overlaps only its twin.
    places = (np.append(rows, [0, len(reco) + 1]), np.append(columns, [0, len(truth) + 1]))
    shape = (len(reco) + 2, len(truth) + 2)
    return tuple(sparse.csr_array((np.append(p, [1.0, 1.0]), places), shape=shape) for p in parts)


def _finite(first: Array, second: Array) -> tuple[Array, Array]:
    """Both sets of edges, with an open end moved to one full range beyond the last finite edge."""
    edges = np.concatenate([first, second])
    finite = edges[np.isfinite(edges)]
    low, high = finite.min(), finite.max()
    span = high - low or 1.0
    return np.clip(first, low - span, high + span), np.clip(second, low - span, high + span)
