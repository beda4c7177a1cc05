"""Results made from results, with every source of uncertainty carried along."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.model.binning import Binning
from idsunfold.model.response import rebinned
from idsunfold.suggestions import did_you_mean

if TYPE_CHECKING:
    from idsunfold.model.result import Result

#: Acts on each row of an array of shape (rows, bins).
Map = Callable[[Array], Array]


@dataclass(frozen=True)
class Quantity:
    """What a result's values are."""

    name: str = "Events"
    unit: str = ""
    per_width: bool = False
    #: What was done after unfolding, in order.
    steps: tuple[str, ...] = ()

    def label(self) -> str:
        name = f"{self.name} [{self.unit}]" if self.unit else self.name
        return f"{name} / bin width" if self.per_width else name


def per_bin_width(result: "Result") -> "Result":
    if result.quantity.per_width:
        raise UnfoldingError("This result is already divided by its bin widths.")
    widths = _widths(result.binning, result.inputs.options.flow)
    quantity = replace(result.quantity, per_width=True)
    return _mapped(result, "per bin width", lambda rows: rows / widths, quantity=quantity)


def scaled(result: "Result", factor: float, quantity: Quantity, step: str) -> "Result":
    return _mapped(result, step, lambda rows: rows * factor, quantity=quantity)


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise UnfoldingError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def normalized(result: "Result") -> "Result":
    values, weights = result.values.ravel(), _contents_factor(result, result.binning)
    area = values @ weights
    if not area > 0:
        raise UnfoldingError(f"The result adds up to {area:g}, so it cannot be normalized.")

    def tangent(rows: Array) -> Array:
        return np.asarray((rows - np.outer(rows @ weights, values / area)) / area)

    return _mapped(
        result,
        "normalized",
        lambda rows: rows / (rows @ weights)[:, None],
        tangent=tangent,
        quantity=replace(result.quantity, name="Fraction", unit=""),
    )


def rebin(result: "Result", edges: object) -> "Result":
    target = rebinned(result.binning, edges)
    mapping = result.binning.merging(target)
    if mapping is None:
        raise UnfoldingError(
            f"The new edges must be among the result's own.\n  the result: {result.binning}\n"
            f"  asked for: {target}"
        )
    return _regrouped(result, "rebinned", target, mapping)


def axis_numbers(binning: Binning, axes: Sequence[int | str]) -> list[int]:
    """From names or numbers."""
    names = [axis.name for axis in binning.axes]
    numbers = []
    for axis in axes:
        if axis not in (*filter(None, names), *range(binning.ndim)):
            raise UnfoldingError(
                f"The result has no axis {axis!r}.{did_you_mean(str(axis), names)} Give a name or "
                f"a number from 0 to {binning.ndim - 1}."
            )
        numbers.append(names.index(axis) if isinstance(axis, str) else axis)
    return numbers


def project(result: "Result", axes: Sequence[int | str]) -> "Result":
    binning, numbers = result.binning, axis_numbers(result.binning, axes)
    if not 0 < len(numbers) == len(set(numbers)):
        raise UnfoldingError("Name the axes to keep, each once.")
    target = binning.picked(numbers)
    places = np.indices(binning.padded_shape)[numbers]
    mapping = np.ravel(np.ravel_multi_index(tuple(places), target.padded_shape))
    return _regrouped(result, "projected", target, mapping)


def _widths(binning: Binning, flow: bool) -> Array:
    """The volumes of the bins in use. A flow bin counts as 1 wide."""
    volumes = binning.volumes(flow)
    if not np.isfinite(volumes).all():
        raise UnfoldingError(
            "A bin reaches to infinity, so it has no width to divide by. Cut it off with rebin."
        )
    return volumes


def _contents_factor(result: "Result", binning: Binning) -> Array:
    """What turns this result's kind of values into bin contents."""
    flow = result.inputs.options.flow
    return _widths(binning, flow) if result.quantity.per_width else np.ones(binning.size(flow))


def _regrouped(result: "Result", step: str, target: Binning, mapping: Indices) -> "Result":
    flow = result.inputs.options.flow
    merge = result.binning.merge_matrix(target, mapping, flow)
    before, after = (_contents_factor(result, binning) for binning in (result.binning, target))
    merge = sparse.csr_array(sparse.diags_array(1 / after) @ merge @ sparse.diags_array(before))
    return _mapped(result, step, lambda rows: np.asarray(merge @ rows.T).T, binning=target)


def _mapped(
    result: "Result",
    step: str,
    function: Map,
    *,
    tangent: Map | None = None,
    binning: Binning | None = None,
    quantity: Quantity | None = None,
) -> "Result":
    """Varied spectra go through `function` whole, and covariances through its derivative."""
    nominal = result.values.reshape(1, -1)
    values, linear = function(nominal), tangent or function
    uncertainties = {}
    for source, uncertainty in result.uncertainties.items():
        if not uncertainty.has_shifts:
            array = linear(linear(uncertainty.array).T)
            array = (array + array.T) / 2
        elif tangent is None:
            array = function(uncertainty.array)
        else:
            array = function(nominal + uncertainty.array) - values
        uncertainties[source] = replace(uncertainty, array=array)
    quantity = quantity or result.quantity
    return replace(
        result,
        values=values,
        simulated=function(result.simulated.reshape(1, -1))[0],
        binning=binning or result.binning,
        uncertainties=uncertainties,
        quantity=replace(quantity, steps=(*quantity.steps, step)),
    )
