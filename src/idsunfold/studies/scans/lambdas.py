"""The scan of λS, λU, λM and the iterations (arXiv:0907.3791, section 7.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from idsunfold.analysis.execution import mapped, split
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, Indices
from idsunfold.core.solvers import ids
from idsunfold.histograms.binning import Binning
from idsunfold.limits import MAX_ITERATIONS
from idsunfold.methods.ids import IDS, batched, members_per_batch
from idsunfold.response.response import Response
from idsunfold.studies.experiments import (
    InputOptions,
    Laboratory,
)
from idsunfold.studies.scans.settings import GENERAL, scanned
from idsunfold.text.tables import Plottable, Summary, number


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
    **options: InputOptions,
) -> LambdaScan:
    """Scan λS, λU, λM and the number of iterations on toys.

    `method` gives the other settings; if its strategy is the merged one, λM is not scanned.
    `truth` is the toys' true spectrum; by default, the simulation's, reweighted smoothly to the
    data. `options` are as in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    given = {"lambda_s": lambda_s, "lambda_u": lambda_u, "lambda_m": lambda_m}
    axes = {name: scanned(method, name, values) for name, values in given.items()}
    if method.strategy == "merged":
        axes["lambda_m"] = np.array([method.lambda_m])
    grid = [
        replace(method, **dict(zip(axes, point, strict=True))) for point in product(*axes.values())
    ]
    experiments = laboratory.experiments(laboratory.toy_truths(truth), toys, "lambdas")
    experiments = laboratory.with_wrong_subtraction(experiments, "lambdas")
    problem = laboratory.measurement.problem(experiments.data)
    steps = whole_number("max_iterations", max_iterations, 0, MAX_ITERATIONS) + 1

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
