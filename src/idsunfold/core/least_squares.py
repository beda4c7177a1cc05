"""What the methods that fit the data by least squares share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.covariance import whitening
from idsunfold.core.problem import Problem, listed
from idsunfold.errors import UnfoldingError

#: Beyond this condition number, rounding decides the answer.
MAX_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class System:
    """``data ≈ design · x``, whitened so that the χ² is the squared length of the difference.

    x is the spectrum after the efficiency correction, in the truth bins that are `used`. Reco and
    truth bins without simulated events are left out.
    """

    problem: Problem
    used: Mask
    #: (batch, reco, used truth): the probabilities, with the efficiency.
    folding: Array
    #: (rows, reco)
    whitening: Array

    @classmethod
    def of(cls, problem: Problem, *, correlations: bool = True) -> "System":
        matrix, covariance = problem.matrix, problem.covariance
        assert covariance is not None
        variances = covariance if covariance.ndim == 1 else covariance.diagonal()
        rows = (matrix.reco_sums > 0).any(axis=0) & (variances > 0)
        used = matrix.truth_sums.max(axis=0) > 0
        if covariance.ndim == 2 and correlations:
            weights = whitening(covariance * np.outer(rows, rows))
        else:
            weights = np.diag(quotient(1.0, np.sqrt(variances)))[rows]
        return cls(
            problem, used, quotient(matrix.dense, problem.truth[:, None])[..., used], weights
        )

    @property
    def design(self) -> Array:
        """(batch, rows, used truth)"""
        return np.asarray(self.whitening @ self.folding)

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


def pseudo_inverse(design: Array, remedy: str) -> Array:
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
    if len(design) > 1:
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


def empty_bins(problem: Problem) -> tuple[str, ...]:
    """A warning for the truth bins that the simulation knows nothing of."""
    empty = (problem.matrix.truth_sums[0] == 0) & (problem.truth[0] == 0)
    empty = empty[: math.prod(problem.truth_shape)]
    if not empty.any():
        return ()
    return (f"No event was simulated in truth {listed(empty)}, so the result is 0 there.",)
