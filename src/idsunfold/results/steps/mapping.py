"""Taking all that a spectrum carries through one step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.histograms.binning import Binning
from idsunfold.results.algebra.propagation import diagonal, product, through
from idsunfold.results.bin_warnings import restated, united
from idsunfold.results.labels.quantity import Quantity
from idsunfold.results.smearing import Derivation
from idsunfold.results.spectrum import Dependence, Gaps, Slopes, Spectrum

#: Acts on each row of an array of shape (rows, bins).
Map = Callable[[Array], Array]


class Change(NamedTuple):
    """What a step that is blind to the overall scale, as normalizing is, does to spectra."""

    function: Map
    #: Its derivative at the nominal spectrum.
    tangent: Map
    #: Adds up, with positive factors, the bins that each new bin stands for.
    gathered: Map


def mapped(
    spectrum: Spectrum,
    step: str,
    change: "Slopes | Change",
    *,
    derivation: Derivation | None = None,
    binning: Binning | None = None,
    quantity: Quantity | None = None,
) -> Spectrum:
    """The `change` is a matrix, or a function with its derivative.

    Varied spectra go through the function whole, and covariances through the derivative.
    """
    if isinstance(change, Change):
        function, tangent, gathered = change
    else:
        gathered = partial(through, cast(Slopes, abs(change)))
        if spectrum.gaps:
            # A bin is unknown if a part of it is.
            known = gathered(spectrum.gaps.missing[None].astype(float))[0] == 0
            change = product(diagonal(known.astype(float)), change)
        function = tangent = partial(through, change)
    nominal = spectrum.values.reshape(1, -1)
    values, uncertainties = function(nominal), {}
    for source, uncertainty in spectrum.uncertainties.items():
        if not uncertainty.has_shifts:
            array = tangent(tangent(uncertainty.array).T)
            array = (array + array.T) / 2
        elif function is tangent:
            array = function(uncertainty.array)
        else:
            array = function(nominal + uncertainty.array) - values
        uncertainties[source] = replace(uncertainty, array=array)

    def chained(slopes: Slopes) -> Slopes:
        if not isinstance(change, Change):
            return product(change, slopes)
        return tangent((slopes if isinstance(slopes, np.ndarray) else slopes.toarray()).T).T

    quantity, binning = quantity or spectrum.quantity, binning or spectrum.binning
    second_order = spectrum.second_order
    warnings = united(
        replace(warning, bins=gathered(warning.bins[None].astype(float))[0] > 0)
        for warning in spectrum.bin_warnings
        if not (warning.of_scale and isinstance(change, Change))
    )
    return replace(
        spectrum,
        values=values,
        simulated=function(spectrum.simulated.reshape(1, -1))[0],
        binning=binning,
        uncertainties=uncertainties,
        derivation=derivation,
        derived_from=tuple(Dependence(o, chained(slopes)) for o, slopes in spectrum.dependences),
        quantity=replace(quantity, steps=(*quantity.steps, step)),
        operation=None,
        predictions={},
        remarks=restated(spectrum.remarks, spectrum.bin_warnings, warnings, binning, spectrum.flow),
        bin_warnings=warnings,
        second_order=None if second_order is None else tangent(second_order[None])[0],
        weights=_mean_weights(spectrum, gathered),
        gaps=spectrum.gaps and _moved_gaps(spectrum.gaps, values[0], tangent, gathered),
    )


def _mean_weights(spectrum: Spectrum, gathered: Map) -> dict[str, Array]:
    """A wide bin has the mean of its parts' weights, each counted by its contents."""
    if not spectrum.weights:
        return {}
    sizes = np.abs(spectrum.values.ravel())
    sizes = sizes + 1e-12 * (sizes.max() or 1.0)
    parts = gathered(np.array(list(spectrum.weights.values())) * sizes)
    means = quotient(parts, parts.sum(axis=0), otherwise=1 / len(parts))
    return dict(zip(spectrum.weights, means, strict=True))


def _moved_gaps(gaps: Gaps, values: Array, tangent: Map, gathered: Map) -> Gaps | None:
    missing = gathered(gaps.missing[None].astype(float))[0] > 0
    free = tangent(gaps.free) if len(gaps.free) else np.zeros((0, len(values)))
    # A moment or a shape does not depend on a free factor.
    free = free[np.abs(free).max(axis=1) > 1e-9 * np.abs(values).max()]
    return Gaps(missing, free) if missing.any() or len(free) else None
