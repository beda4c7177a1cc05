"""The single checks: each passes, warns or fails, and says what to try."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.chi2 import distance
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.results.comparison.prediction import predicted
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.summary import refolds_well
from idsunfold.studies.binned import root_mean_square
from idsunfold.studies.experiments import Laboratory
from idsunfold.text.tables import number

Status: TypeAlias = Literal["pass", "warn", "fail", "skip"]

#: A dense singular value decomposition of more cells would take minutes.
MAX_CONDITION_CELLS = 10_000_000
#: The share of a distortion of the truth that the check of the prior looks for.
DISTORTION = 0.2


class Verdict(NamedTuple):
    name: str
    status: Status
    #: The figure that was judged; NaN if the check was skipped.
    value: float
    finding: str
    #: What to try; empty for a pass.
    advice: str = ""


def _judged(
    name: str, value: float, finding: str, advice: str, *, warn: bool, fail: bool
) -> Verdict:
    if not (warn or fail):
        return Verdict(name, "pass", float(value), finding)
    return Verdict(name, "fail" if fail else "warn", float(value), finding, advice)


def skipped(name: str, why: str) -> Verdict:
    return Verdict(name, "skip", np.nan, why)


def condition(laboratory: Laboratory) -> Verdict:
    matrix, name = laboratory.measurement.simulation.matrix, "condition number"
    if matrix.shape[0] * matrix.shape[1] > MAX_CONDITION_CELLS:
        return skipped(name, "the matrix is too large")
    folding = quotient(matrix.dense[0], matrix.truth_sums)[:, laboratory.measurable > 0]
    values = np.linalg.svd(folding, compute_uv=False)
    full_rank = len(values) == folding.shape[1] and values[-1] > 1e-15 * values[0]
    ratio = values[0] / values[-1] if full_rank else np.inf
    advice = (
        "The data cannot tell some truth bins apart, so the regularization decides them. Use wider "
        "truth bins, and at least as many reco bins."
    )
    finding = f"{number(ratio, 3)} for the folding probabilities"
    return _judged(name, ratio, finding, advice, warn=ratio > 1e3, fail=ratio > 1e5)


def diagonal(laboratory: Laboratory) -> Iterator[Verdict]:
    migration, measurement = laboratory.unfolder.inputs.migration, laboratory.measurement
    shares = measurement.simulation.diagonal_fractions(measurement.overlap)
    for number_, role in enumerate(("reco", "truth")):
        name = f"diagonal fraction, {role}"
        if shares is None:
            yield skipped(name, "the reco and truth axes have no place in common")
            continue
        fractions = shares[number_]
        median, worst = float(np.nanmedian(fractions)), int(np.nanargmin(fractions))
        where = getattr(migration, role).binning.listing([worst], laboratory.flow)
        finding = f"median {median:.0%}, lowest {fractions[worst]:.0%} in {where}"
        advice = "Many events migrate. Widen the bins towards the resolution."
        yield _judged(name, median, finding, advice, warn=fractions[worst] < 0.4, fail=median < 0.2)


def refolding(laboratory: Laboratory, result: Result) -> Verdict:
    chi2, bins = result.refolding_chi2, result.refolding_bins
    data, folded = laboratory.measurement.data, provenance_of(result).folded
    expected = folded.used(laboratory.flow).values
    residuals = data.counts.values - expected
    pulls = quotient(np.abs(residuals), np.sqrt(data.variances_around(expected)))
    pulls *= data.included
    where = folded.binning.listing([int(pulls.argmax())], laboratory.flow)
    poor = not refolds_well(chi2, bins)
    finer, less = (
        "Unfold in finer bins and merge them afterwards",
        "Regularize less (more iterations)",
    )
    advice = (
        f"The result does not fold back to the data. {finer if result.method.fits else less}; if "
        "that does not help, check the response and the backgrounds."
    )
    finding = f"χ² = {number(chi2)} for {bins} bins; worst {pulls.max():.1f}σ in reco {where}"
    warn, fail = poor or pulls.max() > 4, (poor and chi2 > 2 * bins) or pulls.max() > 6
    return _judged("refolding", chi2, finding, advice, warn=warn, fail=fail)


def bottom_line(laboratory: Laboratory, result: Result, model: object) -> Verdict:
    """Unfolding cannot add information, so it must not raise the χ² against a model."""
    measurement, name = laboratory.measurement, "bottom line"
    truth = (
        laboratory.toy_truth(factor=0.0)
        if model is None
        else predicted(spectrum_of(result), model, "the model")
    )
    pulls = measurement.data.pulls(measurement.simulation.fold(truth[None])[0])
    sources = [u for key, u in spectrum_of(result).uncertainties.items() if key != "response"]
    covariance = sum((u.covariance for u in sources[1:]), sources[0].covariance)
    residual = (result.values.ravel() - truth) * laboratory.measurable
    after = distance(
        residual, covariance, ((u.covariance, u.samples) for u in sources if u.samples)
    )
    samples = min((u.samples for u in sources if u.samples), default=np.inf)
    # A χ² from a covariance of toys is itself uncertain.
    noise = 3 * np.sqrt(2 / (samples * max(1 - after.inflation, 1e-9)))
    if noise > 0.25:
        return skipped(name, f"too few toys; it needs {len(truth) + 300} or more")
    before = float(pulls @ pulls)
    allowed = before * (1 + noise) + 1
    advice = (
        "The result rejects the model more strongly than the data do, so its errors hide a bias. "
        "Regularize less, or compare the model with the data at reco level."
    )
    finding = (
        f"χ² against the model is {number(before)} before unfolding and {number(after.chi2)} after"
    )
    growth = float(quotient(after.chi2, before, 1.0))
    return _judged(
        name, growth, finding, advice, warn=after.chi2 > allowed, fail=after.chi2 > 1.5 * allowed
    )


def _worst(laboratory: Laboratory, badness: Array) -> tuple[int, str]:
    worst = int(badness.argmax())
    return worst, laboratory.binning.listing([worst], laboratory.flow)


def remedy_for_bias(method: Method, *, closure: bool) -> str:
    """What has not been tried yet."""
    if not method.fits:
        uncertainty = "" if closure else " and add the method's uncertainty with closure=True"
        return f'Use "auto", or regularize less (see tune){uncertainty}.'
    if not closure:
        return "Add the method's uncertainty with closure=True."
    return "Unfold in finer truth bins and merge them afterwards, or publish wider bins."


def closure(
    name: str, binning: Binning, flow: bool, bias: Array, errors: Array, remedy: str
) -> Verdict:
    if not errors.any():
        return skipped(name, "the result has no errors to compare the bias with")
    sizes, typical = quotient(np.abs(bias), errors), root_mean_square(bias, errors)
    where = binning.listing([int(sizes.argmax())], flow)
    advice = f"The result depends on the simulation. {remedy}"
    finding = f"the bias is {typical:.2f} errors (r.m.s.); worst {sizes.max():.1f} in {where}"
    warn, fail = typical > 0.5 or sizes.max() > 1.5, typical > 1 or sizes.max() > 3
    return _judged(name, typical, finding, advice, warn=warn, fail=fail)


def other_closure(
    name: str, binning: Binning, flow: bool, bias: Array, errors: Array, remedy: str
) -> Verdict:
    """With another simulation as the data."""
    remedy += (
        " If the two simulations differ in their detector, no method removes the difference: pass "
        "the other response as a systematic. This check leaves systematics out."
    )
    return closure(name, binning, flow, bias, errors, remedy)


def counted_closure(name: str, laboratory: Laboratory, bias: Array, statistical: Array) -> Verdict:
    """The errors hold this bias. If it is most of them, they rest on the method's own estimate."""
    sizes, typical = quotient(np.abs(bias), statistical), root_mean_square(bias, statistical)
    finding = (
        f"the bias is {typical:.2f} statistical errors (r.m.s.); worst {sizes.max():.1f} in "
        f"{_worst(laboratory, sizes)[1]}. It is a part of the errors"
    )
    advice = "The method's bias is the larger part of the errors. Publish wider bins."
    return _judged(name, typical, finding, advice, warn=typical > 1 or sizes.max() > 3, fail=False)


