"""The label of a bin that reaches to infinity, and is drawn with a finite width."""

from collections.abc import Container
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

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
    names = _open_names(edges, middles)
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
    axis.set_ticks(minor, [""] * len(minor), minor=True)
    _set_ticks(axis, labels, names)


def name_edges(axis: Axis, edges: Array, drawn: Array) -> list[str]:
    """A tick at each edge. The name of an open bin stands for both of its own. Gives the labels."""
    names = _open_names(edges, (drawn[1:] + drawn[:-1]) / 2)
    is_open = np.isinf(np.diff(edges))
    is_named = np.append(is_open, False) | np.append(False, is_open)
    labels = {
        place: "" if named else _number(edge)
        for place, edge, named in zip(drawn, edges, is_named, strict=True)
        if np.isfinite(edge)
    }
    axis.set_ticks([], minor=True)
    _set_ticks(axis, labels | names, names)
    return [text for text in (labels | names).values() if text]


def _open_names(edges: Array, middles: Array) -> dict[float, str]:
    names = {}
    if np.isinf(edges[0]):
        names[middles[0]] = f"< {_number(edges[1])}"
    if np.isinf(edges[-1]):
        names[middles[-1]] = f"≥ {_number(edges[-2])}" if np.isfinite(edges[-2]) else "all"
    return names


def _set_ticks(axis: Axis, labels: dict[float, str], unmarked: Container[float]) -> None:
    places = sorted(labels)
    ticks = axis.set_ticks(places, [labels[place] for place in places])
    for place, tick in zip(places, ticks, strict=False):
        for line in (tick.tick1line, tick.tick2line):
            line.set_alpha(0.0 if place in unmarked else None)


def _number(value: float) -> str:
    return f"{value + 0:.6g}".replace("-", "−")
