"""The IDS iteration (arXiv:0907.3791, sections 5 and 6)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.problem import Diagnostic, Problem, Solution, listed
from idsunfold.core.rebinning import Rebinning
from idsunfold.core.solvers.normalization import Normalization, Normalizer
from idsunfold.core.solvers.regularization import Functions, Strength, significance
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark

#: A last normalization that still moves by more than this is reported.
MAX_DRIFT = 1e-3
#: With a fitted prior, the improved matrix keeps at least this share of each truth bin.
LEAST_WEIGHT = 0.05
#: A deviation from a fitted prior counts half as noise at this many errors.
SIGNIFICANT = 5.0
STRATEGIES = ("separate", "merged")


@dataclass(frozen=True)
class Parameters:
    """Each λ is a number, or a column with one value per member of the batch."""

    lambda_l: Strength
    lambda_u: Strength
    lambda_m: Strength
    lambda_s: Strength
    lambda_n: Strength
    lambda_n_first: Strength
    functions: Functions
    strategy: str
    simulation_errors: bool
    #: (reco,): the share of each deviation that stays in place, however significant it is.
    held: Array | None = None
    #: Whether the prior was fitted to these data. Bins that are not positive are then unfolded like
    #: the others. The paper leaves them in place, so its result jumps as one crosses zero.
    fitted: bool = False


class IterationStep(NamedTuple):
    """The state after one unfolding step, before the efficiency correction."""

    unfolded: Array
    #: The improved matrix is ``A · diag(weights)``.
    weights: Array
    #: The estimated background fluctuations, in truth bins and in reco bins.
    truth_background: Array
    reco_background: Array
    normalization: Normalization
    #: The data minus the background fluctuations and the improved, normalized simulation.
    residual: Array


class Iteration:
    """Iterating over this gives the first step, then one step per improvement, without end."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        if parameters.simulation_errors and problem.cell_variances is None:
            raise UnfoldingError("simulation_errors needs the variances of the matrix's cells.")
        self._problem, self._parameters = problem, parameters
        self._cell_variances = problem.cell_variances if parameters.simulation_errors else None
        self._matched = problem.matrix.truth_sums
        self._rebinning = Rebinning(
            problem.overlap, problem.matrix, problem.sigma, fake_bin=problem.fake_bin
        )
        self.truth_sigma = self._rebinning.truth_sigma
        self._least = -np.inf if parameters.fitted else 0.0
        normalizer = partial(
            Normalizer, function=parameters.functions.normalization, least=self._least
        )
        self._reco_normalizer = normalizer(problem.sigma, parameters.lambda_n)
        self._truth_normalizer = normalizer(self.truth_sigma, parameters.lambda_n)
        self._first_reco_normalizer = normalizer(problem.sigma, parameters.lambda_n_first)
        self._first_truth_normalizer = normalizer(self.truth_sigma, parameters.lambda_n_first)

    def __iter__(self) -> Iterator[IterationStep]:
        ones = np.ones((1, self._matched.shape[1]))
        start = self._stepped_back() if self._parameters.fitted else ones
        step = self._unfold(start, np.zeros_like(ones), first=True)
        merged = self._parameters.strategy == "merged"
        improve = self._improve_at_once if merged else self._improve_separately
        normalizer = self._first_truth_normalizer
        while True:
            yield step
            weights, background = improve(step.unfolded, step.truth_background, normalizer)
            if self._parameters.fitted:
                weights = np.maximum(weights, LEAST_WEIGHT)
            step = self._unfold(weights, background)
            normalizer = self._truth_normalizer

    def chi2(self, step: IterationStep) -> Array:
        """The mean squared pull of the residual, per member."""
        sigma = self._problem.sigma
        squares = (quotient(step.residual, sigma) ** 2).sum(axis=1)
        return quotient(squares, (sigma > 0).sum(axis=1))

    def change(self, before: IterationStep, after: IterationStep) -> Array:
        """The largest move of a bin in units of its error, per member."""
        moves = quotient(np.abs(after.unfolded - before.unfolded), self.truth_sigma)
        return np.asarray(moves.max(axis=1))

    def _stepped_back(self) -> Array:
        """The weights of the first step: they take from a fitted prior what that step would add.

        The fit has used the data already. A step from the fit itself would add their noise again.
        A significant deviation is no noise, and is left to the step in full.
        """
        data, sigma, matrix = self._problem.data, self._problem.sigma, self._problem.matrix
        expected = self._first_reco_normalizer(data, matrix.reco_sums).factor * matrix.reco_sums
        residual = data - expected
        residual /= 1 + quotient(residual, SIGNIFICANT * sigma) ** 2
        if self._parameters.held is not None:
            residual = residual * (1 - self._parameters.held)
        # Residual over expectation, kept within ±1/2 where either that or the noise is large.
        excess = quotient(residual * expected, expected**2 + residual**2 + sigma**2)
        return 1 - np.clip(quotient(matrix.back(excess), self._matched), -0.5, 0.5)

    def _unfold(self, weights: Array, background: Array, *, first: bool = False) -> IterationStep:
        """One unfolding step with the matrix ``A · diag(weights)`` (section 5.1)."""
        p, rebinning = self._parameters, self._rebinning
        data, sigma, matrix = self._problem.data, self._problem.sigma, self._problem.matrix
        reco = matrix.reco_sums if first and not p.fitted else matrix.fold(weights)
        reco_background = rebinning.to_reco(background)
        signal = data - reco_background
        variance = None if self._cell_variances is None else self._cell_variances.fold(weights**2)
        normalizer = self._first_reco_normalizer if first else self._reco_normalizer
        normalization = normalizer(signal, reco, simulation_variance=variance)
        expected = normalization.factor * reco
        if not first and not rebinning.is_identity:
            # The non-linear part of R′: insignificant detail finer than the truth bins.
            detail = rebinning.detail(signal - expected)
            noise = (1 - significance(detail, sigma, p.lambda_s, p.functions.subtraction)) * detail
            reco_background = reco_background + rebinning.detail(noise)
            signal = data - reco_background
        residual = signal - expected
        if variance is not None:
            sigma = np.sqrt(sigma**2 + normalization.factor**2 * variance)
        if first:
            share = significance(residual, sigma, p.lambda_l, p.functions.first_step)
        else:
            share = significance(residual, sigma, p.lambda_u, p.functions.unfolding)
        if p.held is not None:
            share = share * (1 - p.held)
        moved = share * residual * ((reco > 0) & (signal > self._least))
        simulated = normalization.factor * self._matched + matrix.back(quotient(moved, reco))
        unfolded = weights * simulated + background + rebinning.to_truth(residual - moved)
        return IterationStep(
            unfolded, weights, background, reco_background, normalization, residual
        )

    def _improve_separately(
        self, unfolded: Array, background: Array, normalizer: Normalizer
    ) -> tuple[Array, Array]:
        """The new weights and background fluctuations. `normalizer` makes the first estimate."""
        background = self._background(unfolded, background, normalizer)
        return self._weights(unfolded - background), background

    def _improve_at_once(
        self, unfolded: Array, background: Array, normalizer: Normalizer
    ) -> tuple[Array, Array]:
        """The merged step: whatever is no background fluctuation goes into the matrix."""
        p, signal = self._parameters, unfolded - background
        expected = normalizer(signal, self._matched).factor * self._matched
        delta = unfolded - expected
        real = significance(delta, self.truth_sigma, p.lambda_s, p.functions.subtraction)
        background = _unexplained(delta, real, (self._matched > 0) & (signal > self._least))
        return 1 + quotient(delta - background, expected), background

    def _background(self, unfolded: Array, background: Array, normalizer: Normalizer) -> Array:
        """Estimate the fluctuations left by the background subtraction (section 5.2)."""
        p, regular = self._parameters, self._matched > 0
        normalization = None
        for normalize in (normalizer, self._truth_normalizer):
            signal, earlier = unfolded - background, normalization
            normalization = normalize(signal, self._matched, resume=earlier)
            regular = regular & (signal > self._least)
            if normalization is not earlier:
                delta = unfolded - normalization.factor * self._matched
                real = significance(delta, self.truth_sigma, p.lambda_s, p.functions.subtraction)
            background = _unexplained(delta, real, regular)
        return background

    def _weights(self, signal: Array) -> Array:
        """Improve the matrix (section 5.3). The weights always apply to the original one."""
        p = self._parameters
        expected = self._truth_normalizer(signal, self._matched).factor * self._matched
        delta = signal - expected
        share = significance(delta, self.truth_sigma, p.lambda_m, p.functions.matrix)
        return 1 + quotient(share * delta * (signal > self._least), expected)


