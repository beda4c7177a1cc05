"""A result without the method's uncertainty says when its errors will not hold the truth."""

import numpy as np
import pytest
from helpers import histogram, quiet, smearing

import idsunfold as ids

EDGES = np.linspace(100, 400, 25)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
FOLDING = smearing(EDGES, EDGES, 0.07 * CENTRES)
TRUTH = 4e5 * (CENTRES / 100) ** -4.5


def experiment(seed, power):
    rng, simulated = np.random.default_rng(seed), 8e6 * (CENTRES / 100) ** -power
    response = ids.Response(
        histogram(FOLDING * simulated, EDGES, EDGES), truth=histogram(simulated, EDGES)
    )
    return histogram(rng.poisson(FOLDING @ TRUTH), EDGES), response


def biased(result):
    return [text for text in result.warnings if "bias" in text]


@pytest.mark.parametrize("method", [ids.IDS(), ids.Bayes(iterations=2)], ids=str)
def test_it_warns_of_a_wrong_slope_and_not_of_noise(method):
    wrong, right = (
        [quiet(ids.unfold, *experiment(seed, power), method, toys=100) for seed in range(20)]
        for power in (5.5, 4.5)
    )
    assert np.abs(np.mean([(r.values - TRUTH) / r.errors for r in wrong], axis=0)).max() > 3
    assert all(map(biased, wrong))
    assert sum(map(bool, map(biased, right))) <= 2


def test_the_warning_names_the_bins_and_its_remedies_work():
    inputs = experiment(0, 5.5)
    # These two bins are equally bad, within the noise of the toys.
    with pytest.warns(
        ids.UnfoldingWarning, match="bias.*most of all in bin [02] .*closure=True.*auto"
    ):
        plain = ids.unfold(*inputs)
    assert abs(plain.values[0] - TRUTH[0]) > 5 * plain.errors[0]
    mended = ids.closure_test(*inputs).add_to(plain)
    for result in (mended, ids.unfold(*inputs, closure=True), ids.unfold(*inputs, "auto")):
        assert not result.warnings
        assert np.abs((result.values - TRUTH) / result.errors).max() < 3.5


def unfolded(folding, method, truth=(16000, 4000, 10000), **options):
    folding = np.array(folding)
    response = ids.Response(histogram(np.random.default_rng(0).poisson(folding * 1e6)))
    return quiet(ids.unfold, histogram(folding @ truth), response, method, toys=100, **options)


@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1]], ids=["neighbours", "apart"])
def test_truth_bins_that_the_detector_cannot_tell_apart(order):
    twins = np.array([[0.5, 0.5, 0.0], [0.4, 0.4, 0.1], [0.1, 0.1, 0.9]])[:, order]
    (warning,) = biased(unfolded(twins, ids.IDS(), np.array([16000, 4000, 10000])[order]))
    assert f"cannot tell truth bins 0 [10, 11), {order[1]} " in warning


def test_more_truth_bins_than_reco_bins():
    result = unfolded([[0.9, 0.5, 0.1], [0.1, 0.5, 0.9]], ids.IDS())
    assert any("cannot tell 3 truth bins apart with 2" in text for text in result.warnings)


CLEAR = np.array([[0.9, 0.1, 0.0], [0.1, 0.8, 0.1], [0.0, 0.1, 0.9]])


@pytest.mark.parametrize("kind", [ids.IDS, ids.Bayes, ids.SVD])
def test_a_prior_that_is_zero_where_there_are_data(kind):
    def warned(prior):
        warnings = unfolded(CLEAR, kind(prior=prior)).warnings
        return any("prior is zero in truth bin 2" in text for text in warnings)

    assert warned([2, 1, 0])
    assert not warned([2, 1, 1])


@pytest.mark.parametrize("prior", [None, "flat", "fitted"])
def test_a_simulation_that_is_zero_where_there_are_data(prior):
    response = ids.Response(histogram(1e6 * CLEAR * [1, 1, 0]))
    result = quiet(
        ids.unfold, histogram(CLEAR @ [16000, 4000, 10000]), response, ids.IDS(prior=prior), toys=0
    )
    assert any("prior is zero in truth bin 2" in text for text in result.warnings)
