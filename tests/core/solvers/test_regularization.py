import math

import numpy as np
import pytest

from idsunfold.core.solvers.normalization import Normalizer
from idsunfold.core.solvers.regularization import FUNCTIONS, significance

AT_TWO = [math.erf(2**0.5), *(1 - math.exp(-(2**n)) for n in (1, 2, 3, 4)), 2 / 3, 4 / 5, 8 / 9]


def normalize(data, sigma, simulation, strength, function):
    return Normalizer(sigma, strength, function)(data, simulation)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_closed_form_and_limits(function):
    delta, sigma = np.array([[-12.0, 0.0, 0.0, 1.0]]), np.array([[2.0, 2.0, 0.0, 0.0]])
    expected = [[AT_TWO[function - 1], 0, 0, 1]]
    np.testing.assert_allclose(significance(delta, sigma, 3.0, function), expected)
    assert significance(delta, sigma, 0.0, function) == 1
    assert significance(delta, sigma, np.inf, function) == 0
    scan = significance(delta, sigma, np.array([[0.0], [3.0], [np.inf]]), function)
    np.testing.assert_allclose(scan, [[1] * 4, *expected, [0] * 4])


def test_normalization_ignores_a_new_peak():
    simulation = np.full((1, 50), 1e4)
    data = 2 * simulation
    data[0, 20] += 3e4
    assert normalize(data, data**0.5, simulation, 0.0, 3).factor == pytest.approx(2.06)
    assert normalize(data, data**0.5, simulation, 5.0, 3).factor == pytest.approx(2, rel=1e-5)


def test_each_member_of_a_batch_stops_on_its_own():
    simulation = np.linspace(100, 1000, 30)[None]
    data = np.random.default_rng(0).poisson(simulation * np.linspace(1, 1.5, 30), (6, 30)) * 1.0
    strengths = np.array([[0.0], [0.5], [1], [3], [10], [np.inf]])
    together = normalize(data, data**0.5, simulation, strengths, 3).factor
    for member, (strength,) in enumerate(strengths):
        alone = normalize(data[[member]], data[[member]] ** 0.5, simulation, float(strength), 3)
        np.testing.assert_allclose(together[member], alone.factor[0], rtol=1e-14)
