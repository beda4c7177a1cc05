"""The mean and the higher moments of a spectrum along one axis."""

import hist
import numpy as np

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.results.labels.naming import axis_names, raised
from idsunfold.results.labels.quantity import MOMENT, Quantity
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.derived import axis_numbers, check_adds_up, contents_factor
from idsunfold.results.steps.mapping import Change, mapped

MAX_ORDER = 20


def moment(
    spectrum: Spectrum, order: int, axis: int | str | None, central: bool, centers: object
) -> Spectrum:
    """In the bins of the other axes, or in one bin if there are none."""
    order = whole_number("order", order, 2 if central else 1, MAX_ORDER)
    check_adds_up(spectrum, "averaged over")
    binning, flow, shape = spectrum.binning, spectrum.flow, spectrum.values.shape
    if axis is None and binning.ndim > 1:
        raise UnfoldingError(f"The result has {binning.ndim} axes. Name one with axis=.")
    (number,) = axis_numbers(binning, [0 if axis is None else axis])
    along, widths = binning.axes[number], contents_factor(spectrum, binning)
    positions = _positions(along, centers)
    # Flow bins have no position.
    start = 1 if flow and along.traits.underflow else 0
    in_range = slice(start, start + len(along))

    def contents(rows: Array) -> Array:
        """(rows, the other axes' bins, this axis's bins)"""
        last = np.moveaxis((rows * widths).reshape(-1, *shape), number + 1, -1)
        return last.reshape(len(rows), -1, shape[number])[..., in_range]

    def function(rows: Array) -> Array:
        shares = _shares(contents(rows))
        origin = (shares @ positions)[..., None] if central else 0.0
        return np.asarray((shares * (positions - origin) ** order).sum(axis=-1))

    nominal = contents(spectrum.values.reshape(1, -1))[0]
    totals = nominal.sum(axis=-1, keepdims=True)
    if not (totals > 0).any() or (totals < 0).any():
        raise UnfoldingError(
            f"The result adds up to {totals.min():g} along this axis, so it has no moments. If "
            "that is so in some bins of the other axes only, merge or cut them with rebin."
        )
    slopes = _influence(_shares(nominal), positions, order, central)
    slopes = slopes / np.where(totals == 0, np.inf, totals)

    def tangent(rows: Array) -> Array:
        return np.asarray((contents(rows) * slopes).sum(axis=-1))

    name = axis_names(binning)[number]
    variable = name.tlatex_name
    term = f"{variable} - #LT{variable}#GT" if central else variable
    symbol = f"#LT{raised(term, order)}#GT"
    return mapped(
        spectrum,
        f"{'central ' if central else ''}moment {order} of {name.name}",
        Change(function, tangent, lambda rows: contents(rows).sum(axis=-1)),
        binning=_remaining(binning, number),
        quantity=Quantity(MOMENT, name.tlatex_unit, False, spectrum.quantity.steps, order, symbol),
    )


def _shares(contents: Array) -> Array:
    """A slice without contents has the moment 0."""
    totals = contents.sum(axis=-1, keepdims=True)
    return np.asarray(contents / np.where(totals == 0, np.inf, totals))


def _influence(shares: Array, positions: Array, order: int, central: bool) -> Array:
    """The derivative of the moment by each bin's contents, times the total."""
    distances = positions - ((shares @ positions)[:, None] if central else 0.0)

    def average(power: int) -> Array:
        return np.asarray((shares * distances**power).sum(axis=-1, keepdims=True))

    influence = distances**order - average(order)
    # The mean moves too.
    return influence - order * average(order - 1) * distances if central else influence


def _positions(axis: axis_tools.Axis, centers: object) -> Array:
    if centers is None:
        if axis_tools.categories(axis) is not None or not np.isfinite(axis.edges).all():
            raise UnfoldingError(
                "Categories and bins that reach to infinity have no center. Give centers=, with "
                "one number per bin."
            )
        edges = np.asarray(axis.edges, dtype=float)
        # The bin of the whole number n reaches from n to n + 1.
        return (edges[1:] + edges[:-1]) / 2 if axis.traits.continuous else edges[:-1]
    if callable(contents := getattr(centers, "values", None)) and hasattr(centers, "axes"):
        # Not through the adapter, which refuses the profile that such positions come from.
        given = [getattr(each, "edges", ()) for each in centers.axes]
        given = [each() if callable(each) else each for each in given]
        if np.shape(given) != (1, len(axis) + 1) or not np.allclose(given[0], axis.edges):
            raise UnfoldingError(
                f"A histogram of centers needs this one axis: {axis_tools.summary(axis)}."
            )
        centers = contents()
    try:
        positions = np.asarray(centers, dtype=float)
    except (TypeError, ValueError):
        positions = np.zeros(0)
    if positions.shape != (len(axis),) or not np.isfinite(positions).all():
        raise UnfoldingError(f"centers must be {len(axis)} finite numbers, one per bin.")
    return positions


def _remaining(binning: Binning, number: int) -> Binning:
    if binning.ndim > 1:
        return binning.picked(n for n in range(binning.ndim) if n != number)
    (axis,) = binning.axes
    words = axis_tools.describe(axis)
    edges = [axis.edges[0], axis.edges[-1]]
    return Binning(
        (hist.axis.Variable(edges, name=words["name"], label=words["label"], flow=False),)
    )