def pulls_and_coverage(
    laboratory: Laboratory, pulls: Array, used: Mask, remedy: str
) -> Iterator[Verdict]:
    """`pulls` has a row per toy experiment. Only the bins that are `used` have an error."""
    means, widths = pulls.mean(axis=0), pulls.std(axis=0)
    offset, width = np.sqrt((means[used] ** 2).mean()), np.median(widths[used])
    # The worst of many bins is off by some 3 errors of the toys through chance alone.
    noise = 3 / np.sqrt(len(pulls))
    sizes = np.hypot(means, widths)
    worst, where = _worst(laboratory, sizes)
    advice = (
        "A width far from 1 means that the errors are wrong: look for bins with few events, and "
        f"merge them. An offset is a bias. {remedy}"
    )
    yield _judged(
        "pulls",
        np.hypot(offset, width),
        f"offset {offset:.2f} (r.m.s.), width {width:.2f} (median); worst {means[worst]:.1f} ± "
        f"{widths[worst]:.1f} in {where}",
        advice,
        warn=offset > 0.5 or abs(width - 1) > 0.2 or sizes[worst] > 1.6 + noise,
        fail=offset > 1 or abs(width - 1) > 0.5 or sizes[worst] > 2.5 + noise,
    )
    shares = (np.abs(pulls) <= 1).mean(axis=0)
    share, (worst, where) = shares[used].mean(), _worst(laboratory, -shares)
    finding = (
        f"the 1σ intervals hold the truth in {share:.0%} of toys; worst {shares[worst]:.0%} in "
        f"{where}"
    )
    least = shares[worst] + noise / 2
    warn, fail = share < 0.6 or least < 0.4, share < 0.5 or least < 0.2
    yield _judged("coverage", share, finding, remedy, warn=warn, fail=fail)


