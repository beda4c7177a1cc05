"""The label of a bin that reaches to infinity, and is drawn with a finite width."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from idsunfold.core.arrays import Array
from idsunfold.plot.canvas import font_points, size_points


def name_open_bins(ax: Axes, which: Literal["x", "y"], edges: Array, drawn: Array) -> None:
    """Write "≥ 4" at its middle, in place of the ticks along it. `drawn` are the finite edges."""
    if np.isfinite(edges).all():
        return
    axis = ax.xaxis if which == "x" else ax.yaxis
    scale = axis.get_transform()
    ends = scale.transform(drawn)
    middles = scale.inverted().transform((ends[1:] + ends[:-1]) / 2)
    names = {}
    if np.isinf(edges[0]):
        names[middles[0]] = f"< {_number(edges[1])}"
    if np.isinf(edges[-1]):
        names[middles[-1]] = f"≥ {_number(edges[-2])}" if np.isfinite(edges[-2]) else "all"
    # One letter, on the scale of `ends`.
    letter = 0.65 * font_points("xtick.labelsize") / size_points(ax)[which == "y"] * np.ptp(ends)

    def in_finite_bins(ticks: Array) -> Array:
        low, high = drawn[int(np.isinf(edges[0]))], drawn[-1 - int(np.isinf(edges[-1]))]
        rounding = 1e-9 * np.ptp(drawn)
        return np.asarray(ticks[(ticks >= low - rounding) & (ticks <= high + rounding)])

    def has_room(tick: float) -> bool:
        for middle, name in names.items():
            letters = (len(name) + len(_number(tick))) / 2 + 0.5 if which == "x" else 2
            if np.ptp(scale.transform(np.array([tick, middle]))) < letters * letter:
                return False
        return True

    major, minor = (in_finite_bins(np.array(axis.get_ticklocs(minor=m))) for m in (False, True))
    if np.allclose(np.diff(drawn), 1) and np.allclose(drawn, np.round(drawn)):
        # Nothing lies between two numbers of jets.
        major, minor = major[np.isclose(major, np.round(major))], minor[:0]
    labels = {tick: _number(tick) if has_room(tick) else "" for tick in major} | names
    places = sorted(labels)
    axis.set_ticks(minor, [""] * len(minor), minor=True)
    ticks = axis.set_ticks(places, [labels[place] for place in places])
    for place, tick in zip(places, ticks, strict=False):
        for line in (tick.tick1line, tick.tick2line):
            line.set_alpha(0.0 if place in names else None)


def _number(value: float) -> str:
    return f"{value + 0:.6g}".replace("-", "−")
