"""What all figures share: axes to draw on, labels and legends that fit."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.font_manager import FontProperties
from matplotlib.gridspec import GridSpecBase
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from idsunfold.errors import UnfoldingError
from idsunfold.plot.lines import COLOURS, DASHES, with_markers

BAND = "#c9ccd3"
#: The label of the bare axes that hold the legend above a grid of slices.
HEADER = "header"


class Drawing(NamedTuple):
    """What a plotting function made."""

    #: The panels, the main one first.
    axes: tuple[Axes, ...]
    #: The main artists, by what they show.
    artists: Mapping[str, Any]

    @property
    def ax(self) -> Axes:
        return self.axes[0]

    @property
    def figure(self) -> Any:
        return self.ax.figure


def line_style(number: int) -> dict[str, Any]:
    style = {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}
    return {**style, "linewidth": line_width()}


def line_width() -> float:
    return max(font_points("axes.labelsize") / 12, 1.4)


def new_axes(ax: Axes | None, size: tuple[float, float] = (1, 1)) -> Axes:
    """`ax`, or the axes of a new figure, `size` times as large as the style's."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    width, height = rcParams["figure.figsize"]
    return pyplot.figure(
        figsize=(width * size[0], height * size[1]), layout="constrained"
    ).add_subplot()


def panels(
    ax: Axes | None,
    rows: int,
    columns: int = 1,
    *,
    heights: tuple[float, ...] | None = None,
    shared: bool = True,
) -> list[Axes]:
    """Divide the place of `ax` into a grid, with `ax` as its first panel.

    The panels of a single column share their horizontal axis, unless `shared` is false.
    """
    ax = new_axes(ax, (max(0.7 * columns, 1), max(0.6 * rows, 1) if heights is None else 1))
    if rows * columns == 1:
        return [ax]
    grid = divided(ax, rows, columns, heights, gap=0.08 if shared and columns == 1 else 0.42)
    ax.set_subplotspec(grid[0])
    leader = ax if shared and columns == 1 else None
    return [ax, *(ax.figure.add_subplot(grid[n], sharex=leader) for n in range(1, rows * columns))]


def divided(
    ax: Axes, rows: int, columns: int, heights: tuple[float, ...] | None, gap: float = 0.08
) -> GridSpecBase:
    """A grid in the place of `ax`. The `gap` counts only if no layout engine sets it."""
    place = ax.get_subplotspec()
    if place is None:
        raise UnfoldingError("This figure has several panels, so ax must be a subplot of a grid.")
    managed = ax.get_figure(root=True).get_layout_engine() is not None  # type: ignore[union-attr]
    gaps: dict[str, Any] = {"hspace": 0, "wspace": 0} if managed else {"hspace": gap, "wspace": gap}
    return place.subgridspec(rows, columns, height_ratios=heights, **gaps)


def font_points(setting: Literal["axes.labelsize", "legend.fontsize", "xtick.labelsize"]) -> float:
    return FontProperties(size=rcParams[setting]).get_size_in_points()


def size_points(thing: Any) -> tuple[float, float]:
    box, scale = thing.get_window_extent(), 72 / thing.figure.dpi
    return box.width * scale, box.height * scale


def fit_text(text: Any, room: float) -> None:
    """Make a text smaller if it is longer than `room` points."""
    length = max(size_points(text))
    if length > room:
        text.set_fontsize(text.get_fontsize() * room / length)


