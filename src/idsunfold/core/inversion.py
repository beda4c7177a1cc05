"""Unfolding without regularization: the inverse matrix, or a fit."""

from idsunfold.core.arrays import Array
from idsunfold.core.least_squares import (
    System,
    applied,
    empty_bins,
    likelihood_warnings,
    lost_events,
    pseudo_inverse,
)
from idsunfold.core.problem import Problem, Solution, refuse_unsimulated

REMEDY = "Use fewer truth bins, or a method that regularizes."


def _gain(system: System) -> Array:
    return pseudo_inverse(system.design, REMEDY) @ system.whitening


def solve(problem: Problem, likelihood: str, *, details: bool = False) -> Solution:
    if details:
        refuse_unsimulated(problem, "Inversion")
    system, settled = System.of(problem, correlations=False), True
    # A square system is solved exactly, whatever the weights and the likelihood.
    if len(system.whitening) > system.used.sum():
        system = System.of(problem)
        if likelihood == "poisson":
            system, settled = system.for_poisson(lambda s: applied(_gain(s), problem.data))
    gain = _gain(system)
    spectra = applied(gain, problem.data)
    if not details:
        return Solution(system.spread(spectra))
    warnings = empty_bins(problem) + likelihood_warnings(settled)
    if likelihood == "gaussian":
        warnings += lost_events(system, spectra[0], 'Set likelihood="poisson".')
    return Solution(system.spread(spectra), system.jacobian(gain), warnings=warnings)
