"""Least squares with a penalty: the minimum of ``χ² + τ²·|L(x − x₀)|²`` (arXiv:1205.6201)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.core.solvers.least_squares import (
    System,
    applied,
    differences,
    empty_bins,
    likelihood_warnings,
    lost_events,
    pseudo_inverse,
)
from idsunfold.core.solvers.normal_equations import fit_each, has_own_designs
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark

#: The order of the differences in L.
PENALTIES = {"size": 0, "derivative": 1, "curvature": 2}
RULES = ("l-curve", "global-correlation")
SCAN_POINTS = 200
REMEDY = 'Raise tau, take penalty="size", or use fewer truth bins.'


def _penalty(system: System, name: str) -> Array:
    """L over the used truth bins. No row reaches into a bin that is left out, or the fakes'."""
    problem, order = system.problem, PENALTIES[name]
    size = math.prod(problem.truth_shape)
    blocks = list(differences(problem, order)) if order else [np.eye(size)]
    rows = np.vstack(blocks or [np.zeros((0, size))])
    if problem.fake_bin:
        rows = np.hstack([rows, np.zeros((len(rows), 1))])
    rows = rows[~rows[:, ~system.used].any(axis=1)][:, system.used]
    if not len(rows):
        raise UnfoldingError(
            f"The {name} penalty needs {order + 1} filled truth bins in a row along some axis. "
            'Take penalty="size", or Inversion.'
        )
    return np.asarray(rows)


class Settings(NamedTuple):
    #: A number or one of `RULES`.
    tau: float | str
    penalty: str
    area_constraint: bool
    likelihood: str


