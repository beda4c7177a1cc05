"""An experiment's style and label."""

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import mplhep
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from idsunfold.plot.canvas import HEADER, Drawing, clear, font_points, size_points
from idsunfold.plot.text import display

#: In inches, for a style that has no size of its own.
SIZE = (7.5, 5.5)
#: mplhep's style and label of each experiment.
_KNOWN = {
    "cms": (mplhep.style.CMS, mplhep.cms),
    "atlas": (mplhep.style.ATLAS, mplhep.atlas),
    "lhcb": (mplhep.style.LHCb2, mplhep.lhcb),
    "alice": (mplhep.style.ALICE, mplhep.alice),
}
#: mplhep's numbers for the places of a label.
_ABOVE, _INSIDE = 0, 4


@dataclass(frozen=True)
class Experiment:
    """Without a name, figures keep the present style. With no text at all they get no label."""

    name: str = ""
    status: str = ""
    #: With their units, ready to be drawn.
    energy: str = ""
    luminosity: str = ""

    def style(self) -> AbstractContextManager[None]:
        """Figures are made and saved within this, since fonts are looked up when they are drawn."""
        if self.name.lower() not in _KNOWN:
            return matplotlib.style.context({"figure.figsize": SIZE})
        own, _ = _KNOWN[self.name.lower()]
        # Figures are laid out already, and the experiments' fonts lack some signs.
        mended = {
            "savefig.bbox": "standard",
            "axes.unicode_minus": True,
            "mathtext.fallback": "stix",
        }
        families = {"font.family": [own["font.family"], "DejaVu Sans"]}
        return matplotlib.style.context([own, mended, families])

    @property
    def has_label(self) -> bool:
        return any((self.name, self.status, self.energy, self.luminosity))

    def label(self, drawing: Drawing) -> None:
        """Inside the frame where that is the custom and room can be made, and else above it."""
        headers = [ax for ax in drawing.figure.axes if ax.get_label() == HEADER]
        ax = headers[0] if headers else drawing.ax
        legend = ax.get_legend()
        has_room = not headers and legend and ax.bbox.contains(*legend.get_window_extent().p0)
        # In a low panel, the label and the legend would leave little to what is drawn.
        is_tall = ax.bbox.height > 0.5 * drawing.figure.bbox.height
        if has_room and is_tall and self.name.lower() in ("atlas", "lhcb", "alice"):
            _make_room(ax, self._write(ax, _INSIDE))
        else:
            self._write(ax, _ABOVE)

    def _write(self, ax: Axes, place: int) -> list[Any]:
        conditions = self._conditions()
        letters = 1.4 * len(self.name) + len(self.status)
        if place == _ABOVE:
            letters += len(re.sub(r"\$[^$]*\$", "xx", conditions))
        size = min(
            max(0.9 * font_points("axes.labelsize"), 11), size_points(ax)[0] / (0.58 * letters + 4)
        )
        options = {
            "ax": ax,
            "loc": place,
            "llabel": display(self.status),
            "rlabel": conditions,
            "fontsize": (1.25 * size, size, 0.9 * size, size),
            # It would draw the whole figure to see whether the axis has a common factor.
            "scilocator_adjust": bool(ax.axison and ax.yaxis.get_offset_text().get_text()),
        }
        if self.name.lower() == "atlas":
            # mplhep would set the energy and the luminosity in italics too.
            options["fontstyle"] = ("italic", "normal", "normal", "normal")
        if self.name.lower() in _KNOWN:
            texts = _KNOWN[self.name.lower()][1].label(**options)
        else:
            texts = mplhep.label.exp_label(exp=display(self.name), **options)
        return [text for text in texts if text is not None]

    def _conditions(self) -> str:
        if self.name.lower() == "cms" and self.energy and self.luminosity:
            return f"{self.luminosity} ({self.energy})"
        energy = rf"$\sqrt{{s}}$ = {self.energy}" if self.energy else ""
        return ", ".join(filter(None, (energy, self.luminosity)))


def _make_room(ax: Axes, texts: list[Any]) -> None:
    """Move the legend, and what is drawn, out of the way of a label at the top left."""
    legend = ax.get_legend()
    assert legend is not None
    label = Bbox.union([text.get_window_extent() for text in texts])
    if legend.get_window_extent().x0 < label.x1 + 0.03 * ax.bbox.width:
        legend.set_bbox_to_anchor((0, 0, 1, (label.y0 - ax.bbox.y0) / ax.bbox.height + 0.03))
    clear(ax, label)
    clear(ax, legend.get_window_extent())
