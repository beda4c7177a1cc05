"""The checks that a review committee asks for, in one table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias, Unpack

import numpy as np

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.variations import alternative as checked_alternative
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, quotient
from idsunfold.core.chi2 import distance
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.response.response import Response
from idsunfold.results.goodness_of_fit import predicted
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.summary import refolds_well
from idsunfold.studies.binned import root_mean_square
from idsunfold.studies.experiments import InputOptions, Laboratory
from idsunfold.text.tables import Plottable, Summary, number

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


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Plottable):
    """The verdicts of `check`. Iterate over them, or look one up by its name.

    Attributes
    ----------
    coverage, pull_means, pull_widths
        Per flat truth bin, over the toy experiments.
    """

    method: Method
    verdicts: tuple[Verdict, ...]
    coverage: Array
    pull_means: Array
    pull_widths: Array
    binning: Binning
    flow: bool
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(verdict.status != "fail" for verdict in self)

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.verdicts)

    def __getitem__(self, name: str) -> Verdict:
        return {verdict.name: verdict for verdict in self}[name]

    def _summary(self) -> Summary:
        rows = [[v.name, v.status, v.finding] for v in self]
        advice = [(v.name, v.advice) for v in self if v.advice]
        header, facts = ["check", "verdict", "finding"], [("Method", str(self.method))]
        return Summary("Checks", facts, header, rows, self.warnings, (0, 1, 2), footnotes=advice)


def check(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    *,
    alternative: Response | None = None,
    model: object = None,
    toys: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
    **options: Unpack[InputOptions],
) -> Checks:
    """Judge an unfolding: each check passes, warns or fails, and says what to try.

    Parameters
    ----------
    alternative
        The response of another simulation. Its reco spectrum is unfolded with `response`, and
        compared with its truth.
    model
        The true spectrum for the bottom-line test. By default, the simulation's, scaled.
    options
        As in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    return checks(laboratory, method, toys, alternative=alternative, model=model, executor=executor)


def checks(
    laboratory: Laboratory,
    method: Method,
    toys: int,
    *,
    alternative: Response | None = None,
    model: object = None,
    executor: Executor | None = None,
) -> Checks:
    unfolder, toys = laboratory.unfolder, whole_number("toys", toys, 10)
    other = (
        None
        if alternative is None
        else checked_alternative(alternative, unfolder.inputs).simulation(laboratory.flow)
    )
    result = replace(unfolder.with_toys(toys), systematics={}).run(method, executor, quietly=True)
    settled, truth = unfolder.settled(method), laboratory.toy_truth()

    experiments = laboratory.experiments(truth, toys, "check")
    errors = result.errors.ravel() * laboratory.measurable
    pulls = quotient(laboratory.unfolded(settled, experiments.data) - experiments.truth, errors)
    used = errors > 0
    coverage = (np.abs(pulls) <= 1).mean(axis=0) * used

    verdicts = [
        _condition(laboratory),
        *_diagonal(laboratory),
        _refolding(result),
        _bottom_line(laboratory, result, model),
        _closure(
            "closure, reweighted",
            laboratory,
            settled,
            laboratory.measurement.simulation.fold(truth[None]),
            truth,
            errors,
        ),
    ]
    name = "closure, other simulation"
    if other is None:
        verdicts.append(_skipped(name, "no alternative simulation was given"))
    else:
        scale = laboratory.measurement.subtracted.values.sum() / other.reco.values.sum()
        verdicts.append(
            _closure(
                name,
                laboratory,
                settled,
                scale * other.reco.values,
                scale * other.truth.values[0],
                errors,
            )
        )
    verdicts += [*_toys(pulls[:, used], coverage[used]), _prior(laboratory, settled)]
    return Checks(
        method,
        tuple(verdicts),
        coverage,
        pulls.mean(axis=0),
        pulls.std(axis=0),
        laboratory.binning,
        laboratory.flow,
        result.warnings,
    )


def _judged(
    name: str, value: float, finding: str, advice: str, *, warn: bool, fail: bool
) -> Verdict:
    if not (warn or fail):
        return Verdict(name, "pass", float(value), finding)
    return Verdict(name, "fail" if fail else "warn", float(value), finding, advice)


def _skipped(name: str, why: str) -> Verdict:
    return Verdict(name, "skip", np.nan, why)


def _condition(laboratory: Laboratory) -> Verdict:
    matrix, name = laboratory.measurement.simulation.matrix, "condition number"
    if matrix.shape[0] * matrix.shape[1] > MAX_CONDITION_CELLS:
        return _skipped(name, "the matrix is too large")
    folding = quotient(matrix.dense[0], matrix.truth_sums)[:, laboratory.measurable > 0]
    values = np.linalg.svd(folding, compute_uv=False)
    full_rank = len(values) == folding.shape[1] and values[-1] > 1e-15 * values[0]
    condition = values[0] / values[-1] if full_rank else np.inf
    advice = (
        "The data cannot tell some truth bins apart, so the regularization decides them. Use wider "
        "truth bins, and at least as many reco bins."
    )
    finding = f"{number(condition, 3)} for the folding probabilities"
    return _judged(name, condition, finding, advice, warn=condition > 1e3, fail=condition > 1e5)