def prior_independence(laboratory: Laboratory, method: Method) -> Verdict:
    """With a near-singular matrix, the result repeats the prior whatever the truth is."""
    measurement, name = laboratory.measurement, "prior independence"
    prior = np.maximum(laboratory.toy_truth(factor=0.0) * laboratory.measurable, 0.0)
    shapes = []
    for size, place in zip(
        measurement.truth_shape, np.indices(measurement.truth_shape), strict=True
    ):
        for waves in range(1, min(size, 3)):
            wave = np.cos(np.pi * waves * (place.ravel() + 0.5) / size)
            shapes.append(wave - wave @ prior / prior.sum())
    distortions = DISTORTION * np.reshape(shapes, (-1, len(prior)))
    sizes = distortions**2 @ prior
    if not (sizes > 1e-12 * prior.sum()).any():
        return skipped(name, "there is only one bin")
    unfolded = laboratory.shifted(
        method, measurement.simulation.fold(np.vstack([prior, prior * (1 + distortions)]))
    )
    recovered = quotient(np.vecdot(unfolded[1:] - unfolded[0], distortions), sizes)[
        sizes > 1e-12 * prior.sum()
    ].min()
    advice = (
        "The result mostly repeats the simulation's spectrum. If more iterations do not help, the "
        "detector does not resolve this quantity: use far fewer bins, or compare at reco level."
    )
    if method.fits:
        advice = (
            "The data are too few or too smeared to show such a change in full, so the fit keeps a "
            "part of the simulation's shape. The method's uncertainty allows for that."
        )
    finding = (
        f"{max(recovered, 0):.0%} of a broad {DISTORTION:.0%} change of the truth is recovered"
    )
    return _judged(name, recovered, finding, advice, warn=recovered < 0.8, fail=recovered < 0.5)
