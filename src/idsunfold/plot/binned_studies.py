"""The studies that give a number per truth bin."""

from collections.abc import Mapping
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array, quotient
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import (
    Drawing,
    fit_range,
    fit_text,
    is_wide,
    label,
    legend,
    line_style,
    new_axes,
    panels,
    size_points,
)
from idsunfold.plot.text import display
from idsunfold.studies.binned import BinnedStudy
from idsunfold.studies.checks import Checks
from idsunfold.studies.closure import Closure
from idsunfold.studies.comparison import Comparison
from idsunfold.studies.stability import Spread, Stability

ERRORS = "data error"
ONE_SIGMA = 0.6827


def curves(
    ax: Axes,
    abscissa: Abscissa,
    named: Mapping[str, Array],
    y: str,
    *,
    band: bool = False,
    log: bool = False,
    key: bool = True,
) -> dict[str, Any]:
    """Steps for each named array in the bins in use, with a band from -1 to 1 if wanted."""
    artists = {"±1": abscissa.band(ax, 0.0, np.ones(len(abscissa.edges) - 1))} if band else {}
    for number, (name, values) in enumerate(named.items()):
        artists[name] = abscissa.steps(ax, abscissa.shown(values), **line_style(number))
    fit_range(ax, log=log)
    abscissa.finish(ax)
    label(ax, y=y)
    if key:
        legend(ax, {display(name): artists[name] for name in named})
    return artists


def _start(study: BinnedStudy | Checks, axes: list[Axes]) -> Abscissa:
    abscissa = Abscissa.of(study.binning, study.flow, "Truth")
    abscissa.start(*axes)
    return abscissa


def _in_errors(study: BinnedStudy, values: Array) -> Array:
    return quotient(values, study.errors, np.nan)


def closure(study: Closure, *, ax: Axes | None = None) -> Drawing:
    axes = panels(ax, 2)
    abscissa = _start(study, axes)
    artists = curves(
        axes[0],
        abscissa,
        {"Bias": _in_errors(study, study.bias)},
        f"Bias / {ERRORS}",
        band=True,
        key=False,
    )
    relative = {"Relative bias": 100 * quotient(study.bias, study.truth, np.nan)}
    return Drawing(
        tuple(axes), artists | curves(axes[1], abscissa, relative, "Bias [%]", key=False)
    )


def stability(study: Stability, *, ax: Axes | None = None) -> Drawing:
    axes = panels(ax, 2)
    abscissa = _start(study, axes)
    sizes = {
        "Size of the correction": np.abs(study.correction),
        "Growth of the error": study.growth,
    }
    artists = curves(
        axes[0], abscissa, {n: _in_errors(study, v) for n, v in sizes.items()}, f"Size / {ERRORS}"
    )
    offset = {"Offset": quotient(study.offset, study.spread, np.nan)}
    text = "(Toy mean − result) / spread"
    return Drawing(
        tuple(axes), artists | curves(axes[1], abscissa, offset, text, band=True, key=False)
    )


def spread(study: Spread, *, ax: Axes | None = None) -> Drawing:
    ax = new_axes(ax)
    changes = {name: _in_errors(study, change) for name, change in study.changes.items()}
    return Drawing((ax,), curves(ax, _start(study, [ax]), changes, f"Change / {ERRORS}"))


def checks(study: Checks, *, ax: Axes | None = None) -> Drawing:
    axes = panels(ax, 2)
    abscissa, hidden = _start(study, axes), np.where(study.pull_widths > 0, 0.0, np.nan)
    pulls = {"Mean": study.pull_means + hidden, "Width": study.pull_widths + hidden}
    artists = curves(axes[0], abscissa, pulls, "Pulls over toys", band=True)
    axes[1].axhline(100 * ONE_SIGMA, color="black", linewidth=0.8)
    artists |= curves(
        axes[1], abscissa, {"Coverage": 100 * study.coverage + hidden}, "Coverage [%]", key=False
    )
    axes[1].set_ylim(0, 100)
    return Drawing(tuple(axes), artists)


def comparison(study: Comparison, *, ax: Axes | None = None) -> Drawing:
    """A method whose errors dwarf the others' is left out where it would hide them."""
    first, reference = next(iter(study.closures.values())), next(iter(study.results.values()))
    sizes = {name: first.rms(result.errors.ravel()) for name, result in study.results.items()}
    limit = 10 * max(float(np.median(list(sizes.values()))), 1.0)
    hidden = {name: np.nan if size > limit else 0.0 for name, size in sizes.items()}
    values = {name: r.values.ravel() + hidden[name] for name, r in study.results.items()}
    ends = np.where(np.arange(1, reference.values.size + 1) % reference.values.shape[-1], 0, np.nan)
    views = {
        f"(Result − first) / {ERRORS}": {
            name: _in_errors(first, v - reference.values.ravel()) for name, v in values.items()
        },
        f"Error / {ERRORS}": {
            name: _in_errors(first, r.errors.ravel()) + hidden[name]
            for name, r in study.results.items()
        },
        "Correlation with the next bin": {
            name: np.append(r.correlation.diagonal(1), 0) + ends
            for name, r in study.results.items()
        },
        f"Closure bias / {ERRORS}": {
            name: _in_errors(first, c.bias) for name, c in study.closures.items()
        },
    }
    axes = panels(ax, 3, 2)
    spectra = Abscissa.of(first.binning, first.flow, "Truth", per_width=None)
    spectra.start(axes[0])
    log = is_wide(spectra.shown(reference.values))
    artists = curves(axes[0], spectra, values, spectra.quantity("Events"), log=log, key=False)
    names = [
        "\n".join(map(display, wrap(name + ", mostly off scale" * (sizes[name] > limit), 36)))
        for name in artists
    ]
    axes[1].axis("off")
    key = axes[1].legend(list(artists.values()), names, loc="center", frameon=False)
    key.set_in_layout(False)
    for text in key.get_texts():
        fit_text(text, 0.8 * size_points(axes[1])[0])
    for panel, (title, named) in zip(axes[2:], views.items(), strict=True):
        curves(panel, _start(first, [panel]), named, title, key=False)
    return Drawing(tuple(axes), artists)
