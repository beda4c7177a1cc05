"""Normalizing a simulation to a spectrum while ignoring new structures (section 4)."""

from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.regularization import Strength, significance

MAX_STEPS = 50
PRECISION = 1e-6


class Normalization(NamedTuple):
    """Columns of shape (batch, 1)."""

    factor: Array
    #: The simulated events in the bins that took part.
    simulated: Array
    #: The relative size of the last refinement.
    drift: Array


def normalize(
    spectrum: Array,
    sigma: Array,
    simulation: Array,
    strength: Strength,
    function: int,
    *,
    resume: Normalization | None = None,
    max_steps: int = MAX_STEPS,
) -> Normalization:
    """Find the factor that scales `simulation` to the part of `spectrum` that it describes.

    `spectrum` has its background fluctuations already subtracted. `resume` goes on refining
    an earlier estimate. Each member of the batch stops on its own.
    """
    refining = isinstance(strength, np.ndarray) or strength > 0
    if resume is not None and not refining:
        return resume
    used = ((spectrum >= 0) & (simulation > 0)).astype(float)
    if resume is None:
        simulated = np.vecdot(used, simulation)[:, None]
        factor = quotient(np.vecdot(used, spectrum)[:, None], simulated)
    else:
        factor, simulated = resume.factor, resume.simulated
    if not refining:
        return Normalization(factor, simulated, np.zeros((1, 1)))

    spectrum, simulation = spectrum * used, simulation * used
    size = max(len(spectrum), len(sigma), np.size(strength))
    factor, drift = np.broadcast_to(factor, (size, 1)).copy(), np.zeros((size, 1))
    active, weight = np.arange(size), quotient(1.0, simulated)
    for _ in range(max_steps):
        delta = spectrum - factor[active] * simulation
        known = np.broadcast_to(1 - significance(delta, sigma, strength, function), delta.shape)
        step = np.vecdot(known, delta)[:, None] * weight
        factor[active] += step
        drift[active] = quotient(np.abs(step), np.abs(factor[active]))
        moving = drift[active, 0] >= PRECISION
        if not moving.any():
            break
        if not moving.all():
            active = active[moving]
            spectrum, simulation, sigma, weight = (
                a[moving] if len(a) > 1 else a for a in (spectrum, simulation, sigma, weight)
            )
            if isinstance(strength, np.ndarray) and len(strength) > 1:
                strength = strength[moving]
    return Normalization(factor, simulated, drift)
