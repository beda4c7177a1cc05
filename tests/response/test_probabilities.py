"""Probabilities and response functions are taken for what they are, and never for events."""

import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
EDGES, DATA = CASE.edges, CASE.hist("data")
FOLDING = CASE.matrix / CASE.truth


def matrix(values, variances=None):
    return histogram(values, EDGES, EDGES, variances=variances)


def plain_iteration(folding, data, prior, iterations):
    for _ in range(iterations):
        prior = prior * (folding.T @ (data / (folding @ prior))) / folding.sum(0)
    return prior


@pytest.mark.parametrize("scale", [1, 1.6, 1e-38, 1e4])
@pytest.mark.parametrize("prior", [None, CASE.truth])
def test_any_linear_response_with_or_without_a_prior(scale, prior):
    truth = None if prior is None else histogram(prior, EDGES)
    response = ids.Response(matrix(scale * FOLDING), truth=truth, normalized=True, exact=True)
    start = np.ones(8) if prior is None else prior
    result = quiet(ids.unfold, DATA, response, ids.Bayes(iterations=3))
    assert_close(result.values, plain_iteration(scale * FOLDING, CASE.data, start, 3))
    assert any("leave normalized out" in w for w in result.warnings) == (scale > 2)
    assert_close(
        central(DATA, response, ids.Inversion()), np.linalg.solve(scale * FOLDING, CASE.data)
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"matrix": CASE.hist("matrix"), "truth": CASE.hist("truth"), "reco": CASE.hist("reco")},
        {"matrix": CASE.hist("matrix"), "misses": CASE.hist("misses")},
        {"matrix": (CASE.matrix / 3, EDGES, EDGES), "efficiency": (FOLDING.sum(0), EDGES)},
        {"matrix": matrix(FOLDING, FOLDING**2), "normalized": True},
    ],
)
def test_an_exact_response_adds_no_error(arguments):
    result = ids.unfold(DATA, ids.Response(**arguments, exact=True), ids.Bayes(), toys=20)
    assert not result.covariances["response"].any()
    assert_close(result.values, central(DATA, ids.Response(**arguments), ids.Bayes()))


def test_an_efficiency_keeps_its_errors_beside_an_exact_matrix():
    efficiency = histogram([0.5, 0.8], variances=[0.01**2, 0.008**2])
    response = ids.Response(histogram(9 * np.eye(2)), efficiency=efficiency, exact=True)
    result = quiet(ids.unfold, histogram([1e4, 2e4]), response, ids.Inversion(), toys=5000)
    relative = np.sqrt(result.covariances["response"].diagonal()) / result.values
    assert relative == pytest.approx([0.02, 0.01], rel=0.04)
