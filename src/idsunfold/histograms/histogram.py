"""Histograms as plain arrays, dense or sparse."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import hist
import numpy as np

from idsunfold.core.arrays import Array, Counts, Indices, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import MAX_BINS, Binning, Hist
from idsunfold.histograms.leftover_axes import leftover_advice
from idsunfold.histograms.replicas import AttachedReplicas, Replicas
from idsunfold.histograms.root_checks import Flaws


def summed(index: Indices, counts: Counts, size: int) -> Counts:
    """Add up the entries of `counts` that share an index."""
    values, variances = (np.bincount(index, a, size).astype(float, copy=False) for a in counts)
    return Counts(values, variances)


def errors_were_given(values: Array, variances: Array) -> bool:
    """Whether probabilities or fractions have errors of their own.

    Without Sumw2, ROOT and hist report the contents as variances, which suits only counts. A bin
    that was filled once with its content has an error of 100%, and one that was divided by hand
    may have kept the far larger error of its events.
    """
    if not variances.any() or np.allclose(variances, np.abs(values), rtol=1e-6, atol=0):
        return False
    return bool(variances.sum() < (1 - 1e-5) * np.square(values).sum())


@dataclass(frozen=True, eq=False)
class Histogram:
    """A dense histogram. Its arrays are flat and padded."""

    binning: Binning
    values: Array
    variances: Array
    title: str = ""
    #: Where it was read from, if it was.
    source: str = ""
    #: False when the contents stand in for variances that the histogram did not keep.
    variances_known: bool = True
    replicas: Replicas | None = None
    #: What shows that its bins were too narrow a type for their events, if anything does.
    saturation: str = ""

    @classmethod
    def of_bins(
        cls, binning: Binning, values: Array, variances: Array | None = None, *, flow: bool = False
    ) -> "Histogram":
        """From the contents of the bins in use."""
        errors = np.zeros_like(values) if variances is None else variances
        return cls(binning, binning.padded(values, flow), binning.padded(errors, flow))

    @property
    def counts(self) -> Counts:
        return Counts(self.values, self.variances)

    def used(self, flow: bool = False) -> Counts:
        """The contents of the bins in use."""
        bins = self.binning.bins(flow)
        return Counts(self.values[bins], self.variances[bins])

    def merged(self, target: Binning, what: str, whose: str) -> "Histogram":
        """In the bins of `target`. What lies beyond them goes to the flow bins."""
        mapping = self.binning.merging(target)
        if mapping is None:
            remedy = "Fill it with the same edges, or with finer ones that include them all."
            if self.binning.ndim != target.ndim:
                remedy = (
                    "They need the same number of axes. Project the spare ones away or select a "
                    "range of them, as axes= and select= of read_hist and read_response do."
                )
            remedy += leftover_advice(what, self.binning, target.axes)
            raise UnfoldingError(
                f"The edges of {what} do not match those of {whose}.\n"
                f"  {what}: {self.binning}\n  {whose}: {target}\n{remedy}"
            )
        return self.moved(mapping, target)

    def moved(self, mapping: Indices, target: Binning) -> "Histogram":
        """With each padded bin added to the one of `target` that `mapping` gives. -1 drops it."""
        kept, size = mapping >= 0, target.padded_size
        counts = Counts(self.values[kept], self.variances[kept])
        values, variances = summed(mapping[kept], counts, size)
        replicas = self.replicas and self.replicas.picked(kept).summed(mapping[kept], size)
        return replace(self, binning=target, values=values, variances=variances, replicas=replicas)

    def scaled(self, factor: Array | float) -> "Histogram":
        values, variances = self.values * factor, self.variances * factor**2
        replicas = self.replicas and self.replicas.scaled(factor)
        return replace(self, values=values, variances=variances, replicas=replicas)

    def to_hist(self) -> Hist:
        """A new `hist.Hist` with `Weight` storage."""
        binning = self.binning
        axes = Binning.of(binning.axes).axes
        out = hist.Hist(*axes, storage=hist.storage.Weight(), label=self.title or None)
        view, window = out.view(flow=True), binning.window(flow=True)
        view["value"] = self.values.reshape(binning.padded_shape)[window]
        view["variance"] = self.variances.reshape(binning.padded_shape)[window]
        if self.source:
            out.__dict__["source"] = self.source
        if self.saturation or not self.variances_known:
            as_read = Counts(view["value"].copy(), view["variance"].copy())
            out.__dict__["flaws"] = Flaws(as_read, self.variances_known, self.saturation)
        if self.replicas:
            kept = binning.padded(view["value"], flow=True)
            out.__dict__["replicas"] = AttachedReplicas(self.replicas, kept)
        return out


@dataclass(frozen=True, eq=False)
class Cells:
    """The filled cells of a histogram of any size."""

    binning: Binning
    #: Shape (axes, cells): the padded bin along each axis.
    places: Indices
    values: Array
    variances: Array
    source: str = ""
    variances_known: bool = True
    saturation: str = ""

    @classmethod
    def of(cls, histogram: Histogram) -> "Cells":
        (filled,) = np.nonzero((histogram.values != 0) | (histogram.variances != 0))
        return cls(
            histogram.binning,
            np.array(np.unravel_index(filled, histogram.binning.padded_shape)),
            histogram.values[filled],
            histogram.variances[filled],
            histogram.source,
            histogram.variances_known,
            histogram.saturation,
        )

    @property
    def counts(self) -> Counts:
        return Counts(self.values, self.variances)

    def picked(self, kept: Mask) -> "Cells":
        values, variances = self.values[kept], self.variances[kept]
        return replace(self, places=self.places[:, kept], values=values, variances=variances)

    def scaled(self, factor: Array | float) -> "Cells":
        return replace(self, values=self.values * factor, variances=self.variances * factor**2)

    def side(self, numbers: tuple[int, ...]) -> tuple[Binning, Indices]:
        """The binning of some axes, and each cell's padded flat bin in it."""
        binning = self.binning.picked(numbers)
        index = np.ravel_multi_index(tuple(self.places[list(numbers)]), binning.padded_shape)
        return binning, np.asarray(index)

    def in_range(self, numbers: Iterable[int]) -> Mask:
        """Which cells lie in no flow bin of these axes."""
        inside = np.ones(len(self.values), dtype=bool)
        for number in numbers:
            inside &= self.places[number] % (len(self.binning.axes[number]) + 1) > 0
        return inside

    def to_dense(self, what: str = "the matrix") -> Histogram:
        if self.binning.padded_size > (MAX_BINS + 2) ** 2:
            raise UnfoldingError(
                f"As a dense histogram, {what} would have {self.binning.padded_size:,} cells. If "
                "it is a response, read_response and unfold take it without making it dense."
            )
        binning, index = self.side(tuple(range(self.binning.ndim)))
        values, variances = summed(index, self.counts, binning.padded_size)
        return Histogram(
            binning,
            values,
            variances,
            "",
            self.source,
            self.variances_known,
            saturation=self.saturation,
        )
