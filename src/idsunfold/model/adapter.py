"""The one adapter from other libraries' histograms to arrays."""

from typing import Any

import boost_histogram as bh
import hist
import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.model import axes as axis_tools
from idsunfold.model.axes import Axis
from idsunfold.model.binning import Binning
from idsunfold.model.histogram import Cells, Histogram


def as_histogram(source: object, what: str) -> Histogram:
    """Copy any supported histogram, and refuse contents that are not numbers.

    `what` names it in errors, as in "the data".
    """
    if isinstance(source, Cells):
        source.binning.check_size(capitalized(what))
        source = source.to_dense()
    histogram = source if isinstance(source, Histogram) else convert(source, what)
    _check_contents(histogram, what)
    return histogram


def as_cells(source: object, what: str) -> Cells:
    """The filled cells of any supported histogram."""
    if not isinstance(source, Cells):
        return Cells.of(as_histogram(source, what))
    _check_contents(source, what)
    return source


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def convert(source: Any, what: str) -> Histogram:
    """Copy any supported histogram, whatever it holds."""
    if getattr(source, "kind", "COUNT") == "MEAN" or _inherits(source, "TProfile"):
        raise UnfoldingError(
            f"{capitalized(what)} is a profile, which holds means. Unfolding needs event counts: "
            "fill a plain histogram."
        )
    if isinstance(source, bh.Histogram):
        return _from_boost(source)
    if hasattr(source, "member") and hasattr(source, "axes"):
        return _from_uproot(source)
    if all(hasattr(source, name) for name in ("values", "variances", "axes")):
        return _from_protocol(source)
    hint = " Read it with read_hist first." if isinstance(source, str) else ""
    raise UnfoldingError(
        f"{capitalized(what)} is a {type(source).__name__}, not a histogram.{hint} Pass a hist, "
        "boost-histogram or uproot histogram."
    )


def _inherits(source: Any, root_class: str) -> bool:
    return hasattr(source, "ClassName") and str(source.ClassName()).startswith(root_class)


def _check_contents(histogram: Histogram | Cells, what: str) -> None:
    for name, array, bad in (
        ("content", histogram.values, ~np.isfinite(histogram.values)),
        ("variance", histogram.variances, ~np.isfinite(histogram.variances)),
        ("variance", histogram.variances, histogram.variances < 0),
    ):
        if not bad.any():
            continue
        first, binning = int(np.argmax(bad)), histogram.binning
        if isinstance(histogram, Cells):
            place = tuple(histogram.places[:, first])
        else:
            place = np.unravel_index(first, binning.padded_shape)
        where = " × ".join(map(axis_tools.bin_name, binning.axes, map(int, place)))
        origin = f" ({histogram.source})" if histogram.source else ""
        value = "NaN" if np.isnan(array[first]) else f"{array[first]:g}"
        raise UnfoldingError(
            f"{capitalized(what)}{origin} has a {name} of {value} in bin {where}. "
            "Find the weight or the division that put it there, and fill the histogram again."
        )


def _from_bins(
    binning: Binning, values: Any, variances: Any, *, flow: bool, title: str = "", source: str = ""
) -> Histogram:
    padded = binning.padded(np.asarray(values, dtype=float), flow)
    if variances is None:
        return Histogram(binning, padded, np.abs(padded), title, source, variances_known=False)
    return Histogram(binning, padded, binning.padded(np.asarray(variances), flow), title, source)


def _from_boost(source: "bh.Histogram[Any]") -> Histogram:
    values, variances = source.values(flow=True), source.variances(flow=True)
    if variances is not None and source.storage_type is not bh.storage.Weight:
        variances = np.abs(variances)
    title, origin = (str(getattr(source, key, None) or "") for key in ("label", "source"))
    binning = Binning.of(source.axes)
    return _from_bins(binning, values, variances, flow=True, title=title, source=origin)


def _from_protocol(source: Any) -> Histogram:
    """Any other histogram of the Unified Histogram Interface."""
    axes = [
        hist.axis.StrCategory([str(label) for label in axis])
        if axis.traits.discrete
        else axis_tools.from_edges([axis[0][0], *(high for _, high in axis)])
        for axis in source.axes
    ]
    return _from_bins(Binning(tuple(axes)), source.values(), source.variances(), flow=False)


def root_axis(title: str, bins: int, limits: tuple[float, float], edges: Any, labels: Any) -> Axis:
    """A ROOT axis from its members. `labels` maps bin numbers, from 1, to their labels."""
    names = [labels.get(number, "") for number in range(1, bins + 1)] if labels else []
    uniform = len(edges) != bins + 1
    if uniform and names and all(names) and len(set(names)) == bins:
        if all(name.removeprefix("-").isdecimal() and str(int(name)) == name for name in names):
            return hist.axis.IntCategory(list(map(int, names)), label=title)
        return hist.axis.StrCategory(names, label=title)
    if uniform and limits[0] < limits[1]:
        return hist.axis.Regular(bins, *limits, label=title)
    return axis_tools.from_edges(limits if uniform else edges, label=title)


def uproot_axis(axis: Any) -> Axis:
    """The hist axis for a TAxis that uproot read."""
    labels = {
        int(label.member("@fUniqueID", none_if_missing=True) or position): str(label)
        for position, label in enumerate(axis.member("fLabels", none_if_missing=True) or (), 1)
    }
    limits = (axis.member("fXmin"), axis.member("fXmax"))
    title, edges = str(axis.member("fTitle")), np.asarray(axis.member("fXbins"))
    return root_axis(title, int(axis.member("fNbins")), limits, edges, labels)


def from_root_arrays(axes: list[Axis], values: Array, sumw2: Array, title: str) -> Histogram:
    """From ROOT's own arrays, which hold every flow bin and run fastest along x."""
    binning = Binning(tuple(axes))
    values, variances = (
        np.array(a, dtype=float).reshape(binning.padded_shape, order="F").ravel()
        for a in (values, sumw2 if len(sumw2) == len(values) else np.abs(values.astype(float)))
    )
    return Histogram(binning, values, variances, title)


def _from_uproot(source: Any) -> Histogram:
    # uproot's own variances() would turn a NaN or a negative Sumw2 into 0.
    sumw2 = np.asarray(source.member("fSumw2"))
    axes = [uproot_axis(axis) for axis in source.axes]
    values = source.values(flow=True).ravel(order="F")
    return from_root_arrays(axes, values, sumw2, str(source.member("fTitle")))
