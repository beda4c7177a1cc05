"""Normalizing a simulation to a spectrum while ignoring new structures (section 4)."""

from typing import NamedTuple

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.matrix import part_of
from idsunfold.core.solvers.regularization import Insignificance, Strength

MAX_STEPS = 50
PRECISION = 1e-6
#: From this many bins in a batch on, it pays to go on without the members that have stopped.
_WORTH_SHRINKING = 10_000


class Normalization(NamedTuple):
    """Columns of shape (batch, 1)."""

    factor: Array
    #: The simulated events in the bins that took part.
    simulated: Array
    #: The relative size of the last refinement, if they were cut short.
    drift: Array


class Normalizer:
    """Scales simulations to spectra that have the errors `sigma`.

    `IDS.general()` spends much of its time here, so what the calls share is prepared once.
    """

    def __init__(self, sigma: Array, strength: Strength, function: int, least: float = 0.0) -> None:
        """A bin of the spectrum that is below `least` takes no part."""
        self._least = least
        self._sigma, self._strength, self._function = sigma, strength, function
        self._refines = isinstance(strength, np.ndarray) or strength > 0

    def __call__(
        self,
        spectrum: Array,
        simulation: Array,
        *,
        simulation_variance: Array | None = None,
        resume: Normalization | None = None,
        max_steps: int = MAX_STEPS,
    ) -> Normalization:
        """Find the factor that scales `simulation` to the part of `spectrum` that it describes.

        `spectrum` has its background fluctuations already subtracted. A `simulation_variance` is
        scaled along with the simulation, and adds to ``sigma²``. `resume` goes on refining an
        earlier estimate. Each member of the batch stops on its own.
        """
        if resume is not None and not self._refines:
            return resume
        used = ((spectrum >= self._least) & (simulation > 0)).astype(float)
        if resume is None:
            simulated = np.vecdot(used, simulation)[:, None]
            factor = quotient(np.vecdot(used, spectrum)[:, None], simulated)
        else:
            factor, simulated = resume.factor, resume.simulated
        if not self._refines:
            return Normalization(factor, simulated, np.zeros((1, 1)))
        size = max(len(used), len(factor), len(self._sigma), np.size(self._strength))
        refined, weight = np.empty((2, size, 1))
        refined[:], weight[:] = factor, quotient(1.0, simulated)
        spectrum, simulation = spectrum * used, np.multiply(simulation, used, out=used)
        with np.errstate(over="ignore"):
            drift = self._refine(
                refined, weight, spectrum, simulation, simulation_variance, max_steps
            )
        return Normalization(refined, simulated, drift)

    def _refine(
        self,
        factor: Array,
        weight: Array,
        spectrum: Array,
        simulation: Array,
        variance: Array | None,
        steps: int,
    ) -> Array:
        """Refine `factor` in place, and give the drift.

        A member that has stopped gets the weight 0, until so many have that it pays to drop them.
        """
        delta, scratch = np.empty((2, len(factor), spectrum.shape[1]))
        for steps_left in reversed(range(steps)):
            np.subtract(spectrum, np.multiply(factor, simulation, out=delta), out=delta)
            known = self._insignificance_at(factor, variance)(delta, scratch)
            step = weight * np.vecdot(known, delta)[:, None]
            factor += step
            moving = np.abs(step) > PRECISION * np.abs(factor)
            remaining = np.count_nonzero(moving)
            if not remaining:
                return np.zeros((len(factor), 1))
            if remaining < len(factor):
                weight *= moving
            if steps_left and 3 * remaining < len(factor) and delta.size > _WORTH_SHRINKING:
                members, drift = moving[:, 0], np.zeros_like(factor)
                rest = factor[members]
                drift[members] = self._part(members)._refine(
                    rest,
                    weight[members],
                    part_of(spectrum, members),
                    part_of(simulation, members),
                    None if variance is None else part_of(variance, members),
                    steps_left,
                )
                factor[members] = rest
                return drift
        return quotient(np.abs(step) * moving, np.abs(factor))

    def _insignificance_at(self, factor: Array, variance: Array | None) -> Insignificance:
        if variance is None:
            return self._insignificance
        sigma = np.sqrt(self._sigma**2 + factor**2 * variance)
        return Insignificance(sigma, self._strength, self._function)

    @cached
    def _insignificance(self) -> Insignificance:
        return Insignificance(self._sigma, self._strength, self._function)

    def _part(self, members: Mask) -> "Normalizer":
        strength = self._strength
        if isinstance(strength, np.ndarray):
            strength = part_of(strength, members)
        elif len(self._sigma) == 1:
            return self
        return Normalizer(part_of(self._sigma, members), strength, self._function)
