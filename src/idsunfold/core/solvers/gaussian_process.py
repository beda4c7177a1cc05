"""The fitted weights times the simulation's truth, as an unfolding."""

from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.core.solvers.least_squares import empty_bins
from idsunfold.errors import UnfoldingError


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
        remarks=list(empty_bins(problem)),
    )
