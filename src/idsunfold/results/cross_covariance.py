"""The covariance between two results."""

import warnings

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC


def cross_covariance(first: Result, second: Result, *, source: str | None = None) -> Array:
    """The covariance between the bins of two results, of shape (first's bins, second's bins).

    Bootstrap replicas of the same source are paired, which gives the correlation from shared
    events. Systematics of the same name are fully correlated, except the method's own bias. All
    else is taken as independent.

    Parameters
    ----------
    source
        One key of `Result.covariances`, in place of the sum over all.
    """
    others = spectrum_of(second).uncertainties
    pairs = {
        name: (own, others[name])
        for name, own in spectrum_of(first).uncertainties.items()
        if name in others and name != METHOD_BIAS and source in (None, name)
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
