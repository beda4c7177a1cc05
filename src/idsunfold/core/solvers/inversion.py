"""Unfolding without regularization: the inverse matrix, or a fit."""

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.core.problem import Problem, Solution, refuse_unsimulated
from idsunfold.core.solvers.least_squares import (
    System,
    applied,
    empty_bins,
    likelihood_warnings,
    lost_events,
    pseudo_inverse,
)
from idsunfold.core.solvers.normal_equations import fit_each, has_own_designs

REMEDY = "Use fewer truth bins, or a method that regularizes."


def _fitted(system: System, likelihood: str, *, toys: bool = False) -> tuple[Array, Array, bool]:
    """The spectra, their derivative by the data, and whether the fit has settled."""

    def gain(system: System) -> Array:
        return system.by_data(pseudo_inverse(system.design, REMEDY, toys=toys))

    data, settled = system.problem.data, True
    if likelihood == "poisson":
        system, settled = system.for_poisson(lambda trial: applied(gain(trial), data))
    last = gain(system)
    return applied(last, data), last, settled


def solve(problem: Problem, likelihood: str, *, details: bool = False) -> Solution:
    if details:
        refuse_unsimulated(problem, "Inversion")
    system, fit = System.of(problem, correlations=False), "gaussian"
    # A square system is solved exactly, whatever the weights and the likelihood.
    if system.constraints > system.used.sum():
        system, fit = System.of(problem), likelihood
    if not details and has_own_designs(system, fit):
        origin = system.scaled_simulation()
        spectra = fit_each(
            system,
            np.zeros((0, origin.shape[1])),
            origin,
            lambda part, _, kind: _fitted(part, kind, toys=True)[0],
            likelihood=fit,
        )
        return Solution(system.spread(spectra))
    spectra, gain, settled = _fitted(system, fit)
    if not details:
        return Solution(system.spread(spectra))
    remarks = [*empty_bins(problem), *likelihood_warnings(settled)]
    if likelihood == "gaussian":
        remarks += lost_events(system, spectra[0], 'Set likelihood="poisson".')
    return Solution(system.spread(spectra), system.jacobian(gain), remarks=remarks)
