"""Quick signs that a result without the method's uncertainty is further off than its errors say."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark
from idsunfold.results.result import Result
from idsunfold.studies.experiments import Laboratory

#: Unfolding twice shows only a part of the bias, so less than one error of it is reported.
SUSPECT_BIAS = 0.8
#: Two truth bins whose folding probabilities are closer than this squared Hellinger distance are
#: one to the detector. Neighbouring bins come as close at a resolution of 16 bins.
ALIKE = 5e-4
#: A truth bin is faint below this share of the efficiency of the events that it is seen among.
FAINT = 0.1
#: These warnings no longer hold with the method's uncertainty.
COVERED_BY_CLOSURE = ("bias", "faint-bins", "unresolved-bins")

_REMEDY = (
    'Add the method\'s uncertainty with closure=True (--closure), or use "auto" (--preset auto).'
)


def suspicions(laboratory: Laboratory, method: Method, result: Result) -> Iterator[Remark]:
    """`method` must be settled."""

    def listing(bins: Mask) -> str:
        return laboratory.binning.listing(np.flatnonzero(bins), laboratory.flow)

    if "data" in result.covariances:
        pulls = _quick_bias(laboratory, method, result)
        suspect = np.abs(_smoothed(laboratory, pulls)) > SUSPECT_BIAS
        if suspect.any():
            where = listing(suspect)
            if suspect.sum() > 1:
                worst = np.arange(len(pulls)) == np.abs(pulls * suspect).argmax()
                where += f", most of all in {listing(worst)}"
            yield Remark(
                "bias",
                f"The bias is probably above the error in {where}: the result leans on the "
                f"simulated spectrum, and the data differ. {_REMEDY}",
            )
        yield from _faint_bins(laboratory, result)
    alike = _alike(laboratory)
    if alike.any():
        yield Remark(
            "unresolved-bins",
            f"The detector cannot tell truth {listing(alike)} apart, so the prior shares out "
            "their events, with a bias that the errors leave out. Merge them, with "
            "Response.rebin.",
            subject="detector",
        )
    reco = np.count_nonzero(laboratory.measurement.simulation.matrix.reco_sums > 0)
    truth = np.count_nonzero(laboratory.measurable)
    if reco < truth:
        yield Remark(
            "unresolved-bins",
            f"The data cannot tell {truth} truth bins apart with {reco} reco bins, so the "
            f"prior decides between them, with a bias that the errors leave out. {_REMEDY}",
            subject="data",
        )


def _quick_bias(laboratory: Laboratory, method: Method, result: Result) -> Array:
    """What folding the result and unfolding it again changes, in units of its errors."""
    measurement, values = laboratory.measurement, result.values.reshape(1, -1)
    change = measurement.solve(method, measurement.simulation.fold(values)) - values
    return quotient(change[0] * laboratory.measurable, result.errors.ravel())


def _smoothed(laboratory: Laboratory, pulls: Array) -> Array:
    """The data's noise in the quick bias alternates from bin to bin, and a real bias does not.

    The more bins could show a large value by chance, the wider the smoothing.
    """
    measurement = laboratory.measurement
    widths = [
        np.clip((grid.size / 30) ** 0.5, 0.5, 2.5) if grid.ordered else 0.0
        for grid in measurement.grids
    ]
    return np.ravel(ndimage.gaussian_filter(pulls.reshape(measurement.truth_shape), widths))


def _alike(laboratory: Laboratory) -> Mask:
    """The truth bins that have a twin."""
    simulation = laboratory.measurement.simulation
    matrix = simulation.matrix.positive()
    places, matched = (matrix.sparsity.rows, matrix.sparsity.columns), matrix.truth_sums[0]
    roots = np.sqrt(quotient(matrix.cells[0], matched[places[1]]))
    # Twins are close in any projection, so only neighbours in a random one need be compared.
    direction = np.random.default_rng(0).standard_normal(matrix.shape[0]).cumsum()
    order = np.argsort(np.bincount(places[1], roots * direction[places[0]], len(matched)))
    columns = sparse.csc_array((roots, places), shape=matrix.shape)[:, order]
    distances = 1 - (columns[:, :-1] * columns[:, 1:]).sum(axis=0)
    # What the simulation's fluctuations add to the distance, if they are small enough to judge.
    relative = quotient(simulation.variances.cells[0], matrix.cells[0] * matched[places[1]])
    noise = np.bincount(places[1], relative, len(matched))[order] / 8
    twins = distances < ALIKE + np.minimum(2 * (noise[:-1] + noise[1:]), 4 * ALIKE)
    alike = np.zeros(len(matched), dtype=bool)
    alike[order[:-1][twins]] = alike[order[1:][twins]] = True
    return alike


def _faint_bins(laboratory: Laboratory, result: Result) -> Iterator[Remark]:
    """A bin that the detector hardly sees gets the prior's value, scaled as its neighbours are."""
    measurement = laboratory.measurement
    matrix, truth = measurement.simulation.matrix.positive(), measurement.simulation.truth.values
    efficiency = quotient(matrix.truth_sums, truth)
    of_reco = quotient(matrix.fold(efficiency), matrix.reco_sums)
    faint = efficiency < FAINT * quotient(matrix.back(of_reco), matrix.truth_sums)
    # No error that the data give is below the one that they would if all other bins were known.
    variances = (measurement.data.sigma * measurement.purity)[None] ** 2
    squares = replace(matrix, cells=matrix.cells**2)
    information = quotient(squares.back(quotient(1.0, variances)), truth**2)
    (bins,) = np.nonzero((faint & (9 * result.errors.ravel() ** 2 * information < 1))[0])
    if len(bins):
        yield Remark(
            "faint-bins",
            f"The detector hardly sees truth {laboratory.binning.listing(bins, laboratory.flow)}. "
            "The result there is the prior, scaled like its neighbours, and its error is far "
            'smaller than the data could give. Leave it out of what you publish. Or use "auto" '
            "(--preset auto), which extrapolates to it, with an uncertainty.",
        )


def empty_prior(laboratory: Laboratory, method: Method) -> Iterator[Remark]:
    """Most methods multiply the prior, and so never put an event where it is zero."""
    if not method.multiplies_prior:
        return
    measurement = laboratory.measurement
    data = measurement.subtracted.values * measurement.purity
    variances = (measurement.data.sigma * measurement.purity) ** 2

    def warning(empty: Mask, events: Array, variances: Array, remedy: str) -> Iterator[Remark]:
        (bins,) = np.nonzero(empty & (events > 3 * np.sqrt(variances)))
        if len(bins):
            yield Remark(
                "empty-prior",
                "The prior is zero in truth "
                f"{laboratory.binning.listing(bins, laboratory.flow)}, where there are data. "
                "If the true spectrum reaches there, the result has a bias there and nearby. "
                f"{remedy}",
                subject=remedy,
            )

    # No prior can fill a bin that was not simulated, and only the data in its place speak for it.
    unsimulated, overlap = measurement.simulation.truth.values[0] == 0, measurement.overlap
    events, spread = (a if overlap is None else overlap.gathered(a) for a in (data, variances))
    remedy = "Simulate that region, or merge its bins with their neighbours."
    yield from warning(unsimulated, events, spread, remedy)

    weights = None if method.fits else method.prior_weights(measurement.problem())
    if weights is not None:
        matrix = measurement.simulation.matrix
        events, spread = (matrix.back(quotient(a, matrix.reco_sums))[0] for a in (data, variances))
        remedy = 'Give the prior some events there, or take prior="fitted".'
        yield from warning(weights[0, : len(events)] == 0, events, spread, remedy)
