"""Vertical ranges that show the bulk of the bins, whatever a few wild ones do."""

from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, NullFormatter

from idsunfold.core.arrays import Array
from idsunfold.plot.canvas import font_points

Limits: TypeAlias = tuple[float, float]

#: A size is wild if it is this many times that which three quarters of the bins stay within.
WILD = 4
#: A measured value leaves the main panel only if it would really flatten the others.
WILD_VALUE = 20
#: On a logarithmic axis, a few bins are wild if this many decades part them from all the others.
WILD_DECADES = 3
#: A ratio this near to 1 is always on the scale.
MILD_RATIO = 0.5


def bulk(sizes: Array, wild: float = WILD) -> float:
    """The largest of the sizes that are not wild."""
    sizes = np.abs(sizes[np.isfinite(sizes) & (sizes != 0)])
    if not len(sizes):
        return 0.0
    usual = np.quantile(sizes, 0.75, method="lower" if len(sizes) > 3 else "higher")
    return float(sizes[sizes <= wild * usual].max())


def is_positive(values: Array, errors: Array | float = 0.0) -> bool:
    """Whether these are like events, with at most the odd negative bin, and not an asymmetry."""
    positive, negative = (values > 0).sum(), (values < -np.asarray(errors)).sum()
    return bool(positive > 2 * (values < 0).sum() and negative <= max(positive / 6, 1))


def is_away_from_zero(values: Array, errors: Array) -> bool:
    """Whether it makes sense to divide by most of the values."""
    known = values != 0
    if not (is_positive(values, errors) or is_positive(-values, errors)):
        return False
    return bool(np.quantile(errors[known] / np.abs(values[known]), 0.25) < 0.5)


def is_wide(values: Array, errors: Array | float = 0.0) -> bool:
    """Whether a spectrum needs a logarithmic axis. A value that may be 0 counts as its error."""
    sizes = np.maximum(values, errors)[values > 0]
    if len(sizes) < 2 or not is_positive(values, errors):
        return False
    return bool(sizes.max() > 40 * np.quantile(sizes, 0.15, method="lower"))


def spectrum_limits(values: Array, errors: Array, curves: list[Array], log: bool) -> Limits:
    """For measured values, and for those parts of the curves that come near them."""
    if log:
        (shown,) = np.nonzero(values > 0)
        sizes = np.maximum(values, errors / 10)[shown]
        low, high = _without_strays(sizes)
        near = np.concatenate([(values + errors)[shown], *(curve[shown] for curve in curves)])
        near = near[(near > low / 10) & (near < high * 10)]
        return near.min(initial=low) / 3, near.max(initial=high) * 1.6
    centre = np.median(values)
    distances, usual_error = np.abs(values - centre), bulk(errors, WILD_VALUE / 2)
    # A peak is as far out, but not within its error.
    is_stray = (distances > max(bulk(distances, WILD_VALUE), usual_error)) & (
        distances < 3 * errors
    )
    tame, spans = ~is_stray, np.minimum(errors, usual_error)
    ends = np.concatenate([(values - spans)[tame], (values + spans)[tame]])
    others = np.concatenate([ends, *curves])
    size = max(np.abs(ends).max(), np.ptp(ends))
    others = others[np.abs(others - centre) <= 3 * size]
    low, high = others.min(), others.max()
    margin = 0.07 * (high - low) or 0.1 * abs(high) or 1.0
    # Events do not go below 0, and an axis that comes near it starts there.
    if 0 <= low < 0.3 * high:
        return 0.0, high + margin
    return low - margin, high + margin


def _without_strays(sizes: Array) -> Limits:
    ordered = np.sort(sizes)
    (gaps,) = np.nonzero(np.diff(np.log10(ordered)) > WILD_DECADES)
    few = len(ordered) / 6
    first = max((gap + 1 for gap in gaps if gap + 1 <= few), default=0)
    last = min((gap for gap in gaps if len(ordered) - gap - 1 <= few), default=-1)
    return float(ordered[first]), float(ordered[last])


def difference_limits(differences: list[Array], errors: list[Array], mild: float = 0.0) -> Limits:
    """Around 0. They leave out only what is beyond `mild`, and dwarfs the errors and the rest."""
    usual = max(map(bulk, [*differences, *errors]))
    sizes = np.abs(np.concatenate([[usual], *differences]))
    reach = 1.2 * float(sizes[sizes <= max(WILD * usual, mild)].max())
    return (-reach, reach) if reach else (-0.1, 0.1)


def ratio_limits(ratios: list[Array], errors: list[Array]) -> Limits:
    """Around 1, and not far below 0 unless a ratio is."""
    _, reach = difference_limits([ratio - 1 for ratio in ratios], errors, MILD_RATIO)
    reach = reach if reach > 1e-9 else 0.1
    shown = np.concatenate([[0.0], *ratios])
    lowest = float(shown[shown > 1 - reach].min(initial=0.0))
    return max(1 - reach, 1.2 * lowest - 0.1), 1 + reach


def off_scale() -> dict[str, Line2D]:
    """The legend's entry for the triangles of `Abscissa.mark_beyond`."""
    style: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "linestyle": "none"}
    return {
        "Off scale": Line2D(
            [], [], marker="^", markersize=0.55 * font_points("xtick.labelsize"), **style
        )
    }


def set_limits(ax: Axes, limits: Limits, log: bool = False) -> None:
    if log:
        ax.set_yscale("log")
    ax.set_ylim(*limits)


def few_ticks(ax: Axes) -> None:
    """For a low panel under another, where a common factor would have no place."""
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))


def plain_logarithmic(ax: Axes) -> None:
    """Label a logarithmic axis with 0.1, 1 and 10, and between those if it is short."""

    def between(value: float, _: float) -> str:
        return f"{value:g}" if f"{value:e}"[0] in "2357" else ""

    low, high = ax.get_ylim()
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    ax.yaxis.set_minor_formatter(between if high < 100 * low else NullFormatter())


def cut_off(ax: Axes, top: float) -> None:
    """Keep what is drawn so far below `top`, when the range is raised to hold a legend."""
    bottom = ax.get_ylim()[0]
    window = Rectangle((0, bottom), 1, top - bottom, transform=ax.get_yaxis_transform())
    for artist in (*ax.patches, *ax.lines, *ax.collections):
        artist.set_clip_path(window)
