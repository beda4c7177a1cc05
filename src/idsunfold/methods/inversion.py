"""The settings of matrix inversion."""

from dataclasses import dataclass
from typing import ClassVar

from idsunfold.core import inversion
from idsunfold.core.problem import Problem, Solution
from idsunfold.methods.base import Method


@dataclass(frozen=True, kw_only=True)
class Inversion(Method):
    """The inverse matrix, or weighted least squares with more reco than truth bins.

    It has no bias from regularization. Use it when the bins are wider than the resolution;
    otherwise its errors are huge and anticorrelated.
    """

    name: ClassVar[str] = "inversion"

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        return inversion.solve(problem, details=details)
