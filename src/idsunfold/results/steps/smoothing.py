"""Smoothing the shifts of a systematic whose variations are noisy."""

from dataclasses import replace

import numpy as np

from idsunfold.arguments import positive
from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.results.labels.quantity import CROSS_SECTION, EVENTS
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.grouping import matching
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC


def smoothed(spectrum: Spectrum, names: object, width: float) -> Spectrum:
    """The relative shifts are fitted by a straight line around each bin, along each axis."""
    width, sources = positive("width", width), matching(spectrum, names)
    if spectrum.formula is not None or spectrum.quantity.name not in (EVENTS, CROSS_SECTION):
        raise UnfoldingError(
            "Smooth a systematic before normalizing, taking moments or computing with other "
            "results. It is then carried along."
        )
    # A wildcard may have caught the method's uncertainty, whose patterns are not noise.
    sources = [source for source in sources if source != METHOD_BIAS]
    if not sources:
        raise UnfoldingError("The method's own uncertainty has no noise to smooth. Name another.")
    uncertainties = dict(spectrum.uncertainties)
    for source in sources:
        if uncertainties[source].smoothing:
            raise UnfoldingError(f"{source!r} is already smoothed. Start from the original result.")
        array = np.array([_smoothed(row, spectrum, width) for row in uncertainties[source].array])
        uncertainties[source] = replace(uncertainties[source], array=array, smoothing=width)
    return replace(spectrum, uncertainties=uncertainties)


def notes(spectrum: Spectrum) -> tuple[str, ...]:
    """The record of what was smoothed."""
    by_width: dict[float, list[str]] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        if uncertainty.smoothing:
            by_width.setdefault(uncertainty.smoothing, []).append(source.removeprefix(SYSTEMATIC))
    return tuple(
        f"Smoothed over {width:g} bins: the shifts of {', '.join(names)}."
        for width, names in by_width.items()
    )


def _smoothed(shift: Array, spectrum: Spectrum, width: float) -> Array:
    values, axes = spectrum.values, spectrum.binning.axes
    shift = shift.reshape(values.shape).copy()
    # Flow bins are no neighbours of the others.
    starts = (1 if spectrum.flow and axis.traits.underflow else 0 for axis in axes)
    inner = tuple(slice(s, s + len(axis)) for s, axis in zip(starts, axes, strict=True))
    weights = np.where(values > 0, _precision(spectrum), 0.0)[inner]
    relative = quotient(shift, values)[inner]
    for number, axis in enumerate(axes):
        if axis_tools.categories(axis) is None:
            along = (np.moveaxis(array, number, -1) for array in (relative, weights))
            relative = np.moveaxis(_local_lines(*along, width=width), -1, number)
    shift[inner] = np.where(weights > 0, relative * values[inner], shift[inner])
    return shift.ravel()


def _precision(spectrum: Spectrum) -> Array:
    """One over the relative variance of each bin. The noise of a variation is the simulation's."""
    for source in ("response", "data"):
        if source in spectrum.uncertainties and spectrum.uncertainties[source].variances.any():
            variances = spectrum.uncertainties[source].variances.reshape(spectrum.values.shape)
            return quotient(spectrum.values**2, variances)
    return np.ones(spectrum.values.shape)


def _local_lines(values: Array, weights: Array, *, width: float) -> Array:
    """Local linear regression along the last axis, with a Gaussian kernel in the bin number."""
    numbers = np.arange(values.shape[-1])
    distances = numbers[:, None] - numbers
    kernel = np.exp(-0.5 * (distances / width) ** 2)
    s0, s1, s2 = (weights @ (kernel * distances**power) for power in range(3))
    t0, t1 = ((weights * values) @ (kernel * distances**power) for power in range(2))
    determinant = s0 * s2 - s1**2
    # A bin without neighbours fixes no line.
    fixed = determinant > 1e-12 * s0 * s2
    return np.where(fixed, quotient(s2 * t0 - s1 * t1, determinant), values)
