"""TEfficiency."""

from dataclasses import replace
from typing import Any

from idsunfold.core.arrays import fraction
from idsunfold.histograms.histogram import Histogram
from idsunfold.io.inputs.readers import histogram


def read(efficiency: Any) -> Histogram:
    """The passed share of each bin, with its binomial variance. Bayesian priors are ignored."""
    passed, total = (
        histogram.read(efficiency.member(name)) for name in ("fPassedHistogram", "fTotalHistogram")
    )
    values, variances = fraction(passed.counts, total.counts)
    return replace(
        total, values=values, variances=variances, title=str(efficiency.member("fTitle"))
    )
