"""The settings of Tikhonov regularization."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from idsunfold.arguments import check_choice
from idsunfold.core.problem import Problem, Solution
from idsunfold.core.solvers import tikhonov
from idsunfold.core.solvers.least_squares import LIKELIHOODS
from idsunfold.errors import UnfoldingError
from idsunfold.methods.base import Method
from idsunfold.methods.priors import WithPrior


@dataclass(frozen=True, kw_only=True)
class Tikhonov(WithPrior, Method):
    """Least squares with a penalty, as in TUnfold: the minimum of ``χ² + τ²·|L(x − x₀)|²``.

    x₀ is the prior, scaled to the data. As in TUnfold, the data's covariance takes
    that scale as fixed.

    Parameters
    ----------
    tau
        The strength, or a rule that finds it: ``"l-curve"`` takes the curve's corner, and
        ``"global-correlation"`` the smallest mean global correlation.
    penalty
        L is the unit matrix, or the plain first or second differences along each axis that is
        not one of categories.
    area_constraint
        Make the folded result add up to the data.
    likelihood
        ``"gaussian"`` is least squares with the data's own variances, which loses about one event
        for each reco bin. With few events, take ``"poisson"``.
    prior
        By default, the simulation's truth. Else ``"fitted"``, ``"flat"`` or a spectrum.
    """

    name: ClassVar[str] = "tikhonov"
    tuned: ClassVar[tuple[str, ...]] = ("tau",)

    tau: float | Literal["l-curve", "global-correlation"] = "l-curve"
    penalty: Literal["size", "derivative", "curvature"] = "curvature"
    area_constraint: bool = False
    likelihood: Literal["gaussian", "poisson"] = "gaussian"
    prior: Any = None

    def __post_init__(self) -> None:
        self._check_prior()
        check_choice("likelihood", self.likelihood, LIKELIHOODS)
        check_choice("penalty", self.penalty, tuple(tikhonov.PENALTIES))
        if isinstance(self.tau, str):
            check_choice("tau, if not a number,", self.tau, tikhonov.RULES)
        else:
            self._check_not_negative("tau")
        if self.tau == math.inf:
            raise UnfoldingError("tau must be finite: an infinite one returns the simulation.")
        self._check_switch("area_constraint")

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        settings = tikhonov.Settings(self.tau, self.penalty, self.area_constraint, self.likelihood)
        solution = tikhonov.solve(problem, settings, self.prior_weights(problem), details=details)
        return self._with_prior(solution, problem) if details else solution

    def candidates(self, problem: Problem) -> Sequence[Self]:
        default = replace(self, tau="l-curve").solve(problem, details=True).decided["tau"]
        taus = np.geomspace(*tikhonov.tau_range(problem, self.penalty), 40)[::-1]
        return [replace(self, tau=float(f"{tau:.3g}")) for tau in (default, *taus)]

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        taus = () if isinstance(self.tau, str) or not self.tau else (self.tau / 1.5, self.tau * 1.5)
        return {f"tau = {tau:.3g}": replace(self, tau=tau) for tau in taus}
