"""A result as columns, one row per flat bin. All formats start from these."""

from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.results.result import Result, spectrum_of


class AxisColumn(NamedTuple):
    title: str
    #: Shape (rows, 2); a flow bin reaches to infinity. For categories, those of the bin numbers.
    ranges: Array
    #: For an axis of categories, the label in each row.
    labels: list[str | int] | None


class Error(NamedTuple):
    """One source. `up` and `down` are signed shifts, or plus and minus a standard deviation."""

    source: str
    up: Array
    down: Array
    signed: bool


def axis_columns(binning: Binning, flow: bool) -> list[AxisColumn]:
    places = np.unravel_index(binning.bins(flow), binning.padded_shape)
    columns = []
    for number, (axis, place) in enumerate(zip(binning.axes, places, strict=True)):
        edges = np.concatenate([[-np.inf], axis.edges, [np.inf]])
        names = axis_tools.categories(axis)
        labels = None if names is None else [["other", *names, "other"][n] for n in place]
        title = axis.label or ("x" if binning.ndim == 1 else f"x{number + 1}")
        columns.append(
            AxisColumn(title, np.stack([edges[place], edges[place + 1]], axis=1), labels)
        )
    return columns


def errors(result: Result) -> list[Error]:
    """A one-sided systematic is mirrored, as it is in the covariance."""
    found = []
    for source, uncertainty in spectrum_of(result).uncertainties.items():
        if uncertainty.kind == "up/down":
            found.append(Error(source, uncertainty.array[0], uncertainty.array[1], True))
        else:
            signed = uncertainty.kind == "one-sided"
            size = uncertainty.array[0] if signed else np.sqrt(uncertainty.variances)
            found.append(Error(source, size, -size, signed))
    return found
