"""The χ² of a spectrum against a prediction."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.core.chi2 import distance
from idsunfold.core.covariance import is_semidefinite
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.histograms.adapter import as_histogram
from idsunfold.results.smearing import Smearing
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import METHOD_BIAS

#: The shares of a χ² due to the noise of toys at which it is refused, and reported.
MAX_INFLATION = 0.8
NOTABLE_INFLATION = 0.3


class Chi2(NamedTuple):
    chi2: float
    #: The rank of the covariance.
    ndf: int
    p_value: float


def predicted(spectrum: Spectrum, prediction: object, what: str = "the prediction") -> Array:
    """A histogram or an array, as flat values in the result's bins."""
    if isinstance(prediction, np.ndarray | list):
        values = np.asarray(prediction, dtype=float)
        if values.shape not in (spectrum.values.shape, (spectrum.values.size,)):
            raise UnfoldingError(
                f"The shape of {what} is {values.shape}, and the result's {spectrum.values.shape}."
            )
        if not np.isfinite(values).all():
            raise UnfoldingError(f"There is NaN or infinity in {what}. Check how it was computed.")
        return values.ravel()
    histogram = as_histogram(prediction, what)
    merged = histogram.merged(spectrum.binning, what, "the result")
    if spectrum.quantity.per_width:
        mapping = histogram.binning.merging(spectrum.binning)
        assert mapping is not None
        if np.bincount(mapping)[spectrum.binning.bins()].max() > 1:
            raise UnfoldingError(
                f"The result is per bin width, and {what} has finer bins, whose densities cannot "
                "be added. Give it in the result's bins."
            )
    return merged.used(spectrum.flow).values


def chi2(
    spectrum: Spectrum, prediction: object, covariance: object, smearing: Smearing | None = None
) -> Chi2:
    if "data" not in spectrum.uncertainties:
        raise UnfoldingError("This result has no statistical errors. Unfold it with toys above 0.")
    expected = predicted(spectrum, prediction)
    if smearing is not None:
        expected = smearing.smeared(expected)
        others = {n: u for n, u in spectrum.uncertainties.items() if n != METHOD_BIAS}
        spectrum = replace(spectrum, uncertainties=others)
    residual, total = spectrum.values.ravel() - expected, spectrum.covariance
    if covariance is not None:
        extra = np.asarray(covariance, dtype=float)
        valid = (
            extra.shape == total.shape and np.isfinite(extra).all() and extra.diagonal().min() >= 0
        )
        if not (valid and is_semidefinite(extra)):
            raise UnfoldingError(
                f"The prediction's covariance must be a positive semi-definite {total.shape} array."
            )
        if smearing is not None:
            matrix = smearing.matrix
            extra = matrix @ extra @ matrix.T
        total = total + extra
    sampled = [u for u in spectrum.uncertainties.values() if u.samples]
    found = distance(residual, total, ((u.covariance, u.samples) for u in sampled))
    if found.inflation > NOTABLE_INFLATION:
        message = (
            f"{min(u.samples for u in sampled)} toys or replicas are few for a χ² of "
            f"{len(residual)} bins. Use {10 * len(residual)} or more."
        )
        if found.inflation > MAX_INFLATION:
            raise UnfoldingError(message.replace("are few", "are too few"))
        warnings.warn(message, UnfoldingWarning, stacklevel=3)
    if found.ignored > 0.01 or residual[total.diagonal() == 0].any():
        warnings.warn(
            f"The covariance has rank {found.ndf} for {len(residual)} bins, and the prediction "
            "differs from the result where it has no variance. The χ² ignores that difference. If "
            "the result is normalized, normalize the prediction too.",
            UnfoldingWarning,
            stacklevel=3,
        )
    return Chi2(found.chi2, found.ndf, found.p_value)