def label(ax: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Set labels, in smaller type where the style's would not fit."""
    width, height = size_points(ax)
    if x is not None:
        fit_text(ax.set_xlabel(x), 0.85 * width)
    if y is not None:
        fit_text(ax.set_ylabel(y), 0.9 * height)
    if title is not None:
        fit_text(
            ax.set_title(title, loc="right", fontsize=font_points("legend.fontsize")), 0.7 * width
        )


def legend(ax: Axes, entries: Mapping[str, Any]) -> None:
    """A flat legend at the top right, with the vertical range raised so that it hides nothing.

    Call this last.
    """
    width, height = size_points(ax)
    size = min(font_points("legend.fontsize"), width / 26, height / 11)
    box = fitted_legend(ax, entries, (0.88 * width, 0.36 * height), size=size, loc="upper right")
    clear(ax, box.get_window_extent())


def clear(ax: Axes, box: Bbox) -> None:
    """Raise the vertical range until all that is drawn lies under a box, given in pixels."""
    # The layout may still change the size of the panel, and not that of the box.
    box = box.padded(0.08 * ax.bbox.width, 0.04 * ax.bbox.height)
    highest = max((_highest(artist, box) for artist in _data_artists(ax)), default=-np.inf)
    taken, free = (min(y, ax.bbox.y1) - ax.bbox.y0 for y in (highest, box.y0))
    if taken > max(free, 0):
        raise_top(ax, min(1 - free / taken, 0.6))


def _data_artists(ax: Axes) -> list[Any]:
    artists = (*ax.patches, *ax.lines, *ax.collections)
    return [
        artist
        for artist in artists
        if artist.get_transform().contains_branch_separately(ax.transData)[1]
    ]


def _highest(artist: Any, box: Bbox) -> float:
    """The top of those of an artist's segments that pass over or under the box."""
    highest = -np.inf
    for path in artist.get_paths() if isinstance(artist, Collection) else [artist.get_path()]:
        corners = np.asarray(path.vertices)
        # The last point is repeated, so that a single one is a segment too.
        points = np.concatenate([corners, corners[-1:]])
        x, y = artist.get_transform().transform(points).T
        passes = (np.fmax(x[1:], x[:-1]) > box.x0) & (np.fmin(x[1:], x[:-1]) < box.x1)
        highest = np.fmax.reduce(np.fmax(y[1:], y[:-1])[passes], initial=highest)
    return float(min(highest, artist.get_clip_box().y1))


def fitted_legend(
    ax: Axes,
    entries: Mapping[str, Any],
    room: tuple[float, float],
    *,
    size: float | None = None,
    flat: bool = False,
    **place: Any,
) -> Legend:
    """A legend within `room`, in points, and in the columns that allow the largest type.

    Among those, a `flat` one has the fewest rows, and any other the fewest columns.
    """
    size = size or min(font_points("legend.fontsize"), font_points("xtick.labelsize"))
    probe = ax.text(0, 0, "", fontsize=size)
    lengths = []
    for name in entries:
        probe.set_text(name)
        lengths.append(size_points(probe)[0] + 4.2 * size)
    probe.remove()

    def shrinking(columns: int) -> float:
        parts = np.array_split(lengths, columns)
        width, height = sum(map(max, parts)), (1.45 * len(parts[0]) + 0.8) * size
        return float(max(width / room[0], height / room[1], 1))

    choices = range(1, len(entries) + 1)
    columns = min(choices, key=lambda n: (shrinking(n), -(-len(entries) // n) if flat else n))
    return ax.legend(
        list(map(with_markers, entries.values())),
        list(entries),
        ncols=columns,
        fontsize=size / shrinking(columns),
        frameon=False,
        columnspacing=1.0,
        handlelength=2.5,
        handletextpad=0.6,
        labelspacing=0.3,
        borderpad=0.4,
        borderaxespad=0.9,
        **place,
    )


def raise_top(ax: Axes, share: float) -> None:
    """Widen the vertical range so that this share of it, at the top, is new."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(*scale.inverted().transform(np.array([low, low + (high - low) / (1 - share)])))


def fit_range(ax: Axes, *, log: bool = False, floor: float | None = None) -> None:
    """Scale the vertical axis to what is drawn, with a margin whatever the style's."""
    if log:
        ax.set_yscale("log")
    ax.use_sticky_edges = False
    ax.margins(y=0.05)
    ax.autoscale(axis="y")
    if floor is not None:
        ax.set_ylim(bottom=floor)
