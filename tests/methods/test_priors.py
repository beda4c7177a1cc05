import numpy as np
import pytest
from helpers import assert_close, assert_same_result, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
KINDS = {
    "ids": lambda **more: ids.IDS(iterations=2, lambda_s=1, **more),
    "bayes": lambda **more: ids.Bayes(iterations=2, **more),
    "svd": lambda **more: ids.SVD(k=3, **more),
    "tikhonov": lambda **more: ids.Tikhonov(tau=0.01, **more),
}
PRIOR = CASE.truth * np.linspace(2, 0.5, 8)


@pytest.mark.parametrize("truth_edges", [CASE.edges, CASE.edges[[0, 1, 2, 4, 6, 8]]], ids=len)
@pytest.mark.parametrize("kind", KINDS)
def test_a_prior_is_the_same_as_a_reweighted_simulation(kind, truth_edges):
    data, response = CASE.hist("data"), CASE.response.rebin(truth=truth_edges)
    simulated = response.truth.values()
    fitted = central(data, response, ids.GaussianProcess(), closure=False)
    tilted = simulated * np.linspace(2, 0.5, len(simulated))
    for prior, spectrum in (
        (tilted, tilted),
        (histogram(tilted, truth_edges), tilted),
        ("flat", np.ones_like(simulated)),
        # IDS has rules of its own for it, as the next test shows.
        *[("fitted", fitted)] * (kind != "ids"),
    ):
        expected = central(data, response.reweighted(spectrum / simulated), KINDS[kind]())
        assert_close(central(data, response, KINDS[kind](prior=prior)), expected, 1e-7)


def test_a_step_from_the_fitted_prior_adds_less_noise_and_keeps_every_event():
    data, response = CASE.hist("data"), CASE.response
    fitted = central(data, response, ids.GaussianProcess(), closure=False)
    own, fixed = (
        central(data, response, ids.IDS(iterations=0, prior=p)) for p in ("fitted", fitted)
    )
    assert np.linalg.norm(own - fitted) < 0.9 * np.linalg.norm(fixed - fitted)
    matched = data.values() @ response.purity.values()
    assert own @ response.efficiency.values() == pytest.approx(matched, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_right_prior_leaves_no_bias(kind):
    data = CASE.response.fold(histogram(PRIOR / 10, CASE.edges)).values()
    inputs = histogram(data, CASE.edges), CASE.response
    assert_close(central(*inputs, KINDS[kind](prior=PRIOR)), PRIOR / 10, 1e-7)
    assert np.abs(central(*inputs, KINDS[kind]()) / PRIOR * 10 - 1).max() > 0.01


@pytest.mark.parametrize("method", [*(make(prior="fitted") for make in KINDS.values())], ids=str)
def test_a_fitted_prior_is_kept_with_the_result(method, tmp_path):
    result = quiet(ids.unfold, *CASE.inputs, method, toys=10)
    fit = central(*CASE.inputs, ids.GaussianProcess(), closure=False)
    assert_close(result.diagnostics["prior"].values(), fit, 0.003)
    ids.write_root(tmp_path / "out.root", result)
    assert_same_result(ids.read_result(tmp_path / "out.root"), result)


def test_the_improved_response_includes_the_prior():
    result = quiet(ids.unfold, *CASE.inputs, ids.IDS(iterations=0, prior=PRIOR), toys=0)
    improved = result.improved_response.truth.values()
    assert_close(improved / improved.sum(), PRIOR / PRIOR.sum())


def test_fakes_as_a_bin_and_tuning_take_a_fitted_prior():
    method = ids.tune(*CASE.inputs, ids.IDS(prior="fitted"), toys=5, fake_method="bin").method
    assert method.prior == "fitted"
    assert central(*CASE.inputs, method, fake_method="bin") == pytest.approx(CASE.true, rel=0.06)
    with pytest.raises(ids.UnfoldingError, match='Use fake_method="purity"'):
        central(*CASE.inputs, ids.GaussianProcess(), fake_method="bin")


@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_prior_is_refused(kind):
    with pytest.raises(ids.UnfoldingError, match="Did you mean 'fitted'"):
        KINDS[kind](prior="fited")
    with pytest.raises(ids.UnfoldingError, match="not the truth's"):
        central(*CASE.inputs, KINDS[kind](prior=[1, 2, 3]))
