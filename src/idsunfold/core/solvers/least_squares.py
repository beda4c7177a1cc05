"""What the methods that fit the data by least squares share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.covariance import constraining_whitening
from idsunfold.core.matrix import part_of
from idsunfold.core.problem import Problem, listed
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark

#: Beyond this condition number, rounding decides the answer.
MAX_CONDITION = 1e12
LIKELIHOODS = ("gaussian", "poisson")
#: A Poisson fit has settled when no variance changes by more than this share.
SETTLED = 1e-7
MAX_ROUNDS = 300


@dataclass(frozen=True, eq=False)
class System:
    """``data ≈ design · x``, whitened so that the χ² is the squared length of the difference.

    x is the spectrum after the efficiency correction, in the truth bins that are `used`. Reco and
    truth bins without simulated events are left out.
    """

    problem: Problem
    used: Mask
    #: The reco bins that take part.
    rows: Mask
    #: (batch, reco): one over the errors, and 0 in the other bins.
    scales: Array
    #: (constraints, reco): the whitening of correlated data, whose `scales` are all 1.
    decorrelation: Array | None = None

    @classmethod
    def of(cls, problem: Problem, *, correlations: bool = True) -> "System":
        matrix, covariance = problem.matrix, problem.covariance
        assert covariance is not None
        variances = covariance if covariance.ndim == 1 else covariance.diagonal()
        rows = (matrix.reco_sums > 0).any(axis=0) & (variances > 0)
        used = matrix.truth_sums.max(axis=0) > 0
        if covariance.ndim == 2 and correlations:
            whitening = constraining_whitening(covariance * np.outer(rows, rows))
            ones = np.ones((1, len(rows)))
            return cls(problem, used, np.asarray(whitening.any(axis=0)), ones, whitening)
        return cls(problem, used, rows, quotient(rows, np.sqrt(variances))[None])

    def part(self, members: slice) -> "System":
        problem, scales = self.problem.part(members), part_of(self.scales, members)
        return replace(self, problem=problem, scales=scales)

    @property
    def constraints(self) -> int:
        """The number of independent measurements."""
        return int(self.rows.sum()) if self.decorrelation is None else len(self.decorrelation)

    def whitened(self, spectra: Array) -> Array:
        """From (batch, reco) to (batch, constraints)."""
        if self.decorrelation is None:
            return (spectra * self.scales)[:, self.rows]
        return np.asarray(spectra @ self.decorrelation.T)

    def by_data(self, slopes: Array) -> Array:
        """From a batch of derivatives by the whitened data, to those by the data."""
        if self.decorrelation is not None:
            return np.asarray(slopes @ self.decorrelation)
        spread = np.zeros((*slopes.shape[:-1], len(self.rows)))
        spread[..., self.rows] = slopes
        return spread * self.scales[:, None]

    def whitened_matrix(self, factors: Array) -> Array:
        """(batch, constraints, truth): the matrix, with its columns times a batch of `factors`."""
        dense = self.problem.matrix.scaled(self.scales, factors).dense
        if self.decorrelation is not None:
            return np.asarray(self.decorrelation @ dense)
        return dense if self.rows.all() else dense.compress(self.rows, axis=1)

    @property
    def design(self) -> Array:
        """(batch, constraints, used truth)"""
        design = self.whitened_matrix(self._per_event)
        return design if self.used.all() else design.compress(self.used, axis=2)

    def folded(self, spectra: Array) -> Array:
        """From (batch, used truth) to (batch, reco), with the efficiency."""
        return self.problem.matrix.fold(self.spread(spectra) * self._per_event)

    def pulled_back(self, residuals: Array) -> Array:
        """(batch, used truth): the slope of −χ²/2, where the data exceed the fit by `residuals`."""
        if self.decorrelation is None:
            return self._back(residuals * self.scales**2)
        return self._back(self.whitened(residuals) @ self.decorrelation)

    @cached
    def efficiency(self) -> Array:
        """(batch, used truth): the chance of an event to be seen in the bins of the total."""
        efficiency = self._back(self.rows[None].astype(float))
        excluded = self.problem.excluded_efficiency
        return efficiency if excluded is None else efficiency + excluded[self.used]

    def _back(self, reco: Array) -> Array:
        return (self.problem.matrix.back(reco) * self._per_event)[:, self.used]

    @cached
    def _per_event(self) -> Array:
        return quotient(1.0, self.problem.truth)

    def expecting(self, spectrum: Array) -> Array:
        """The data's variances, if this batch of spectra in the used truth bins were true."""
        if self.problem.noise is None:
            raise UnfoldingError(
                'likelihood="poisson" is for counted events, and takes no covariance. Leave one of '
                "the two out."
            )
        return self.problem.noise.variances(self.folded(spectrum))

    def weighted_by(self, variances: Array) -> "System":
        """With a batch of variances in place of the data's own."""
        return replace(self, scales=quotient(self.rows, np.sqrt(variances)))

    def for_poisson(self, solve: Callable[["System"], Array]) -> tuple["System", bool]:
        """The system whose least-squares solution is that of the Poisson likelihood.

        Its variances are those that its own solution expects. Also says if they have settled.
        """
        variances = self.expecting(self.scaled_simulation())
        for _ in range(MAX_ROUNDS):
            system = self.weighted_by(variances)
            change = quotient(self.expecting(solve(system)), variances, 1.0)
            if np.abs(change - 1).max() < SETTLED:
                return system, True
            # Whole steps overshoot where a bin's expectation is near zero.
            variances = variances * change**0.6
        return system, False

    def scaled_simulation(self, weights: Array | None = None) -> Array:
        """The simulation's truth in the used bins, times `weights`, scaled to the data."""
        problem = self.problem.reweighted(weights)
        scale = quotient(problem.data.sum(axis=1), problem.matrix.reco_sums.sum(axis=1))
        return np.asarray(scale[:, None] * problem.truth[:, self.used])

    def spread(self, used: Array) -> Array:
        """From the used truth bins, along the last axis, to all of them."""
        values = np.zeros((*used.shape[:-1], len(self.used)))
        values[..., self.used] = used
        return values

    def jacobian(self, gain: Array) -> Array:
        """From the first member's (used truth, reco) gain."""
        return self.spread(gain[0].T).T


