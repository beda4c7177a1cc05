"""Spectra made from a spectrum, with every source of uncertainty carried along."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning, rebinned
from idsunfold.results.smearing import Derivation
from idsunfold.results.spectrum import Quantity, Spectrum
from idsunfold.text.suggestions import did_you_mean

#: Acts on each row of an array of shape (rows, bins).
Map = Callable[[Array], Array]


def per_bin_width(spectrum: Spectrum) -> Spectrum:
    if spectrum.quantity.per_width:
        raise UnfoldingError("This result is already divided by its bin widths.")
    widths = _widths(spectrum.binning, spectrum.flow)
    quantity = replace(spectrum.quantity, per_width=True)
    return scaled(spectrum, 1 / widths, quantity, "per bin width")


def scaled(spectrum: Spectrum, factor: Array | float, quantity: Quantity, step: str) -> Spectrum:
    derivation = spectrum.derivation and spectrum.derivation.scaled(factor)
    return _mapped(spectrum, step, lambda rows: rows * factor, derivation, quantity=quantity)


def normalized(spectrum: Spectrum) -> Spectrum:
    values, weights = spectrum.values.ravel(), _contents_factor(spectrum, spectrum.binning)
    area = values @ weights
    if not area > 0:
        raise UnfoldingError(f"The result adds up to {area:g}, so it cannot be normalized.")

    def tangent(rows: Array) -> Array:
        return np.asarray((rows - np.outer(rows @ weights, values / area)) / area)

    return _mapped(
        spectrum,
        "normalized",
        lambda rows: rows / (rows @ weights)[:, None],
        spectrum.derivation and spectrum.derivation.normalized(weights),
        tangent=tangent,
        quantity=replace(spectrum.quantity, name="Fraction", unit=""),
    )


def rebin(spectrum: Spectrum, edges: object) -> Spectrum:
    target = rebinned(spectrum.binning, edges)
    mapping = spectrum.binning.merging(target)
    if mapping is None:
        raise UnfoldingError(
            f"The new edges must be among the result's own.\n  the result: {spectrum.binning}\n"
            f"  asked for: {target}"
        )
    return _regrouped(spectrum, "rebinned", target, mapping)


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


def project(spectrum: Spectrum, axes: Sequence[int | str]) -> Spectrum:
    binning, numbers = spectrum.binning, axis_numbers(spectrum.binning, axes)
    if not 0 < len(numbers) == len(set(numbers)):
        raise UnfoldingError("Name the axes to keep, each once.")
    target = binning.picked(numbers)
    places = np.indices(binning.padded_shape)[numbers]
    mapping = np.ravel(np.ravel_multi_index(tuple(places), target.padded_shape))
    return _regrouped(spectrum, "projected", target, mapping)


def _widths(binning: Binning, flow: bool) -> Array:
    """The volumes of the bins in use. A flow bin counts as 1 wide."""
    volumes = binning.volumes(flow)
    if not np.isfinite(volumes).all():
        raise UnfoldingError(
            "A bin reaches to infinity, so it has no width to divide by. Cut it off with rebin."
        )
    return volumes


def _contents_factor(spectrum: Spectrum, binning: Binning) -> Array:
    """What turns this result's kind of values into bin contents."""
    flow = spectrum.flow
    return _widths(binning, flow) if spectrum.quantity.per_width else np.ones(binning.size(flow))


def _regrouped(spectrum: Spectrum, step: str, target: Binning, mapping: Indices) -> Spectrum:
    flow = spectrum.flow
    merge = spectrum.binning.merge_matrix(target, mapping, flow)
    before, after = (_contents_factor(spectrum, binning) for binning in (spectrum.binning, target))
    merge = sparse.csr_array(sparse.diags_array(1 / after) @ merge @ sparse.diags_array(before))
    derivation = spectrum.derivation and spectrum.derivation.merged(merge)
    return _mapped(
        spectrum, step, lambda rows: np.asarray(merge @ rows.T).T, derivation, binning=target
    )


def _mapped(
    spectrum: Spectrum,
    step: str,
    function: Map,
    derivation: Derivation | None,
    *,
    tangent: Map | None = None,
    binning: Binning | None = None,
    quantity: Quantity | None = None,
) -> Spectrum:
    """Varied spectra go through `function` whole, and covariances through its derivative."""
    nominal = spectrum.values.reshape(1, -1)
    values, linear = function(nominal), tangent or function
    uncertainties = {}
    for source, uncertainty in spectrum.uncertainties.items():
        if not uncertainty.has_shifts:
            array = linear(linear(uncertainty.array).T)
            array = (array + array.T) / 2
        elif tangent is None:
            array = function(uncertainty.array)
        else:
            array = function(nominal + uncertainty.array) - values
        uncertainties[source] = replace(uncertainty, array=array)
    quantity = quantity or spectrum.quantity
    return replace(
        spectrum,
        values=values,
        simulated=function(spectrum.simulated.reshape(1, -1))[0],
        binning=binning or spectrum.binning,
        uncertainties=uncertainties,
        derivation=derivation,
        quantity=replace(quantity, steps=(*quantity.steps, step)),
    )
