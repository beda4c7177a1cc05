"""No bin gets a tiny error because it happens to be empty or low."""

import numpy as np
import pytest
from helpers import assert_close, histogram, quiet

import idsunfold as ids

BINS = 14
TRUTH = np.geomspace(3000, 0.6, BINS)
FOLDING = 0.8 * np.eye(BINS) + 0.1 * np.eye(BINS, k=1) + 0.02 * np.eye(BINS, k=-1)
RESPONSE = ids.Response(histogram(FOLDING * TRUTH * 1e4), truth=histogram(TRUTH * 1e4))
METHODS = [ids.IDS(), ids.Bayes(), ids.Inversion(likelihood="poisson"), ids.BinByBin()]
WEIGHTS = {
    "counts": np.ones(BINS),
    "scaled": np.full(BINS, 0.7),
    "prescaled": np.where(np.arange(BINS) < 5, 20.0, 1.0),
}


@pytest.mark.parametrize("background", [0, 0.3])
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_a_spectrum_that_ends_below_one_event(method, weights, background):
    rng, weight, pulls, p_values = np.random.default_rng(0), WEIGHTS[weights], [], []
    subtracted = histogram(background * TRUTH, variances=background * TRUTH / 100)
    exact = ids.Response(RESPONSE.matrix, truth=RESPONSE.truth, exact=True)
    for _ in range(20):
        seen = rng.poisson((FOLDING @ TRUTH + background * TRUTH) / weight)
        data = histogram(seen * weight, variances=seen * weight**2)
        result = quiet(ids.unfold, data, exact, method, backgrounds={"b": subtracted}, toys=150)
        pulls.append((result.values - TRUTH) / result.errors)
        p_values.append(result.chi2(TRUTH).p_value)
    assert (np.abs(pulls) > 4).any(axis=1).sum() <= 1
    assert np.sum(np.less(p_values, 0.05)) <= 3
    assert 0.6 < np.std(pulls) < 1.15


@pytest.mark.parametrize("source", ["toys", "exact", "covariance", "replicas"])
def test_an_empty_bin_has_the_error_of_its_expectation(source):
    expected, edges = np.array([400.0, 100, 25, 4]), np.arange(5.0)
    values = np.repeat(np.arange(4) + 0.5, [400, 100, 25, 0])
    replicas = (
        {"event_id": np.arange(len(values)), "replicas": 3000} if source == "replicas" else {}
    )
    data = ids.hist_from_arrays(values, bins=edges, **replicas)
    response = ids.Response(histogram(1e5 * np.diag(expected), edges, edges))
    method = ids.Inversion() if source == "exact" else ids.IDS()
    covariance = np.diag(data.values()) if source == "covariance" else None
    result = ids.unfold(data, response, method, covariance=covariance, toys=3000)
    assert result.values[-1] == pytest.approx(0, abs=1e-9)
    # The neighbours are themselves 14% low, since the empty bin counts among them.
    assert result.errors[-1] == pytest.approx(np.sqrt(4 * 25 / 29), rel=0.06)


def test_a_real_dip_is_not_given_the_error_of_its_neighbours():
    data, response = histogram([1e4, 2, 1e4]), ids.Response(histogram(1e8 * np.eye(3)))
    assert 2**0.5 < ids.unfold(data, response, ids.Inversion(), toys=0).errors[1] < 4


def test_an_empty_bin_of_a_background_has_an_error_too():
    background = histogram([20, 0, 10, 0, 0], variances=[200, 0, 100, 0, 0])
    response = ids.Response(histogram(1e8 * np.eye(5)))
    result = ids.unfold(
        histogram([500] * 5), response, ids.Inversion(), backgrounds={"b": background}, toys=0
    )
    assert result.covariances["background/b"].diagonal()[1] == pytest.approx(100)
    assert result.covariances["background/b"].diagonal()[4] == 0


@pytest.mark.parametrize("method", [ids.IDS(), ids.SVD(k=3), ids.Tikhonov(tau=0.1)], ids=str)
def test_a_negligible_background_changes_nothing(method):
    seen = np.append(np.round(FOLDING @ TRUTH)[:-2], [0, 0])
    tiny = {"tiny": histogram(np.full(BINS, 1e-6), variances=np.full(BINS, 1e-14))}
    plain, other = (
        quiet(ids.unfold, histogram(seen), RESPONSE, method, backgrounds=b, toys=0)
        for b in (None, tiny)
    )
    assert other.values == pytest.approx(plain.values, rel=1e-5, abs=1e-3)
    assert_close(other.refolding_chi2, plain.refolding_chi2, 1e-3)
