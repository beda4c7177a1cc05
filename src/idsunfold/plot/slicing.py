"""A binning of several axes as slices along one of them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import rcParams

from idsunfold.core.arrays import Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import (
    font_points,
)
from idsunfold.plot.text import display, name_and_unit
from idsunfold.results.steps.derived import axis_numbers

MAX_SLICES = 36


def best_axis(binning: Binning) -> int | None:
    """The axis to slice along: the longest, and of numbers if any is. None if there is no use."""
    lengths = [len(axis) for axis in binning.axes]
    usable = [n for n, length in enumerate(lengths) if 1 < length >= binning.size() / MAX_SLICES]
    if binning.ndim == 1 or not usable:
        return None
    return max(usable, key=lambda n: (axis_tools.categories(binning.axes[n]) is None, lengths[n]))


@dataclass(frozen=True)
class Slices:
    binning: Binning
    along: int

    @classmethod
    def of(cls, binning: Binning, along: int | str) -> "Slices":
        (number,) = axis_numbers(binning, [binning.ndim - 1 if along == -1 else along])
        slices = cls(binning, number)
        if binning.ndim == 1:
            raise UnfoldingError("There is only one axis, and so no slices. Use spectrum.")
        if len(slices) > MAX_SLICES:
            raise UnfoldingError(
                f"There are {len(slices)} slices along that axis, and a figure holds {MAX_SLICES}. "
                "Use spectrum, another axis, or project or rebin the result first."
            )
        return slices

    def __len__(self) -> int:
        return self.binning.size() // len(self.axis)

    @property
    def axis(self) -> Axis:
        return self.binning.axes[self.along]

    @property
    def others(self) -> dict[int, Axis]:
        return {n: axis for n, axis in enumerate(self.binning.axes) if n != self.along}

    @property
    def bins(self) -> Indices:
        """(slices, bins along the axis): the flat in-range bins."""
        flat = np.arange(self.binning.size()).reshape(self.binning.shape())
        return np.moveaxis(flat, self.along, -1).reshape(len(self), -1)

    @property
    def names(self) -> list[str]:
        """Such as "20 ≤ pT < 30 GeV", ready to be drawn."""
        others = self.others
        return [
            ", ".join(map(_range_name, others, others.values(), place))
            for place in np.ndindex(*map(len, others.values()))
        ]

    @property
    def ranges(self) -> list[str]:
        """The names without their axes, such as "20–30"."""
        others = self.others.values()
        return [", ".join(map(_range, others, place)) for place in np.ndindex(*map(len, others))]

    @property
    def grid(self) -> tuple[int, int]:
        """Rows and columns: about as many of each, with few places to spare."""
        least = math.ceil(len(self) ** 0.5)
        columns = min(least, least + 1, key=lambda columns: -len(self) % columns)
        return math.ceil(len(self) / columns), columns

    def scale(self, levels: int = 1) -> tuple[float, float]:
        """The size of their figure over the style's, with that many panels for each slice."""
        rows, columns = self.grid
        width, height = rcParams["figure.figsize"]
        # Small type gets small panels, or it could not be read when the figure is fitted to a page.
        letters = 20 if columns <= 3 else 16
        share = min(0.48, letters * font_points("xtick.labelsize") / 72 / width)
        tall = (1.05 if levels == 1 else 1.3) * (1.2 if rows == 1 else 0.85)
        return max(share * (columns + 0.4), 1), share * (0.3 + tall * rows) * width / height

    def abscissas(self, whole: Abscissa) -> list[Abscissa]:
        """For each slice, one that picks its bins from arrays over the whole binning."""
        own = Abscissa.of(Binning((self.axis,)), False, "")
        own = replace(own, title=display(self.axis.label) or axis_name(self.along, self.axis))
        return [
            replace(
                own,
                bins=whole.bins[bins],
                widths=None if whole.widths is None else whole.widths[bins],
            )
            for bins in self.bins
        ]


def counterpart(slices: Slices, other: Binning) -> int | None:
    """The axis of another binning to slice along likewise, or else its best one."""
    if other.ndim == slices.binning.ndim and len(Slices(other, slices.along)) <= MAX_SLICES:
        return slices.along
    return best_axis(other)


def edge_name(edge: float, axis: Axis) -> str:
    """To a hundredth of the narrowest bin, which hides the rounding of ROOT's floats."""
    if np.isinf(edge):
        return "∞" if edge > 0 else "−∞"
    decimals = 2 - math.floor(np.log10(min(np.diff(axis.edges).min(), 1e15)))
    return f"{round(float(edge), max(decimals, 0)) + 0:.10g}".replace("-", "−")


def axis_name(number: int, axis: Axis) -> str:
    return display(name_and_unit(axis.label)[0] or f"x{number + 1}")


def _range(axis: Axis, index: int) -> str:
    if not axis.traits.continuous:
        return display(str(axis[index]))
    low, high = (edge_name(edge, axis) for edge in axis[index])
    if np.isinf(axis[index][0]) != np.isinf(axis[index][1]):
        return f"≥ {low}" if np.isinf(axis[index][1]) else f"< {high}"
    return f"{low} to {high}" if low.startswith("−") else f"{low}–{high}"


def _range_name(number: int, axis: Axis, index: int) -> str:
    name, unit = axis_name(number, axis), display(name_and_unit(axis.label)[1])
    if axis_tools.categories(axis) is not None:
        category = display(str(axis[index]))
        return f"{name}: {category}" if axis.label else category
    if not axis.traits.continuous:
        return f"{name} = {axis[index]} {unit}".strip()
    low, high = (edge_name(edge, axis) for edge in axis[index])
    if np.isinf(axis[index][1]):
        return f"{name} ≥ {low} {unit}".strip()
    if np.isinf(axis[index][0]):
        return f"{name} < {high} {unit}".strip()
    return f"{low} ≤ {name} < {high} {unit}".strip()
