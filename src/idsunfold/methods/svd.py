"""The settings of the SVD method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from idsunfold.core import svd
from idsunfold.core.problem import Problem, Solution
from idsunfold.methods.base import Method


@dataclass(frozen=True, kw_only=True)
class SVD(Method):
    """The method of Höcker and Kartvelishvili (hep-ph/9509307), as in ROOT's TSVDUnfold.

    It keeps the ratio of the result to the simulation's truth smooth.

    Parameters
    ----------
    k
        The component that is damped by half; later ones are damped more. By default, the first
        one after the last entry of the d-vector above 3. See ``result.diagnostics["d_vector"]``.
    """

    name: ClassVar[str] = "svd"
    tuned: ClassVar[tuple[str, ...]] = ("k",)

    k: int | None = None

    def __post_init__(self) -> None:
        if self.k is not None:
            self._check_integer("k", 1)

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        return svd.solve(problem, self.k, details=details)

    def candidates(self, problem: Problem) -> Sequence[Self]:
        default = svd.solve(problem, None, details=True).decided["k"]
        ks = np.round(np.geomspace(1, svd.rank(problem), 30)).astype(int).tolist()
        return [replace(self, k=k) for k in dict.fromkeys([default, *ks])]

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        if self.k is None:
            return {}
        largest = svd.rank(problem)
        ks = (k for k in (self.k - 1, self.k + 1) if 1 <= k <= largest)
        return {f"k = {k}": replace(self, k=k) for k in ks}
