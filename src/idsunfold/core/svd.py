"""The method of Höcker and Kartvelishvili (hep-ph/9509307)."""

import math

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.least_squares import System, applied, differences, empty_bins, lost_events
from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.errors import UnfoldingError

#: Added to the diagonal of the curvature matrix, so that it has an inverse.
XI = 1e-5
#: An entry of the d-vector above this is signal. Noise has a standard deviation of 1.
SIGNIFICANT = 3.0


def rank(problem: Problem) -> int:
    """The largest k."""
    return len(solve(problem, 1, details=True).diagnostics["d_vector"].values)


def _inverse_curvature(problem: Problem) -> Array:
    """Of the second differences, summed over the axes, with -1 in the corners."""
    curvature = XI * np.eye(math.prod(problem.truth_shape))
    for first in differences(problem, 1):
        curvature -= first.T @ first
    return np.asarray(np.linalg.inv(curvature))


def _free_components(problem: Problem, system: System) -> int:
    """The directions without curvature, which are never damped: the total of each category."""
    ordered = tuple(n for n, is_ordered in enumerate(problem.ordered) if is_ordered)
    return int(np.sum(system.used.reshape(problem.truth_shape).any(axis=ordered)))


def solve(problem: Problem, k: int | None, *, details: bool = False) -> Solution:
    """The unknowns are weights on the truth. With `k` of None, the d-vector chooses it."""
    if problem.fake_bin:
        raise UnfoldingError(
            'SVD smooths all truth bins, so fakes cannot be one. Use fake_method="purity".'
        )
    system, inverse = System.of(problem), _inverse_curvature(problem)
    left, singular, right = np.linalg.svd(
        system.whitening @ problem.matrix.dense @ inverse, full_matrices=False
    )
    rotation = left.transpose(0, 2, 1) @ system.whitening
    d_vector = np.abs(rotation[0] @ problem.data[0])
    largest = min(
        len(system.whitening),
        int(system.used.sum()),
        int((singular[0] > 1e-14 * singular[0, 0]).sum()),
    )
    free, chosen = _free_components(problem, system), k is None
    if k is None:
        # The k-th component keeps half its weight, so k is the first one that is noise.
        last_signal = np.flatnonzero(d_vector[:largest] > SIGNIFICANT).max(initial=free - 1) + 1
        k = min(int(last_signal) + 1, largest)
    if k > largest and len(singular) == 1:
        raise UnfoldingError(
            f"k is {k}, but the matrix has only {largest} independent components: there are too "
            "few filled reco or truth bins, or it is singular. Lower k."
        )
    # A toy of the matrix may have lost a component.
    singular = singular * (singular > 1e-14 * singular[:, :1])
    damping = np.where(np.arange(singular.shape[1]) < free, 0.0, singular[:, k - 1 : k] ** 2)
    damped = quotient(singular, singular**2 + damping)
    weights = inverse @ (right.transpose(0, 2, 1) * damped[:, None]) @ rotation
    gain = weights * (problem.truth * (problem.matrix.truth_sums > 0))[..., None]
    if not details:
        return Solution(applied(gain, problem.data))
    series = {"d_vector": d_vector[:largest], "singular_values": singular[0, :largest]}
    values = applied(gain, problem.data)
    remedy = 'Merge bins, or use "auto", GaussianProcess or Tikhonov(likelihood="poisson").'
    return Solution(
        values,
        gain[0],
        diagnostics={name: Diagnostic(values, ("component",)) for name, values in series.items()},
        warnings=empty_bins(problem) + lost_events(system, values[0, system.used], remedy),
        notes=(f"The d-vector gives k = {k}.",) if chosen else (),
        decided={"k": k},
    )
