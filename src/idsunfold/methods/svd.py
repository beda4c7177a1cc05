"""The settings of the SVD method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from idsunfold.core.problem import Problem, Solution
from idsunfold.core.solvers import svd
from idsunfold.methods.base import Method
from idsunfold.methods.priors import WithPrior


@dataclass(frozen=True, kw_only=True)
class SVD(WithPrior, Method):
    """The method of Höcker and Kartvelishvili (hep-ph/9509307), as in ROOT's TSVDUnfold.

    It keeps the ratio of the result to the prior smooth.

    Parameters
    ----------
    k
        The component that is damped by half; later ones are damped more. By default, the first
        one after the last entry of the d-vector above 3. See ``result.diagnostics["d_vector"]``.
    prior
        The first estimate of the true spectrum, before the efficiency. By default, the
        simulation's truth. Else ``"fitted"`` for that truth reweighted to describe the data,
        ``"flat"`` for equal contents, or a histogram or an array in the truth bins.
    """

    name: ClassVar[str] = "svd"
    multiplies_prior: ClassVar[bool] = True
    tuned: ClassVar[tuple[str, ...]] = ("k",)

    k: int | None = None
    prior: Any = None

    def __post_init__(self) -> None:
        if self.k is not None:
            self._check_integer("k", 1)
        self._check_prior()

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        solution = svd.solve(self._reweighted(problem), self.k, details=details)
        return self._with_prior(solution, problem) if details else solution

    def candidates(self, problem: Problem) -> Sequence[Self]:
        problem = self._reweighted(problem)
        default = svd.solve(problem, None, details=True).decided["k"]
        ks = np.round(np.geomspace(1, svd.rank(problem), 30)).astype(int).tolist()
        return [replace(self, k=k) for k in dict.fromkeys([default, *ks])]

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        if self.k is None:
            return {}
        largest = svd.rank(self._reweighted(problem))
        ks = (k for k in (self.k - 1, self.k + 1) if 1 <= k <= largest)
        return {f"k = {k}": replace(self, k=k) for k in ks}

    def _reweighted(self, problem: Problem) -> Problem:
        return problem.reweighted(self.prior_weights(problem))
