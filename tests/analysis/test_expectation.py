"""The expected data."""

import numpy as np
import pytest
from helpers import assert_close, histogram

import idsunfold as ids

EDGES = [0, 1, 2]


@pytest.fixture
def response():
    reco, truth = [0.5, 0.5, 1.5, 1.5, 9, None], [0.5, 1.5, 1.5, None, 1.5, 0.5]
    return ids.response_from_arrays(reco, truth, reco_bins=EDGES, weight=50)


def test_it_is_the_folded_truth_with_backgrounds_and_counting_errors(response):
    fine = histogram([1, 2, 3, 4], [0, 0.5, 1, 1.5, 2])
    expected = ids.asimov(response, histogram([200, 600], EDGES), {"top": fine})
    # Half of bin 0 is seen, a third of bin 1 in each reco bin, and half of reco bin 1 is fake.
    assert_close(expected.values(flow=True), [0, 100 + 200 + 3, 400 + 7, 200])
    assert_close(expected.variances(flow=True), expected.values(flow=True))
    assert_close(ids.asimov(response).values(flow=True), [0, 100, 100, 50])


def test_its_result_has_the_truth_and_the_spread_of_experiments(response):
    result = ids.unfold(ids.asimov(response), response, ids.Inversion(), toys=0)
    slopes = np.linalg.inv([[1 / 2, 1 / 3], [0, 1 / 3]]) * [1, 1 / 2]
    assert_close(result.values, [100, 150])
    assert_close(result.covariances["data"], 100 * slopes @ slopes.T)
    assert str(result).startswith("Expected result")
    assert "asimov" in " ".join(ids.unfold(response.reco, response, ids.Inversion(), toys=0).notes)


def test_probabilities_need_a_truth():
    response = ids.Response(
        histogram([[0.8, 0.1], [0.1, 0.7]], EDGES, EDGES), normalized=True, truth_axis="y"
    )
    with pytest.raises(ids.UnfoldingError, match="Give truth"):
        ids.asimov(response)
    assert_close(ids.asimov(response, histogram([100, 10], EDGES)).values(), [81, 17])


def test_with_flow_bins_the_truth_comes_back_too():
    true = np.random.default_rng(0).uniform(-1, 3, 2000)
    response = ids.response_from_arrays(true + np.sin(99 * true) / 3, true, reco_bins=EDGES)
    truth = histogram([50, 100, 200, 900], EDGES, flow=True)
    expected = ids.asimov(response, truth, flow=True)
    result = ids.unfold(expected, response, ids.Inversion(), flow=True, toys=0)
    assert_close(result.values, [50, 100, 200, 900])
    for draw in (ids.plot.uncertainties, ids.plot.correlation):
        assert draw(result).ax.get_title("left") == "Expected"
