"""The scans over settings."""

import re
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, NullFormatter

from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.binned_studies import curves, entries
from idsunfold.plot.canvas import (
    Drawing,
    fit_range,
    label,
    legend,
    new_axes,
    panels,
    size_points,
)
from idsunfold.plot.cell_numbers import write_in_cells
from idsunfold.plot.diagnostics import curve
from idsunfold.plot.lines import COLOURS
from idsunfold.plot.panel_grid import Sheet
from idsunfold.plot.ranges import plain_logarithmic
from idsunfold.plot.text import display
from idsunfold.studies.scans.first_step import FirstStepScan
from idsunfold.studies.scans.lambdas import LambdaScan
from idsunfold.studies.scans.normalization import NormalizationScan
from idsunfold.studies.tuning import Tuning
from idsunfold.text.tables import number

#: The families of settings that are drawn in colour.
NAMED_FAMILIES = 4


def _names(values: Iterable[float]) -> list[str]:
    return [r"$\infty$" if value == np.inf else number(value, 3) for value in values]


def tuning(study: Tuning, *, ax: Axes | None = None) -> Drawing:
    ax, setting = new_axes(ax), next(iter(study.method.tuned), "")
    families: dict[str, list[tuple[float, float]]] = {}
    for method, distance in zip(study.candidates, study.distances, strict=True):
        families.setdefault(method.family(), []).append((getattr(method, setting, 0), distance))
    artists = {}
    for rank, (name, points) in enumerate(
        sorted(families.items(), key=lambda f: min(d for _, d in f[1]))
    ):
        x, y = np.transpose(sorted(points))
        if rank < NAMED_FAMILIES:
            artists[
                re.sub(r"lambda_(.)", lambda m: f"λ{m[1].upper()}", name)
                or type(study.method).__name__
            ] = curve(ax, x, y, rank)
        else:
            artists["Other settings"] = ax.plot(x, y, color="0.8", linewidth=0.8, zorder=1)[0]
    place = getattr(study.method, setting, 0), study.distances[study.candidates.index(study.method)]
    size = size_points(ax)[0] / 30
    artists["Choice"] = ax.plot(*place, "*", color="black", markersize=size, zorder=4)[0]
    least = max(study.distances.min(), 1e-12)
    top = max(30 * least, 1.5 * study.distances[0])
    values = np.array([x for points in families.values() for x, d in points if d <= top])
    if values.min() > 0:
        ax.set_xscale("log")
        ax.set_xlim(values.min() / 1.3, values.max() * 1.3)
    else:
        ax.set_xscale("symlog", linthresh=2, linscale=0.5)
        ax.set_xticks([tick for tick in (0, 1, 2, 3, 5, 10, 20, 50, 100) if tick <= values.max()])
        ax.set_xlim(-0.3, 1.2 * values.max() + 0.3)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    fit_range(ax, log=True)
    ax.set_ylim(least / 1.2, min(ax.get_ylim()[1], top))
    # What lies above the range would run through the legend.
    for line in ax.lines:
        heights = np.asarray(line.get_ydata())
        line.set_ydata(np.where(heights <= ax.get_ylim()[1], heights, np.nan))
    label(ax, setting or "No setting to tune", "Distance to the toy truth")
    legend(ax, {display(name): artist for name, artist in artists.items()})
    plain_logarithmic(ax)
    return Drawing((ax,), artists)


def normalization(study: NormalizationScan, *, ax: Axes | None = None) -> Drawing:
    ax, order = new_axes(ax), np.argsort(study.lambda_n)
    places, artists = np.arange(len(order)), {}
    ranges = {
        "Toys without background": study.without_background,
        "Toys with background": study.with_background,
    }
    for colour, (name, toys) in zip(COLOURS, ranges.items(), strict=False):
        low, high = 100 * toys[order].min(axis=1), 100 * toys[order].max(axis=1)
        artists[name] = ax.fill_between(places, low, high, color=colour, alpha=0.35, linewidth=0)
    artists["Data"] = curve(ax, places, 100 * study.data[order], color="black")
    ax.axhline(0, color="black", linewidth=0.8)
    fit_range(ax)
    ax.set_xticks(places, _names(study.lambda_n[order]))
    ax.set_xticks([], minor=True)
    label(ax, r"$\lambda_N$", "Improvement of the normalization [%]")
    legend(ax, artists)
    return Drawing((ax,), artists)


