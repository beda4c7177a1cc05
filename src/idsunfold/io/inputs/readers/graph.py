"""TGraphAsymmErrors and TGraphErrors, as ROOT makes them of an efficiency."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram


@dataclass(frozen=True, eq=False)
class Graph:
    """Points in the order of x. ROOT makes none for a bin without events."""

    x: Array
    #: Shape (2, points): where each point's error bar along x starts and ends.
    ends: Array
    values: Array
    variances: Array
    title: str = ""
    source: str = ""

    def bins_on(self, axis: Axis) -> Indices | None:
        """The padded bin of each point. None unless each has its own, which its x errors span."""
        edges = axis.edges
        bins = np.searchsorted(edges, self.x, side="right")
        if len(set(bins)) < len(bins) or bins[0] < 1 or bins[-1] > len(axis):
            return None
        own = np.array([edges[bins - 1], edges[bins]])
        spans = (np.abs(self.ends - own) <= 1e-3 * (own[1] - own[0])).all(axis=0)
        return bins if (spans | (self.ends[0] == self.ends[1])).all() else None

    def on(self, binning: Binning) -> Histogram:
        """In these bins, with 0 where there is no point."""
        bins = self.bins_on(binning.axes[0]) if binning.ndim == 1 else None
        if bins is None:
            raise UnfoldingError(
                f"The {len(self.x)} points of the graph {self.source}, from x = {self.x[0]:.6g} to "
                f"{self.x[-1]:.6g}, do not each match one of the {binning}. Make the graph from "
                "histograms with these bins."
            )
        values, variances = np.zeros((2, binning.padded_size))
        values[bins], variances[bins] = self.values, self.variances
        return Histogram(binning, values, variances, self.title, self.source)

    def own_binning(self) -> Binning:
        """The bins that the x errors span, and one for each gap between them."""
        low, high = self.ends
        gaps = low[1:] - high[:-1]
        tolerance = 1e-4 * np.minimum((high - low)[1:], (high - low)[:-1])
        if not (low < high).all() or (gaps < -tolerance).any():
            raise UnfoldingError(
                f"The x errors of the graph {self.source} do not mark out bins. Give binning a "
                "histogram that has them, or name the graph as the efficiency of read_response."
            )
        edges = np.sort(np.concatenate([low, high[:-1][gaps > tolerance], high[-1:]]))
        return Binning((axis_tools.from_edges(edges),))


def read(graph: Any) -> Graph:
    """A point's error is the mean of its upper and its lower one."""
    count = int(graph.member("fNpoints"))
    if not count:
        raise UnfoldingError(f"The graph {graph.member('fName')!r} has no points. Fill it.")
    order = np.argsort(np.asarray(graph.member("fX"))[:count])

    def column(name: str) -> Array:
        if graph.classname == "TGraphErrors":
            name = name.removesuffix("low").removesuffix("high")
        return np.asarray(graph.member(name), dtype=float)[order]

    x, errors = column("fX"), (column("fEYlow") + column("fEYhigh")) / 2
    ends = np.array([x - column("fEXlow"), x + column("fEXhigh")])
    return Graph(x, ends, column("fY"), errors**2, str(graph.member("fTitle")))
