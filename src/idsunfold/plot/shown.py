"""What is drawn of a result and its predictions, and the artists that draw it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import line_style
from idsunfold.plot.ranges import Limits, is_wide, spectrum_limits
from idsunfold.plot.text import display
from idsunfold.results.goodness_of_fit import predicted
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.uncertainty import SYSTEMATIC

DATA, TOTAL = "Unfolded", "Total uncertainty"


class Curve(NamedTuple):
    """A prediction in the flat bins in use."""

    values: Array
    #: The ends of its band.
    low: Array
    high: Array
    #: Follows its name in a legend.
    remark: str = ""


@dataclass(frozen=True)
class Shown:
    """Arrays over the flat bins in use."""

    whole: Abscissa
    quantity: str
    values: Array
    total: Array
    statistical: Array
    curves: Mapping[str, Curve]

    @classmethod
    def of(
        cls, result: Result, predictions: Mapping[str, object] | None, per_width: bool | None
    ) -> "Shown":
        measured = spectrum_of(result)
        per_width = False if measured.quantity.per_width else per_width
        whole = Abscissa.of(measured.binning, measured.flow, "Truth", per_width)
        values, total = result.values.ravel(), result.errors.ravel()
        sources = (
            u for name, u in measured.uncertainties.items() if not name.startswith(SYSTEMATIC)
        )
        statistical = np.sqrt(sum((u.variances for u in sources), np.zeros(len(values))))
        # A bin with neither a value nor an error was not measured.
        is_empty = (values == 0) & (total == 0)
        return cls(
            whole,
            whole.quantity(display(measured.quantity.label())),
            values if is_empty.all() else np.where(is_empty, np.nan, values),
            total,
            statistical,
            _curves(result, predictions),
        )

    def transformed(self, factors: Array | float, offsets: Array | float = 0.0) -> "Shown":
        """Each bin times its factor, less its offset."""
        curves = {
            name: Curve(*(part * factors - offsets for part in curve[:3]), curve.remark)
            for name, curve in self.curves.items()
        }
        return replace(
            self,
            values=self.values * factors - offsets,
            total=self.total * np.abs(factors),
            statistical=self.statistical * np.abs(factors),
            curves=curves,
        )

    def measured(self) -> tuple[Array, Array, list[Array]]:
        """The values, their errors and the curves as drawn, in the bins that were measured."""
        known = np.isfinite(self.whole.shown(self.values))
        parts = [part for curve in self.curves.values() for part in curve[:3]]
        values, total, *curves = (
            self.whole.shown(array)[known] for array in (self.values, self.total, *parts)
        )
        return values, total, curves

    def is_logarithmic(self, wish: bool | None) -> bool:
        values, errors, _ = self.measured()
        return is_wide(values, errors) if wish is None else wish and bool((values > 0).any())

    def limits(self, log: bool) -> Limits:
        return spectrum_limits(*self.measured(), log)

    def draw(self, ax: Axes, abscissa: Abscissa, **marker: Any) -> dict[str, Any]:
        values = abscissa.shown(self.values)
        artists = {DATA: abscissa.points(ax, values, abscissa.shown(self.statistical), **marker)}
        if np.any(self.total > 0):
            artists[TOTAL] = abscissa.band(ax, values, abscissa.shown(self.total))
        for number, (name, curve) in enumerate(self.curves.items()):
            style = line_style(number)
            if np.any(curve.high != curve.low):
                ends = abscissa.shown(curve.low), abscissa.shown(curve.high)
                artists[f"{name}, band"] = abscissa.between(
                    ax, *ends, color=style["color"], alpha=0.25, zorder=1
                )
            artists[name] = abscissa.steps(ax, abscissa.shown(curve.values), **style)
        return artists

    def entries(self, artists: Mapping[str, Any]) -> dict[str, Any]:
        """For a legend, with each curve on its band."""
        entries = {"Unfolded data": artists[DATA]}
        if TOTAL in artists:
            entries[TOTAL] = artists[TOTAL]
        for name, curve in self.curves.items():
            parts = (artists[key] for key in (f"{name}, band", name) if key in artists)
            entries[display(name) + curve.remark] = tuple(parts)
        return entries


def _curves(result: Result, predictions: Mapping[str, object] | None) -> dict[str, Curve]:
    measured = spectrum_of(result)
    if predictions is None:
        return {"Simulation, scaled": Curve(*[measured.simulated] * 3)}
    if not isinstance(predictions, Mapping):
        raise UnfoldingError('predictions must map names to histograms, as in {"NLO": ...}.')
    curves = {}
    for name, prediction in predictions.items():
        values = predicted(measured, prediction, f"the prediction {name!r}")
        curves[f"{name} (prediction)" if name in (DATA, TOTAL) else name] = Curve(*[values] * 3)
    return curves