@dataclass(frozen=True, eq=False)
class Scan:
    """The solution as a function of τ, in the basis that makes both terms diagonal."""

    taus: Array
    chi2: Array
    penalty: Array
    #: The mean global correlation; None if the data do not constrain every truth bin.
    correlation: Array | None

    @classmethod
    def of(cls, system: System, penalty: Array, origin: Array) -> "Scan":
        design = system.design[0]
        residual = system.whitened(system.problem.data)[0] - design @ origin
        balance = np.linalg.norm(design) / np.linalg.norm(penalty)
        stacked = np.vstack([design, balance * penalty])
        pseudo_inverse(stacked[None], REMEDY)
        orthogonal, triangle = np.linalg.qr(stacked)
        # A generalized SVD: the data and the penalty share out each direction as cos² and sin².
        _, _, rotation = np.linalg.svd(
            orthogonal[: len(design)], full_matrices=len(design) < design.shape[1]
        )
        fitted, penalized = np.split(orthogonal @ rotation.T, [len(design)])
        cosines, sines = (fitted**2).sum(axis=0), (penalized**2).sum(axis=0)
        both = (cosines > 1e-20) & (sines > 1e-20)
        turning = np.sqrt(cosines[both] / sines[both]) if both.any() else np.ones(1)
        relative = np.geomspace(turning.min() / 10, turning.max() * 10, SCAN_POINTS)
        damping = cosines + relative[:, None] ** 2 * sines
        amplitudes = residual @ fitted / damping
        correlation = None
        if cosines.min() > 1e-20:
            basis, dual = linalg.solve_triangular(triangle, rotation.T), rotation @ triangle
            products = (cosines / damping**2 @ basis.T**2) * (damping**2 / cosines @ dual**2)
            correlation = np.sqrt(np.maximum(1 - 1 / products, 0.0)).mean(axis=1)
        chi2 = ((residual - amplitudes @ fitted.T) ** 2).sum(axis=1)
        return cls(balance * relative, chi2, amplitudes**2 @ sines / balance**2, correlation)

    def choice(self, rule: str) -> tuple[float, bool]:
        """τ, and whether the rule found a real optimum."""
        if rule == "global-correlation":
            if self.correlation is None:
                raise UnfoldingError(
                    "Global correlations need at least as many independent reco bins as truth "
                    'bins. Use tau="l-curve", or give tau a value.'
                )
            best = int(self.correlation.argmin())
            return float(self.taus[best]), 0 < best < SCAN_POINTS - 1
        x, y = (
            np.gradient(np.log(v + 1e-12 * v.max() + 1e-300)) for v in (self.chi2, self.penalty)
        )
        speed = np.hypot(x, y)
        curvature = quotient(x * np.gradient(y) - y * np.gradient(x), speed**3)
        # Where the curve comes to rest, its curvature says nothing.
        curvature[speed < 0.01 * speed.max()] = -np.inf
        best = int(curvature.argmax())
        if curvature[best] > 0:
            return float(self.taus[best]), True
        return float(self.taus[SCAN_POINTS // 2]), False


def tau_range(problem: Problem, penalty: str) -> tuple[float, float]:
    """From a τ that damps nothing to one that damps everything."""
    system = System.of(problem)
    taus = Scan.of(system, _penalty(system, penalty), system.scaled_simulation()[0]).taus
    return float(taus[0]), float(taus[-1])


def _fixed_origin(system: System, gain: Array, origin: Array) -> Iterator[Remark]:
    """A warning if the errors would be much larger with the scale of x₀ following the data."""
    problem, covariance = system.problem, system.problem.covariance
    assert covariance is not None
    origin = origin / problem.data[0].sum()
    whole = gain + (origin - gain @ system.folded(origin[None])[0])[:, None]
    fixed, following = (
        np.vecdot(rows * covariance if covariance.ndim == 1 else rows @ covariance, rows)
        for rows in (np.vstack([slopes, slopes.sum(axis=0)]) for slopes in (gain, whole))
    )
    share = np.sqrt(quotient(fixed, following, 1.0).min())
    if share > 0.8:
        return
    yield Remark(
        "fixed-scale",
        "As in TUnfold, the data's errors take the scale of x₀ as exact. With this tau, that "
        f"leaves as little as {share:.0%} of the real error of a bin or of the total. Lower "
        "tau, or set area_constraint.",
    )


def _chosen_tau(system: System, rows: Array, origin: Array, rule: str) -> Solution:
    """A solution without values: the rule's τ, with its scan and what is to be said of it."""
    scan = Scan.of(system, rows, origin)
    tau, found = scan.choice(rule)
    series = {
        "tau": scan.taus,
        "chi2": scan.chi2,
        "penalty": scan.penalty,
        "correlation": scan.correlation,
    }
    chi2 = np.interp(tau, scan.taus, scan.chi2)
    remarks = [Remark("decision", f"The {rule} rule gives tau = {tau:.6g}.")]
    if chi2 > scan.chi2[0] + 3 * system.rows.sum() + 10:
        text = f"The {rule} rule regularizes too much (χ² = {chi2:.0f}). Choose tau with tune."
        remarks.append(Remark("tau-rule", text, subject="too strong"))
    elif not found:
        text = f"The {rule} scan has no optimum, so its tau means little. Choose tau with tune."
        remarks.append(Remark("tau-rule", text, subject="no optimum"))
    return Solution(
        np.zeros(0),
        diagnostics={
            f"scan/{n}": Diagnostic(v, ("point",)) for n, v in series.items() if v is not None
        },
        remarks=tuple(remarks),
        decided={"tau": tau},
    )


def _minimum(
    system: System, penalty: Array, origin: Array, area_constraint: bool, toys: bool
) -> tuple[Array, Array]:
    """The spectra, and (batch, used truth, reco) their derivative by the data. `penalty` is τ·L."""
    design, data = system.design, system.problem.data
    stacked = np.hstack([design, np.broadcast_to(penalty, (len(design), *penalty.shape))])
    inverse = pseudo_inverse(stacked, REMEDY, toys=toys)
    gain = system.by_data(inverse[..., : design.shape[1]])
    spectra = origin + applied(gain, data - system.folded(origin))
    if area_constraint:
        # A Lagrange multiplier makes the folded result add up to the data.
        counted, efficiency = 1.0 * system.rows, system.efficiency[:, None]
        direction = inverse @ (efficiency @ inverse).transpose(0, 2, 1)
        direction = direction / (efficiency @ direction)
        missing = data @ counted - np.vecdot(system.efficiency, spectra)
        spectra = spectra + direction[..., 0] * missing[:, None]
        gain = gain + direction @ (counted - efficiency @ gain)
    return spectra, np.asarray(gain)


def _fitted(
    system: System, penalty: Array, origin: Array, settings: Settings, *, toys: bool = False
) -> tuple[Array, Array, bool]:
    """The spectra, their derivative by the data, and whether the fit has settled."""
    settled = True

    def fitted(system: System) -> tuple[Array, Array]:
        return _minimum(system, penalty, origin, settings.area_constraint, toys)

    if settings.likelihood == "poisson":
        system, settled = system.for_poisson(lambda trial: fitted(trial)[0])
    return *fitted(system), settled


def solve(
    problem: Problem, settings: Settings, prior: Array | None, *, details: bool = False
) -> Solution:
    """`prior` weights the simulation's truth to give x₀. The Jacobian holds x₀ fixed."""
    system = System.of(problem)
    rows, origin = _penalty(system, settings.penalty), system.scaled_simulation(prior)
    is_poisson = settings.likelihood == "poisson"
    if isinstance(settings.tau, str):
        start = system.weighted_by(system.expecting(origin[:1])) if is_poisson else system
        choice = _chosen_tau(start, rows, origin[0], settings.tau)
    else:
        choice = Solution(np.zeros(0), decided={"tau": settings.tau})
    tau = choice.decided["tau"]
    if not details and has_own_designs(system, settings.likelihood):

        def decomposed(part: System, start: Array, likelihood: str) -> Array:
            asked = settings._replace(likelihood=likelihood)
            return _fitted(part, tau * rows, start, asked, toys=True)[0]

        spectra = fit_each(
            system,
            tau * rows,
            origin,
            decomposed,
            likelihood=settings.likelihood,
            area_constraint=settings.area_constraint,
        )
        return Solution(system.spread(spectra))
    spectra, gain, settled = _fitted(system, tau * rows, origin, settings)
    if not details:
        return Solution(system.spread(spectra))
    remarks = [*empty_bins(problem), *choice.remarks, *likelihood_warnings(settled)]
    remarks += _fixed_origin(system, gain[0], origin[0])
    if not is_poisson:
        remarks += lost_events(system, spectra[0], 'Set likelihood="poisson".')
    return replace(
        choice,
        values=system.spread(spectra),
        jacobian=system.jacobian(gain),
        diagnostics={**choice.diagnostics, "tau": Diagnostic(np.array([tau]), ("point",))},
        remarks=remarks,
    )
