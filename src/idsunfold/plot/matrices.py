"""The response and the correlation, as colour maps."""

import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from idsunfold.arguments import check_choice
from idsunfold.core.arrays import Array, Indices, quotient
from idsunfold.histograms.binning import Binning
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import Drawing, fit_text, font_points, label, new_axes, size_points
from idsunfold.plot.cell_numbers import write_in_cells
from idsunfold.plot.expected import saying_expected
from idsunfold.plot.slicing import Slices, axis_name, counterpart
from idsunfold.plot.text import display
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.results.result import Result, provenance_of, spectrum_of

#: A larger mesh is a picture within a PDF, not one shape per cell.
MAX_SHAPES = 2500
#: With at most this many bins on each side, the cells are of one size and show their numbers.
MAX_NUMBERED = 15
#: A smaller share or correlation would read 0.00.
LEAST_WRITTEN = 0.005
_SIGNED: dict[str, Any] = {"vmin": -1, "vmax": 1, "cmap": "RdBu_r"}


def colour_bar(ax: Axes, mesh: Any, text: str, values: Array) -> Any:
    """It ends in a point where some of the `values` lie beyond it."""
    below, above = (values < mesh.norm.vmin - 1e-6).any(), (values > mesh.norm.vmax + 1e-6).any()
    extend = ("both" if above else "min") if below else "max" if above else "neither"
    bar = ax.figure.colorbar(mesh, ax=ax, pad=0.02, extend=extend)
    bar.set_label(text, labelpad=0.4 * font_points("axes.labelsize"))
    fit_text(bar.ax.yaxis.label, 0.85 * size_points(ax)[1])
    return bar


class _Side(NamedTuple):
    """One axis of a matrix. With `slices`, its bins come slice by slice."""

    abscissa: Abscissa
    slices: Slices | None
    #: Tells it from the other axis, if their titles do not.
    role: str

    @classmethod
    def of(cls, binning: Binning, flow: bool, side: str, along: int | str | None) -> "_Side":
        slices = None if along is None else Slices.of(binning, along)
        return cls(Abscissa.of(binning, flow, side), slices, side.lower())

    @property
    def bins(self) -> Indices:
        bins = self.abscissa.bins
        return bins if self.slices is None else bins[self.slices.bins.ravel()]

    @property
    def title(self) -> str:
        if self.slices is None:
            return self.abscissa.title
        inner = axis_name(self.slices.along, self.slices.axis)
        outer = [display(axis.label or f"x{n + 1}") for n, axis in self.slices.others.items()]
        return f"Bins of {inner} in each range of {', '.join(outer)}"

    def scale(self, ax: Axes, which: Literal["x", "y"], evenly: bool) -> None:
        if self.slices is None:
            (self.abscissa.scale_evenly if evenly else self.abscissa.scale)(ax, which)
            return
        axis = ax.xaxis if which == "x" else ax.yaxis
        borders = self.abscissa.edges[:: len(self.slices.axis)]
        names, size = self.slices.ranges, font_points("xtick.labelsize")
        room = 0.8 * size_points(ax)[which == "y"] / len(names)
        is_lengthwise = 0.5 * size * max(map(len, names)) < room
        style: dict[str, Any]
        if is_lengthwise:
            style = {"rotation": 0} if which == "x" else {"rotation": 90, "va": "center"}
        else:
            style = {"rotation": 90 if which == "x" else 0, "fontsize": min(0.8 * size, 0.7 * room)}
        axis.set_ticks((borders[1:] + borders[:-1]) / 2, names, **style)
        axis.set_ticks([], minor=True)
        axis.set_tick_params(length=0, pad=0.4 * size)
        for border in borders[1:-1]:
            (ax.axvline if which == "x" else ax.axhline)(border, color="0.3", linewidth=0.6)
        ax.set(**{f"{which}lim": borders[[0, -1]]})


def _two_places(value: float) -> str:
    return f"{value:.2f}".replace("-", "−") if abs(value) >= LEAST_WRITTEN else ""


def _events(value: float) -> str:
    text = f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:.3g}"
    return re.sub(r"e\+?(-?)0?", r"e\1", text).replace("-", "−") if value else ""


