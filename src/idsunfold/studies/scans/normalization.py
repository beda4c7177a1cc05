"""The scan of λN (arXiv:0907.3791, section 7.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idsunfold.analysis import toys as toy_runs
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, quotient
from idsunfold.core.solvers.normalization import MAX_STEPS, Normalizer
from idsunfold.methods.functions import each_function
from idsunfold.methods.ids import IDS
from idsunfold.response.response import Response
from idsunfold.studies.experiments import (
    InputOptions,
    Laboratory,
)
from idsunfold.studies.scans.settings import GENERAL, scanned
from idsunfold.text.tables import Plottable, Summary, number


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
    **options: InputOptions,
) -> NormalizationScan:
    """Scan λN. Choose one whose improvement is clear of 0, and alike with and without background.

    Toys without background have the signal's counting errors alone. Those with it have the data's
    whole errors, and a subtraction that is off in all bins at once. `steps` limits the
    refinements, `method` gives the regularization function and `simulation_errors`, and `options`
    are as in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    values = scanned(method, "lambda_n", lambda_n)
    measurement = laboratory.measurement
    rng = toy_runs.generator(seed, "lambda_n")
    experiments = laboratory.experiments(laboratory.toy_truth(), toys, "normalization", data=False)
    signal = experiments.data
    weights = measurement.data.shortfall.weights
    variances = weights * np.maximum(signal, weights)
    clean = signal + np.sqrt(variances) * rng.standard_normal(signal.shape)
    dirty = laboratory.with_wrong_subtraction(experiments, "normalization").data
    dirty = dirty + laboratory.noise(rng, signal)

    function = each_function(method.function).normalization

    def improvements(spectra: Array, sigma: Array) -> Array:
        problem, count = measurement.problem(np.tile(spectra, (len(values), 1))), len(spectra)
        sigma = np.tile(
            np.broadcast_to(sigma, spectra.shape) * measurement.data_factor, (len(values), 1)
        )
        arguments = (problem.data, problem.matrix.reco_sums)
        plain = Normalizer(sigma, 0.0, function)(*arguments).factor
        strengths = values.repeat(count)[:, None]
        variances = problem.cell_variances if method.simulation_errors else None
        refined = Normalizer(sigma, strengths, function)(
            *arguments,
            simulation_variance=None if variances is None else variances.reco_sums,
            max_steps=whole_number("steps", steps, 1),
        )
        return 1 - quotient(refined.factor, plain, 1.0).reshape(len(values), count)

    return NormalizationScan(
        values,
        improvements(measurement.subtracted.values[None], measurement.data.sigma)[:, 0],
        improvements(clean, np.sqrt(variances)),
        improvements(dirty, measurement.data.sigma),
    )
