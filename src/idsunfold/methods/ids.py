"""The settings of IDS."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar, Literal, Self

import numpy as np

from idsunfold.arguments import check_choice
from idsunfold.core.arrays import Array
from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.core.solvers import ids
from idsunfold.core.solvers.regularization import DEFAULT_FUNCTION, FUNCTIONS
from idsunfold.limits import MAX_ITERATIONS
from idsunfold.methods.base import Method
from idsunfold.methods.functions import checked_function, each_function
from idsunfold.methods.priors import WithPrior

LAMBDAS = ("lambda_l", "lambda_u", "lambda_m", "lambda_s", "lambda_n")

# What `tune` tries. Each family is (λL, λU, λM, λS, λN).
ITERATIONS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 65, 85, 110)
FAMILIES = (
    (0, 0, 0, 0, 0),
    (0, 0.5, 0.5, 0, 0),
    (1.5, 0, 0, 0, 0),
    *(
        (lambda_l, 0, 0, lambda_s, lambda_n)
        for lambda_n in (0, 5)
        for lambda_l in (0, math.inf)
        for lambda_s in (1, 2, 3, 5, 8)
    ),
)
#: The spectrum bins in one batch of a scan.
BATCH_BINS = 30_000


@dataclass(frozen=True, kw_only=True)
class IDS(WithPrior, Method):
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
        Which of the paper's eight regularization functions to use. A mapping such as
        ``{"s": 5, "n": 4}`` gives one for each λ, by its last letter, and 3 to the others.
    tolerance
        Stop early when no bin has moved by more than this many errors.
    target_chi2
        Stop early when the mean squared pull between data and improved simulation is at most this.
    prior
        The first estimate of the true spectrum, before the efficiency. By default, the
        simulation's truth. Else ``"fitted"`` for that truth reweighted to describe the data,
        ``"flat"`` for equal contents, or a histogram or an array in the truth bins.
    strategy
        ``"separate"`` estimates the background fluctuations, and then improves the matrix.
        ``"merged"`` does both in one pass, which is quicker and has no use for `lambda_m`.
    lambda_n_first
        Replaces `lambda_n` until the background fluctuations have their first estimate.
    simulation_errors
        Add the simulation's statistical error to the data's when judging their difference, with
        `lambda_l`, `lambda_u` and `lambda_n`.

    Examples
    --------
    >>> from idsunfold import IDS
    >>> IDS.general(iterations=20).lambda_s
    5.0
    """

    name: ClassVar[str] = "ids"
    multiplies_prior: ClassVar[bool] = True
    presets: ClassVar[tuple[str, ...]] = ("simple", "general")
    tuned: ClassVar[tuple[str, ...]] = ("iterations", *LAMBDAS)
    variations: ClassVar[tuple[str, ...]] = ("strategy", "lambda_n_first", "simulation_errors")

    iterations: int = 1
    lambda_l: float = 0.0
    lambda_u: float = 0.5
    lambda_m: float = 0.5
    lambda_s: float = 0.0
    lambda_n: float = 0.0
    function: int | Mapping[str, int] = DEFAULT_FUNCTION
    tolerance: float | None = None
    target_chi2: float | None = None
    prior: Any = None
    strategy: Literal["separate", "merged"] = "separate"
    lambda_n_first: float | None = None
    simulation_errors: bool = False

    def __post_init__(self) -> None:
        self._check_integer("iterations", 0, MAX_ITERATIONS)
        self._check_prior()
        object.__setattr__(self, "function", checked_function(self.function))
        check_choice("strategy", self.strategy, ids.STRATEGIES)
        self._check_switch("simulation_errors")
        optional = ("tolerance", "target_chi2", "lambda_n_first")
        for name in (*LAMBDAS, *(name for name in optional if getattr(self, name) is not None)):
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

    @property
    def takes_small_steps(self) -> bool:
        return self.lambda_n > 0

    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        solution = ids.solve(
            *batched(problem, [self]),
            self.iterations,
            tolerance=self.tolerance,
            target_chi2=self.target_chi2,
            details=details,
        )
        weights = self.prior_weights(problem) if details else None
        if weights is None:
            return solution
        improved = Diagnostic(weights[0] * solution.diagnostics["weights"].values, ("truth",))
        diagnostics = {**solution.diagnostics, "weights": improved}
        return self._with_prior(replace(solution, diagnostics=diagnostics), problem)

    def candidates(self, problem: Problem) -> Sequence[Self]:
        plain = type(self)(**self._untuned())
        families: list[Any] = [dict(zip(LAMBDAS, family, strict=True)) for family in FAMILIES]
        tried = (replace(plain, iterations=n, **family) for n in ITERATIONS for family in families)
        return list(dict.fromkeys([plain, *tried]))

    def _untuned(self) -> dict[str, Any]:
        """The settings that tuning keeps."""
        return {name: getattr(self, name) for name in ("function", "prior", *self.variations)}

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        variants = {
            f"function {n}": replace(self, function=n) for n in FUNCTIONS if n != self.function
        }
        labels = {name: f"λ{name[-1].upper()}" for name in LAMBDAS}
        if self.strategy == "merged":
            del labels["lambda_m"]
        if self.lambda_n_first is not None:
            labels["lambda_n_first"] = "first λN"
        for name, label in labels.items():
            value = getattr(self, name)
            for near in (value / 1.5, value * 1.5) if 0 < value < math.inf else ():
                variants[f"{label} = {near:.3g}"] = replace(self, **{name: near})
        return variants

    @classmethod
    def batches(cls, problem: Problem, methods: Sequence[Self]) -> list[list[int]]:
        # Settings that differ only in the number of iterations are one run. Runs that refine the
        # normalization are kept apart, since one in a batch slows all.
        runs: dict[tuple[Any, ...], dict[str, list[int]]] = {}
        for number, method in enumerate(methods):
            kind = runs.setdefault((method.lambda_n > 0, *method._untuned().values()), {})
            kind.setdefault(method.family(), []).append(number)
        size = members_per_batch(problem)
        return [
            [number for numbers in list(kind.values())[start : start + size] for number in numbers]
            for kind in runs.values()
            for start in range(0, len(kind), size)
        ]

    @classmethod
    def solve_all(cls, problem: Problem, methods: Sequence[Self]) -> Iterator[tuple[int, Array]]:
        if any(m.tolerance is not None or m.target_chi2 is not None for m in methods):
            yield from super().solve_all(problem, methods)
            return
        for numbers in cls.batches(problem, methods):
            runs = {methods[n].family(): methods[n] for n in numbers}
            last = max(methods[n].iterations for n in numbers)
            iteration = ids.Iteration(*batched(problem, list(runs.values())))
            for count, step in enumerate(islice(iteration, last + 1)):
                for n in (n for n in numbers if methods[n].iterations == count):
                    unfolded = np.split(step.unfolded, len(runs))[
                        list(runs).index(methods[n].family())
                    ]
                    yield n, unfolded * problem.efficiency_correction


