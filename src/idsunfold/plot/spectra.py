"""The unfolded spectrum, whole or in slices."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import (
    Drawing,
    fit_range,
    is_wide,
    label,
    legend,
    line_style,
    new_axes,
    panels,
    symmetric_range,
)
from idsunfold.plot.text import display
from idsunfold.results.derived import axis_numbers
from idsunfold.results.goodness_of_fit import predicted
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.uncertainty import SYSTEMATIC

MAX_SLICES = 36


class _Shown(NamedTuple):
    """What is drawn of a result, in flat in-range bins."""

    abscissa: Abscissa
    quantity: str
    values: Array
    total: Array
    statistical: Array
    curves: Mapping[str, Array]

    @classmethod
    def of(
        cls, result: Result, predictions: Mapping[str, object] | None, per_width: bool | None
    ) -> "_Shown":
        measured = spectrum_of(result)
        per_width = False if measured.quantity.per_width else per_width
        abscissa = Abscissa.of(measured.binning, measured.flow, "Truth", per_width)
        sources = (
            u for name, u in measured.uncertainties.items() if not name.startswith(SYSTEMATIC)
        )
        statistical = np.sqrt(sum((u.variances for u in sources), np.zeros(result.values.size)))
        if predictions is None:
            curves = {"Simulation, scaled": measured.simulated}
        elif isinstance(predictions, Mapping):
            curves = {
                n: predicted(measured, p, f"the prediction {n!r}") for n, p in predictions.items()
            }
        else:
            raise UnfoldingError('predictions must map names to histograms, as in {"NLO": ...}.')
        return cls(
            abscissa,
            abscissa.quantity(display(measured.quantity.label())),
            abscissa.shown(result.values),
            abscissa.shown(result.errors),
            abscissa.shown(statistical),
            {name: abscissa.shown(curve) for name, curve in curves.items()},
        )

    def draw(self, ax: Axes, abscissa: Abscissa, bins: Any, logy: bool | None) -> dict[str, Any]:
        values, total = self.values[bins], self.total[bins]
        artists = {"Unfolded": abscissa.points(ax, values, self.statistical[bins])}
        if total.any():
            artists["Total uncertainty"] = abscissa.band(ax, values, total)
        for number, (name, curve) in enumerate(self.curves.items()):
            name = f"{name} (prediction)" if name in artists else name
            artists[name] = abscissa.steps(ax, curve[bins], **line_style(number))
        log = (is_wide(values) if logy is None else logy) and bool((values > 0).any())
        fit_range(ax, log=log, floor=values[values > 0].min() / 4 if log else None)
        return artists


def spectrum(
    result: Result,
    predictions: Mapping[str, object] | None = None,
    *,
    ax: Axes | None = None,
    ratio: bool | Axes | None = None,
    per_width: bool | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
) -> Drawing:
    """A result, with its total uncertainty as a band and its statistical one as bars.

    Parameters
    ----------
    predictions
        Histograms or arrays in the result's units, by name. By default, the simulation's truth
        scaled to the result's total; ``{}`` draws none.
    ratio
        Whether to add a ratio panel, or the axes for it. By default a new figure gets one, and a
        given `ax` is not divided.
    per_width
        Divide by the bin widths. By default that is done where they differ.
    logx, logy
        By default an axis is logarithmic where that suits the bins or the contents.
    """
    shown = _Shown.of(result, predictions, per_width)
    if isinstance(ratio, Axes):
        axes = [new_axes(ax), ratio]
    elif ax is None and shown.curves if ratio is None else ratio:
        axes = panels(ax, 2, heights=(3, 1))
    else:
        axes = [new_axes(ax)]
    abscissa = shown.abscissa
    abscissa.start(*axes, log=logx)
    artists = shown.draw(axes[0], abscissa, slice(None), logy)
    for lower in axes[1:]:
        scale = quotient(1.0, shown.values, np.nan)
        abscissa.band(lower, 1.0, np.nan_to_num(shown.total * scale))
        for number, curve in enumerate(shown.curves.values()):
            abscissa.steps(lower, curve * scale, **line_style(number))
        symmetric_range(
            lower, shown.total * scale, *(c * scale - 1 for c in shown.curves.values()), centre=1
        )
        label(lower, y="Pred. / unf.")
    abscissa.finish(*axes)
    label(axes[0], y=shown.quantity)
    legend(axes[0], {display(name): artist for name, artist in artists.items()})
    return Drawing(tuple(axes), artists)


def slices(
    result: Result,
    predictions: Mapping[str, object] | None = None,
    *,
    along: int | str = -1,
    ax: Axes | None = None,
    per_width: bool | None = None,
    logy: bool | None = None,
) -> Drawing:
    """A result of several axes, as one panel for each bin of all axes but `along`.

    The place of `ax` is divided into the panels. The other options are those of `spectrum`.
    """
    binning, shown = spectrum_of(result).binning, _Shown.of(result, predictions, per_width)
    (number,) = axis_numbers(binning, [binning.ndim - 1 if along == -1 else along])
    others = [axis for n, axis in enumerate(binning.axes) if n != number]
    bins = np.moveaxis(np.arange(binning.size()).reshape(binning.shape()), number, -1)
    count = math.prod(bins.shape[:-1])
    if not others or count > MAX_SLICES:
        raise UnfoldingError(
            f"This result has {count} slice{'s' * (count > 1)} along that axis, and a figure holds "
            f"2 to {MAX_SLICES}. Use spectrum, another axis, or project or rebin the result first."
        )
    columns = math.ceil(count**0.5)
    grid = panels(ax, math.ceil(count / columns), columns)
    abscissa = Abscissa.of(Binning((binning.axes[number],)), False, "Truth")
    artists = {}
    for panel, place in zip(grid, np.ndindex(bins.shape[:-1]), strict=False):
        abscissa.start(panel)
        artists = shown.draw(panel, abscissa, bins[place], logy)
        abscissa.finish(panel)
        names = (
            f"{display(axis.label) or 'Bin'}: {display(axis_tools.bin_name(axis, n + 1))}"
            for axis, n in zip(others, place, strict=True)
        )
        label(panel, y=shown.quantity, title=", ".join(names))
    for spare in grid[count:]:
        spare.remove()
    legend(grid[0], {display(name): artist for name, artist in artists.items()})
    return Drawing(tuple(grid[:count]), artists)
