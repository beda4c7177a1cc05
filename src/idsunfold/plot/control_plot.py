"""The data against the stacked simulation, before any unfolding."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.analysis.reco_band import ABSOLUTE, SCALED, signal_scale
from idsunfold.core.arrays import quotient
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import COLOURS, Drawing
from idsunfold.plot.panel_grid import Sheet
from idsunfold.plot.ranges import (
    cut_off,
    few_ticks,
    is_wide,
    set_limits,
    spectrum_limits,
    symmetric_limits,
)
from idsunfold.plot.spectra import WITH_RATIO
from idsunfold.plot.text import display
from idsunfold.results.result import Result, provenance_of

#: The band lies over the stack, which must show through it.
_HATCHED: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "#3b4048", "zorder": 2}
#: In grey too, neighbours in the stack differ: light and dark take turns.
_BACKGROUNDS = ("#ffa90e", "#bd1f01", "#b9ac70", "#832db6", "#e76300", "#717581", "#94a4a2")
_SIGNAL = "#92dadd"


def control(
    result: Result,
    *,
    along: int | str | None = None,
    ax: Axes | None = None,
    scaled: bool | None = None,
    per_width: bool | None = None,
) -> Drawing:
    """The data against the stacked backgrounds and signal at the reco level, with their ratio.

    The band has the systematics and the simulation's statistical errors. With `scaled`, the signal
    is scaled to the data less the backgrounds, in each variation too. That is the default, unless
    an analysis file gave the signal its cross section. With `along`, in slices along that axis.
    """
    record = provenance_of(result)
    inputs, flow = record.inputs, record.inputs.options.flow
    scaled = not inputs.has_cross_section if scaled is None else scaled
    factor = signal_scale(inputs) if scaled else 1.0
    backgrounds = sorted(inputs.backgrounds.items(), key=lambda item: item[1].values.sum())
    layers = [(display(name), own.used(flow)) for name, own in backgrounds]
    signal = inputs.migration.reco.total.scaled(factor).used(flow)
    layers.append((f"Signal × {factor:.3g}" if scaled else "Signal", signal))
    colours = [colour for colour, _ in zip(cycle(_BACKGROUNDS), backgrounds)] + [_SIGNAL]
    tops = np.cumsum([own.values for _, own in layers], axis=0)
    variances = np.sum([own.variances for _, own in layers], axis=0)
    if systematic := record.by_products.get(SCALED if scaled else ABSOLUTE):
        variances = variances + systematic.used(flow).values ** 2
    total, band = tops[-1], np.sqrt(variances)
    data, errors = inputs.data.used(flow).values, np.sqrt(inputs.data.used(flow).variances)
    points = np.where((data == 0) & (errors == 0), np.nan, data)
    data_name = "Expected data" if record.is_expected else "Data"
    band_name = "Stat. and syst. uncertainty" if systematic else "Stat. uncertainty"

    whole = Abscissa.of(inputs.data.binning, flow, "Reco", per_width)
    sheet = Sheet.of(ax, whole, along, WITH_RATIO)
    log = is_wide(whole.shown(data), whole.shown(errors))
    low, high = spectrum_limits(whole.shown(data), whole.shown(errors), [whole.shown(total)], log)
    if log and backgrounds:
        # Room for the backgrounds, which lie far below the data.
        low = min(low, max(0.3 * float(np.median(whole.shown(tops[-2]))), low / 100))
    limits = low if log else min(low, 0.0), high
    set_limits(sheet.leader(0), limits, log)
    for abscissa, panel in sheet.level(0):
        artists = {
            data_name: abscissa.points(panel, abscissa.shown(points), abscissa.shown(errors))
        }
        for (name, _), top, colour in reversed(list(zip(layers, tops, colours, strict=True))):
            heights = abscissa.shown(top)
            key = f"{name} (sample)" if name in artists else name
            artists[key] = abscissa.between(panel, 0 * heights, heights, color=colour, zorder=0.5)
        ends = abscissa.shown(total - band), abscissa.shown(total + band)
        artists[band_name] = abscissa.between(panel, *ends, **_HATCHED)
        abscissa.mark_beyond(panel, abscissa.shown(points), limits)
        cut_off(panel, high)

    ratio, bars, width = (quotient(own, total, np.nan) for own in (points, errors, band))
    limits = symmetric_limits(*(own[whole.bins] for own in (ratio - 1, bars, width)), centre=1.0)
    set_limits(sheet.leader(1), limits)
    few_ticks(sheet.leader(1))
    for abscissa, panel in sheet.undivided().level(1):
        panel.axhline(1, color="black", linewidth=0.8)
        abscissa.between(panel, abscissa.shown(1 - width), abscissa.shown(1 + width), **_HATCHED)
        abscissa.points(panel, abscissa.shown(ratio), abscissa.shown(bars))
        abscissa.mark_beyond(panel, abscissa.shown(ratio), limits, COLOURS[0])
    sheet.label(0, whole.quantity("Events"))
    sheet.label(1, "Data / sim.")
    return sheet.finish(artists, artists)
