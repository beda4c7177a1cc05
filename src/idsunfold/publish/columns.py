"""A result as columns, one row per flat bin. All formats start from these."""

from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.grouping import grouped_sources
from idsunfold.results.uncertainty import Uncertainty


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


def errors(spectrum: Spectrum) -> list[Error]:
    """By source, with a group in place of its parts."""
    return [error_of(*entry) for entry in grouped_sources(spectrum).items()]


def error_of(source: str, uncertainty: Uncertainty) -> Error:
    """A one-sided systematic is mirrored, as it is in the covariance."""
    if uncertainty.kind in ("up/down", "envelope"):
        up, down = uncertainty.shifts
        return Error(source, up, down, True)
    signed = uncertainty.kind == "one-sided"
    size = uncertainty.array[0] if signed else np.sqrt(uncertainty.variances)
    return Error(source, size, -size, signed)


def origin(result: Result) -> str:
    """How it was made, as the end of a sentence."""
    methods = dict.fromkeys(
        each.method.brief().removesuffix("()") for each in result.unfoldings.values()
    )
    text, spectrum = f"unfolded with {' and '.join(methods)}", spectrum_of(result)
    steps = spectrum.quantity.steps
    if spectrum.formula is not None:
        # The first step only names the formula's operation.
        text, steps = f"computed as {spectrum.formula.text()} from spectra {text}", steps[1:]
    if spectrum.quantity.per_width and (widths := spectrum.binning.open_widths()):
        steps = (*steps, f"where {widths}")
    return ", ".join((text, *steps))
