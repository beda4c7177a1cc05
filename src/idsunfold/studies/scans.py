"""The paper's scans of the five λ (arXiv:0907.3791, sections 7.2 and 8.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Unpack

import numpy as np

from idsunfold.analysis import toys as toy_runs
from idsunfold.analysis.execution import mapped, split
from idsunfold.core import ids
from idsunfold.core.arrays import Array, Indices, quotient
from idsunfold.core.covariance import correlation
from idsunfold.core.normalization import MAX_STEPS, normalize
from idsunfold.errors import UnfoldingError
from idsunfold.model.binning import Binning
from idsunfold.model.methods.ids import IDS, batched, members_per_batch
from idsunfold.model.record import whole_number
from idsunfold.model.response import Response
from idsunfold.model.tables import Plottable, Summary, number
from idsunfold.studies.experiments import (
    Form,
    InputOptions,
    Laboratory,
    neighbour_correlation,
    wide_shares,
)

GENERAL, SIMPLE = IDS.general(), IDS.simple()


def _values(method: IDS, name: str, values: Sequence[float]) -> Array:
    """The values to scan, checked as settings are."""
    if not isinstance(method, IDS):
        raise UnfoldingError(f"Only IDS has {name}, and the method is {method!r}. Use tune.")
    checked = [getattr(replace(method, **{name: v}), name) for v in np.atleast_1d(values).tolist()]
    if not checked:
        raise UnfoldingError(f"Give at least one value of {name} to scan.")
    return np.array(checked)


@dataclass(frozen=True, eq=False, repr=False)
class NormalizationScan(Plottable):
    """What the iterative normalization changes, for each λN.

    Attributes
    ----------
    lambda_n
        The values that were scanned.
    data
        The improvement on the data: the share of events that is left out of the normalization.
    without_background, with_background
        The same in toys, of shape (values, toys).
    """

    lambda_n: Array
    data: Array
    without_background: Array
    with_background: Array

    def _summary(self) -> Summary:
        both = np.hstack([self.without_background, self.with_background])
        clear = self.lambda_n[(both.min(axis=1) > 0) | (both.max(axis=1) < 0)]
        verdict = (
            f"all toys agree on the improvement's sign for λN = {', '.join(map(number, clear))}"
            if len(clear)
            else "the toys' range includes 0 for every λN, so λN = 0 will do"
        )
        rows = [
            [
                number(value),
                f"{data:.2%}",
                *(f"{toys.min():.2%} to {toys.max():.2%}" for toys in ranges),
            ]
            for value, data, *ranges in zip(
                self.lambda_n, self.data, self.without_background, self.with_background, strict=True
            )
        ]
        header = ["λN", "data", "toys without background", "toys with background"]
        return Summary("Scan of λN", [("Verdict", verdict)], header, rows, (), ())


def scan_normalization(
    data: object,
    response: Response,
    method: IDS = GENERAL,
    *,
    lambda_n: Sequence[float] = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20),
    steps: int = MAX_STEPS,
    toys: int = 100,
    seed: int = 0,
    **options: Unpack[InputOptions],
) -> NormalizationScan:
    """Scan λN. Choose one whose improvement is clear of 0, and alike with and without background.

    Toys without background have the signal's counting errors alone. Those with it have the data's
    whole errors, and a subtraction that is off in all bins at once. `steps` limits the
    refinements, `method` gives the regularization function, and `options` are as in `tune`.
    """
    laboratory, values = (
        Laboratory.of(data, response, seed, options),
        _values(method, "lambda_n", lambda_n),
    )
    setup, rng = (
        laboratory.setup,
        toy_runs.generator(seed, "lambda_n"),
    )
    experiments = laboratory.experiments(laboratory.toy_truth(), toys, "normalization", data=False)
    signal = experiments.data
    variances = laboratory.event_weight * np.maximum(signal, laboratory.event_weight)
    clean = signal + np.sqrt(variances) * rng.standard_normal(signal.shape)
    dirty = laboratory.with_wrong_subtraction(experiments, "normalization").data
    dirty = dirty + laboratory.noise(rng, signal)

    def improvements(spectra: Array, sigma: Array) -> Array:
        problem, count = setup.problem(np.tile(spectra, (len(values), 1))), len(spectra)
        sigma = np.tile(np.broadcast_to(sigma, spectra.shape) * setup.data_factor, (len(values), 1))
        arguments = (problem.data, sigma, problem.matrix.reco_sums)
        plain = normalize(*arguments, 0.0, method.function).factor
        strengths = values.repeat(count)[:, None]
        refined = normalize(
            *arguments, strengths, method.function, max_steps=whole_number("steps", steps, 1)
        )
        return 1 - quotient(refined.factor, plain, 1.0).reshape(len(values), count)

    return NormalizationScan(
        values,
        improvements(setup.subtracted.values[None], setup.sigma)[:, 0],
        improvements(clean, np.sqrt(variances)),
        improvements(dirty, setup.sigma),
    )


@dataclass(frozen=True, eq=False, repr=False)
class LambdaScan(Plottable):
    """Distances over a grid, indexed by [λS, λU, λM], and averaged over toys.

    Attributes
    ----------
    lambda_s, lambda_u, lambda_m
        The values that were scanned.
    iterations
        The number of iterations that comes closest to the toy truth.
    truth_distance, reco_distance
        At that number, the mean squared pull between the result and the toy truth, and between
        the data, less their estimated background fluctuations, and the improved simulation.
    bin_distance, bin_iterations
        With one more index for the truth bin: its part of `truth_distance`, and the number of
        iterations that is best for that bin alone.
    method
        The settings with the smallest `truth_distance`.
    """

    lambda_s: Array
    lambda_u: Array
    lambda_m: Array
    iterations: Indices
    truth_distance: Array
    reco_distance: Array
    bin_distance: Array
    bin_iterations: Indices
    method: IDS
    binning: Binning
    flow: bool

    def _summary(self) -> Summary:
        grid = product(self.lambda_s, self.lambda_u, self.lambda_m)
        columns = (a.ravel() for a in (self.iterations, self.truth_distance, self.reco_distance))
        rows = [
            [number(v, 3) for v in (*point, *rest)]
            for point, *rest in zip(grid, *columns, strict=True)
        ]
        header = ["λS", "λU", "λM", "best iterations", "truth distance", "reco distance"]
        return Summary("Scan of λS, λU and λM", [("Best", str(self.method))], header, rows, (), ())


def scan_lambdas(
    data: object,
    response: Response,
    method: IDS = GENERAL,
    *,
    lambda_s: Sequence[float] = (3, 5, 7),
    lambda_u: Sequence[float] = (0, 0.5, 1, 2),
    lambda_m: Sequence[float] = (0, 0.5, 1, 2),
    max_iterations: int = 100,
    truth: object = None,
    toys: int = 10,
    seed: int = 0,
    **options: Unpack[InputOptions],
) -> LambdaScan:
    """Scan λS, λU, λM and the number of iterations on toys.

    `method` gives λL, λN and the function. `truth` is the toys' true spectrum; by default, the
    simulation's, reweighted smoothly to the data. `options` are as in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    given = {"lambda_s": lambda_s, "lambda_u": lambda_u, "lambda_m": lambda_m}
    axes = {name: _values(method, name, values) for name, values in given.items()}
    grid = [
        replace(method, **dict(zip(axes, point, strict=True))) for point in product(*axes.values())
    ]
    experiments = laboratory.experiments(laboratory.toy_truths(truth), toys, "lambdas")
    experiments = laboratory.with_wrong_subtraction(experiments, "lambdas")
    problem, steps = (
        laboratory.setup.problem(experiments.data),
        whole_number("max_iterations", max_iterations, 0) + 1,
    )

    def scan(points: Sequence[IDS]) -> tuple[Array, ...]:
        iteration, local, reco = ids.Iteration(*batched(problem, points)), [], []
        for step in islice(iteration, steps):
            unfolded = (step.unfolded * problem.efficiency_correction).reshape(
                len(points), toys, -1
            )
            local.append(laboratory.distances(unfolded, experiments.truth).mean(axis=1))
            reco.append(iteration.chi2(step).reshape(len(points), toys).mean(axis=1))
        by_bin, each = np.array(local), np.arange(len(points))
        best = laboratory.mean_over_bins(by_bin).argmin(axis=0)
        at_best = by_bin[best, each]
        return (
            best,
            laboratory.mean_over_bins(at_best),
            np.array(reco)[best, each],
            at_best,
            by_bin.argmin(axis=0),
        )

    with mapped(scan, split(grid, members_per_batch(problem)), None, "Scanning") as parts:
        flat = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    best, distance, reco, local, local_best = (
        a.reshape(*map(len, axes.values()), *a.shape[1:]) for a in flat
    )
    winner = int(distance.argmin())
    choice = replace(
        grid[winner], iterations=int(best.flat[winner]), tolerance=None, target_chi2=None
    )
    s, u, m = axes.values()
    return LambdaScan(
        s,
        u,
        m,
        best,
        distance,
        reco,
        local,
        local_best,
        choice,
        laboratory.binning,
        laboratory.flow,
    )


