"""One correction factor per bin."""

import numpy as np

from idsunfold.core.arrays import quotient
from idsunfold.core.problem import Problem, Solution, refuse_unsimulated
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark

WARNING = Remark(
    "bin-by-bin",
    "Bin-by-bin factors ignore migrations: the result is pulled towards the simulation, and its "
    "errors are too small. Use it as a cross-check only.",
)


def solve(problem: Problem, *, details: bool = False) -> Solution:
    if problem.overlap is not None or problem.fake_bin:
        raise UnfoldingError(
            "Bin-by-bin factors need identical reco and truth binnings, and the default "
            "fake_method and rebinning. Rebin the response, or use another method."
        )
    reco = problem.matrix.reco_sums
    factors = quotient(problem.truth, reco) * (problem.efficiency_correction > 0)
    if not details:
        return Solution(problem.data * factors)
    refuse_unsimulated(problem, "BinByBin", truth=(problem.truth[0] > 0) & (reco[0] <= 0))
    return Solution(problem.data * factors, np.diag(factors[0]), remarks=(WARNING,))