def _unexplained(delta: Array, real: Array | float, regular: Mask) -> Array:
    """``(1 − f)·Δ′`` in the regular bins, and all of ``Δ′`` in the others."""
    everything_is_real = isinstance(real, float) and real == 1
    if everything_is_real:
        # The same formula for λS = 0, in one pass less.
        return delta * ~regular
    return delta * (1 - real * regular)


def solve(
    problem: Problem,
    parameters: Parameters,
    iterations: int,
    *,
    tolerance: float | None = None,
    target_chi2: float | None = None,
    details: bool = False,
) -> Solution:
    """Iterate until `iterations` or a stopping rule ends it, for each member on its own."""
    iteration = Iteration(problem, parameters)
    history: list[IterationStep] = []
    stopped = np.zeros(1, dtype=bool)
    previous, unfolded = None, np.zeros(1)
    for step in islice(iteration, iterations + 1):
        if details and not stopped[0]:
            history.append(step)
        if stopped.any():
            unfolded = np.where(stopped[:, None], unfolded, step.unfolded)
        else:
            unfolded = step.unfolded
        if target_chi2 is not None:
            stopped = stopped | (iteration.chi2(step) <= target_chi2)
        if tolerance is not None and previous is not None:
            stopped = stopped | (iteration.change(previous, step) <= tolerance)
        if stopped.all():
            break
        previous = step
    values = unfolded * problem.efficiency_correction
    if not details:
        return Solution(values)
    remarks = list(_remarks(problem, parameters, history))
    if (tolerance is not None or target_chi2 is not None) and not stopped[0]:
        remarks.append(
            Remark(
                "not-converged",
                f"The stopping rule was not met within iterations={iterations}. "
                "Allow more iterations, or relax tolerance or target_chi2.",
                subject="stopping rule",
            )
        )
    return Solution(
        values,
        diagnostics=_diagnostics(problem, iteration, history),
        remarks=tuple(remarks),
        decided={"iterations": len(history) - 1, "tolerance": None, "target_chi2": None},
    )


