"""What there is to say about the fit behind a result."""

from collections.abc import Iterator

import numpy as np

from idsunfold.analysis import toys
from idsunfold.core.arrays import Array, quotient
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark
from idsunfold.results.result import Result
from idsunfold.results.uncertainty import METHOD_BIAS
from idsunfold.studies.experiments import Laboratory
from idsunfold.text.tables import number

#: A χ² this many standard deviations above its number of bins is reported.
POOR = 5.0
#: So is a noise of the sampler above this share of an error.
NOISY = 0.15
#: The truths from which the effect of the shape within bins is estimated.
TRUTHS = 200


def goodness(laboratory: Laboratory) -> str:
    return f"χ² = {number(laboratory.measurement.fit.chi2)} for {_fitted_bins(laboratory)} bins"


def _fitted_bins(laboratory: Laboratory) -> int:
    return int(np.count_nonzero(laboratory.measurement.simulation.matrix.reco_sums > 0))


def _is_poor(chi2: float, bins: int) -> bool:
    return bool(chi2 > bins + POOR * np.sqrt(2 * bins))


def fit_remarks(laboratory: Laboratory) -> Iterator[Remark]:
    measurement = laboratory.measurement
    if _is_poor(measurement.fit.chi2, _fitted_bins(laboratory)):
        yield Remark(
            "poor-fit",
            f"No reweighting of the truth describes the data ({goodness(laboratory)}), so a tuned "
            "choice is doubtful, and so are a fitted prior and the method's uncertainty. "
            "Check the response, the backgrounds and the data's errors.",
        )
    noise = measurement.fit.noise * laboratory.measurable
    if noise.max() > NOISY:
        where = laboratory.binning.listing(np.flatnonzero(noise > NOISY), laboratory.flow)
        yield Remark(
            "noisy-fit",
            f"The fit stopped at its limit of work while its random numbers still move the weights "
            f"or their errors by up to {noise.max():.0%} of an error, in truth {where}. Use fewer "
            "truth bins.",
        )


def layout_notes(laboratory: Laboratory) -> Iterator[Remark]:
    grids = laboratory.measurement.fit_grids
    if grids is laboratory.measurement.grids:
        return
    layout = "rows of unequal length, so the fit took all bins for unrelated classes"
    if len(grids) == 2:
        layout = f"{grids[0].size} rows of {grids[1].size} bins, so the fit took it for two axes"
    yield Remark(
        "decision",
        f"By its migrations, the truth axis is flattened from {layout}. To decide that yourself, "
        "give the histograms their real axes.",
        subject="flattened axis",
    )


def coarse_bins(laboratory: Laboratory, method: Method, result: Result) -> Iterator[Remark]:
    """For the result of a settled method, with that method's uncertainty."""
    inside, own = _within_bins(laboratory, method), result.covariances[METHOD_BIAS].diagonal()
    # Without toys, the result's errors lack the data's.
    total = np.maximum(result.errors.ravel() ** 2, own + laboratory.errors**2)
    (bins,) = np.nonzero((inside > own / 2) & (inside > total / 4))
    if not len(bins):
        return
    where = laboratory.binning.listing(bins, laboratory.flow)
    remedy = (
        "Fill three bins for each of these on both sides, unfold, and merge them with "
        "Result.rebin. In an analysis file, that is subdivide: 3."
    )
    chi2, count = result.refolding_chi2, result.refolding_bins
    if method.fits and _is_poor(chi2 / (1 + _simulation_share(laboratory)), count):
        yield Remark(
            "poor-refolding",
            f"Folded back, the result gives χ² = {number(chi2)} for {count} bins. The data are so "
            f"precise that the shape of the spectrum within truth {where} matters. The fit takes "
            f"it for smooth, and the errors are only as good as that guess. {remedy}",
        )
    else:
        yield Remark(
            "coarse-bins",
            f"In truth {where}, most of the method's uncertainty comes from the unknown shape of "
            f"the spectrum within the bins. Finer bins would reduce it. {remedy}",
        )


def _within_bins(laboratory: Laboratory, method: Method) -> Array:
    """The mean square of what the truths' shapes within their bins do to the result."""
    truths = laboratory.toy_truths()
    truths = truths[:: max(len(truths) // TRUTHS, 1)]
    folded, rng = laboratory.measurement.simulation.fold(truths), toys.generator(0, "within bins")
    changes = laboratory.unseen_changes(rng, truths, beyond=False)
    moved = laboratory.unfolded(method, folded + changes) - laboratory.unfolded(method, folded)
    return np.asarray((moved**2).mean(axis=0) * laboratory.measurable)


def _simulation_share(laboratory: Laboratory) -> float:
    """The folded simulation's variance over the data's, which the refolding χ² leaves out."""
    measurement = laboratory.measurement
    simulated = measurement.simulation.variances.fold(measurement.fit.weights[None] ** 2)[0]
    return float(quotient(simulated, (measurement.data.sigma * measurement.purity) ** 2).mean())