@dataclass(frozen=True, eq=False, repr=False)
class FirstStepScan(Plottable):
    """Bias against correlation after the first step, for each λL.

    Attributes
    ----------
    lambda_l
        The values that were scanned.
    bias
        Shape (values, toys): the largest relative bias among the wide bins.
    correlation
        The mean correlation of neighbouring bins that the data's errors give.
    change
        The largest relative change among the wide bins that one iteration then makes to the data.
    """

    lambda_l: Array
    bias: Array
    correlation: Array
    change: Array

    def _summary(self) -> Summary:
        columns = zip(self.lambda_l, self.bias, self.correlation, self.change, strict=True)
        rows = [
            [number(value), f"{np.median(bias):.2%}", f"{linked:.2f}", f"{change:.2%}"]
            for value, bias, linked, change in columns
        ]
        header = [
            "λL",
            "largest bias in wide bins",
            "neighbour correlation",
            "change by one iteration",
        ]
        return Summary("Scan of λL", (), header, rows, (), ())


def scan_first_step(
    data: object,
    response: Response,
    method: IDS = SIMPLE,
    *,
    lambda_l: Sequence[float] = (0, 0.5, 1, 1.5, 2, 3, 5, np.inf),
    wide_bins: int = 5,
    form: Form = "reweight",
    toys: int = 200,
    seed: int = 0,
    **options: Unpack[InputOptions],
) -> FirstStepScan:
    """Scan λL. A larger one leaves the bins less correlated, and leaves more bias.

    The bias is that of `closure_test` with the response redrawn, in `wide_bins` sums of bins.
    `method` gives the other λ, and `options` are as in `tune`.
    """
    laboratory, values = (
        Laboratory.of(data, response, seed, options),
        _values(method, "lambda_l", lambda_l),
    )
    setup, truth, toys = laboratory.setup, laboratory.toy_truth(form), whole_number("toys", toys, 2)
    quiet = laboratory.experiments(truth, toys, "first step bias", data=False)
    noisy = laboratory.experiments(truth, toys, "first step noise", simulation=False)

    def unfolded(spectra: Array, iterations: int) -> Array:
        fixed = replace(method, iterations=iterations, tolerance=None, target_chi2=None)
        solutions = dict(
            IDS.solve_all(setup.problem(spectra), [replace(fixed, lambda_l=v) for v in values])
        )
        return np.array([solutions[n][:, : setup.truth_bins] for n in range(len(values))])

    first, second = (unfolded(setup.subtracted.values[None], n)[:, 0] for n in (0, 1))
    covariances = (np.atleast_2d(np.cov(rows.T)) for rows in unfolded(noisy.data, 0))
    return FirstStepScan(
        values,
        np.abs(wide_shares(unfolded(quiet.data, 0) - quiet.truth, quiet.truth, wide_bins)).max(
            axis=2
        ),
        np.array(
            [
                neighbour_correlation(correlation(c), setup.truth_shape, laboratory.errors)
                for c in covariances
            ]
        ),
        np.abs(wide_shares(second - first, first, wide_bins)).max(axis=1),
    )
