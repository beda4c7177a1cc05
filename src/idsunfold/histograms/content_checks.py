"""Contents that a histogram's own errors contradict. Each doubt is a warning with its remedy."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from idsunfold.core.arrays import Array, Counts
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.histograms.root_checks import FLOAT_CEILING
from idsunfold.remarks import Remark

#: How much of a ratio's spread may remain once the widths are divided out, for them to be its
#: cause: with events of one weight, with weights that scatter, and where more evidence is asked.
EXACTLY, CLOSELY, ROUGHLY = 0.01, 0.15, 0.5
#: Fewer bins can follow the widths closely by chance.
MIN_BINS = 5
#: The mean weight of fewer effective events scatters too much.
MIN_EVENTS = 20

DENSITY_REMEDY = (
    "read it with density=True (--density, or --density-of for one input), which multiplies it by "
    "the widths"
)


def doubts_about(histogram: Histogram | Cells, what: str) -> list[Remark]:
    """Warnings for contents that are not the sum of their events' weights."""
    cells = _in_range(histogram)
    return [*_saturated(cells, what), *_per_width(cells, what)]


def doubts_about_errors(
    histogram: Histogram | Cells, what: str, otherwise: str = ""
) -> list[Remark]:
    """Warnings for errors that are not those of the events. `otherwise` is a further remedy."""
    if not histogram.variances_known:
        doubt = (
            f"No variances were stored with {what}, so its contents are taken as plain counts. If "
            "it was weighted or scaled, its errors are wrong: fill it with Sumw2 or Weight "
            "storage, or set its variances."
        )
    elif were_filled_once(_in_range(histogram).counts):
        doubt = (
            f"Each error of {what} equals its content, as when a bin is filled once with its "
            "content as the weight. Such errors mean nothing: set its variances."
        )
    else:
        return []
    return [Remark("input-errors", f"{doubt} {otherwise}".rstrip(), subject=what)]


def were_filled_once(counts: Counts) -> bool:
    values, variances = (array[counts.values != 0] for array in counts)
    # Equal contents may well be single events of one weight.
    return len(np.unique(values)) > 2 and np.allclose(variances, values**2, rtol=1e-5, atol=0)


def unexplained(ratios: Array, widths: Array) -> float:
    """The share of the spread of `ratios` that remains when they are multiplied by `widths`."""
    usable = np.isfinite(widths) & (widths > 0) & (ratios > 0)
    if usable.sum() < 2:
        return np.inf
    logs, log_widths = np.log(ratios[usable]), np.log(widths[usable])
    # Edges in single precision make equal widths differ a little.
    if min(logs.std(), log_widths.std()) < 0.01:
        return np.inf
    return float((logs + log_widths).std() / logs.std())


def falls_with_width(ratios: Array, widths: Array) -> bool:
    """Whether the ratios go as 1 / width, more closely than chance would make them."""
    return unexplained(ratios, widths) < (CLOSELY if len(ratios) >= MIN_BINS else EXACTLY)


def _in_range(histogram: Histogram | Cells) -> Cells:
    cells = histogram if isinstance(histogram, Cells) else Cells.of(histogram)
    return cells.picked(cells.in_range(range(cells.binning.ndim)))


def _saturated(cells: Cells, what: str) -> Iterator[Remark]:
    sign = cells.saturation
    # This much shows even in a copy that has lost ROOT's records.
    if not sign and (cells.variances[cells.values == FLOAT_CEILING] > FLOAT_CEILING).any():
        sign = f"a bin is stuck at {FLOAT_CEILING:,}, the most that single precision can count"
    if sign:
        yield Remark(
            "saturated",
            f"The contents of {what} are wrong: {sign}. Fill it again in double precision: "
            "as a TH1D or TH2D, or with fill_hist or fill_response.",
            subject=what,
        )


def _per_width(cells: Cells, what: str) -> Iterator[Remark]:
    """Variance over content is the events' mean weight, and dividing by a width divides that."""
    cells = cells.picked((cells.values > 0) & (cells.variances > 0))
    if were_filled_once(cells.counts):
        return
    weights = cells.variances / cells.values
    well_filled = cells.values > MIN_EVENTS * weights

    def follows(widths: Array) -> bool:
        exactly = len(weights) > 2 and unexplained(weights, widths) < EXACTLY
        return exactly or falls_with_width(weights[well_filled], widths[well_filled])

    widths = _unequal_widths(cells)
    if not widths:
        return
    volumes = np.prod(list(widths.values()), axis=0)
    if follows(volumes):
        yield Remark(
            "density",
            f"The contents of {what} look divided by the bin widths: variance over content "
            "falls as 1 / width. Unfolding needs events per bin. If it is a density, "
            f"{DENSITY_REMEDY}.",
            subject=what,
        )
        return
    if len(weights) > 2 and unexplained(weights, 1 / volumes) < EXACTLY:
        yield Remark(
            "density",
            f"The contents of {what} look multiplied by the bin widths: variance over content "
            "grows as the width. If it held events per bin, leave density=True out. If it was "
            "a density without Sumw2, its errors are wrong: set its variances.",
            subject=what,
        )
        return
    # One side of a matrix, or one axis of a spectrum, may have been divided alone.
    for count in range(1, min(len(widths), 4)):
        for axes in combinations(widths, count):
            if follows(np.prod([widths[number] for number in axes], axis=0)):
                yield Remark(
                    "density",
                    f"The contents of {what} look divided by the bin widths of its axes "
                    f"{list(axes)} alone: variance over content falls as 1 / width. If so, "
                    "multiply it by those widths; density=True would use those of all axes.",
                    subject=what,
                )
                return


def _unequal_widths(cells: Cells) -> dict[int, Array]:
    """Each cell's width along those axes whose bins differ in width, by the axis's number."""
    found = {}
    for number, axis in enumerate(cells.binning.axes):
        widths = np.diff(axis.edges)
        if not np.allclose(widths, widths[0], rtol=1e-3, atol=0):
            found[number] = widths[cells.places[number] - 1]
    return found
