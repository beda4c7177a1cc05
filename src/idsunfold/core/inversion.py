"""Unfolding without regularization: the inverse matrix, or weighted least squares."""

from idsunfold.core.least_squares import System, applied, empty_bins, pseudo_inverse
from idsunfold.core.problem import Problem, Solution, refuse_unsimulated

REMEDY = "Use fewer truth bins, or a method that regularizes."


def solve(problem: Problem, *, details: bool = False) -> Solution:
    if details:
        refuse_unsimulated(problem, "Inversion")
    system = System.of(problem, correlations=False)
    # A square system needs no weights, and so takes a singular data covariance too.
    if len(system.whitening) > system.used.sum():
        system = System.of(problem)
    gain = pseudo_inverse(system.design, REMEDY) @ system.whitening
    values = system.spread(applied(gain, problem.data))
    if not details:
        return Solution(values)
    return Solution(values, system.jacobian(gain), warnings=empty_bins(problem))