def _mesh(
    ax: Axes | None,
    x: _Side,
    y: _Side,
    values: Array,
    text: str,
    *,
    coloured: Array | None = None,
    written: Callable[[float], str] = _two_places,
    **style: Any,
) -> Drawing:
    """`values` is over the bins in use of `x` and `y`. `coloured` may stand in for the colours."""
    ax, is_small = new_axes(ax), max(len(x.bins), len(y.bins)) <= MAX_NUMBERED
    x.scale(ax, "x", evenly=is_small)
    y.scale(ax, "y", evenly=is_small)
    limits = ax.get_xlim(), ax.get_ylim()
    edges = (np.maximum(s.abscissa.edges, low) for s, (low, _) in zip((x, y), limits, strict=True))
    chosen = np.ix_(x.bins, y.bins)
    cells = (values if coloured is None else coloured)[chosen].T
    if values.size > MAX_SHAPES:
        style["rasterized"] = True
    else:
        # Without edges, PDF viewers show seams between the cells.
        style |= {"edgecolors": "face", "linewidth": 0.3}
    mesh = ax.pcolormesh(*edges, cells, **style)
    ax.set(xlim=limits[0], ylim=limits[1])
    bar = colour_bar(ax, mesh, text, cells)
    if x.title == y.title and x.role != y.role:
        label(ax, f"{x.title} ({x.role})", f"{y.title} ({y.role})")
    else:
        label(ax, x.title, y.title)
    artists = {"mesh": mesh, "colorbar": bar}
    if is_small:
        texts = {
            (r, c): own for (r, c), v in np.ndenumerate(values[chosen].T) if (own := written(v))
        }
        width, height = size_points(ax)
        # The layout has yet to make room for the colour bar and the labels.
        room = 0.85 * width, 0.9 * height
        artists["numbers"] = write_in_cells(ax, texts, mesh.to_rgba(cells), room)
    return Drawing((ax,), artists)


def migration_in(source: Response | Result) -> tuple[Migration, bool]:
    """A response's or a result's migration, and whether its flow bins are in use."""
    if isinstance(source, Result):
        return provenance_of(source).inputs.migration, spectrum_of(source).flow
    return migration_of(source), False


def response(
    source: Response | Result,
    *,
    along: int | str | None = None,
    ax: Axes | None = None,
    normalize: Literal["truth", "reco"] | None = "truth",
    log: bool | None = None,
) -> Drawing:
    """The migration matrix, with reco along x. Empty cells are blank, and negative ones pink.

    Parameters
    ----------
    along
        Order the bins in slices along this truth axis, and name the slices.
    normalize
        ``"truth"``: each row adds up to 1. ``"reco"``: each column does. None: events.
    log
        A logarithmic colour scale. By default, only for events.
    """
    if normalize is not None:
        check_choice("normalize", normalize, ("truth", "reco"))
    migration, _ = migration_in(source)
    matrix = migration.simulation(flow=False).matrix
    cells, text = matrix.dense[0], "Simulated events"
    if normalize is not None:
        sums = matrix.truth_sums if normalize == "truth" else matrix.reco_sums.T
        cells, text = quotient(cells, sums), f"Share of the {normalize} bin"
    positive, negative = cells[cells > 0], cells < 0
    logarithmic = normalize is None if log is None else log
    norm = LogNorm(positive.min(), positive.max()) if logarithmic else Normalize(0, positive.max())
    truth = _Side.of(migration.truth.binning, False, "Truth", along)
    reco_along = None if truth.slices is None else counterpart(truth.slices, migration.reco.binning)
    reco = _Side.of(migration.reco.binning, False, "Reco", reco_along)
    # Negative cells get a value under the scale, and so its colour for that.
    shown = np.where(negative, positive.min() / 2 if logarithmic else -1.0, cells)
    colours = colormaps["viridis"].with_extremes(under="#f4b6b0")
    if negative.any():
        text += " (pink: negative)"
    return _mesh(
        ax,
        reco,
        truth,
        cells,
        text,
        coloured=np.ma.masked_where(cells == 0, shown),
        written=_two_places if normalize else _events,
        norm=norm,
        cmap=colours,
    )


@saying_expected
def correlation(
    result: Result, *, along: int | str | None = None, ax: Axes | None = None
) -> Drawing:
    """The total correlation matrix of a result. `along` is as in `response`."""
    side = _Side.of(spectrum_of(result).binning, spectrum_of(result).flow, "Truth", along)
    return _mesh(ax, side, side, result.correlation, "Correlation", **_SIGNED)


@saying_expected
def smearing(result: Result, *, along: int | str | None = None, ax: Axes | None = None) -> Drawing:
    """`Result.smearing`, with the true bin along x. `along` is as in `response`.

    For a result per bin width it is drawn for the bins' contents, so that no width enters. The
    colours span -1 to 1, and an entry beyond has that of the nearer end.
    """
    binning, flow = spectrum_of(result).binning, spectrum_of(result).flow
    true, unfolded = (_Side.of(binning, flow, side, along) for side in ("Truth", "Unfolded"))
    matrix, text = drawn_smearing(result)
    return _mesh(ax, true, unfolded, matrix.T, text, **_SIGNED)


def drawn_smearing(result: Result) -> tuple[Array, str]:
    """The matrix, and its title."""
    spectrum, text = spectrum_of(result), "Smearing: ∂ unfolded / ∂ truth"
    if not spectrum.quantity.per_width:
        return result.smearing, text
    widths = spectrum.binning.closed().volumes(spectrum.flow)
    return result.smearing * np.divide.outer(widths, widths), f"{text}, of bin contents"