def applied(gain: Array, vectors: Array) -> Array:
    """A batch of matrices times a batch of vectors."""
    if len(gain) == 1:
        return np.asarray(vectors @ gain[0].T)
    return np.asarray((gain @ vectors[..., None])[..., 0])


def pseudo_inverse(design: Array, remedy: str, *, toys: bool = False) -> Array:
    """Of a batch of matrices with full column rank. A singular one is refused."""
    if design.shape[1] < design.shape[2]:
        raise UnfoldingError(
            f"There are too few reco bins: {design.shape[1]} constraints for {design.shape[2]} "
            f"unknown truth bins. {remedy}"
        )
    scale = quotient(1.0, np.linalg.norm(design, axis=1, keepdims=True))
    orthogonal, triangle = np.linalg.qr(design * scale)
    if np.abs(triangle.diagonal(axis1=1, axis2=2)).min() > 1 / MAX_CONDITION:
        inverse = np.linalg.inv(triangle)
        if np.abs(inverse).max() < MAX_CONDITION:
            return np.asarray(scale.transpose(0, 2, 1) * inverse @ orthogonal.transpose(0, 2, 1))
    whose = "The response matrix"
    if toys or len(design) > 1:
        whose = "With so few events, a toy of the matrix"
        remedy += " With toys=0 you get the result without its simulation error."
    raise UnfoldingError(f"{whose} is singular: some truth bins cannot be told apart. {remedy}")


def differences(problem: Problem, order: int) -> Iterator[Array]:
    """For each ordered truth axis, the differences of that order along it, over the flat bins."""
    shape = problem.truth_shape
    for number, (size, ordered) in enumerate(zip(shape, problem.ordered, strict=True)):
        if ordered and size > order:
            along = np.diff(np.eye(size), order, axis=0)
            before, after = (np.eye(math.prod(s)) for s in (shape[:number], shape[number + 1 :]))
            yield np.asarray(np.kron(np.kron(before, along), after))


def empty_bins(problem: Problem) -> Iterator[Remark]:
    """A warning for the truth bins that the simulation knows nothing of."""
    empty = (problem.matrix.truth_sums[0] == 0) & (problem.truth[0] == 0)
    empty = empty[: math.prod(problem.truth_shape)]
    if not empty.any():
        return
    yield Remark(
        "unmeasured-bins",
        f"No event was simulated in truth {listed(empty)}, so the result is 0 there.",
        subject=listed(empty),
    )


def likelihood_warnings(settled: bool) -> Iterator[Remark]:
    if settled:
        return
    yield Remark(
        "not-converged",
        f"The Poisson fit had not settled after {MAX_ROUNDS} rounds. Merge the truth bins that "
        "have almost no events.",
        subject="Poisson fit",
    )


def lost_events(system: System, spectrum: Array, remedy: str) -> Iterator[Remark]:
    """Weighted by the data's own variances, a fit prefers the bins that fluctuated down.

    It then loses about one event for each reco bin that it cannot fit exactly.
    """
    problem, rows = system.problem, system.rows
    assert problem.covariance is not None
    if problem.noise is None:
        return
    total, error = problem.data[0, rows].sum(), np.sqrt(problem.covariance[rows].sum())
    lost = total - system.folded(spectrum[None])[0, rows].sum()
    if min(lost, problem.noise.weights[rows].sum()) < max(0.01 * total, 0.3 * error):
        return
    yield Remark(
        "low-counts",
        "With so few events in a bin, least squares comes out low: folded back, the result "
        f"lacks {lost / total:.1%} of the data's events. {remedy}",
    )
