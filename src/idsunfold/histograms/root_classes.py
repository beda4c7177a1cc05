"""ROOT's histograms in memory, as uproot or PyROOT objects. Neither library is imported."""

import re
from dataclasses import replace
from typing import Any

import hist
import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms import root_checks
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.histograms.open_edges import reopened

HISTOGRAM = re.compile(r"TH[123][CSILFD]")


def root_class(source: Any) -> str:
    """The ROOT class of an uproot or PyROOT object, and "" for anything else."""
    if hasattr(source, "ClassName"):
        return str(source.ClassName())
    return str(source.classname) if hasattr(source, "member") else ""


def from_uproot(source: Any) -> Histogram:
    waiting = np.asarray(
        source.member("fBuffer", none_if_missing=True)
        if source.member("fBufferSize", none_if_missing=True)
        else []
    )
    if waiting.size and waiting.flat[0] > 0:
        raise UnfoldingError(
            f"The histogram {source.member('fName')!r} was written with its entries still in a "
            "buffer. In ROOT, call BufferEmpty(1) on it and write it again."
        )
    # uproot's own variances() would turn a NaN or a negative Sumw2 into 0.
    sumw2 = np.asarray(source.member("fSumw2"))
    values = source.values(flow=True).ravel(order="F")
    sums = (float(source.member(name)) for name in ("fEntries", "fTsumw", "fTsumw2"))
    records = root_checks.Records(source.classname[-1], *sums)
    axes = list(map(uproot_axis, source.axes))
    return _from_arrays(axes, values, sumw2, source.member("fTitle"), records)


def from_pyroot(source: Any) -> Histogram:
    source.BufferEmpty()
    axes = (source.GetXaxis(), source.GetYaxis(), source.GetZaxis())[: source.GetDimension()]
    values = np.fromiter(map(source.GetBinContent, range(source.GetNcells())), float)
    sumw2 = np.fromiter(map(source.GetSumw2().At, range(source.GetSumw2N())), float)
    # GetStats fills in up to 13 sums, of which these are the first two.
    sums = np.zeros(13)
    source.GetStats(sums)
    records = root_checks.Records(root_class(source)[-1], source.GetEntries(), sums[0], sums[1])
    return _from_arrays(list(map(_pyroot_axis, axes)), values, sumw2, source.GetTitle(), records)


def cells_from_pyroot(source: Any) -> Cells:
    """From a THnSparse or a THn."""
    axes = tuple(_pyroot_axis(source.GetAxis(n)) for n in range(source.GetNdimensions()))
    bins = range(source.GetNbins())
    places = np.zeros((len(bins), len(axes)), dtype=np.int32)
    values = np.array([source.GetBinContent(n, places[n]) for n in bins], dtype=float)
    variances = np.abs(np.fromiter(map(source.GetBinError2, bins), float))
    filled = (values != 0) | (variances != 0)
    known = bool(source.GetCalculateErrors()) or root_checks.are_whole(values)
    cells = Cells(Binning(axes), places.T.astype(np.intp), values, variances, variances_known=known)
    return cells.picked(filled)


def uproot_axis(axis: Any) -> Axis:
    """The hist axis for a TAxis that uproot read."""
    labels = {
        int(label.member("@fUniqueID", none_if_missing=True) or position): str(label)
        for position, label in enumerate(axis.member("fLabels", none_if_missing=True) or (), 1)
    }
    limits = (axis.member("fXmin"), axis.member("fXmax"))
    title, edges = str(axis.member("fTitle")), np.asarray(axis.member("fXbins"))
    edges = reopened(edges, str(axis.member("fTimeFormat", none_if_missing=True)))
    return _axis(title, int(axis.member("fNbins")), limits, edges, labels)


def _pyroot_axis(axis: Any) -> Axis:
    numbers = range(1, axis.GetNbins() + 1)
    labels = {n: str(axis.GetBinLabel(n)) for n in numbers} if axis.GetLabels() else {}
    edges = np.fromiter(map(axis.GetXbins().At, range(axis.GetXbins().GetSize())), float)
    edges = reopened(edges, str(axis.GetTimeFormat()))
    return _axis(
        str(axis.GetTitle()), len(numbers), (axis.GetXmin(), axis.GetXmax()), edges, labels
    )


def _axis(
    title: str, bins: int, limits: tuple[float, float], edges: Array, labels: dict[int, str]
) -> Axis:
    """A uniform axis whose bins all have labels becomes a category axis."""
    names = [labels.get(number, "") for number in range(1, bins + 1)] if labels else []
    uniform, used = len(edges) != bins + 1, sum(map(bool, names))
    if used > 1 and all(names[:used]):
        # Filling by label takes bins in the order of first appearance, and leaves the rest blank.
        names[used:] = [f"{axis_tools.UNLABELLED}{n + 1})" for n in range(used, bins)]
    are_whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,8}", name) for name in names)
    # uproot gives hist's category axes the edges 0, 1, 2 and so on. With numbers as labels such an
    # axis stays numeric, since a number in select or rebin means a position on it.
    counts_bins = uniform or (np.array_equal(edges, np.arange(bins + 1)) and not are_whole)
    if counts_bins and names and all(names) and len(set(names)) == bins:
        if are_whole:
            return hist.axis.IntCategory(list(map(int, names)), label=title)
        return hist.axis.StrCategory(names, label=title)
    if uniform and limits[0] < limits[1]:
        return hist.axis.Regular(bins, *limits, label=title)
    return axis_tools.from_edges(limits if uniform else edges, label=title)


def _from_arrays(
    axes: list[Axis], values: Array, sumw2: Array, title: object, records: root_checks.Records
) -> Histogram:
    """From ROOT's own arrays, which hold every flow bin and run fastest along x."""
    binning = Binning(tuple(axes))
    has_sumw2 = len(sumw2) == len(values)
    values, variances = (
        np.array(a.reshape(binning.padded_shape, order="F"), dtype=float, order="C").ravel()
        for a in (values, sumw2 if has_sumw2 else np.abs(values.astype(float)))
    )
    histogram = Histogram(binning, values, variances, str(title))
    return replace(
        histogram,
        variances_known=has_sumw2 or root_checks.are_counts(values, records),
        saturation=root_checks.saturation(histogram.counts, histogram.used(), records),
    )
