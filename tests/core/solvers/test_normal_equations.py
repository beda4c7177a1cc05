"""A toy that is solved by the normal equations gets what its own decomposition gives."""

import numpy as np
import pytest
from helpers import assert_close, histogram, smearing

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.core.solvers import normal_equations
from idsunfold.core.solvers.normal_equations import ImpreciseError, NormalEquations, Penalty

#: Reco bins, truth bins, the resolution in bins, and simulated events.
PROBLEMS = {
    "ordinary": (70, 50, 1, 1e6),
    "small simulation": (40, 40, 1.5, 3000),
    "ill-conditioned": (60, 60, 6, 1e12),
    "few reco bins": (20, 40, 2, 1e5),
}
METHODS = [
    *(ids.SVD(k=k) for k in (1, 2, 7, 18)),
    ids.SVD(k=5, prior="flat"),
    *(ids.Tikhonov(tau=tau) for tau in (1e-8, 1e-2, 1e4)),
    ids.Tikhonov(tau=1e-9, likelihood="poisson"),
    ids.Tikhonov(tau=1e-2, area_constraint=True, likelihood="poisson"),
]


def measurement_of(reco_bins, truth_bins, resolution, simulated, correlated=False):
    rng = np.random.default_rng(0)
    reco, truth = np.linspace(0, 9, reco_bins + 1), np.linspace(0, 9, truth_bins + 1)
    shape = np.exp(-np.linspace(0, 2, truth_bins))
    cells = smearing(reco, truth, resolution * 9 / truth_bins) * shape / shape.sum()
    data = rng.poisson(1e5 * cells @ np.linspace(0.8, 1.3, truth_bins))
    response = ids.Response(histogram(rng.poisson(simulated * cells), reco, truth))
    covariance = np.diag(data) + 1e-4 * np.outer(data, data) if correlated else None
    return Unfolder.of(histogram(data, reco), response, covariance=covariance).measurement


def assert_as_decomposed(measurement, method, *, simulation=True):
    rng = np.random.default_rng(1)
    data = rng.poisson(measurement.subtracted.values, (5, len(measurement.purity))) * 1.0
    problem = measurement.problem(
        data, measurement.simulation.redrawn(rng, 5) if simulation else None
    )
    alone = np.array([method.solve(problem.part(slice(n, n + 1))).values[0] for n in range(5)])
    deviations = method.solve(problem).values - alone
    assert_close(alone + deviations, alone, 1e-3)
    assert (np.abs(deviations) <= 3e-3 * alone.std(axis=0)).all()


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.brief())
@pytest.mark.parametrize("name", PROBLEMS)
def test_toys_agree_with_their_decompositions(name, method, monkeypatch):
    monkeypatch.setattr(normal_equations, "CHUNK_CELLS", 8000)
    assert_as_decomposed(measurement_of(*PROBLEMS[name]), method)


@pytest.mark.parametrize("method", [ids.SVD(k=7), ids.Tikhonov(tau=1e-2), ids.Inversion()], ids=str)
def test_with_correlated_data(method):
    assert_as_decomposed(measurement_of(*PROBLEMS["ordinary"], correlated=True), method)


@pytest.mark.parametrize("simulation", [False, True])
def test_poisson_fits(simulation):
    measurement, method = measurement_of(*PROBLEMS["ordinary"]), ids.Inversion(likelihood="poisson")
    assert_as_decomposed(measurement, method, simulation=simulation)


@pytest.mark.parametrize("smallest", [1e-7, 0])
def test_rounding_is_noticed(smallest):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=(20, 20)))
    design = left * np.append(np.ones(19), smallest) @ right
    with pytest.raises(ImpreciseError):
        NormalEquations(design[None], Penalty(np.zeros((0, 20))), np.ones((1, 1)))
