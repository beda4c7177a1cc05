"""The panels of a figure over bins, and their legend."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from idsunfold.plot.abscissa import Abscissa
from idsunfold.plot.canvas import (
    HEADER,
    Drawing,
    divided,
    fit_text,
    fitted_legend,
    font_points,
    label,
    legend,
    new_axes,
    panels,
    raise_top,
    size_points,
)
from idsunfold.plot.slicing import Slices


class Frame(NamedTuple):
    """The panels of one slice, from the top down."""

    abscissa: Abscissa
    axes: list[Axes]


@dataclass(frozen=True)
class Sheet:
    """The panels of a figure over bins: one frame for all bins, or one for each slice.

    The panels at the same level of all frames have one vertical scale.
    """

    whole: Abscissa
    frames: list[Frame]
    slices: Slices | None = None
    #: The bare axes above a grid.
    header: Axes | None = None

    @classmethod
    def of(
        cls,
        ax: Axes | None,
        whole: Abscissa,
        along: int | str | None,
        heights: tuple[float, ...] = (1,),
        logx: bool | None = None,
    ) -> "Sheet":
        if along is None:
            stack = panels(ax, len(heights), heights=heights if len(set(heights)) > 1 else None)
            whole.start(*stack, log=logx)
            return cls(whole, [Frame(whole, stack)])
        slices, levels = Slices.of(whole.binning, along), len(heights)
        rows, columns = slices.grid
        ax = new_axes(ax, slices.scale(levels))
        # The first row is the header's, whose height `finish` sets.
        grid = divided(ax, 1 + rows * levels, columns, (0.1 * sum(heights), *heights * rows))
        ax.set_subplotspec(grid[1, 0])
        first = [ax, *(ax.figure.add_subplot(grid[1 + n, 0]) for n in range(1, levels))]
        frames = []
        for number, abscissa in enumerate(slices.abscissas(whole)):
            row, column = divmod(number, columns)
            stack = first
            if number:
                places = (grid[1 + row * levels + n, column] for n in range(levels))
                stack = [
                    ax.figure.add_subplot(place, sharey=leader)
                    for place, leader in zip(places, first, strict=True)
                ]
            abscissa.start(*stack, log=logx)
            if number + columns < len(slices):
                stack[-1].tick_params(which="both", labelbottom=False)
                stack[-1].xaxis.label.set_visible(False)
            for panel in stack if column else ():
                panel.tick_params(which="both", labelleft=False)
                panel.yaxis.label.set_visible(False)
                panel.yaxis.get_offset_text().set_visible(False)
            frames.append(Frame(abscissa, stack))
        header = ax.figure.add_subplot(grid[0, :], label=HEADER)
        header.set_axis_off()
        return cls(whole, frames, slices, header)

    def level(self, number: int) -> list[tuple[Abscissa, Axes]]:
        """That panel of each frame."""
        return [(frame.abscissa, frame.axes[number]) for frame in self.frames]

    def undivided(self) -> "Sheet":
        """The same panels, for numbers that are not to be divided by the bin widths."""
        frames = [Frame(replace(abscissa, widths=None), axes) for abscissa, axes in self.frames]
        return replace(self, whole=replace(self.whole, widths=None), frames=frames)

    def leader(self, level: int) -> Axes:
        """The panel through which the vertical scale of a level is set."""
        return self.frames[0].axes[level]

    def label(self, level: int, text: str) -> None:
        for _, ax in self.level(level):
            label(ax, y=text)

    def finish(self, artists: Mapping[str, Any], entries: Mapping[str, Any]) -> Drawing:
        """Add the names of the slices and a legend. The vertical ranges must be set by now."""
        for frame in self.frames:
            frame.abscissa.finish(*frame.axes)
        if self.slices is not None:
            self._name_slices(self.slices.names)
            self._head(entries)
        elif entries:
            legend(self.leader(0), entries)
        levels = range(len(self.frames[0].axes))
        return Drawing(tuple(ax for n in levels for _, ax in self.level(n)), artists)

    def _name_slices(self, names: list[str]) -> None:
        width, height = size_points(self.leader(0))
        texts = [
            ax.annotate(
                name,
                (1, 1),
                (-0.9, -0.8),
                xycoords="axes fraction",
                textcoords="offset fontsize",
                ha="right",
                va="top",
                fontsize=font_points("xtick.labelsize"),
                in_layout=False,
            )
            for (_, ax), name in zip(self.level(0), names, strict=True)
        ]
        for text in texts:
            fit_text(text, 0.85 * width)
        size = min(text.get_fontsize() for text in texts)
        for text in texts:
            text.set_fontsize(size)
        raise_top(self.leader(0), min(2.5 * float(size) / height, 0.4))

    def _head(self, entries: Mapping[str, Any]) -> None:
        assert self.header is not None
        needed = 1.0
        if entries:
            room = (0.95 * size_points(self.header)[0], 5.5 * font_points("legend.fontsize"))
            key = fitted_legend(self.header, entries, room, flat=True, loc="center")
            key.set_in_layout(False)
            needed = size_points(key)[1]
        place = self.header.get_subplotspec()
        assert place is not None
        grid = place.get_gridspec()
        own, *others = np.ravel(grid.get_height_ratios())
        grid.set_height_ratios([own * needed / size_points(self.header)[1], *others])
