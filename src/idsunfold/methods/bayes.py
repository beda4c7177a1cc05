"""The settings of D'Agostini's method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from idsunfold.core import bayes
from idsunfold.core.problem import Problem, Solution
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.methods.ids import ITERATIONS


@dataclass(frozen=True, kw_only=True)
class Bayes(Method):
    """D'Agostini's iterative method, with the data's covariance carried through all iterations.

    Parameters
    ----------
    iterations
        1 or more. More give less bias and more noise.
    prior
        The first estimate of the true spectrum, before the efficiency: a histogram, an array in
        the truth bins, or ``"flat"`` for equal contents. By default, the simulation's truth.
    """

    name: ClassVar[str] = "bayes"
    tuned: ClassVar[tuple[str, ...]] = ("iterations",)

    iterations: int = 4
    prior: Any = None

    def __post_init__(self) -> None:
        self._check_integer("iterations", 1)
        prior = self.prior
        if prior is None or (isinstance(prior, str) and prior == "flat"):
            return
        # A tuple of arrays is one of NumPy's histograms.
        plain = isinstance(prior, tuple) and all(map(np.isscalar, prior))
        if not (plain or isinstance(prior, np.ndarray | list)):
            histogram = as_histogram(prior, "the prior")
            prior = histogram.used().values
            object.__setattr__(self, "_prior_binning", histogram.binning)
        try:
            values = np.ravel(np.asarray(prior, dtype=float))
        except ValueError as error:
            raise UnfoldingError(f"The prior must hold numbers ({error}).") from error
        if not (np.isfinite(values).all() and values.any() and values.min() >= 0):
            raise UnfoldingError("The prior must be finite, not negative, and not all zero.")
        object.__setattr__(self, "prior", tuple(values.tolist()))

    def check_bins(self, truth: Binning, flow: bool) -> None:
        own: Binning = getattr(self, "_prior_binning", truth)
        if isinstance(self.prior, tuple) and (
            len(self.prior) != truth.size(flow) or not own.matches(truth)
        ):
            raise UnfoldingError(
                f"The prior's {len(self.prior)} bins are not the truth's {truth}. Give it in those "
                "bins; with flow=True, as an array that includes the flow bins."
            )

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        prior = np.ones(problem.truth_shape).ravel() if self.prior == "flat" else self.prior
        return bayes.solve(
            problem, self.iterations, None if prior is None else np.array(prior), details=details
        )

    def candidates(self, problem: Problem) -> Sequence[Self]:
        counts = dict.fromkeys([Bayes.iterations, *ITERATIONS[1:]])
        return [replace(self, iterations=count) for count in counts]

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        counts = (count for count in (self.iterations - 1, self.iterations + 1) if count)
        return {f"iterations = {count}": replace(self, iterations=count) for count in counts}
