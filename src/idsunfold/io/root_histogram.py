"""Making TH1D, TH2D and TH3D objects that ROOT reads as if it had filled them."""

from itertools import combinations
from typing import Any

import numpy as np
from uproot.writing import identify

from idsunfold.core.arrays import Array, quotient
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning


def to_root(binning: Binning, values: Array, variances: Array | None, title: str) -> Any:
    """From flat padded arrays. Without `variances`, the histogram has no Sumw2."""
    shape, window = binning.padded_shape, binning.window()
    inner = values.reshape(shape)[window]
    total = inner.sum()
    squares = abs(total) if variances is None else variances.reshape(shape)[window].sum()
    # ROOT takes a histogram without entries for an empty one, so this is never 0 if filled.
    entries = max(float(quotient(total**2, squares)), float(np.count_nonzero(inner)))
    members: dict[str, Any] = {"fEntries": entries, "fTsumw": total, "fTsumw2": squares}

    axes = dict(zip("xyz", binning.axes, strict=False))
    centres = [np.nan_to_num(axis.centers, posinf=0, neginf=0) for axis in binning.axes]
    every = range(binning.ndim)
    for n, (letter, axis) in enumerate(axes.items()):
        projection = inner.sum(axis=tuple(k for k in every if k != n))
        members[f"fTsumw{letter}"] = projection @ centres[n]
        members[f"fTsumw{letter}2"] = projection @ centres[n] ** 2
        members[f"f{letter.upper()}axis"] = _to_axis(axis, f"{letter}axis")
    for m, n in combinations(every, 2):
        plane = inner.sum(axis=tuple(k for k in every if k not in (m, n)))
        members[f"fTsumw{'xyz'[m]}{'xyz'[n]}"] = centres[m] @ plane @ centres[n]

    make = (identify.to_TH1x, identify.to_TH2x, identify.to_TH3x)[binning.ndim - 1]
    return make(
        fName=None,
        fTitle=title,
        data=_x_fastest(values, shape),
        fSumw2=None if variances is None else _x_fastest(variances, shape),
        **members,
    )


def _x_fastest(values: Array, shape: tuple[int, ...]) -> Array:
    return np.ravel(values.reshape(shape).T.astype(">f8", order="C"))


def _to_axis(axis: Axis, name: str) -> Any:
    description, edges = axis_tools.describe(axis), np.array(axis.edges, dtype=float)
    uneven = description["type"] == "Variable" or "transform" in description
    labels = None
    if "categories" in description:
        strings = [identify.to_TObjString(str(label)) for label in description["categories"]]
        for number, string in enumerate(strings, 1):
            # ROOT finds the bin of a label by this.
            string.bases[0]._members["@fUniqueID"] = number
        labels = identify.to_THashList(strings)
    return identify.to_TAxis(
        name, axis.label, len(axis), edges[0], edges[-1], edges if uneven else None, fLabels=labels
    )
