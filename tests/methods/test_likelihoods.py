"""The Poisson likelihood against a general minimizer, and singular covariances."""

import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, smearing
from scipy.optimize import minimize

import idsunfold as ids

RECO, TRUTH = np.linspace(0, 10, 41), np.arange(11.0)
FOLDING = smearing(RECO, TRUTH, 0.4) / smearing(RECO, TRUTH, 0.4).sum(0)
RESPONSE = ids.Response(histogram(1e8 * FOLDING, RECO, TRUTH))


def counts(seed, events=40.0, background=0.0):
    return np.random.default_rng(seed).poisson(FOLDING @ np.full(10, events) + background) * 1.0


@pytest.mark.parametrize("tau", [0, 0.1])
@pytest.mark.parametrize("background", [0, 3])
def test_the_poisson_fit_is_the_minimum(tau, background):
    seen = counts(0, background=background)
    curvature = np.diff(np.eye(10), 2, axis=0)

    def cost(x):
        expected = FOLDING @ x + background
        return 2 * np.sum(expected - seen * np.log(expected)) + tau**2 * np.sum(
            (curvature @ x) ** 2
        )

    best = minimize(cost, np.full(10, 40.0), bounds=[(1, None)] * 10, tol=1e-14).x
    method = (
        ids.Tikhonov(tau=tau, likelihood="poisson") if tau else ids.Inversion(likelihood="poisson")
    )
    backgrounds = {"flat": histogram(np.full(40, background), RECO, variances=np.zeros(40))}
    assert_close(
        central(histogram(seen, RECO), RESPONSE, method, backgrounds=backgrounds), best, 1e-4
    )


@pytest.mark.parametrize("method", [ids.Inversion(), ids.Tikhonov(tau=0.01), ids.SVD(k=4)], ids=str)
def test_least_squares_says_when_it_loses_events(method):
    few, many = (
        quiet(ids.unfold, histogram(counts(1, n), RECO), RESPONSE, method, toys=0)
        for n in (40, 4e4)
    )
    assert few.values.sum() < 0.97 * counts(1).sum()
    assert any("comes out low" in text for text in few.warnings)
    assert not any("comes out low" in text for text in many.warnings)


@pytest.mark.parametrize(
    "method",
    [
        ids.Inversion(likelihood="poisson"),
        ids.Tikhonov(tau=0.01, likelihood="poisson"),
        ids.GaussianProcess(),
    ],
    ids=str,
)
def test_the_remedies_lose_none(method):
    for seed in range(3):
        total = central(histogram(counts(seed), RECO), RESPONSE, method, closure=False).sum()
        assert total == pytest.approx(counts(seed).sum(), rel=0.01)


def test_counts_and_a_covariance_do_not_go_together():
    method = ids.Inversion(likelihood="poisson")
    with pytest.raises(ids.UnfoldingError, match="takes no covariance"):
        central(histogram(counts(0), RECO), RESPONSE, method, covariance=np.eye(40) * 10)
    with pytest.raises(ids.UnfoldingError, match="likelihood must be one of"):
        ids.Tikhonov(likelihood="binomial")


@pytest.mark.parametrize(
    "method", [ids.SVD(), ids.Tikhonov(), ids.Inversion(), ids.GaussianProcess()], ids=str
)
def test_a_total_that_the_covariance_fixes_is_kept(method):
    shares = FOLDING @ np.linspace(1.3, 1, 10)
    seen = np.random.default_rng(0).multinomial(400_000, shares / shares.sum()) * 1.0
    covariance = np.diag(seen) - np.outer(seen, seen) / seen.sum()
    result = quiet(
        ids.unfold, histogram(seen, RECO), RESPONSE, method, covariance=covariance, toys=0
    )
    assert result.values.sum() == pytest.approx(400_000, rel=1e-4)
    assert abs(result.covariances["data"].sum()) < 0.01 * 400_000
    assert result.values == pytest.approx(np.linspace(1.3, 1, 10) * 400_000 / 11.5, rel=0.03)
