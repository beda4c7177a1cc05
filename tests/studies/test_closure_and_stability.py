import numpy as np
import pytest
from helpers import PLAIN, Toy, assert_close, central, histogram, toy

import idsunfold as ids

CASE = toy()
INPUTS = CASE.inputs


@pytest.mark.parametrize("factor", [1, 2.5])
def test_the_papers_form_by_hand(factor):
    matched, reco = CASE.matrix.sum(0), CASE.matrix.sum(1)
    data = CASE.data * reco / CASE.reco
    scale = data.sum() / reco.sum()
    truth = scale * matched + factor * (data - scale * reco)
    folded = histogram(
        CASE.matrix / matched @ truth * CASE.reco / reco, CASE.edges, variances=CASE.data
    )
    closure = ids.closure_test(*INPUTS, form="paper", factor=factor)
    assert_close(closure.truth, truth * CASE.truth / matched)
    assert_close(closure.bias, central(folded, CASE.response) - closure.truth)


def test_the_reweighted_truth_matches_the_data_and_shows_the_real_bias():
    model, method = Toy.expected(bins=12, events=4e6, simulated=4e8), ids.IDS(iterations=0)
    case = model.drawn(np.random.default_rng(0))
    closure = ids.closure_test(*case.inputs, method)
    assert (np.abs(closure.truth - model.true) < 3 * closure.errors).all()
    real = central(model.hist("data"), case.response, method) - model.true
    assert_close(closure.bias, real, 0.25)
    assert np.abs(ids.closure_test(*case.inputs, ids.Inversion()).bias).max() < 1e-6


def test_the_reweighted_truth_holds_less_noise_than_an_unfolding():
    example = ids.falling_example()
    deviations = (
        ids.closure_test(example.data, example.response).truth,
        central(example.data, example.response),
    )
    smooth, unfolded = (
        np.mean((d - example.expected.values()) ** 2 / example.expected.values())
        for d in deviations
    )
    assert smooth < 0.6 * unfolded


def test_different_binnings_need_the_reweighting():
    response = CASE.response.rebin(truth=CASE.edges[::2])
    assert ids.closure_test(INPUTS[0], response).truth == pytest.approx(
        CASE.true.reshape(4, 2).sum(1), rel=0.05
    )
    with pytest.raises(ids.UnfoldingError, match='Use form="reweight"'):
        ids.closure_test(INPUTS[0], response, form="paper")


@pytest.mark.parametrize("source", ["data", "response"])
def test_fluctuations_have_the_size_of_the_quoted_errors(source):
    method = ids.IDS(**PLAIN)
    closure = ids.closure_test(*INPUTS, method, fluctuate=source, toys=4000)
    quoted = ids.unfold(*INPUTS, method, toys=4000).covariances[source].diagonal() ** 0.5
    assert closure.deviations.std(axis=0) == pytest.approx(quoted, rel=0.07)


def test_the_bias_is_added_only_to_its_own_result():
    closure, result = ids.closure_test(*INPUTS), ids.unfold(*INPUTS, toys=10)
    added = closure.add_to(result)
    assert_close(added.covariance, result.covariance + added.covariances["systematic/method"])
    assert_close(added.shifts["method"][0], closure.bias)
    assert np.linalg.matrix_rank(added.covariances["systematic/method"]) == 8
    papers = ids.closure_test(*INPUTS, form="paper")
    assert_close(papers.add_to(result).shifts["method"], [papers.bias])
    others = [
        result.normalized(),
        added,
        ids.unfold(*toy(2).inputs, toys=0),
        ids.unfold(*INPUTS, ids.Bayes(), toys=0),
    ]
    for other in others:
        with pytest.raises(ids.UnfoldingError):
            closure.add_to(other)


def test_stability_passes_good_settings_and_warns_of_amplified_noise():
    example = ids.simple_example()
    good, bad = (
        ids.stability_test(example.data, example.response, m)
        for m in (ids.IDS.simple(), ids.IDS(iterations=60, **PLAIN))
    )
    assert not good.warnings
    assert "mostly noise" in bad.warnings[-1]
    quoted = (
        ids.unfold(example.data, example.response, ids.IDS.simple()).covariances["data"].diagonal()
        ** 0.5
    )
    assert np.median(good.spread / quoted) == pytest.approx(1, abs=0.02)


def test_stability_finds_a_result_that_its_toys_do_not_share():
    # A bin just above zero is unfolded, and in half of the toys it is negative and stays.
    case = Toy.expected(bins=8)
    data = histogram(
        np.where(np.arange(8) == 4, 0.01, case.reco / 10), case.edges, variances=case.reco / 10
    )
    assert (
        "not linear"
        in ids.stability_test(data, case.response, ids.IDS(iterations=5, **PLAIN)).warnings[0]
    )


def test_spreads_are_differences_of_unfoldings():
    method = ids.IDS(lambda_s=1.5)
    nominal, spread = central(*INPUTS, method), ids.settings_spread(*INPUTS, method)
    assert len(spread.changes) == 7 + 6
    for name, changes in {
        "function 8": {"function": 8},
        "λS = 1": {"lambda_s": 1},
        "λU = 0.75": {"lambda_u": 0.75},
    }.items():
        assert_close(
            spread.changes[name],
            central(*INPUTS, ids.IDS(**{"lambda_s": 1.5, **changes})) - nominal,
        )
    assert (spread.envelope >= np.abs(spread.changes["function 8"])).all()
    for first, second in (
        (method, ids.IDS(lambda_s=1.5, iterations=2)),
        (ids.Bayes(), ids.Bayes(iterations=5)),
    ):
        (change,) = ids.iteration_effect(*INPUTS, first).changes.values()
        assert_close(change, central(*INPUTS, second) - central(*INPUTS, first))
    with pytest.raises(ids.UnfoldingError, match="does not iterate"):
        ids.iteration_effect(*INPUTS, ids.SVD())


STUDIES = [
    ids.tune,
    ids.check,
    ids.compare,
    ids.closure_test,
    ids.stability_test,
    ids.scan_lambdas,
    ids.scan_normalization,
    ids.scan_first_step,
]


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_is_seeded_and_takes_two_dimensions_and_all_options(study):
    data = histogram(CASE.data.reshape(2, 4))
    response = ids.Response(
        histogram(CASE.matrix.reshape(2, 4, 2, 4)), reco=histogram(CASE.reco.reshape(2, 4))
    )
    response = response.rebin(truth=[None, [10, 12, 13, 14]])
    options = {
        "backgrounds": {"top": data * 0.1},
        "covariance": np.diag(CASE.data) + 100,
        "fake_method": "bin",
        "toys": 60,
    }
    options["systematics"] = {"top": ids.BackgroundNormalization("top", 0.1)}
    first, again = (study(data, response, **options) for _ in range(2))
    assert str(first) == str(again)
    assert "nan" not in str(first)
    assert "<table>" in first._repr_html_()
    first.plot().figure.draw_without_rendering()
    with pytest.raises(TypeError, match="backgrond"):
        study(data, response, backgrond=None)


def test_a_normalization_error_hides_no_bias():
    bumpy = histogram(CASE.data * np.where(np.arange(8) == 4, 1.15, 1), CASE.edges)
    covariance = np.diag(bumpy.values()) + 0.1**2 * np.outer(bumpy.values(), bumpy.values())
    plain, correlated = (
        ids.closure_test(bumpy, CASE.response, ids.Bayes(iterations=1), covariance=c).bias
        for c in (None, covariance)
    )
    assert_close(correlated, plain, 0.15)
