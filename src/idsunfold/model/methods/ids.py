"""The settings of IDS."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from idsunfold.core import ids
from idsunfold.core.problem import Problem, Solution
from idsunfold.core.regularization import FUNCTIONS
from idsunfold.model.methods.base import Method

LAMBDAS = ("lambda_l", "lambda_u", "lambda_m", "lambda_s", "lambda_n")


@dataclass(frozen=True, kw_only=True)
class IDS(Method):
    """Iterative, dynamically stabilized unfolding (arXiv:0907.3791).

    Each λ is a threshold in units of the data's error. A deviation well below it is taken for a
    fluctuation, and one well above it for real. The defaults are RooUnfold's.

    Parameters
    ----------
    iterations
        The number of improvements of the matrix. 0 is the first step alone.
    lambda_l, lambda_u
        Deviations from the simulation below these stay in their bin, in the first step and in
        the later ones. 0 unfolds everything and ``inf`` nothing.
    lambda_m
        Deviations below this do not change the matrix.
    lambda_s
        Deviations below this are taken for fluctuations of the background subtraction, and are
        never moved. 0 switches that estimate off.
    lambda_n
        Deviations above this are left out when the simulation is normalized to the data. 0 takes
        the plain ratio of totals.
    function
        Which of the paper's eight regularization functions to use.
    tolerance
        Stop early when no bin has moved by more than this many errors.
    target_chi2
        Stop early when the mean squared pull between data and improved simulation is at most this.

    Examples
    --------
    >>> from idsunfold import IDS
    >>> IDS.general(iterations=20).lambda_s
    5.0
    """

    name: ClassVar[str] = "ids"
    presets: ClassVar[tuple[str, ...]] = ("simple", "general")

    iterations: int = 1
    lambda_l: float = 0.0
    lambda_u: float = 0.5
    lambda_m: float = 0.5
    lambda_s: float = 0.0
    lambda_n: float = 0.0
    function: int = 3
    tolerance: float | None = None
    target_chi2: float | None = None

    def __post_init__(self) -> None:
        self._check_integer("iterations", 0)
        self._check_integer("function", FUNCTIONS[0], FUNCTIONS[-1])
        rules = [rule for rule in ("tolerance", "target_chi2") if getattr(self, rule) is not None]
        for name in (*LAMBDAS, *rules):
            self._check_not_negative(name)

    @classmethod
    def simple(cls, **changes: Any) -> Self:
        """The paper's second example: for a simulation that is close to the data."""
        return replace(cls(lambda_l=1.5, lambda_u=0, lambda_m=0), **changes)

    @classmethod
    def general(cls, **changes: Any) -> Self:
        """The paper's first example: for sharp new structures at high statistics.

        On a small sample with a wrong slope, this is more biased than the defaults.
        """
        paper = cls(
            iterations=65, lambda_l=math.inf, lambda_u=0, lambda_m=0, lambda_s=5, lambda_n=5
        )
        return replace(paper, **changes)

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        lambdas = {name: getattr(self, name) for name in LAMBDAS}
        return ids.solve(
            problem,
            ids.Parameters(**lambdas, function=self.function),
            self.iterations,
            tolerance=self.tolerance,
            target_chi2=self.target_chi2,
            details=details,
        )
