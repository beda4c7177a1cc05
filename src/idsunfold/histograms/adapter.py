"""The one adapter from other libraries' histograms to arrays."""

from dataclasses import replace
from typing import Any

import boost_histogram as bh
import hist
import numpy as np

from idsunfold.core.arrays import Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms import root_classes
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.histograms.replicas import AttachedReplicas
from idsunfold.histograms.root_checks import Flaws, are_whole


def as_histogram(source: object, what: str) -> Histogram:
    """Copy any supported histogram, and refuse contents that are not numbers.

    `what` names it in errors, as in "the data".
    """
    histogram = _checked(source, what)
    return histogram.to_dense(what) if isinstance(histogram, Cells) else histogram


def as_cells(source: object, what: str) -> Cells:
    """The filled cells of any supported histogram."""
    if isinstance(source, bh.Histogram) and source.ndim == 2:
        for axis in source.axes:
            Binning((axis,)).check_size(f"An axis of {what}")
    histogram = _checked(source, what)
    return histogram if isinstance(histogram, Cells) else Cells.of(histogram)


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def convert(source: Any, what: str) -> Histogram:
    """Copy any supported dense histogram, whatever it holds."""
    classname = root_classes.root_class(source)
    if root_classes.HISTOGRAM.fullmatch(classname):
        uproots = hasattr(source, "member")
        return root_classes.from_uproot(source) if uproots else root_classes.from_pyroot(source)
    if classname.startswith("TProfile") or (
        not classname and getattr(source, "kind", "") == "MEAN"
    ):
        raise UnfoldingError(
            f"{capitalized(what)} is a profile, which holds means. Unfolding needs event counts: "
            "fill a plain histogram."
        )
    if isinstance(source, bh.Histogram):
        return _from_boost(source, what)
    if isinstance(source, tuple) and len(source) > 1:
        return _from_numpy(source, what)
    if not classname and all(hasattr(source, name) for name in ("values", "variances", "axes")):
        return _from_protocol(source)
    if isinstance(source, str) or hasattr(source, "member"):
        remedy = "Read it with read_hist or read_response first."
    elif isinstance(source, np.ndarray | list):
        remedy = "Give its edges too, as (values, edges) or (values, x_edges, y_edges)."
    else:
        remedy = "Pass a histogram from hist, boost-histogram, uproot, PyROOT or NumPy."
    kind = classname or type(source).__name__
    raise UnfoldingError(f"{capitalized(what)} is a {kind}, not a histogram. {remedy}")


def _checked(source: Any, what: str) -> Histogram | Cells:
    histogram: Histogram | Cells
    if isinstance(source, Histogram | Cells):
        histogram = source
    elif hasattr(source, "GetNdimensions") and hasattr(source, "GetBinError2"):
        histogram = root_classes.cells_from_pyroot(source)
    else:
        histogram = convert(source, what)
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
    return histogram


def _from_bins(binning: Binning, values: Any, variances: Any, *, flow: bool = False) -> Histogram:
    padded = binning.padded(np.asarray(values, dtype=float), flow)
    if variances is None:
        return Histogram(binning, padded, np.abs(padded), variances_known=are_whole(padded))
    return Histogram(binning, padded, binning.padded(np.asarray(variances), flow))


def _from_boost(source: "bh.Histogram[Any]", what: str) -> Histogram:
    values, variances = source.values(flow=True), source.variances(flow=True)
    known, saturation = variances is not None, ""
    if variances is not None and source.storage_type is not bh.storage.Weight:
        known, variances = are_whole(values), np.abs(variances)
    flaws = getattr(source, "flaws", None)
    if isinstance(flaws, Flaws) and variances is not None:
        known, saturation = flaws.variances_known_for(Counts(values, variances)), flaws.saturation
    histogram = _from_bins(Binning.of(source.axes), values, variances, flow=True)
    attached = getattr(source, "replicas", None)
    if isinstance(attached, AttachedReplicas):
        histogram = replace(histogram, replicas=attached.for_contents(histogram.values, what))
    return replace(
        histogram,
        title=str(getattr(source, "label", None) or ""),
        source=str(getattr(source, "source", "")),
        variances_known=known,
        saturation=saturation,
    )


def _from_numpy(source: tuple[Any, ...], what: str) -> Histogram:
    """What `numpy.histogram`, `histogram2d` and `histogramdd` return."""
    try:
        values = np.asarray(source[0], dtype=float)
        edges = source[1] if len(source) == 2 and np.ndim(source[1][0]) else source[1:]
    except (TypeError, ValueError, IndexError) as error:
        raise UnfoldingError(
            f"{capitalized(what)} is a tuple, but not of values and edges ({error})."
        ) from error
    binning = Binning(tuple(map(axis_tools.from_edges, edges)))
    if values.shape != binning.shape():
        raise UnfoldingError(
            f"{capitalized(what)} has values of shape {values.shape}, and edges for "
            f"{binning.shape()} bins. Each axis needs one more edge than it has bins."
        )
    return _from_bins(binning, values, None)


def _from_protocol(source: Any) -> Histogram:
    """Any other histogram of the Unified Histogram Interface."""
    axes = [
        hist.axis.StrCategory([str(label) for label in axis])
        if axis.traits.discrete
        else axis_tools.from_edges([axis[0][0], *(high for _, high in axis)])
        for axis in source.axes
    ]
    return _from_bins(Binning(tuple(axes)), source.values(), source.variances())
