"""D'Agostini's iteration (Nucl. Instrum. Meth. A 362 (1995) 487)."""

from collections.abc import Iterator

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.problem import Diagnostic, Problem, Solution, listed
from idsunfold.core.solvers.least_squares import empty_bins
from idsunfold.remarks import Remark


def solve(
    problem: Problem, iterations: int, prior: Array | None, *, details: bool = False
) -> Solution:
    """The estimate is kept as weights on the simulation's truth, so a step is two products.

    `prior` is the first such estimate.

    With `details`, the derivative of the weights by each data bin is carried through all
    iterations. It is one (reco, truth) array, whatever their number.
    """
    matrix, data = problem.matrix, problem.data
    per_matched = quotient(1.0, matrix.truth_sums)
    weights = np.ones((1, matrix.shape[1])) if prior is None else prior
    slopes, history = np.zeros(matrix.shape if details else 0), []
    for _ in range(iterations):
        per_reco = quotient(1.0, matrix.fold(weights))
        gain = matrix.back(data * per_reco) * per_matched
        if details:
            ratio_slopes = matrix.fold(slopes) * (-data * per_reco**2)
            ratio_slopes[np.diag_indices_from(ratio_slopes)] += per_reco[0]
            slopes = slopes * gain + matrix.back(ratio_slopes) * (weights * per_matched)
        weights = weights * gain
        if details:
            history.append(weights[0] * problem.truth[0])
    if not details:
        return Solution(weights * problem.truth)
    return Solution(
        weights * problem.truth,
        (slopes * problem.truth).T,
        diagnostics={"iterations": Diagnostic(np.array(history), ("iteration", "truth"))},
        remarks=[*empty_bins(problem), *_negative_data(data[0])],
    )


def _negative_data(data: Array) -> Iterator[Remark]:
    if (data < 0).any():
        yield Remark(
            "negative-data",
            f"The data are negative in reco {listed(data < 0)}, and this method takes them for "
            "counts. Merge bins there, or use IDS.",
        )
