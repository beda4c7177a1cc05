"""Numbers in the cells of a colour map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from idsunfold.plot.canvas import font_points


def ink_on(colour: Any) -> str:
    """Black or white, whichever has more contrast by WCAG's measure. That is at least 4.5."""
    channels = np.asarray(colour[:3])
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    luminance = linear @ [0.2126, 0.7152, 0.0722]
    return "black" if (luminance + 0.05) / 0.05 > 1.05 / (luminance + 0.05) else "white"


def write_in_cells(
    ax: Axes, texts: Mapping[tuple[int, int], str], colours: Any, room: tuple[float, float]
) -> list[Text]:
    """`texts` and `colours` are by row and column of equal cells that fill `room`, in points."""
    rows, columns = colours.shape[:2]
    letters = max(map(len, texts.values()), default=1)
    size = min(
        0.85 * font_points("xtick.labelsize"),
        room[0] / columns / (0.62 * letters),
        room[1] / rows / 1.6,
    )
    return [
        ax.text(
            (column + 0.5) / columns,
            (row + 0.5) / rows,
            text,
            transform=ax.transAxes,
            ha="center",
            va="center_baseline",
            color=ink_on(colours[row, column]),
            fontsize=size,
            in_layout=False,
        )
        for (row, column), text in texts.items()
    ]