def members_per_batch(problem: Problem) -> int:
    """How many settings to run on the problem's data at once."""
    return max(BATCH_BINS // (len(problem.data) * max(problem.matrix.shape)), 1)


def batched(problem: Problem, methods: Sequence[IDS]) -> tuple[Problem, ids.Parameters]:
    """One batch with all the data for each of some settings, which differ only in their λ."""
    lambdas: dict[str, Any] = {}
    given = {name: [getattr(method, name) for method in methods] for name in LAMBDAS}
    given["lambda_n_first"] = [
        method.lambda_n if method.lambda_n_first is None else method.lambda_n_first
        for method in methods
    ]
    for name, values in given.items():
        column = np.repeat(values, len(problem.data))[:, None] if len(set(values)) > 1 else None
        lambdas[name] = values[0] if column is None else column
    weights = methods[0].prior_weights(problem)
    if len(methods) > 1:
        problem = replace(problem, data=np.tile(problem.data, (len(methods), 1)))
        if weights is not None and len(weights) > 1:
            weights = np.tile(weights, (len(methods), 1))
    return problem.reweighted(weights), ids.Parameters(
        **lambdas,
        functions=each_function(methods[0].function),
        strategy=methods[0].strategy,
        simulation_errors=methods[0].simulation_errors,
        held=problem.subtraction_share if methods[0].fits else None,
        fitted=methods[0].fits,
    )


DEFAULT_METHOD = IDS()
