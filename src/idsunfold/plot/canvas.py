"""What all figures share: axes to draw on, colours, and bins along a horizontal axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import mplhep
import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

from idsunfold.core.arrays import Array
from idsunfold.model import axes as axis_tools
from idsunfold.model.binning import Binning
from idsunfold.plot.text import display

#: Petroff's sequence (arXiv:2107.02270), which colour-blind readers can tell apart.
COLOURS = ("#3f90da", "#bd1f01", "#ffa90e", "#832db6", "#a96b59", "#e76300", "#b9ac70", "#717581")
DASHES = ("-", "--", "-.", ":")
BAND = "#c9ccd3"


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % 3]}


def new_axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new figure in the current style."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def with_panel(ax: Axes | None, panel: Axes | None, wanted: bool) -> tuple[Axes, Axes | None]:
    """Main axes and a lower panel. Axes that the caller gave are not split."""
    if ax is not None or not wanted:
        return new_axes(ax), panel if wanted else None
    from matplotlib import pyplot

    upper, lower = pyplot.figure(layout="constrained").subplots(
        2, sharex=True, height_ratios=(3, 1)
    )
    return upper, lower


def font_points(setting: Literal["axes.labelsize", "legend.fontsize", "xtick.labelsize"]) -> float:
    return FontProperties(size=rcParams[setting]).get_size_in_points()


def size_points(ax: Axes) -> tuple[float, float]:
    box = ax.get_window_extent()
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def label(ax: Axes, x: str | None = None, y: str | None = None) -> None:
    """Set axis labels, in smaller type where the style's would not fit."""
    for text, axis, room in zip((x, y), (ax.xaxis, ax.yaxis), size_points(ax), strict=True):
        if text is not None:
            ax.set(**{"xlabel" if axis is ax.xaxis else "ylabel": text})
            artist = axis.label
            box = artist.get_window_extent()
            length = max(box.width, box.height) * 72 / ax.figure.dpi
            if length > 0.9 * room:
                artist.set_fontsize(font_points("axes.labelsize") * 0.9 * room / length)


def legend(ax: Axes, entries: Mapping[str, Any]) -> Artist:
    """A legend above the axes, where it cannot hide anything, in as many columns as fit."""
    width, _ = size_points(ax)
    size = min(font_points("legend.fontsize"), width / 24)
    for columns in range(min(len(entries), 4), 0, -1):
        artist = ax.legend(
            list(entries.values()),
            list(entries),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=columns,
            fontsize=size,
            frameon=False,
            borderaxespad=0.2,
            borderpad=0.1,
            columnspacing=1.0,
            handlelength=1.5,
        )
        # The left end stays free for the axis's power of ten.
        if artist.get_window_extent().width * 72 / ax.figure.dpi < 0.84 * width:
            break
    return artist


def is_wide(values: Array) -> bool:
    """Whether a spectrum needs a logarithmic axis, and loses no bin on one."""
    filled = values[values != 0]
    if len(filled) < 2 or filled.min() < 0:
        return False
    return bool(filled.max() > 300 * np.quantile(filled, 0.15))


