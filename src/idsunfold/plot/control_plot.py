"""The data against the stacked simulation, before any unfolding."""

from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from idsunfold.analysis.reco_band import ABSOLUTE, SCALED, signal_scale
from idsunfold.core.arrays import Array
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import Drawing, line_width
from idsunfold.plot.panel_grid import Sheet
from idsunfold.plot.ranges import (
    cut_off,
    few_ticks,
    is_wide,
    off_scale,
    ratio_limits,
    set_limits,
    spectrum_limits,
)
from idsunfold.plot.spectra import WITH_RATIO
from idsunfold.plot.text import display
from idsunfold.results.result import Result, provenance_of

#: The band lies over the stack, which must show through it.
_HATCHED: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "#636973", "zorder": 2}
#: From the largest down. Each has a grey of its own, and light and dark take turns.
_BACKGROUNDS = ("#e76300", "#ffb52e", "#832db6", "#94a4a2", "#1c2a63", "#fff8dc", "#c9391b")
_SIGNAL = "#b5e8ea"
_SUM = "Sum, with negative samples"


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
    colours = [_SIGNAL, *islice(cycle(_BACKGROUNDS), len(backgrounds))][::-1]
    contents = np.array([own.values for _, own in layers])
    # Negative contents are stacked downwards from 0.
    tops, bottoms = (np.cumsum(part(contents, 0), axis=0) for part in (np.maximum, np.minimum))
    variances = np.sum([own.variances for _, own in layers], axis=0)
    if systematic := record.by_products.get(SCALED if scaled else ABSOLUTE):
        variances = variances + systematic.used(flow).values ** 2
    total, band = contents.sum(axis=0), np.sqrt(variances)
    data, errors = inputs.data.used(flow).values, np.sqrt(inputs.data.used(flow).variances)
    points = np.where((data == 0) & (errors == 0), np.nan, data)
    data_name = "Expected data" if record.is_expected else "Data"
    band_name = "Stat. and syst. uncertainty" if systematic else "Stat. uncertainty"

    whole = Abscissa.of(inputs.data.binning, flow, "Reco", per_width)
    sheet = Sheet.of(ax, whole, along, WITH_RATIO)
    log = is_wide(whole.shown(data), whole.shown(errors))
    outlines = [whole.shown(own) for own in (total, tops[-1], bottoms[-1])]
    low, high = spectrum_limits(whole.shown(data), whole.shown(errors), outlines, log)
    if log and backgrounds:
        # Room for the backgrounds, which lie far below the data.
        low = min(low, max(0.3 * float(np.median(whole.shown(tops[-2]))), low / 100))
    limits = low if log else min(low, 0.0), high
    set_limits(sheet.leader(0), limits, log)
    marks = []
    for abscissa, panel in sheet.level(0):
        artists = {
            data_name: abscissa.points(panel, abscissa.shown(points), abscissa.shown(errors))
        }
        for number, (name, _) in reversed(list(enumerate(layers))):
            key = f"{name} (sample)" if name in (*artists, _SUM, band_name) else name
            artists[key] = _layer(abscissa, panel, tops[number], colours[number])
            if (contents[number] < 0).any():
                _layer(abscissa, panel, bottoms[number], colours[number])
        if whole.shown(bottoms[-1]).any():
            style = {"color": "black", "linestyle": "--"}
            artists[_SUM] = abscissa.steps(panel, abscissa.shown(total), **style)
        ends = abscissa.shown(total - band), abscissa.shown(total + band)
        artists[band_name] = abscissa.between(panel, *ends, **_HATCHED)
        marks.append(abscissa.mark_beyond(panel, abscissa.shown(points), limits))
        cut_off(panel, high)

    expected = np.where(total > 0, total, np.nan)
    ratio, bars, width = (own / expected for own in (points, errors, band))
    limits = ratio_limits([ratio[whole.bins]], [bars[whole.bins], width[whole.bins]])
    set_limits(sheet.leader(1), limits)
    few_ticks(sheet.leader(1))
    for abscissa, panel in sheet.undivided().level(1):
        panel.axhline(1, color="black", linewidth=0.8)
        abscissa.between(panel, abscissa.shown(1 - width), abscissa.shown(1 + width), **_HATCHED)
        abscissa.points(panel, abscissa.shown(ratio), abscissa.shown(bars))
        marks.append(abscissa.mark_beyond(panel, abscissa.shown(ratio), limits))
    sheet.label(0, whole.quantity("Events"))
    sheet.label(1, "Data / sim.")
    return sheet.finish(artists, artists | off_scale() if any(marks) else artists)


def _layer(abscissa: Abscissa, ax: Axes, ends: Array, colour: str) -> Any:
    """From 0, over the layers that reach further. Its outline parts it from them in grey too."""
    heights = abscissa.shown(ends)
    area = abscissa.between(ax, 0 * heights, heights, color=colour, zorder=0.5)
    abscissa.steps(ax, heights, color="0.25", linewidth=0.4 * line_width(), zorder=0.5)
    return area
