"""Quoted errors against the spread over independent experiments, and against closed forms."""

import numpy as np
import pytest
from helpers import Toy, assert_close, central, histogram, quiet, toy

import idsunfold as ids

EXPERIMENTS = 1500


def assert_spread(results, source, experiments):
    # The error that one experiment quotes fluctuates too, so several are averaged.
    quoted = np.mean([result.covariances[source].diagonal() for result in results], axis=0)
    ratios = np.sqrt(quoted) / np.std(experiments, axis=0, ddof=1)
    assert np.median(ratios) == pytest.approx(1, abs=0.05)
    assert ratios == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("fake_method", ["purity", "bin"])
@pytest.mark.slow
def test_data_error(fake_method):
    rng, model = np.random.default_rng(0), Toy.expected(bins=12)
    response, options = model.drawn(rng).response, {"fake_method": fake_method}
    method = ids.IDS(iterations=3)
    spectra = [model.drawn(rng, ["data"]).hist("data") for _ in range(EXPERIMENTS)]
    experiments = [central(data, response, method, **options) for data in spectra]
    quoting = [
        ids.unfold(d, response, method, seed=n, **options) for n, d in enumerate(spectra[:10])
    ]
    assert_spread(quoting, "data", experiments)


def simulate(rng, events, weighted):
    """A simulation made event by event, which shares no code with the toys."""
    count = rng.poisson(events)
    true = rng.exponential(25, count) + 8
    seen = true + rng.normal(0, 3, count)
    weight = rng.uniform(0.3, 2, count) if weighted else np.ones(count)
    generated, found = rng.random(count) > 0.15, rng.random(count) < 0.75
    edges = np.linspace(10, 50, 11)
    matrix = histogram(np.zeros((10, 10)), edges, edges)
    truth, reco = histogram(np.zeros(10), edges), histogram(np.zeros(10), edges)
    both = generated & found
    matrix.fill(seen[both], true[both], weight=weight[both])
    truth.fill(true[generated], weight=weight[generated])
    reco.fill(seen[found], weight=weight[found])
    return ids.Response(matrix, truth=truth, reco=reco)


@pytest.mark.parametrize(("fake_method", "weighted"), [("purity", False), ("bin", True)])
@pytest.mark.slow
def test_simulation_error(fake_method, weighted):
    rng = np.random.default_rng(0)
    data, options = toy(bins=10, events=2000).hist("data"), {"fake_method": fake_method}
    responses = [simulate(rng, 20_000, weighted) for _ in range(EXPERIMENTS)]
    experiments = [central(data, response, **options) for response in responses]
    quoting = [quiet(ids.unfold, data, r, seed=n, **options) for n, r in enumerate(responses[:10])]
    assert_spread(quoting, "response", experiments)


def test_without_migrations_each_source_has_its_closed_form():
    matched, truth, reco = np.array([[6e4, 3e4], [1e5, 4e4], [8e4, 5e4]])
    data, top = np.array([9000.0, 5000.0]), np.array([1000.0, 500.0])
    response = ids.Response(
        histogram(np.diag(matched)), truth=histogram(truth), reco=histogram(reco)
    )
    backgrounds = {"top": histogram(top, variances=[400, 2500])}
    result = ids.unfold(histogram(data), response, backgrounds=backgrounds, toys=20_000)
    factor, misses, fakes = truth / reco, truth - matched, reco - matched
    relative = misses / truth**2 + fakes / reco**2 + matched * (1 / truth - 1 / reco) ** 2
    assert_close(result.values, (data - top) * factor)
    expected = {
        "data": data * factor**2,
        "response": result.values**2 * relative,
        "background/top": [400, 2500] * factor**2,
    }
    assert list(result.covariances) == list(expected)
    for source, variances in expected.items():
        assert result.covariances[source].diagonal() == pytest.approx(variances, rel=0.04)
    assert_close(result.covariance, sum(result.covariances.values()))
    assert_close(result.hist.variances(), result.covariance.diagonal())


def test_toys_follow_the_seed_and_each_source_has_its_own():
    data, response = toy().inputs
    first, again, other = (ids.unfold(data, response, toys=50, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.covariance, again.covariance)
    assert not np.allclose(first.covariance, other.covariance)
    more = ids.unfold(data, response, backgrounds={"none": data * 0}, toys=50, seed=1)
    np.testing.assert_array_equal(more.covariances["response"], first.covariances["response"])


def test_toys_leave_a_bin_of_zero_variance_alone():
    data = histogram([100, 50, 70], variances=[100, 0, 0])
    with pytest.warns(ids.UnfoldingWarning, match="no variance in reco bins 1"):
        result = ids.unfold(data, ids.Response(histogram(1e4 * np.eye(3))), toys=100)
    assert result.errors[0] > 5
    assert result.errors[1:] == pytest.approx(0, abs=1e-9)


def test_without_toys_the_result_says_what_is_left_out():
    result = ids.unfold(*toy().inputs, toys=0)
    assert not result.covariances
    assert "toys=0" in result.warnings[0]
    assert "toys=0" in str(result)
