"""Making TH1D, TH2D and TH3D objects that ROOT reads as if it had filled them."""

from itertools import combinations
from typing import Any

import numpy as np
from uproot.writing import identify

from idsunfold.core.arrays import Array, quotient
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.open_edges import closed

#: TAxis::kAlphanumeric and kCanExtend, which ROOT sets once every bin has a label.
_LABELLED = 0b11


def to_root(binning: Binning, values: Array, variances: Array | None, title: str) -> Any:
    """From flat padded arrays. Without `variances`, the histogram has no Sumw2."""
    shape, window = binning.padded_shape, binning.window()
    inner = values.reshape(shape)[window]
    total = inner.sum()
    squares = abs(total) if variances is None else variances.reshape(shape)[window].sum()
    members: dict[str, Any] = {"fTsumw": total, "fTsumw2": squares}
    members["fEntries"] = _entries(values, variances)

    axes = dict(zip("xyz", binning.axes, strict=False))
    edges = [closed(axis.edges)[0] for axis in binning.axes]
    centres = [(each[:-1] + each[1:]) / 2 for each in edges]
    every = range(binning.ndim)
    for n, (letter, axis) in enumerate(axes.items()):
        projection = inner.sum(axis=tuple(k for k in every if k != n))
        members[f"fTsumw{letter}"] = projection @ centres[n]
        members[f"fTsumw{letter}2"] = projection @ centres[n] ** 2
        members[f"f{letter.upper()}axis"] = _to_axis(axis, f"{letter}axis")
    for m, n in combinations(every, 2):
        others = tuple(k for k in every if k not in (m, n))
        plane = inner.sum(axis=others) if others else inner
        members[f"fTsumw{'xyz'[m]}{'xyz'[n]}"] = centres[m] @ plane @ centres[n]

    make = (identify.to_TH1x, identify.to_TH2x, identify.to_TH3x)[binning.ndim - 1]
    return make(
        fName=None,
        fTitle=title,
        data=_x_fastest(values, shape),
        fSumw2=None if variances is None else _x_fastest(variances, shape),
        **members,
    )


def _entries(values: Array, variances: Array | None) -> float:
    """The number of fills, flow bins included. For weights, the effective number stands in."""
    total = values.sum()
    if variances is None or np.array_equal(values, variances):
        entries = abs(total)
    else:
        entries = quotient(total**2, variances.sum())
    # ROOT takes a histogram without entries for an empty one, so this is never 0 if filled.
    filled = values != 0 if variances is None else (values != 0) | (variances != 0)
    return max(float(entries), float(np.count_nonzero(filled)))


def _x_fastest(values: Array, shape: tuple[int, ...]) -> Array:
    return np.ravel(values.reshape(shape).T.astype(">f8", order="C"))


def _to_axis(axis: Axis, name: str) -> Any:
    description, (edges, note) = axis_tools.describe(axis), closed(axis.edges)
    uneven = description["type"] == "Variable" or "transform" in description
    labels = None
    if "categories" in description:
        strings = [identify.to_TObjString(str(label)) for label in description["categories"]]
        for number, string in enumerate(strings, 1):
            # ROOT finds the bin of a label by this.
            string.bases[0]._members["@fUniqueID"] = number
        labels = identify.to_THashList(strings)
    return identify.to_TAxis(
        name,
        axis.label,
        len(axis),
        edges[0],
        edges[-1],
        edges if uneven else None,
        # Without these bits, hadd and TH1::Add go by position and not by label.
        fBits2=0 if labels is None else _LABELLED,
        fTimeFormat=note,
        fLabels=labels,
    )
