"""The fitted weights times the simulation's truth, as an unfolding."""

from collections.abc import Iterator

import numpy as np

from idsunfold.core.arrays import quotient
from idsunfold.core.covariance import correlation
from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.core.solvers.least_squares import empty_bins
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark


def _shape_error(problem: Problem) -> Iterator[Remark]:
    """Where an error leaves a broad shape open, the fit takes the simulation's and trusts it."""
    covariance = problem.covariance
    if covariance is None or covariance.ndim == 1:
        return
    scale = quotient(problem.data[0], np.sqrt(covariance.diagonal()))
    shapes = np.eye(len(scale)) - np.outer(scale, scale) / (scale @ scale)
    # The number of bins that move together in the largest pattern other than the normalization.
    together = np.linalg.eigvalsh(shapes @ correlation(covariance) @ shapes)[-1]
    if together < max(2.5, 0.3 * len(scale)):
        return
    yield Remark(
        "correlated-shape",
        "The covariance holds a large correlated error of the shape. Within it the fit "
        "prefers the simulation's shape, so its errors may be too small. Give that error as a "
        'systematic, with Variation(data=...), or use "auto".',
    )


def solve(problem: Problem, *, details: bool = False) -> Solution:
    if problem.fake_bin:
        raise UnfoldingError(
            'The fit smooths all truth bins, so fakes cannot be one. Use fake_method="purity".'
        )
    assert problem.fitted_weights is not None
    assert problem.fitted_slopes is not None
    weights = problem.fitted_weights()
    measurable = problem.truth * (problem.matrix.truth_sums > 0)
    if not details:
        return Solution(weights * measurable)
    return Solution(
        weights * measurable,
        (problem.fitted_slopes() * measurable).T,
        diagnostics={"weights": Diagnostic(weights[0], ("truth",))},
        remarks=[*empty_bins(problem), *_shape_error(problem)],
    )
