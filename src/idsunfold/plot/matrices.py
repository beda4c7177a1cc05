"""The response and the correlation, as colour maps."""

from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from idsunfold.arguments import check_choice
from idsunfold.core.arrays import Array, quotient
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import Drawing, fit_text, font_points, label, new_axes, size_points
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.results.result import Result, provenance_of, spectrum_of

#: A larger mesh is a picture within a PDF, not one shape per cell.
MAX_SHAPES = 2500


def colour_bar(ax: Axes, mesh: Any, text: str) -> Any:
    bar = ax.figure.colorbar(mesh, ax=ax, pad=0.02)
    bar.set_label(text, labelpad=0.4 * font_points("axes.labelsize"))
    fit_text(bar.ax.yaxis.label, 0.85 * size_points(ax)[1])
    return bar


def _mesh(
    ax: Axes | None, x: Abscissa, y: Abscissa, values: Array, text: str, **style: Any
) -> Drawing:
    ax = new_axes(ax)
    x.scale(ax, "x")
    y.scale(ax, "y")
    limits = ax.get_xlim(), ax.get_ylim()
    edges = (np.maximum(side.edges, low) for side, (low, _) in zip((x, y), limits, strict=True))
    mesh = ax.pcolormesh(*edges, values.T, rasterized=values.size > MAX_SHAPES, **style)
    ax.set(xlim=limits[0], ylim=limits[1])
    bar = colour_bar(ax, mesh, text)
    label(ax, x.title, y.title)
    return Drawing((ax,), {"mesh": mesh, "colorbar": bar})


def migration_in(source: Response | Result) -> tuple[Migration, bool]:
    """A response's or a result's migration, and whether its flow bins are in use."""
    if isinstance(source, Result):
        return provenance_of(source).inputs.migration, spectrum_of(source).flow
    return migration_of(source), False


def response(
    source: Response | Result,
    *,
    ax: Axes | None = None,
    normalize: Literal["truth", "reco"] | None = "truth",
    log: bool | None = None,
) -> Drawing:
    """The migration matrix, with reco along x. Empty cells are blank, and negative ones pink.

    Parameters
    ----------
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
    x, y = (
        Abscissa.of(side.binning, False, name)
        for side, name in ((migration.reco, "Reco"), (migration.truth, "Truth"))
    )
    if x.title == y.title:
        x, y = (
            Abscissa(a.binning, False, a.edges, f"{a.title} ({side})")
            for a, side in ((x, "reco"), (y, "truth"))
        )
    # Negative cells get a value under the scale, and so its colour for that.
    shown = np.where(negative, positive.min() / 2 if logarithmic else -1.0, cells)
    colours = colormaps["viridis"].with_extremes(under="#f4b6b0")
    text += " (pink: negative)" * bool(negative.any())
    return _mesh(ax, x, y, np.ma.masked_where(cells == 0, shown), text, norm=norm, cmap=colours)


def correlation(result: Result, *, ax: Axes | None = None) -> Drawing:
    """The total correlation matrix of a result."""
    side = Abscissa.of(spectrum_of(result).binning, spectrum_of(result).flow, "Truth")
    values = result.correlation[np.ix_(side.bins, side.bins)]
    return _mesh(ax, side, side, values, "Correlation", norm=Normalize(-1, 1), cmap="RdBu_r")
