"""Least squares for toys, by the normal equations.

They take a tenth of the time of a decomposition, but square the condition number. So each solver
proves its precision first, and a batch that fails is decomposed like the nominal problem.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import blas

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.solvers.least_squares import MAX_CONDITION, System, applied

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
        square = rows.T @ rows
        # It has only a few diagonals, so just its filled places are kept.
        self.rows, self.places = rows, np.nonzero(square)
        self.square = square[self.places]

    def gradient(self, vectors: Array) -> Array:
        """``Lᵀ·L·x``, without the rounding of `square`."""
        return np.asarray(vectors @ self.rows.T @ self.rows)


class _Factorized:
    """Solves ``Uᵀ·U·x = b`` for a batch of upper triangles U."""

    def __init__(self, triangles: Array) -> None:
        self._triangles = triangles

    def solve(self, vectors: Array) -> Array:
        pairs = zip(self._triangles, vectors, strict=True)
        return np.array([blas.dtrsv(upper, blas.dtrsv(upper, b, trans=1)) for upper, b in pairs])


class NormalEquations(_Factorized):
    """``(Dᵀ·D + strength·Lᵀ·L)·x = b``, for a batch of designs D and a column of strengths."""

    def __init__(self, design: Array, penalty: Penalty, strengths: Array | float = 1.0) -> None:
        self._design, self._penalty, self._strengths = design, penalty, strengths
        normal = design.mT @ design
        rows, columns = penalty.places
        normal[:, rows, columns] += strengths * penalty.square
        try:
            # Transposed, the factors are in the order of BLAS, and need no copy.
            super().__init__(np.asarray(np.linalg.cholesky(normal), dtype=float).mT)
        except np.linalg.LinAlgError as error:
            raise ImpreciseError from error
        units = np.sqrt(normal.diagonal(axis1=1, axis2=2))
        # No pattern of bins is at right angles to this one.
        known = 1 + np.sin(np.arange(units.shape[1]) ** 2)
        found = self.solve(self._product(known / units)) * units
        if not np.abs(found - known).max() < MAX_ERROR:
            raise ImpreciseError

    def refined(self, vectors: Array) -> Array:
        """`solve`, with most of its rounding taken out."""
        first = self.solve(vectors)
        return first + self.solve(vectors - self._product(first))

    def _product(self, vectors: Array) -> Array:
        fitted = applied(self._design.mT, applied(self._design, vectors))
        return fitted + self._strengths * self._penalty.gradient(vectors)


def _by_reflections(design: Array, penalty: Penalty) -> _Factorized:
    """The same triangles from QR. They get what the data can see right, where Cholesky's fail."""
    rows = np.broadcast_to(penalty.rows, (len(design), *penalty.rows.shape))
    stacked = np.hstack([design, rows])
    if stacked.shape[1] < stacked.shape[2]:
        raise ImpreciseError
    triangles = np.asarray(np.linalg.qr(stacked, mode="r"))
    pivots = np.abs(triangles.diagonal(axis1=1, axis2=2))
    if not (pivots * MAX_CONDITION > np.linalg.norm(triangles, axis=1)).all():
        raise ImpreciseError
    return _Factorized(triangles.mT.copy().mT)


class _Fit:
    """The minimum of ``χ² + |L(x − origin)|²``, which follows the weights of a Poisson fit."""

    def __init__(
        self,
        factorize: Callable[[Array, Penalty], _Factorized],
        penalty: Penalty,
        origin: Array,
        area_constraint: bool,
    ) -> None:
        self._penalty, self._origin, self._area_constraint = penalty, origin, area_constraint
        self._factorize, self._spectra = factorize, origin
        self._factorized: tuple[Array, _Factorized] | None = None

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

    def _equations(self, system: System) -> _Factorized:
        if self._factorized is not None:
            scales, equations = self._factorized
            if np.abs(quotient(system.scales, scales, 1.0) - 1).max() < STALE:
                return equations
        equations = self._factorize(system.design, self._penalty)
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
    decomposed: Callable[[System, Array, str], Array],
    *,
    likelihood: str,
    area_constraint: bool = False,
) -> Array:
    """The fit for each member. `decomposed` is the slow way, from system, origin and likelihood."""
    squared = Penalty(penalty)
    origin = np.broadcast_to(origin, (system.problem.size, origin.shape[1]))

    def quickly(part: System, start: Array) -> Array:
        fit = _Fit(NormalEquations, squared, start, area_constraint)
        if likelihood == "poisson":
            part = part.for_poisson(fit.improved)[0]
        else:
            fit.improved(part)
        # The last step takes out the rounding of those before it.
        return fit.improved(part)

    def solve(part: System, place: slice) -> Array:
        start = origin[place]
        with suppress(ImpreciseError):
            return quickly(part, start)
        if likelihood == "poisson":
            # The variances need only the folded fit, so a single decomposition at the end will do.
            with suppress(ImpreciseError):
                fit = _Fit(_by_reflections, squared, start, area_constraint)
                weighted, settled = part.for_poisson(fit.improved)
                if settled:
                    return decomposed(weighted, start, "gaussian")
        return decomposed(part, start, likelihood)

    return in_chunks(system, solve)
