"""What is drawn of a result and its predictions, and the artists that draw it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import line_style
from idsunfold.plot.ranges import Limits, is_wide, spectrum_limits
from idsunfold.plot.text import display
from idsunfold.results.comparison.goodness_of_fit import Agreement, chi2_table
from idsunfold.results.comparison.prediction import with_predictions
from idsunfold.results.result import Result, record_of, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import SYSTEMATIC
from idsunfold.text.tables import number

DATA, TOTAL = "Unfolded", "Total uncertainty"
EXPECTED = "Expected"


class Curve(NamedTuple):
    """A prediction in the flat bins in use. It is NaN in those that it lacks."""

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
    #: What the legend calls the points.
    name: str

    @classmethod
    def of(
        cls,
        result: Result,
        predictions: Mapping[str, object] | None,
        per_width: bool | None,
        chi2: bool | None,
    ) -> "Shown":
        measured = spectrum_of(result)
        if measured.quantity.per_width or not measured.quantity.adds_up:
            per_width = False
        whole = Abscissa.of(measured.binning, measured.flow, "Truth", per_width)
        values, total = result.values.ravel(), result.errors.ravel()
        # A bin with neither a value nor an error was not measured.
        is_empty = (values == 0) & (total == 0)
        return cls(
            whole,
            display(_quantity(measured, divided=whole.widths is not None)),
            values if is_empty.all() else np.where(is_empty, np.nan, values),
            total,
            statistical_errors(measured),
            _curves(measured, predictions, chi2),
            EXPECTED if record_of(result).is_expected else "Unfolded data",
        )

    def transformed(self, factors: Array | float, offsets: Array | float = 0.0) -> "Shown":
        """Each bin times its factor, less its offset."""
        curves = {
            name: Curve(
                values * factors - offsets,
                low * factors - offsets,
                high * factors - offsets,
                remark,
            )
            for name, (values, low, high, remark) in self.curves.items()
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
        for place, (name, curve) in enumerate(self.curves.items()):
            style = line_style(place)
            if np.any(np.abs(curve.high - curve.low) > 0):
                ends = abscissa.shown(curve.low), abscissa.shown(curve.high)
                artists[f"{name}, band"] = abscissa.between(
                    ax, *ends, color=style["color"], alpha=0.25, zorder=1
                )
            heights = abscissa.shown(curve.values)
            if ax.get_yscale() == "log":
                # Or a line would drop from there through all that lies below.
                heights = np.where(heights > 0, heights, np.nan)
            artists[name] = abscissa.line(ax, heights, place, len(self.curves))
        return artists

    def entries(self, artists: Mapping[str, Any]) -> dict[str, Any]:
        """For a legend, with each curve on its band."""
        entries = {self.name: artists[DATA]}
        if TOTAL in artists:
            entries[TOTAL] = artists[TOTAL]
        for name, curve in self.curves.items():
            parts = (artists[key] for key in (f"{name}, band", name) if key in artists)
            entries[display(name) + curve.remark] = tuple(parts)
        return entries


def statistical_errors(spectrum: Spectrum) -> Array:
    """From the data, the simulation and the backgrounds."""
    sources = (u for name, u in spectrum.uncertainties.items() if not name.startswith(SYSTEMATIC))
    return np.sqrt(sum((u.variances for u in sources), np.zeros(spectrum.values.size)))


def _quantity(spectrum: Spectrum, divided: bool) -> str:
    if not divided:
        return spectrum.quantity_name.tex
    if spectrum.quantity.title or not all(axis.label for axis in spectrum.binning.axes):
        return f"{spectrum.quantity_name.tex} / bin width"
    density = replace(spectrum.quantity, per_width=True)
    return replace(spectrum, quantity=density).quantity_name.tex


def _curves(
    measured: Spectrum, predictions: Mapping[str, object] | None, chi2: bool | None
) -> dict[str, Curve]:
    if predictions is not None:
        measured = with_predictions(replace(measured, predictions={}), predictions)
    elif not measured.predictions:
        simulated = measured.simulated
        return {"Simulation, scaled": Curve(simulated, simulated, simulated)}
    table = chi2_table(measured) if (predictions is None if chi2 is None else chi2) else {}
    curves = {}
    for name, prediction in measured.predictions.items():
        values = np.where(prediction.missing, np.nan, prediction.values.ravel())
        down, up = prediction.band
        remark = _agreement(table[name]) if table else ""
        key = f"{name} (prediction)" if name in (DATA, TOTAL) else name
        curves[key] = Curve(values, values - down.ravel(), values + up.ravel(), remark)
    return curves


def _agreement(row: Agreement) -> str:
    """A figure has no room for what speaks against a χ², so such a one is left to the table."""
    if row.chi2 is None or row.remarks:
        return ""
    chi2, ndf, p_value = row.chi2
    chance = "< 0.001" if p_value < 0.001 else f"= {p_value:#.2g}"
    return rf": $\chi^2$/ndf = {number(chi2, 3)}/{ndf}, $p$ {chance}"
