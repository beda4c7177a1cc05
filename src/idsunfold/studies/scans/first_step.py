"""The scan of λL (arXiv:0907.3791, section 8.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.core.covariance import correlation
from idsunfold.limits import MAX_TOYS
from idsunfold.methods.ids import IDS
from idsunfold.response.response import Response
from idsunfold.studies.experiments import (
    Form,
    InputOptions,
    Laboratory,
    neighbour_correlation,
    wide_shares,
)
from idsunfold.studies.scans.settings import SIMPLE, scanned
from idsunfold.text.tables import Plottable, Summary, number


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
    **options: InputOptions,
) -> FirstStepScan:
    """Scan λL. A larger one leaves the bins less correlated, and leaves more bias.

    The bias is that of `closure_test` with the response redrawn, in `wide_bins` sums of bins.
    `method` gives the other λ, and `options` are as in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    values = scanned(method, "lambda_l", lambda_l)
    measurement, truth, toys = (
        laboratory.measurement,
        laboratory.toy_truth(form),
        whole_number("toys", toys, 2, MAX_TOYS),
    )
    quiet = laboratory.experiments(truth, toys, "first step bias", data=False)
    noisy = laboratory.experiments(truth, toys, "first step noise", simulation=False)

    def unfolded(spectra: Array, iterations: int) -> Array:
        fixed = replace(method, iterations=iterations, tolerance=None, target_chi2=None)
        solutions = dict(
            IDS.solve_all(
                measurement.problem(spectra), [replace(fixed, lambda_l=v) for v in values]
            )
        )
        return np.array([solutions[n][:, : measurement.truth_bins] for n in range(len(values))])

    first, second = (unfolded(measurement.subtracted.values[None], n)[:, 0] for n in (0, 1))
    covariances = (np.atleast_2d(np.cov(rows.T)) for rows in unfolded(noisy.data, 0))
    return FirstStepScan(
        values,
        np.abs(wide_shares(unfolded(quiet.data, 0) - quiet.truth, quiet.truth, wide_bins)).max(
            axis=2
        ),
        np.array(
            [
                neighbour_correlation(correlation(c), measurement.truth_shape, laboratory.errors)
                for c in covariances
            ]
        ),
        np.abs(wide_shares(second - first, first, wide_bins)).max(axis=1),
    )
