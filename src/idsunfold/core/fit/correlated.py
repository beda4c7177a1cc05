"""The large correlated errors in a covariance, which the fit treats as it does systematics.

Left in the likelihood, they would let the fit explain a real difference away, and then trust the
simulation. An error of the scale would also pull it low (Peelle's puzzle).
"""

from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.covariance import principal_axes

#: A pattern with up to the first of these times the variance of the median one stays whole, as the
#: correlations of counting do. From the second on, it keeps only the median's variance.
SMALL, LARGE = 2.0, 4.0


class Correlated(NamedTuple):
    #: The covariance without them.
    rest: Array
    #: (patterns, reco): one error of each.
    shifts: Array
    #: (patterns, reco): how many errors of each a fluctuation of the data holds, on average.
    amounts: Array

    @classmethod
    def of(cls, covariance: Array) -> "Correlated":
        errors, values, vectors = principal_axes(covariance)
        median = np.quantile(values, 0.5, method="lower")
        excess = (values - median) * np.clip((values / median - SMALL) / (LARGE - SMALL), 0, 1)
        large = excess > 0
        patterns = vectors.T[large] * np.sqrt(excess[large, None])
        shifts = patterns * errors
        amounts = quotient(patterns, errors) / values[large, None]
        return cls(covariance - shifts.T @ shifts, shifts, amounts)
