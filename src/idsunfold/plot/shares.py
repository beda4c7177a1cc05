"""Fractions of each bin: what the detector keeps, and where the uncertainty comes from."""

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import quotient
from idsunfold.errors import UnfoldingError
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import (
    Drawing,
    fit_range,
    is_wide,
    label,
    legend,
    line_style,
    line_width,
    new_axes,
    panels,
)
from idsunfold.plot.matrices import migration_in
from idsunfold.plot.text import display
from idsunfold.response.overlap import overlap
from idsunfold.response.response import Response
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.uncertainty import SYSTEMATIC


def fractions(source: Response | Result, *, ax: Axes | None = None) -> Drawing:
    """Efficiency, purity, and the share of each bin's matched events that stay in place.

    CMS calls the last two purity (reco bins) and stability (truth bins). The place of `ax` is
    divided into a truth and a reco panel.
    """
    migration, flow = migration_in(source)
    rule = provenance_of(source).inputs.options.rebinning if isinstance(source, Result) else "auto"
    simulation = migration.simulation(flow)
    staying = simulation.diagonal_fractions(
        overlap(migration.reco.binning, migration.truth.binning, rule, flow)
    )
    axes = panels(ax, 1, 2)
    artists: dict[str, object] = {}
    for panel, side, name, matched, total, number in (
        (axes[0], migration.truth, "Efficiency", simulation.matrix.truth_sums, simulation.truth, 1),
        (axes[1], migration.reco, "Purity", simulation.matrix.reco_sums, simulation.reco, 0),
    ):
        role = ("reco", "truth")[number]
        abscissa = Abscissa.of(side.binning, flow, role.capitalize())
        curves = {name: quotient(matched, total.values, np.nan)}
        curves |= {} if staying is None else {f"Diagonal fraction, {role}": staying[number]}
        abscissa.start(panel)
        drawn = {
            key: abscissa.steps(panel, abscissa.shown(curve), **line_style(n))
            for n, (key, curve) in enumerate(curves.items())
        }
        abscissa.finish(panel)
        panel.set_ylim(0, 1.03 * max(1.0, float(np.nanmax(curves[name]))))
        panel.set_yticks(np.linspace(0, 1, 6))
        label(panel, y="Fraction")
        legend(panel, drawn)
        artists |= drawn
    return Drawing(tuple(axes), artists)


def uncertainties(
    result: Result, *, ax: Axes | None = None, most: int = 7, logy: bool | None = None
) -> Drawing:
    """The relative uncertainty from each source. Beyond the `most` largest, they are summed."""
    if not spectrum_of(result).uncertainties:
        raise UnfoldingError("This result has no uncertainties. Unfold it with toys above 0.")
    abscissa = Abscissa.of(spectrum_of(result).binning, spectrum_of(result).flow, "Truth")
    scale = quotient(100.0, np.abs(abscissa.shown(result.values)), np.nan)
    shares = {
        name: abscissa.shown(np.sqrt(u.variances)) * scale
        for name, u in spectrum_of(result).uncertainties.items()
    }
    order = sorted(shares, key=lambda name: -float(np.nanmedian(shares[name])))
    kept = order if len(order) <= most + 1 else order[:most]
    curves = {_source_name(name): shares[name] for name in kept}
    if len(kept) < len(order):
        curves[f"{len(order) - most} others"] = np.sqrt(
            sum(shares[name] ** 2 for name in order[most:])
        )
    ax, total = new_axes(ax), abscissa.shown(result.errors) * scale
    abscissa.start(ax)
    artists = {"Total": abscissa.steps(ax, total, color="black", linewidth=1.4 * line_width())}
    artists |= {
        name: abscissa.steps(ax, c, **line_style(n)) for n, (name, c) in enumerate(curves.items())
    }
    filled = total[total > 0]
    spread = len(filled) and filled.max() > 20 * np.median(filled)
    log = bool(len(filled)) and bool(is_wide(total) or spread if logy is None else logy)
    fit_range(ax, log=log, floor=filled.min() / 30 if log else 0.0)
    abscissa.finish(ax)
    label(ax, y="Relative uncertainty [%]")
    legend(ax, {display(name): artist for name, artist in artists.items()})
    return Drawing((ax,), artists)


def _source_name(source: str) -> str:
    group, _, name = source.partition("/")
    if source.startswith(SYSTEMATIC):
        return f"{name} (syst.)"
    return (
        f"{name} (bkg. stat.)" if name else f"{'Data' if group == 'data' else 'Simulation'} (stat.)"
    )
