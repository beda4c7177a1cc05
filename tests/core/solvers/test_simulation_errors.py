"""The simulation's error in the significance, and the warning that recommends it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PLAIN, Toy, assert_close, central, histogram, quiet, toy

import idsunfold as ids

METHOD = ids.IDS(iterations=2, lambda_l=2, lambda_u=2, lambda_n=5, simulation_errors=True)
SMALL = toy(simulated=4000)


def test_a_prior_weights_the_variances_too():
    weights = np.linspace(0.5, 2, 8)
    data, response = SMALL.hist("data"), ids.Response(SMALL.hist("matrix"))
    cells, variances = SMALL.matrix * weights, SMALL.matrix * weights**2
    weighted = ids.Response(histogram(cells, SMALL.edges, SMALL.edges, variances=variances))
    with_prior = central(data, response, replace(METHOD, prior=cells.sum(axis=0)))
    assert_close(with_prior, central(data, weighted, METHOD), 1e-6)


def test_the_fakes_own_bin_brings_its_variance():
    data, sums = SMALL.data, SMALL.reco
    scale = data.sum() / sums.sum()
    delta = data - scale * sums
    moved = delta * (1 - np.exp(-(delta**2) / (4 * (data + scale**2 * sums))))
    matched = SMALL.matrix.sum(axis=0)
    expected = scale * matched + (moved / sums) @ SMALL.matrix + delta - moved
    method = replace(METHOD, iterations=0, lambda_n=0)
    found = central(*SMALL.inputs, method, fake_method="bin")
    assert_close(found, expected * SMALL.truth / matched)


def remarks(method):
    notes = quiet(ids.unfold, *SMALL.inputs, method, toys=0).notes
    return [text for text in notes if "simulation's statistical error" in text]


@pytest.mark.parametrize("method", [ids.IDS(), ids.IDS.simple(), ids.IDS.general(iterations=2)])
def test_the_note_names_a_remedy_that_ends_it(method):
    assert "simulation_errors=True" in remarks(method)[0]
    assert not remarks(replace(method, simulation_errors=True))


@pytest.mark.parametrize("method", [ids.IDS(**PLAIN), ids.IDS(iterations=0)])
def test_the_remedy_is_not_named_where_it_changes_nothing(method):
    assert "simulation_errors" not in remarks(method)[0]
    same = central(*SMALL.inputs, replace(method, simulation_errors=True))
    assert_close(same, central(*SMALL.inputs, method))


def test_fluctuations_of_the_simulation_no_longer_count_as_real():
    """With no real difference, the mean of f3 over Gaussian pulls has a closed form."""
    expected, rng = Toy.expected(bins=20, simulated=4000), np.random.default_rng(0)
    expected = expected._replace(fakes=0 * expected.fakes, data=10 * expected.matrix.sum(axis=1))
    shares = {False: [], True: []}
    for _ in range(20):
        drawn = expected.drawn(rng)
        data, response = drawn.hist("data"), ids.Response(drawn.hist("matrix"))
        unfolding = drawn.matrix / drawn.reco[:, None] - np.eye(20)
        delta = drawn.data - drawn.reco * drawn.data.sum() / drawn.reco.sum()
        method = ids.IDS(iterations=0, lambda_l=np.inf)
        in_place = central(data, response, method)
        for errors, found in shares.items():
            values = central(data, response, replace(method, lambda_l=2, simulation_errors=errors))
            everything = delta @ unfolding
            found.append((values - in_place) @ everything / (everything @ everything))
    # Weighted by Δ², it is 1 − (1 + 2·variance/λ²)^(−3/2), with variances of 1 and 11.
    assert np.mean(shares[True]) == pytest.approx(1 - 1.5**-1.5, abs=0.08)
    assert np.mean(shares[False]) == pytest.approx(1 - 6.5**-1.5, abs=0.08)
