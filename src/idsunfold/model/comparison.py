"""Comparing a result with a prediction, and with another result."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.core.chi2 import distance
from idsunfold.core.covariance import is_semidefinite
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.model.adapter import as_histogram
from idsunfold.model.uncertainty import METHOD_BIAS, SYSTEMATIC

if TYPE_CHECKING:
    from idsunfold.model.result import Result

#: The shares of a χ² due to the noise of toys at which it is refused, and reported.
MAX_INFLATION = 0.8
NOTABLE_INFLATION = 0.3


class Chi2(NamedTuple):
    chi2: float
    #: The rank of the covariance.
    ndf: int
    p_value: float


def predicted(result: "Result", prediction: object, what: str = "the prediction") -> Array:
    """A histogram or an array, as flat values in the result's bins."""
    if isinstance(prediction, np.ndarray | list):
        values = np.asarray(prediction, dtype=float)
        if values.shape not in (result.values.shape, (result.values.size,)):
            raise UnfoldingError(
                f"The shape of {what} is {values.shape}, and the result's {result.values.shape}."
            )
        if not np.isfinite(values).all():
            raise UnfoldingError(f"There is NaN or infinity in {what}. Check how it was computed.")
        return values.ravel()
    histogram = as_histogram(prediction, what)
    merged = histogram.merged(result.binning, what, "the result")
    if result.quantity.per_width:
        mapping = histogram.binning.merging(result.binning)
        assert mapping is not None
        if np.bincount(mapping)[result.binning.bins()].max() > 1:
            raise UnfoldingError(
                f"The result is per bin width, and {what} has finer bins, whose densities cannot "
                "be added. Give it in the result's bins."
            )
    return merged.used(result.inputs.options.flow).values


def chi2(result: "Result", prediction: object, covariance: object) -> Chi2:
    if "data" not in result.uncertainties:
        raise UnfoldingError("This result has no statistical errors. Unfold it with toys above 0.")
    residual, total = result.values.ravel() - predicted(result, prediction), result.covariance
    if covariance is not None:
        extra = np.asarray(covariance, dtype=float)
        valid = (
            extra.shape == total.shape and np.isfinite(extra).all() and extra.diagonal().min() >= 0
        )
        if not (valid and is_semidefinite(extra)):
            raise UnfoldingError(
                f"The prediction's covariance must be a positive semi-definite {total.shape} array."
            )
        total = total + extra
    sampled = [u for u in result.uncertainties.values() if u.samples]
    found = distance(residual, total, ((u.covariance, u.samples) for u in sampled))
    if found.inflation > NOTABLE_INFLATION:
        message = (
            f"{min(u.samples for u in sampled)} toys or replicas are few for a χ² of "
            f"{len(residual)} bins. Use {10 * len(residual)} or more."
        )
        if found.inflation > MAX_INFLATION:
            raise UnfoldingError(message.replace("are few", "are too few"))
        warnings.warn(message, UnfoldingWarning, stacklevel=3)
    inputs = result.inputs
    data, expected = (
        h.used(inputs.options.flow) for h in (inputs.subtracted, inputs.migration.reco.total)
    )
    if ((data.variances == 0) & (expected.values > 0)).any():
        warnings.warn(
            "Some data bins are empty and so have no error, which can make this χ² far too large. "
            "Merge them with their neighbours before unfolding.",
            UnfoldingWarning,
            stacklevel=3,
        )
    if found.ignored > 0.01 or residual[total.diagonal() == 0].any():
        warnings.warn(
            f"The covariance has rank {found.ndf} for {len(residual)} bins, and the prediction "
            "differs from the result where it has no variance. The χ² ignores that difference. If "
            "the result is normalized, normalize the prediction too.",
            UnfoldingWarning,
            stacklevel=3,
        )
    return Chi2(found.chi2, found.ndf, found.p_value)


def cross_covariance(first: "Result", second: "Result", *, source: str | None = None) -> Array:
    """The covariance between the bins of two results, of shape (first's bins, second's bins).

    Bootstrap replicas of the same source are paired, which gives the correlation from shared
    events. Systematics of the same name are fully correlated, except the method's own bias. All
    else is taken as independent.

    Parameters
    ----------
    source
        One key of `Result.covariances`, in place of the sum over all.
    """
    pairs = {
        name: (own, second.uncertainties[name])
        for name, own in first.uncertainties.items()
        if name in second.uncertainties and name != METHOD_BIAS and source in (None, name)
    }
    independent = [name for name, pair in pairs.items() if not all(u.has_shifts for u in pair)]
    if len(independent) == len(pairs):
        raise UnfoldingError(
            f"The results share no {'source' if source is None else repr(source)} with replicas or "
            "shifts. Fill both spectra with replicas, the same event_id and the same seed."
        )
    if independent:
        warnings.warn(
            f"Without replicas, these are taken as independent: {', '.join(independent)}.",
            UnfoldingWarning,
            stacklevel=2,
        )
    total = np.zeros((first.values.size, second.values.size))
    for name, (a, b) in pairs.items():
        if name in independent:
            continue
        if (a.kind, len(a.array), a.seed) != (b.kind, len(b.array), b.seed):
            remedy = "variations" if name.startswith(SYSTEMATIC) else "replicas and seed"
            raise UnfoldingError(f"The results differ in {name!r}. Give both the same {remedy}.")
        total += a.components.T @ b.components
    return total