@dataclass(frozen=True)
class Abscissa:
    """The in-range bins of a binning along a horizontal axis. Several axes are unrolled."""

    binning: Binning
    edges: Array
    title: str
    #: What contents are divided by, if they are.
    widths: Array | None = None

    @classmethod
    def of(cls, binning: Binning, fallback: str, per_width: bool | None = False) -> "Abscissa":
        """`per_width` of None divides by the bin widths where they differ."""
        widths = binning.volumes()
        if per_width is None:
            per_width = not np.allclose(widths, widths[0], rtol=1e-4, atol=0)
        divisor = widths if per_width and np.isfinite(widths).all() else None
        titles = [display(axis.label) for axis in binning.axes]
        if binning.ndim > 1:
            named = f" ({', '.join(titles)})" if all(titles) else ""
            return cls(binning, np.arange(binning.size() + 1.0), f"{fallback} bin{named}", divisor)
        edges = np.array(binning.axes[0].edges)
        finite = edges[np.isfinite(edges)]
        step = np.diff(finite).max(initial=0.0) or 1.0
        edges = np.clip(edges, finite[0] - step, finite[-1] + step)
        return cls(binning, edges, titles[0] or f"{fallback} value", divisor)

    @property
    def is_logarithmic(self) -> bool:
        """Whether the bins look more even on a logarithmic axis."""
        edges = self.edges
        if edges[0] <= 0 or edges[-1] < 30 * edges[0]:
            return False
        linear, logarithmic = np.diff(edges), np.diff(np.log(edges))
        return bool(logarithmic.max() / logarithmic.min() < linear.max() / linear.min())

    def shown(self, values: Array) -> Array:
        return np.ravel(values) / (1.0 if self.widths is None else self.widths)

    def quantity(self, name: str) -> str:
        return name if self.widths is None else f"{name} / bin width"

    def steps(self, ax: Axes, values: Array, **style: Any) -> Any:
        drawn = mplhep.histplot(
            values, self.edges, yerr=False, edges=False, flow="none", ax=ax, **{"lw": 1.6, **style}
        )
        return drawn[0].stairs

    def points(self, ax: Axes, values: Array, errors: Array, **style: Any) -> Any:
        width, _ = size_points(ax)
        size = float(np.clip(0.9 * width / len(values), 2, width / 75))
        style = {"color": "black", "markersize": size, "elinewidth": max(size / 5, 0.6), **style}
        # With yerr given, mplhep neither drops tiny errors nor takes them for Poisson ones.
        drawn = mplhep.histplot(
            values,
            self.edges,
            yerr=errors,
            histtype="errorbar",
            flow="none",
            ax=ax,
            **{"marker": "o", "capsize": 0, "zorder": 3, **style},
        )
        return drawn[0].errorbar

    def band(self, ax: Axes, centre: Array | float, errors: Array) -> Any:
        low, high = (np.append(a, a[-1]) for a in (centre - errors, centre + errors))
        return ax.fill_between(self.edges, low, high, step="post", color=BAND, linewidth=0)

    def finish(self, *stack: Axes | None, log: bool | None = None) -> None:
        """Scale, limit and label the horizontal axis of some axes that lie above each other."""
        axes: Sequence[Axes] = [ax for ax in stack if ax is not None]
        for ax in axes:
            if self.is_logarithmic if log is None else log:
                ax.set_xscale("log")
            positive = self.edges[self.edges > 0]
            start = (
                positive[0] / 3
                if ax.get_xscale() == "log" and self.edges[0] <= 0
                else self.edges[0]
            )
            ax.set_xlim(start, self.edges[-1])
            self._mark_blocks(ax)
        for ax in axes[:-1]:
            ax.tick_params(labelbottom=False)
            ax.set_xlabel("")
        self.ticks(axes[-1], "x")
        label(axes[-1], x=self.title)

    def ticks(self, ax: Axes, which: Literal["x", "y"]) -> None:
        axis = ax.xaxis if which == "x" else ax.yaxis
        names = axis_tools.categories(self.binning.axes[0])
        if self.binning.ndim > 1:
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        elif names is not None:
            texts = [display(str(name)) for name in names]
            needed = 0.65 * font_points("xtick.labelsize") * len(texts) * max(map(len, texts))
            upright = which == "y" or needed < size_points(ax)[0]
            axis.set_ticks(self.edges[:-1] + 0.5, texts, rotation=0 if upright else 90)
            axis.set_ticks([], minor=True)

    def _mark_blocks(self, ax: Axes) -> None:
        blocks = len(self.binning.axes[0])
        if self.binning.ndim > 1 and blocks <= 40:
            for edge in np.linspace(0, self.edges[-1], blocks + 1)[1:-1]:
                ax.axvline(edge, color="0.8", linewidth=0.6, zorder=0)


def in_range(binning: Binning, values: Array, flow: bool) -> Array:
    """Flat values of the bins in use, without the flow bins."""
    return binning.padded(values, flow)[binning.bins()]


def ratio_limits(ax: Axes, ratios: Array, spread: Array, centre: float = 1.0) -> None:
    """A symmetric range that shows the bulk; a few wild bins do not flatten the rest."""
    distances = np.abs(np.concatenate([ratios.ravel() - centre, spread.ravel()]))
    distances = distances[np.isfinite(distances)]
    reach = min(distances.max(), 3 * np.quantile(distances, 0.9)) if len(distances) else 0.0
    reach = 1.2 * reach or 0.1
    ax.set_ylim(centre - reach, centre + reach)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
