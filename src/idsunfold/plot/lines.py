"""Lines that can be told apart without their colours."""

from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch

#: Petroff's sequence for colour-blind readers (arXiv:2107.02270). Its two lightest colours are
#: darker here, or in grey they would vanish on a band.
COLOURS = ("#3f90da", "#bd1f01", "#dc9000", "#832db6", "#a96b59", "#e76300", "#91853f", "#717581")
#: In line widths. Their number shares no factor with that of the markers.
DASHES = ("-", (0, (4, 1.6)), (0, (5, 1.3, 1.2, 1.3)), (0, (1.1, 1.2)), (0, (9, 2)))
#: Upright triangles mean "off scale", and small polygons look like circles.
MARKERS = "osD*P>X<"
#: More lines than this also get markers: within a narrow bin, more dashes would look alike.
MAX_UNMARKED = 4


class StepLine(StepPatch):
    #: In the middles of its bins, if it is one of many lines.
    markers: Line2D | None = None


def marker_style(number: int, size: float) -> dict[str, Any]:
    """Filled and open ones take turns, and change places when the shapes repeat."""
    turn, shape = divmod(number, len(MARKERS))
    colour = COLOURS[number % len(COLOURS)]
    return {
        "marker": MARKERS[shape],
        "markersize": size * {"*": 1.5, "D": 0.9, "P": 1.2, "X": 1.2}.get(MARKERS[shape], 1),
        "markeredgewidth": size / 6,
        "color": colour,
        "markerfacecolor": "white" if (turn + shape) % 2 else colour,
        "linestyle": "none",
    }


def with_markers(handle: Any) -> Any:
    """What stands for an artist, or a tuple of them, in a legend."""
    if type(handle) is tuple:
        return tuple(map(with_markers, handle))
    return (handle, handle.markers) if isinstance(handle, StepLine) and handle.markers else handle
