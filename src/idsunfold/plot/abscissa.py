"""Bins along the axis of a figure."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from idsunfold.core.arrays import Array, Indices
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.plot.canvas import BAND, font_points, label, line_style, line_width, size_points
from idsunfold.plot.lines import MAX_UNMARKED, StepLine, marker_style
from idsunfold.plot.open_bins import name_edges, name_open_bins
from idsunfold.plot.ranges import Limits
from idsunfold.plot.text import display


@dataclass(frozen=True)
class Abscissa:
    """The in-range bins of a binning along one axis. Several axes are unrolled in C order."""

    binning: Binning
    #: Where those bins are in the arrays to be drawn, which may hold flow bins or other slices too.
    bins: Indices
    edges: Array
    title: str
    #: What contents are divided by, if they are.
    widths: Array | None = None

    @classmethod
    def of(
        cls, binning: Binning, flow: bool, side: str, per_width: bool | None = False
    ) -> "Abscissa":
        """`side` names an axis without a label. `per_width` of None divides by unequal widths."""
        closed = binning.closed()
        widths = closed.volumes()
        if per_width is None:
            per_width = not np.allclose(widths, widths[0], rtol=1e-4, atol=0)
        divisor = widths if per_width else None
        bins = binning.positions(flow)[binning.bins()]
        titles = [display(axis.label) for axis in binning.axes]
        if binning.ndim > 1:
            named = f" ({' × '.join(titles)})" if all(titles) else ""
            edges = np.arange(binning.size() + 1.0)
            return cls(binning, bins, edges, f"{side} bin{named}", divisor)
        edges = np.array(closed.axes[0].edges)
        return cls(binning, bins, edges, titles[0] or f"{side} value", divisor)

    @property
    def is_logarithmic(self) -> bool:
        """Whether the bins look much more even on a logarithmic axis."""
        edges = self.edges[1:] if self.edges[0] == 0 else self.edges
        if len(edges) < 4 or edges[0] <= 0 or edges[-1] < 5 * edges[0]:
            return False
        linear, logarithmic = np.diff(edges), np.diff(np.log(edges))
        return bool(3 * logarithmic.max() / logarithmic.min() < linear.max() / linear.min())

    def shown(self, values: Array) -> Array:
        """Contents in the bins in use, as they are drawn."""
        return np.asarray(
            np.ravel(values)[self.bins] / (1.0 if self.widths is None else self.widths)
        )

    def quantity(self, name: str) -> str:
        return name if self.widths is None else f"{name} / bin width"

    def steps(self, ax: Axes, values: Array, **style: Any) -> Any:
        style = {"linewidth": line_width(), "zorder": 2, "baseline": None, **style}
        return _added(ax, StepLine(values, self.edges, fill=False, **style))

    def line(self, ax: Axes, values: Array, number: int, count: int) -> Any:
        """The steps of one of `count` lines."""
        steps = self.steps(ax, values, **line_style(number))
        if count > MAX_UNMARKED:
            # Each line has its own place along the bin, so that equal ones show both markers.
            places = self.places(ax, (number + 1) / (count + 1))
            size = min(0.5 * font_points("xtick.labelsize"), size_points(ax)[1] / 32)
            every = int(np.ceil(6 * size * len(values) / size_points(ax)[0]))
            chosen = slice(number % every, None, every)
            style = marker_style(number, size)
            (steps.markers,) = ax.plot(places[chosen], values[chosen], zorder=2.1, **style)
        return steps

    def places(self, ax: Axes, share: float) -> Array:
        """That far along each bin, as it is drawn."""
        low, high = self._limits(ax)[:-1], self.edges[1:]
        if ax.get_xscale() == "log":
            return np.asarray(low * (high / low) ** share)
        return low + share * (high - low)

    def centres(self, ax: Axes) -> Array:
        return self.places(ax, 0.5)

    def marker_size(self, ax: Axes) -> float:
        largest = 0.4 * font_points("xtick.labelsize") + 0.5
        return float(np.clip(0.6 * size_points(ax)[0] / len(self.bins), largest / 2.5, largest))

    def points(
        self, ax: Axes, values: Array, errors: Array, share: float = 0.5, **style: Any
    ) -> Any:
        size = self.marker_size(ax)
        style = {"color": "black", "marker": "o", "markersize": size, **style}
        style |= {"elinewidth": max(size / 5, 0.6), "markeredgewidth": size / 6}
        # Not by mplhep, which drops tiny errors and centres points linearly on a log axis.
        return ax.errorbar(
            self.places(ax, share), values, errors, linestyle="none", capsize=0, zorder=3, **style
        )

    def band(self, ax: Axes, centre: Array | float, errors: Array) -> Any:
        return self.between(ax, centre - errors, centre + errors, color=BAND, zorder=0.5)

    def between(self, ax: Axes, low: Array, high: Array, **style: Any) -> Any:
        # A gap in one of the two would take the whole band with it.
        known = np.isfinite(low) & np.isfinite(high)
        low, high = np.where(known, low, np.nan), np.where(known, high, np.nan)
        style |= {"baseline": low, "linewidth": 0}
        return _added(ax, StepPatch(high, self.edges, **style))

    def mark_beyond(self, ax: Axes, values: Array, limits: Limits, colour: str = "black") -> Any:
        """Open triangles at the limits, in the bins whose values lie beyond. None if none do."""
        marks = None
        margin = 0.03 * np.diff(ax.yaxis.get_transform().transform(np.array(limits)))[0]
        for limit, sign, marker in zip(limits, (-1, 1), "v^", strict=True):
            beyond = sign * values > sign * limit
            if beyond.any():
                scale = ax.yaxis.get_transform()
                height = scale.inverted().transform(
                    scale.transform(np.array([limit])) - sign * margin
                )
                (marks,) = ax.plot(
                    self.centres(ax)[beyond],
                    np.repeat(height, beyond.sum()),
                    marker,
                    color=colour,
                    markerfacecolor="white",
                    markersize=1.3 * self.marker_size(ax),
                    markeredgewidth=0.6 * line_width(),
                    zorder=4,
                )
        return marks

    def start(self, *stack: Axes, log: bool | None = None) -> None:
        """Scale, limit and label the horizontal axis of some panels that lie above each other."""
        for ax in stack:
            self.scale(ax, "x", log)
            blocks = len(self.binning.axes[0])
            if self.binning.ndim > 1 and blocks <= 40:
                for edge in np.linspace(0, self.edges[-1], blocks + 1)[1:-1]:
                    ax.axvline(edge, color="0.85", linewidth=0.6, zorder=0)
        for ax in stack[:-1]:
            ax.tick_params(which="both", labelbottom=False)
        label(stack[-1], x=self.title)

    def finish(self, *stack: Axes) -> None:
        """Undo what drawing did to the horizontal limits."""
        for ax in stack:
            ax.set_xlim(*self._limits(ax)[[0, -1]])

    def scale(self, ax: Axes, which: Literal["x", "y"], log: bool | None = None) -> None:
        axis = ax.xaxis if which == "x" else ax.yaxis
        # The first labels of two axes would touch in the corner.
        axis.set_tick_params(pad=0.4 * font_points("xtick.labelsize"))
        names = axis_tools.categories(self.binning.axes[0])
        if self.binning.ndim > 1:
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        elif names is not None:
            texts = [display(str(name)) for name in names]
            needed = 0.65 * font_points("xtick.labelsize") * len(texts) * max(map(len, texts))
            upright = which == "y" or needed < size_points(ax)[0]
            axis.set_ticks(self.edges[:-1] + 0.5, texts, rotation=0 if upright else 90)
            axis.set_ticks([], minor=True)
        elif (self.is_logarithmic if log is None else log) and self.edges[-1] > 0:
            ax.set(**{f"{which}scale": "log"})
            low, high = self._limits(ax, which)[[0, -1]]
            if high < 100 * low:
                axis.set_major_locator(
                    LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 2, 3, 5))
                )
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
        ax.set(**{f"{which}lim": self._limits(ax, which)[[0, -1]]})
        if self.binning.ndim == 1:
            name_open_bins(ax, which, self.binning.axes[0].edges, self._limits(ax, which))

    def scale_evenly(self, ax: Axes, which: Literal["x", "y"]) -> None:
        """As `scale`, but each bin takes the same length, and the ticks are at the edges."""
        if self.binning.ndim > 1 or axis_tools.categories(self.binning.axes[0]) is not None:
            self.scale(ax, which)
            return
        axis, steps = ax.xaxis if which == "x" else ax.yaxis, np.arange(len(self.edges))
        there, back = (
            partial(np.interp, xp=a, fp=b) for a, b in ((self.edges, steps), (steps, self.edges))
        )
        (ax.set_xscale if which == "x" else ax.set_yscale)("function", functions=(there, back))
        names = name_edges(axis, self.binning.axes[0].edges, self.edges)
        size = font_points("xtick.labelsize")
        room = 0.85 * size_points(ax)[which == "y"] / len(self.bins)
        longest = max(map(len, names))
        fitting = room / (0.62 * longest + 0.4)
        is_turned = which == "x" and fitting < 0.65 * size
        fitting = 0.9 * room if is_turned or which == "y" else fitting
        axis.set_tick_params(pad=0.4 * size, labelsize=min(size, fitting), rotation=90 * is_turned)
        ax.set(**{f"{which}lim": self.edges[[0, -1]]})

    def _limits(self, ax: Axes, which: Literal["x", "y"] = "x") -> Array:
        """The edges, with a start above 0 if the axis is logarithmic."""
        if (ax.get_xscale() if which == "x" else ax.get_yscale()) != "log" or self.edges[0] > 0:
            return self.edges
        return np.maximum(self.edges, float(self.edges[self.edges > 0][0]) / 2)


def _added(ax: Axes, patch: StepPatch) -> StepPatch:
    """`Axes.stairs` would look for the limits segment by segment, which is slow."""
    ax.add_artist(patch)
    corners = patch.get_path().vertices
    ax.update_datalim(np.asarray(corners))
    return patch
