"""The fit behind the fitted prior, as a method."""

from dataclasses import dataclass
from typing import ClassVar

from idsunfold.core.problem import Problem, Solution
from idsunfold.core.solvers import gaussian_process
from idsunfold.methods.base import Method


@dataclass(frozen=True, kw_only=True)
class GaussianProcess(Method):
    """The simulation's truth, reweighted until it describes the data. It has nothing to tune.

    The logarithm of the weights is a Gaussian process plus a few sharp features, and the result is
    the mean of its posterior. The likelihood is Poisson's, or Gaussian with a given `covariance`.
    Much of its error is the method's own, so `unfold` adds that unless told ``closure=False``.
    """

    name: ClassVar[str] = "gaussian-process"
    needs_closure: ClassVar[bool] = True

    @property
    def fits(self) -> bool:
        return True

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        return gaussian_process.solve(problem, details=details)