def _diagnostics(
    problem: Problem, iteration: Iteration, history: list[IterationStep]
) -> dict[str, Diagnostic]:
    last = history[-1]
    values = np.array([step.unfolded[0] for step in history]) * problem.efficiency_correction[0]
    series = {
        "chi2": [iteration.chi2(step)[0] for step in history],
        "change": [0.0, *(change[0] for change in map(iteration.change, history, history[1:]))],
        "normalization": [step.normalization.factor[0, 0] for step in history],
    }
    return {
        "history/values": Diagnostic(values, ("step", "truth")),
        **{f"history/{name}": Diagnostic(np.array(v), ("step",)) for name, v in series.items()},
        "weights": Diagnostic(last.weights[0], ("truth",)),
        "background_fluctuations": Diagnostic(last.truth_background[0], ("truth",)),
        "reco_background_fluctuations": Diagnostic(last.reco_background[0], ("reco",)),
        "residual": Diagnostic(last.residual[0], ("reco",)),
    }


def _remarks(
    problem: Problem, parameters: Parameters, history: list[IterationStep]
) -> Iterator[Remark]:
    last = history[-1]
    drift = last.normalization.drift[0, 0]
    if drift > MAX_DRIFT:
        its_own = len(history) == 1 and np.any(parameters.lambda_n_first != parameters.lambda_n)
        yield Remark(
            "not-converged",
            f"The last normalization had not converged: it still moved by {drift:.2%} a step. "
            f"Raise {'lambda_n_first' if its_own else 'lambda_n'}, or set it to 0 for the "
            "plain ratio of totals.",
            subject="normalization",
        )
    if not parameters.fitted:
        yield from _wide_negative_bins(problem, last)
    yield from _small_simulation(problem, parameters, history)


def _wide_negative_bins(problem: Problem, step: IterationStep) -> Iterator[Remark]:
    """What such a bin lacks is shared out by width, even to a truth bin that hardly feeds it."""
    if problem.overlap is None:
        return
    shares = problem.overlap.shares
    stays = (problem.data[0] <= 0) & ((shares > 0).sum(axis=1) > 1)
    lacking = -problem.overlap.gathered(step.residual[0] * stays)
    expected = step.normalization.factor[0] * step.weights[0] * problem.matrix.truth_sums[0]
    overdrawn = (lacking > 2 * expected[: len(lacking)]) & (expected[: len(lacking)] > 0)
    if overdrawn.any():
        yield Remark(
            "negative-data",
            f"The data are not positive in reco {listed(stays & (shares @ overdrawn > 0))}. IDS "
            "shares that deficit by width among the truth bins in its place, which takes truth "
            f'{listed(overdrawn)} far below zero. Merge those truth bins, or use "auto".',
        )


def _small_simulation(
    problem: Problem, p: Parameters, history: list[IterationStep]
) -> Iterator[Remark]:
    filled = (problem.matrix.reco_sums[0] > 0) & (problem.sigma[0] > 0)
    if p.simulation_errors or problem.cell_variances is None or not filled.any():
        return
    errors = history[-1].normalization.factor[0, 0] * np.sqrt(problem.cell_variances.reco_sums[0])
    ratio = np.median(errors[filled] / problem.sigma[0, filled])
    if ratio <= 1.005:
        return
    text = (
        f"The simulation's statistical error is {ratio:.2f} times the data's (median over bins). "
        "Simulate more events for a more precise result."
    )
    thresholds = [p.lambda_l, p.lambda_n_first]
    if len(history) > 1:
        thresholds += [p.lambda_u, p.lambda_n]
    # Errors matter only to a λ that is neither 0 nor infinite.
    if any(0 < strength < np.inf for strength in thresholds):
        text += (
            " The regularization sees only the data's error, so it takes fluctuations of the "
            "simulation for real differences. With simulation_errors=True (--simulation-errors) "
            "it sees both, though the result's errors may then grow."
        )
    yield Remark("small-simulation", text)
