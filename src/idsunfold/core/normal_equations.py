"""Least squares for toys, by the normal equations.

They take a tenth of the time of a decomposition, but square the condition number. So each solver
proves its precision first, and a batch that fails is decomposed like the nominal problem.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.least_squares import System, applied

#: The largest error of a known solution. One refinement then leaves about its square.
MAX_ERROR = 1e-4
#: The matrix cells that are solved together. More would fall out of the processor's caches.
CHUNK_CELLS = 250_000
#: A factorization still guides a fit whose weights have changed by less than this share.
STALE = 0.1


class ImpreciseError(ArithmeticError):
    """Rounding would show in the solution."""


class Penalty:
    """The rows of L, for the term ``|L·x|²``."""

    def __init__(self, rows: Array) -> None:
        self.rows, self.square = rows, rows.T @ rows

    def gradient(self, vectors: Array) -> Array:
        """``Lᵀ·L·x``, without the rounding of `square`."""
        return np.asarray(vectors @ self.rows.T @ self.rows)


class NormalEquations:
    """``(Dᵀ·D + strength·Lᵀ·L)·x = b``, for a batch of designs D and a column of strengths."""

    def __init__(self, design: Array, penalty: Penalty, strengths: Array) -> None:
        self._design, self._penalty, self._strengths = design, penalty, strengths
        normal = design.mT @ design
        normal += strengths[..., None] * penalty.square
        try:
            self._factors = np.linalg.cholesky(normal)
        except np.linalg.LinAlgError as error:
            raise ImpreciseError from error
        units = np.sqrt(normal.diagonal(axis1=1, axis2=2))
        # No pattern of bins is at right angles to this one.
        known = 1 + np.sin(np.arange(units.shape[1]) ** 2)
        found = self.solve(self._product(known / units)) * units
        if not np.abs(found - known).max() < MAX_ERROR:
            raise ImpreciseError

    def solve(self, vectors: Array) -> Array:
        pairs = zip(self._factors, vectors, strict=True)
        # The transposed factor is in LAPACK's order, and needs no copy.
        return np.array([lapack.dpotrs(factor.T, vector)[0] for factor, vector in pairs])

    def refined(self, vectors: Array) -> Array:
        """`solve`, with most of its rounding taken out."""
        first = self.solve(vectors)
        return first + self.solve(vectors - self._product(first))

    def _product(self, vectors: Array) -> Array:
        fitted = applied(self._design.mT, applied(self._design, vectors))
        return fitted + self._strengths * self._penalty.gradient(vectors)


class _Fit:
    """The minimum of ``χ² + |L(x − origin)|²``, which follows the weights of a Poisson fit."""

    def __init__(self, penalty: Penalty, origin: Array, area_constraint: bool) -> None:
        self._penalty, self._origin, self._area_constraint = penalty, origin, area_constraint
        self._spectra = origin
        self._factorized: tuple[Array, NormalEquations] | None = None

    def improved(self, system: System) -> Array:
        """One Newton step."""
        equations, data = self._equations(system), system.problem.data
        gradient = system.pulled_back(data - system.folded(self._spectra))
        spectra = self._spectra + equations.solve(
            gradient - self._penalty.gradient(self._spectra - self._origin)
        )
        if self._area_constraint:
            efficiency = np.broadcast_to(system.efficiency, spectra.shape)
            direction = equations.solve(efficiency)
            missing = data @ system.rows - np.vecdot(efficiency, spectra)
            spectra += direction * (missing / np.vecdot(efficiency, direction))[:, None]
        self._spectra = spectra
        return spectra

    def _equations(self, system: System) -> NormalEquations:
        if self._factorized is not None:
            scales, equations = self._factorized
            if np.abs(quotient(system.scales, scales, 1.0) - 1).max() < STALE:
                return equations
        equations = NormalEquations(system.design, self._penalty, np.ones((1, 1)))
        self._factorized = system.scales, equations
        return equations


def in_chunks(system: System, solve: Callable[[System, slice], Array]) -> Array:
    """`solve` gets a few members of the batch at a time, and their place in it."""
    problem = system.problem
    size = max(CHUNK_CELLS // (max(problem.matrix.shape) * problem.matrix.shape[1]), 1)
    places = (slice(start, start + size) for start in range(0, problem.size, size))
    return np.concatenate([solve(system.part(place), place) for place in places])


def has_own_designs(system: System, likelihood: str) -> bool:
    """Whether it is a batch that one decomposition cannot serve."""
    problem = system.problem
    return problem.matrix.size > 1 or (likelihood == "poisson" and problem.size > 1)


def fit_each(
    system: System,
    penalty: Array,
    origin: Array,
    decomposed: Callable[[System, Array], Array],
    *,
    likelihood: str,
    area_constraint: bool = False,
) -> Array:
    """The fit for each member. `decomposed` is the slow way to it, from a system and its origin."""
    squared = Penalty(penalty)
    origin = np.broadcast_to(origin, (system.problem.size, origin.shape[1]))

    def solve(part: System, place: slice) -> Array:
        fit = _Fit(squared, origin[place], area_constraint)
        try:
            if likelihood == "poisson":
                part = part.for_poisson(fit.improved)[0]
            else:
                fit.improved(part)
            # The last step takes out the rounding of those before it.
            return fit.improved(part)
        except ImpreciseError:
            return decomposed(system.part(place), origin[place])

    return in_chunks(system, solve)