def first_step(study: FirstStepScan, *, ax: Axes | None = None) -> Drawing:
    (upper, lower), order = panels(ax, 2), np.argsort(study.lambda_l)
    places = np.arange(len(order))
    low, median, high = 100 * np.quantile(study.bias[order], [0.16, 0.5, 0.84], axis=1)
    upper.fill_between(places, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
    artists = {
        "Bias after the first step": curve(upper, places, median),
        "Change by one iteration": curve(upper, places, 100 * study.change[order], 1),
    }
    linked = curve(lower, places, study.correlation[order], color="black")
    fit_range(upper, floor=0.0)
    fit_range(lower)
    lower.set_xticks(places, _names(study.lambda_l[order]))
    lower.set_xticks([], minor=True)
    lower.set_xlim(-0.3, len(order) - 0.7)
    upper.tick_params(labelbottom=False)
    label(upper, y="Largest in wide bins [%]")
    label(lower, r"$\lambda_L$", "Neighbour correlation")
    legend(upper, artists)
    return Drawing((upper, lower), artists | {"Correlation": linked})


def lambdas(study: LambdaScan, *, ax: Axes | None = None, by_bin: bool = False) -> Drawing:
    """For each λS, maps over λM and λU; or with `by_bin`, the best of them bin by bin."""
    if by_bin:
        sheet = Sheet.of(ax, Abscissa.of(study.binning, study.flow, "Truth"), None, (1, 1))
        best = {
            rf"$\lambda_S$ = {name}": (s, *np.unravel_index(plane.argmin(), plane.shape))
            for s, (name, plane) in enumerate(
                zip(_names(study.lambda_s), study.truth_distance, strict=True)
            )
        }
        distances = {name: study.bin_distance[place] for name, place in best.items()}
        artists = curves(sheet, 0, distances, "Distance to the truth")
        name = min(best, key=lambda name: study.truth_distance[best[name]])
        lower, iterations = sheet.leader(1), {name: 1.0 * study.bin_iterations[best[name]]}
        steps = curves(sheet, 1, iterations, "Best iterations")
        lower.set_yticks([n for n in lower.get_yticks() if 0 <= n <= study.bin_iterations.max()])
        legend(lower, entries(steps, iterations))
        return sheet.finish(artists, entries(artists, distances))
    views = {
        "Truth distance": study.truth_distance,
        "Reco distance": study.reco_distance,
        "Best iterations": study.iterations,
    }
    axes, artists = panels(ax, len(study.lambda_s), len(views)), {}
    for n, panel in enumerate(axes):
        row, (name, values) = n // len(views), list(views.items())[n % len(views)]
        norm = (LogNorm if values.min() > 0 else Normalize)(values.min(), values.max() * (1 + 1e-9))
        title = rf"{name}, $\lambda_S$ = {_names(study.lambda_s)[row]}"
        artists[title] = panel.imshow(
            values[row], origin="lower", aspect="auto", norm=norm, cmap="viridis"
        )
        texts = {(y, x): number(value, 3) for (y, x), value in np.ndenumerate(values[row])}
        width, height = size_points(panel)
        write_in_cells(panel, texts, artists[title].to_rgba(values[row]), (0.85 * width, height))
        panel.set_xticks(range(len(study.lambda_m)), _names(study.lambda_m))
        panel.set_yticks(range(len(study.lambda_u)), _names(study.lambda_u))
        panel.tick_params(which="both", length=0)
        label(panel, r"$\lambda_M$", r"$\lambda_U$", title)
    return Drawing(tuple(axes), artists)
