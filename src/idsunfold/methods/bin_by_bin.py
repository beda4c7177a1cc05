"""The settings of bin-by-bin correction."""

from dataclasses import dataclass
from typing import ClassVar

from idsunfold.core.problem import Problem, Solution
from idsunfold.core.solvers import bin_by_bin
from idsunfold.methods.base import Method


@dataclass(frozen=True, kw_only=True)
class BinByBin(Method):
    """Each data bin times the simulation's truth over its reco. It ignores migrations."""

    name: ClassVar[str] = "bin-by-bin"

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        return bin_by_bin.solve(problem, details=details)
