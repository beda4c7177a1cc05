"""The method of Höcker and Kartvelishvili (hep-ph/9509307)."""

import math

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.core.solvers.least_squares import (
    System,
    applied,
    differences,
    empty_bins,
    lost_events,
)
from idsunfold.core.solvers.normal_equations import (
    ImpreciseError,
    NormalEquations,
    Penalty,
    in_chunks,
)
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark

#: Added to the diagonal of the curvature matrix, so that it has an inverse.
XI = 1e-5
#: An entry of the d-vector above this is signal. Noise has a standard deviation of 1.
SIGNIFICANT = 3.0
#: A component whose singular value is below this share of the largest is rounding.
LOST = 1e-14
#: A toy's τ has converged when it grows by less than this share with a third more components.
TAU_PRECISION = 3e-3


def rank(problem: Problem) -> int:
    """The largest k."""
    return len(solve(problem, 1, details=True).diagnostics["d_vector"].values)


def _curvature(problem: Problem) -> Array:
    """The second differences, summed over the axes, with -1 in the corners."""
    curvature = XI * np.eye(math.prod(problem.truth_shape))
    for first in differences(problem, 1):
        curvature -= first.T @ first
    return curvature


def _free_components(problem: Problem, system: System) -> int:
    """The directions without curvature, which are never damped: the total of each category."""
    ordered = tuple(n for n, is_ordered in enumerate(problem.ordered) if is_ordered)
    return int(np.sum(system.used.reshape(problem.truth_shape).any(axis=ordered)))


class _Decomposition:
    """Of the whitened matrices, with the curvature of the weights as the unknown."""

    def __init__(self, system: System, inverse: Array) -> None:
        self._system, self._inverse = system, inverse
        self._left, self.singular, self.right = np.linalg.svd(
            _design(system) @ inverse, full_matrices=False
        )

    @property
    def d_vector(self) -> Array:
        """Of the first member."""
        whitened = self._system.whitened(self._system.problem.data)[0]
        return np.asarray(np.abs(whitened @ self._left[0]))

    def gain(self, k: int, free: int) -> Array:
        """(batch, truth, reco): the derivative of the result by the data."""
        # A toy of the matrix may have lost a component.
        singular = self.singular * (self.singular > LOST * self.singular[:, :1])
        damping = np.where(np.arange(singular.shape[1]) < free, 0.0, singular[:, k - 1 : k] ** 2)
        damped = quotient(singular, singular**2 + damping)
        weights = self._inverse @ (self.right.mT * damped[:, None]) @ self._left.mT
        return self._system.by_data(weights) * _prior(self._system.problem)[..., None]


def _design(system: System) -> Array:
    return system.whitened_matrix(np.ones((1, system.problem.matrix.shape[1])))


def _prior(problem: Problem) -> Array:
    """What the weights multiply."""
    return problem.truth * (problem.matrix.truth_sums > 0)


class _Toys:
    """A batch of similar matrices, of which only the first is decomposed.

    The damping is the penalty ``τ·|C·w|²``, so a toy needs only its own τ. In the first matrix's
    components it is nearly diagonal, and the leading ones give τ (the Rayleigh–Ritz method).
    """

    def __init__(self, system: System, curvature: Array, k: int, free: int) -> None:
        self._k, self._free, self._penalty = k, free, Penalty(curvature)
        self._inverse = np.asarray(np.linalg.inv(curvature), dtype=float)
        first = _design(system.part(slice(1)))[0] @ self._inverse
        # With fewer reco than truth bins, toys reach components that the first matrix lacks.
        right = np.linalg.svd(first, full_matrices=len(first) < first.shape[1])[2]
        self._components = self._inverse @ right.T
        #: How many of them it takes. That grows if a toy's τ has not converged.
        self._count = 2 * max(k, free) + 8

    def __call__(self, system: System, _: slice) -> Array:
        try:
            return self._weights(system) * _prior(system.problem)
        except ImpreciseError:
            gain = _Decomposition(system, self._inverse).gain(self._k, self._free)
            return applied(gain, system.problem.data)

    def _weights(self, system: System) -> Array:
        design = _design(system)
        tau, squares = self._tau(design)
        pulled = applied(design.mT, system.whitened(system.problem.data))
        weights = NormalEquations(design, self._penalty, tau).refined(pulled)
        # That has damped the free components too. They are the largest, and get their share back.
        leading = min(2 * self._free + 8, squares.shape[1])
        values, vectors = np.linalg.eigh(squares[:, :leading, :leading])
        values = values[:, -self._free :]
        shapes = self._components[:, :leading] @ vectors[..., -self._free :]
        share = quotient(tau, values * (values + tau))
        return weights + applied(shapes, share * applied(shapes.mT, pulled))

    def _tau(self, design: Array) -> tuple[Array, Array]:
        """A column of τ, and the design's square in as many components as that took."""
        while True:
            most = design.shape[2]
            # Near that, all components are cheaper than most of them and a check.
            count = most if self._count > 0.75 * most else self._count
            seen = design @ self._components[:, :count]
            squares, fewer = seen.mT @ seen, 3 * count // 4
            tau = np.linalg.eigvalsh(squares)[:, -self._k]
            if not (tau > (1e4 * LOST) ** 2 * squares[:, 0, 0]).all():
                raise ImpreciseError
            if count == most:
                return tau[:, None], squares
            rough = np.linalg.eigvalsh(squares[:, :fewer, :fewer])[:, -self._k]
            if (np.abs(rough / tau - 1) < TAU_PRECISION).all():
                return tau[:, None], squares
            self._count = 3 * count // 2


def solve(problem: Problem, k: int | None, *, details: bool = False) -> Solution:
    """The unknowns are weights on the truth. With `k` of None, the d-vector chooses it."""
    if problem.fake_bin:
        raise UnfoldingError(
            'SVD smooths all truth bins, so fakes cannot be one. Use fake_method="purity".'
        )
    system, curvature = System.of(problem), _curvature(problem)
    free, chosen = _free_components(problem, system), k is None
    largest = min(system.constraints, int(system.used.sum()))
    if k is not None and k <= largest and problem.matrix.size > 1 and not details:
        return Solution(in_chunks(system, _Toys(system, curvature, k, free)))
    decomposition = _Decomposition(system, np.asarray(np.linalg.inv(curvature), dtype=float))
    singular, d_vector = decomposition.singular, decomposition.d_vector
    largest = min(largest, int((singular[0] > LOST * singular[0, 0]).sum()))
    if k is None:
        # The k-th component keeps half its weight, so k is the first one that is noise.
        last_signal = np.flatnonzero(d_vector[:largest] > SIGNIFICANT).max(initial=free - 1) + 1
        k = min(int(last_signal) + 1, largest)
    if k > largest and len(singular) == 1:
        raise UnfoldingError(
            f"k is {k}, but the matrix has only {largest} independent components: there are too "
            "few filled reco or truth bins, or it is singular. Lower k."
        )
    gain = decomposition.gain(k, free)
    if not details:
        return Solution(applied(gain, problem.data))
    series = {"d_vector": d_vector[:largest], "singular_values": singular[0, :largest]}
    values = applied(gain, problem.data)
    remedy = 'Merge bins, or use "auto", GaussianProcess or Tikhonov(likelihood="poisson").'
    remarks = [*empty_bins(problem), *lost_events(system, values[0, system.used], remedy)]
    if chosen:
        remarks.append(Remark("decision", f"The d-vector gives k = {k}."))
    return Solution(
        values,
        gain[0],
        diagnostics={name: Diagnostic(values, ("component",)) for name, values in series.items()},
        remarks=remarks,
        decided={"k": k},
    )
