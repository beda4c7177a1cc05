"""The settings of matrix inversion."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from idsunfold.arguments import check_choice
from idsunfold.core.problem import Problem, Solution
from idsunfold.core.solvers import inversion
from idsunfold.core.solvers.least_squares import LIKELIHOODS
from idsunfold.methods.base import Method


@dataclass(frozen=True, kw_only=True)
class Inversion(Method):
    """The inverse matrix, or a fit with more reco than truth bins.

    It has no bias from regularization. Use it when the bins are wider than the resolution;
    otherwise its errors are huge and anticorrelated.

    Parameters
    ----------
    likelihood
        ``"gaussian"`` is least squares with the data's own variances, which loses about one event
        for each reco bin. With few events, take ``"poisson"``.
    """

    name: ClassVar[str] = "inversion"

    likelihood: Literal["gaussian", "poisson"] = "gaussian"

    def __post_init__(self) -> None:
        check_choice("likelihood", self.likelihood, LIKELIHOODS)

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        return inversion.solve(problem, self.likelihood, details=details)