def _diagonal(laboratory: Laboratory) -> Iterator[Verdict]:
    migration, measurement = laboratory.unfolder.inputs.migration, laboratory.measurement
    shares = measurement.simulation.diagonal_fractions(measurement.overlap)
    for number_, role in enumerate(("reco", "truth")):
        name = f"diagonal fraction, {role}"
        if shares is None:
            yield _skipped(name, "the reco and truth axes have no place in common")
            continue
        fractions = shares[number_]
        median, worst = float(np.nanmedian(fractions)), int(np.nanargmin(fractions))
        where = getattr(migration, role).binning.listing([worst], laboratory.flow)
        finding = f"median {median:.0%}, lowest {fractions[worst]:.0%} in {where}"
        advice = "Many events migrate. Widen the bins towards the resolution."
        yield _judged(name, median, finding, advice, warn=fractions[worst] < 0.4, fail=median < 0.2)


def _refolding(result: Result) -> Verdict:
    chi2, bins = result.refolding_chi2, result.refolding_bins
    poor = not refolds_well(chi2, bins)
    advice = (
        "The result does not fold back to the data. Regularize less (more iterations); if that "
        "does not help, check the response and the backgrounds."
    )
    finding = f"χ² = {number(chi2)} for {bins} bins"
    return _judged("refolding", chi2, finding, advice, warn=poor, fail=poor and chi2 > 2 * bins)


def _bottom_line(laboratory: Laboratory, result: Result, model: object) -> Verdict:
    """Unfolding cannot add information, so it must not raise the χ² against a model."""
    measurement, name = laboratory.measurement, "bottom line"
    if measurement.frozen_bins.any():
        return _skipped(name, "some data bins are empty, which makes a χ² too large; merge them")
    truth = (
        laboratory.toy_truth(factor=0.0)
        if model is None
        else predicted(spectrum_of(result), model, "the model")
    )
    pulls = measurement.pulls(measurement.simulation.fold(truth[None])[0])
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
        return _skipped(name, f"too few toys; it needs {len(truth) + 300} or more")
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


def _closure(
    name: str, laboratory: Laboratory, method: Method, data: Array, truth: Array, errors: Array
) -> Verdict:
    bias = root_mean_square(laboratory.unfolded(method, data)[0] - truth, errors)
    advice = (
        "The result depends on the simulated spectrum. Regularize less (see tune), and add the "
        "bias as a systematic."
    )
    finding = f"the bias is {bias:.2f} statistical errors (r.m.s. over bins)"
    return _judged(name, bias, finding, advice, warn=bias > 0.5, fail=bias > 1)


def _toys(pulls: Array, coverage: Array) -> Iterator[Verdict]:
    offset, width = np.sqrt((pulls.mean(axis=0) ** 2).mean()), np.median(pulls.std(axis=0))
    advice = (
        "An offset is a bias: regularize less. A width far from 1 means that the errors are wrong: "
        "look for bins with few events, and merge them."
    )
    yield _judged(
        "pulls",
        np.hypot(offset, width),
        f"offset {offset:.2f} (r.m.s. over bins), width {width:.2f} (median)",
        advice,
        warn=offset > 0.5 or abs(width - 1) > 0.2,
        fail=offset > 1 or abs(width - 1) > 0.5,
    )
    share = coverage.mean()
    advice = "Regularize less, or add the closure test's bias as a systematic."
    finding = f"the statistical 1σ intervals hold the truth in {share:.0%} of toys"
    yield _judged("coverage", share, finding, advice, warn=share < 0.6, fail=share < 0.5)


def _prior(laboratory: Laboratory, method: Method) -> Verdict:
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
        return _skipped(name, "there is only one bin")
    unfolded = laboratory.unfolded(
        method, measurement.simulation.fold(np.vstack([prior, prior * (1 + distortions)]))
    )
    recovered = quotient(np.vecdot(unfolded[1:] - unfolded[0], distortions), sizes)[
        sizes > 1e-12 * prior.sum()
    ].min()
    advice = (
        "The result mostly repeats the simulation's spectrum. If more iterations do not help, the "
        "detector does not resolve this quantity: use far fewer bins, or compare at reco level."
    )
    finding = (
        f"{max(recovered, 0):.0%} of a broad {DISTORTION:.0%} change of the truth is recovered"
    )
    return _judged(name, recovered, finding, advice, warn=recovered < 0.8, fail=recovered < 0.5)
