"""The studies that give a number per truth bin."""

from collections.abc import Iterable, Mapping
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
    line_style,
    panels,
    size_points,
)
from idsunfold.plot.expected import saying_expected
from idsunfold.plot.lines import with_markers
from idsunfold.plot.panel_grid import Sheet
from idsunfold.plot.ranges import is_wide
from idsunfold.plot.text import display
from idsunfold.studies.binned import BinnedStudy
from idsunfold.studies.checks import Checks
from idsunfold.studies.closure import Closure
from idsunfold.studies.comparison import Comparison
from idsunfold.studies.stability import Spread, Stability
from idsunfold.studies.stress import StressTests

ERRORS = "data error"
ONE_SIGMA = 0.6827


def curves(
    sheet: Sheet,
    level: int,
    named: Mapping[str, Array],
    y: str,
    *,
    band: bool = False,
    log: bool = False,
) -> dict[str, Any]:
    """Steps for each named array in the bins in use, with a band from -1 to 1 if wanted."""
    artists = {}
    for abscissa, ax in sheet.level(level):
        if band:
            artists["±1"] = abscissa.band(ax, 0.0, np.ones(len(abscissa.bins)))
        for number, (name, values) in enumerate(named.items()):
            artists[name] = abscissa.line(ax, abscissa.shown(values), number, len(named))
    fit_range(sheet.leader(level), log=log)
    sheet.label(level, y)
    return artists


def entries(artists: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {display(name): artists[name] for name in names}


def _sheet(
    study: BinnedStudy | Checks | StressTests, ax: Axes | None, along: int | str | None, levels: int
) -> Sheet:
    return Sheet.of(ax, Abscissa.of(study.binning, study.flow, "Truth"), along, (1,) * levels)


def _in_errors(study: BinnedStudy, values: Array) -> Array:
    return quotient(values, study.errors, np.nan)


def closure(study: Closure, *, along: int | str | None = None, ax: Axes | None = None) -> Drawing:
    sheet = _sheet(study, ax, along, 2)
    bias = {"Bias": _in_errors(study, study.bias)}
    relative = {"Relative bias": 100 * quotient(study.bias, study.truth, np.nan)}
    artists = curves(sheet, 0, bias, f"Bias / {ERRORS}", band=True)
    return sheet.finish(artists | curves(sheet, 1, relative, "Bias [%]"), {})


def stability(
    study: Stability, *, along: int | str | None = None, ax: Axes | None = None
) -> Drawing:
    sheet = _sheet(study, ax, along, 2)
    sizes = {
        "Size of the correction": _in_errors(study, np.abs(study.correction)),
        "Growth of the error": _in_errors(study, study.growth),
    }
    offset = {"Offset": quotient(study.offset, study.spread, np.nan)}
    artists = curves(sheet, 0, sizes, f"Size / {ERRORS}")
    artists |= curves(sheet, 1, offset, "(Toy mean − result) / spread", band=True)
    return sheet.finish(artists, entries(artists, sizes))


def spread(study: Spread, *, along: int | str | None = None, ax: Axes | None = None) -> Drawing:
    sheet = _sheet(study, ax, along, 1)
    changes = {name: _in_errors(study, change) for name, change in study.changes.items()}
    artists = curves(sheet, 0, changes, f"Change / {ERRORS}")
    return sheet.finish(artists, entries(artists, changes))


def checks(study: Checks, *, along: int | str | None = None, ax: Axes | None = None) -> Drawing:
    sheet, hidden = _sheet(study, ax, along, 2), np.where(study.pull_widths > 0, 0.0, np.nan)
    pulls = {"Mean": study.pull_means + hidden, "Width": study.pull_widths + hidden}
    artists = curves(sheet, 0, pulls, "Pulls over toys", band=True)
    artists |= curves(sheet, 1, {"Coverage": 100 * study.coverage + hidden}, "Coverage [%]")
    for level, ideal in ((0, 0), (0, 1), (1, 100 * ONE_SIGMA)):
        for _, panel in sheet.level(level):
            panel.axhline(ideal, color="black", linewidth=0.8)
    sheet.leader(1).set_ylim(0, 100)
    return sheet.finish(artists, entries(artists, pulls))


@saying_expected
def stress_tests(
    study: StressTests, *, along: int | str | None = None, ax: Axes | None = None
) -> Drawing:
    """Above, how far each truth is from the nominal one; below, how far the unfolding misses it."""
    sheet = _sheet(study, ax, along, 2)
    size = np.where(study.errors > 0, np.abs(study.values), np.nan)
    changes = {n: 100 * (own.truth - study.simulated) / size for n, own in study.tests.items()}
    biases = {n: 100 * (own.unfolded - own.truth) / size for n, own in study.tests.items()}
    artists = curves(sheet, 0, changes, "Truth − nominal [%]")
    keys = entries(artists, changes)
    for abscissa, panel in sheet.level(1):
        total, own = (abscissa.shown(100 * e / size) for e in (study.total_errors, study.errors))
        light = abscissa.between(panel, -total, total, color="#e9ebee", zorder=0.4)
        bands = {"Stat. and method": abscissa.band(panel, 0.0, own), "Total uncertainty": light}
        for number, (name, test) in enumerate(study.tests.items()):
            if test.noise.any():
                style = {"color": line_style(number)["color"], "marker": "none"}
                noise = abscissa.shown(100 * test.noise / size)
                share = (number + 1) / (len(study.tests) + 1)
                abscissa.points(panel, abscissa.shown(biases[name]), noise, share, **style)
    for level in range(2):
        for _, panel in sheet.level(level):
            panel.axhline(0, color="black", linewidth=0.8)
    drawn = curves(sheet, 1, biases, "Unfolded − truth [%]")
    return sheet.finish(drawn | bands, keys | bands)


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
    sheet = Sheet.of(axes[0], spectra, None)
    log = is_wide(spectra.shown(reference.values))
    artists = curves(sheet, 0, values, spectra.quantity("Events"), log=log)
    sheet.finish(artists, {})
    names = [
        "\n".join(map(display, wrap(name + ", mostly off scale" * (sizes[name] > limit), 36)))
        for name in artists
    ]
    axes[1].axis("off")
    handles = list(map(with_markers, artists.values()))
    key = axes[1].legend(handles, names, loc="center", frameon=False, handlelength=2.5)
    key.set_in_layout(False)
    for text in key.get_texts():
        fit_text(text, 0.8 * size_points(axes[1])[0])
    for panel, (title, named) in zip(axes[2:], views.items(), strict=True):
        sheet = _sheet(first, panel, None, 1)
        sheet.finish(curves(sheet, 0, named, title), {})
    return Drawing(tuple(axes), artists)
