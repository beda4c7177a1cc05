"""Fractions of each bin: what the detector keeps, and where the uncertainty comes from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import Drawing, line_style, line_width, new_axes, panels
from idsunfold.plot.expected import saying_expected
from idsunfold.plot.matrices import migration_in
from idsunfold.plot.panel_grid import Sheet
from idsunfold.plot.ranges import (
    Limits,
    bulk,
    cut_off,
    is_away_from_zero,
    off_scale,
    plain_logarithmic,
    set_limits,
)
from idsunfold.plot.slicing import Slices, counterpart
from idsunfold.plot.text import display
from idsunfold.response.overlap import overlap
from idsunfold.response.response import Response
from idsunfold.results.labels.sources import TOTAL, source_titles
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.steps.grouping import grouped_sources
from idsunfold.results.uncertainty import SYSTEMATIC


def fractions(
    source: Response | Result, *, along: int | str | None = None, ax: Axes | None = None
) -> Drawing:
    """Efficiency, purity, and the share of each bin's matched events that stay in place.

    CMS calls the last two purity (reco bins) and stability (truth bins). The place of `ax` is
    divided into a truth and a reco panel, or with `along` into slices along that truth axis.
    """
    migration, flow = migration_in(source)
    rule = provenance_of(source).inputs.options.rebinning if isinstance(source, Result) else "auto"
    simulation = migration.simulation(flow)
    staying = simulation.diagonal_fractions(
        overlap(migration.reco.binning, migration.truth.binning, rule, flow)
    )
    matrix = simulation.matrix
    of_truth = {"Efficiency": quotient(matrix.truth_sums, simulation.truth.values, np.nan)}
    of_reco = {"Purity": quotient(matrix.reco_sums, simulation.reco.values, np.nan)}
    if staying is not None:
        of_truth["Diagonal fraction, truth"] = staying[1]
        of_reco["Diagonal fraction, reco"] = staying[0]
    truth = Abscissa.of(migration.truth.binning, flow, "Truth")
    reco = Abscissa.of(migration.reco.binning, flow, "Reco")
    if along is None:
        truth_ax, reco_ax = panels(ax, 1, 2)
        reco_along = None
    elif reco.binning.matches(truth.binning):
        return _fractions(Sheet.of(ax, truth, along), of_truth | of_reco)
    else:
        slices = Slices.of(truth.binning, along)
        width, height = slices.scale()
        truth_ax, reco_ax = panels(new_axes(ax, (width, 2 * height)), 2, shared=False)
        reco_along = counterpart(slices, reco.binning)
    first = _fractions(Sheet.of(truth_ax, truth, along), of_truth)
    second = _fractions(Sheet.of(reco_ax, reco, reco_along), of_reco)
    return Drawing(first.axes + second.axes, {**first.artists, **second.artists})


def _fractions(sheet: Sheet, curves: Mapping[str, Array]) -> Drawing:
    for abscissa, ax in sheet.level(0):
        artists = {
            name: abscissa.steps(ax, abscissa.shown(values), **line_style(number))
            for number, (name, values) in enumerate(curves.items())
        }
    top = max(1.0, *(bulk(sheet.whole.shown(values)) for values in curves.values()))
    set_limits(sheet.leader(0), (0, 1.03 * top))
    if top < 1.2:
        sheet.leader(0).set_yticks(np.linspace(0, 1, 6))
    sheet.label(0, "Fraction")
    return sheet.finish(artists, artists)


@saying_expected
def uncertainties(
    result: Result,
    *,
    along: int | str | None = None,
    ax: Axes | None = None,
    most: int = 7,
    relative: bool | None = None,
    logy: bool | None = None,
) -> Drawing:
    """The uncertainty from each source or group. Beyond the `most` largest, they are summed.

    Parameters
    ----------
    along
        Draw slices along this axis.
    relative
        In percent of the value. That is the default, unless the values lie around 0.
    """
    spectrum = spectrum_of(result)
    if not spectrum.uncertainties:
        raise UnfoldingError("This result has no uncertainties. Unfold it with toys above 0.")
    whole = Abscissa.of(spectrum.binning, spectrum.flow, "Truth")
    values, errors = result.values.ravel(), result.errors.ravel()
    if relative is None:
        relative = is_away_from_zero(whole.shown(values), whole.shown(errors))
    scale = quotient(100.0, np.abs(values), np.nan) if relative else np.where(errors, 1.0, np.nan)
    sources = grouped_sources(spectrum)
    shares = {_key(source): np.sqrt(u.variances) * scale for source, u in sources.items()}
    titles = {_key(source): title for source, title in source_titles(sources).items()}
    total = errors * scale
    # What cancels in a ratio or a shape would have a name in the legend, and no line.
    curves = _largest({name: s for name, s in shares.items() if (s > 1e-9 * total).any()}, most)

    sizes = whole.shown(total)[whole.shown(total) > 0]
    log, limits = _scale(sizes, relative, logy) if len(sizes) else (False, (0.0, 1.0))
    sheet = Sheet.of(ax, whole, along)
    set_limits(sheet.leader(0), limits, log)
    marks: list[Any] = []
    for abscissa, panel in sheet.level(0):
        # Under the others, or it would hide the source that dominates.
        heavy = {"color": "black", "linewidth": 2 * line_width(), "zorder": 1.9}
        artists = {TOTAL: abscissa.steps(panel, abscissa.shown(total), **heavy)}
        for number, (name, curve) in enumerate(curves.items()):
            artists[name] = abscissa.line(panel, abscissa.shown(curve), number, len(curves))
        marks.append(abscissa.mark_beyond(panel, abscissa.shown(total), limits))
        cut_off(panel, limits[1])
    unit = display(spectrum.quantity_name.tlatex_unit)
    absolute = f"Absolute uncertainty [{unit}]" if unit else "Absolute uncertainty"
    sheet.label(0, "Relative uncertainty [%]" if relative else absolute)
    entries = {display(titles.get(key, key)): artist for key, artist in artists.items()}
    if any(marks):
        entries |= off_scale()
    drawing = sheet.finish(artists, entries)
    if log and relative:
        plain_logarithmic(sheet.leader(0))
    return drawing


def _largest(shares: Mapping[str, Array], most: int) -> dict[str, Array]:
    def usual(name: str) -> float:
        known = shares[name][np.isfinite(shares[name])]
        # The median alone would rank a source last that matters in one of three slices.
        return float(np.quantile(known, [0.5, 0.8]).sum()) if len(known) else 0.0

    order = sorted(shares, key=usual, reverse=True)
    if len(order) <= most + 1:
        return dict(shares)
    rest = np.sqrt(sum(shares[name] ** 2 for name in order[most:]))
    # In their own order, so that the first sources look the same in every figure.
    return {n: shares[n] for n in shares if n in order[:most]} | {
        f"{len(order) - most} others": rest
    }


def _scale(totals: Array, relative: bool, logy: bool | None) -> tuple[bool, Limits]:
    """Whether the axis is logarithmic, and its limits."""
    top = float(totals.max())
    if relative and totals.min() < 100:
        # Beyond 100%, the share only tells how near to 0 the value happens to be.
        top = float(totals[totals <= max(100, bulk(totals))].max())
    log = bool(top > 8 * np.median(totals)) if logy is None else logy
    return log, (float(np.quantile(totals, 0.1)) / 30, 1.3 * top) if log else (0.0, 1.08 * top)


def _key(source: str) -> str:
    """Of its line among the artists. Unlike its title, it does not depend on the others."""
    group, _, name = source.partition("/")
    if source.startswith(SYSTEMATIC):
        return f"{name} (syst.)"
    return (
        f"{name} (bkg. stat.)" if name else f"{'Data' if group == 'data' else 'Simulation'} (stat.)"
    )
