"""The settings of D'Agostini's method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from idsunfold.core.problem import Problem, Solution
from idsunfold.core.solvers import bayes
from idsunfold.limits import MAX_ITERATIONS
from idsunfold.methods.base import Method
from idsunfold.methods.ids import ITERATIONS
from idsunfold.methods.priors import WithPrior


@dataclass(frozen=True, kw_only=True)
class Bayes(WithPrior, Method):
    """D'Agostini's iterative method, with the data's covariance carried through all iterations.

    Parameters
    ----------
    iterations
        1 or more. More give less bias and more noise.
    prior
        The first estimate of the true spectrum, before the efficiency. By default, the
        simulation's truth. Else ``"fitted"`` for that truth reweighted to describe the data,
        ``"flat"`` for equal contents, or a histogram or an array in the truth bins.
    """

    name: ClassVar[str] = "bayes"
    multiplies_prior: ClassVar[bool] = True
    tuned: ClassVar[tuple[str, ...]] = ("iterations",)

    iterations: int = 4
    prior: Any = None

    def __post_init__(self) -> None:
        self._check_integer("iterations", 1, MAX_ITERATIONS)
        self._check_prior()

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        solution = bayes.solve(
            problem, self.iterations, self.prior_weights(problem), details=details
        )
        return self._with_prior(solution, problem) if details else solution

    def candidates(self, problem: Problem) -> Sequence[Self]:
        counts = dict.fromkeys([Bayes.iterations, *ITERATIONS[1:]])
        return [replace(self, iterations=count) for count in counts]

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        counts = (count for count in (self.iterations - 1, self.iterations + 1) if count)
        return {f"iterations = {count}": replace(self, iterations=count) for count in counts}
