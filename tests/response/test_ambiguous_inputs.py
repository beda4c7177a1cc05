"""Inputs that can be read in two ways are read rightly, reported or refused."""

import hist
import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
EDGES, DATA = CASE.edges, CASE.hist("data")


def test_data_that_are_as_wide_as_the_truth_axis():
    cropped = CASE.matrix[2:]
    right = central(DATA, ids.Response(histogram(cropped, EDGES[2:], EDGES), truth_axis="y"))
    titled = (
        hist.axis.Variable(EDGES[2:], label="reco x"),
        hist.axis.Variable(EDGES, label="true x"),
    )
    assert_close(central(DATA, ids.Response(histogram(cropped, *titled))), right)
    wide_reco = histogram(CASE.matrix.sum(1), EDGES)
    assert_close(
        central(DATA, ids.Response(histogram(cropped, EDGES[2:], EDGES), reco=wide_reco)), right
    )
    with pytest.warns(ids.UnfoldingWarning, match="merely wider than the reco range"):
        ids.unfold(DATA, ids.Response(histogram(cropped, EDGES[2:], EDGES)), toys=0)


def test_a_guessed_orientation_is_not_built_on():
    turned = histogram(CASE.matrix.T, EDGES, EDGES)
    with pytest.raises(ids.UnfoldingError, match="Set truth_axis"):
        ids.Response(turned, truth_axis="x") + ids.Response(turned)
    coarse = ids.Response(histogram(CASE.matrix.T.reshape(4, 2, 8).sum(1), EDGES[::2], EDGES))
    with pytest.raises(ids.UnfoldingError, match="before rebinning"):
        ids.unfold(DATA, coarse.rebin(truth=EDGES[::2]))


def test_the_order_of_categories_says_nothing_and_numbers_go_by_value():
    cells, data = np.array([[900.0, 200], [100, 500]]), np.array([70.0, 30])
    right = central(histogram(data), ids.Response(histogram(cells)))
    forward, backward = hist.axis.StrCategory(["ee", "mm"]), hist.axis.StrCategory(["mm", "ee"])
    response = ids.Response(histogram(cells[:, ::-1], forward, backward))
    assert_close(central(histogram(data[::-1], backward), response), right[::-1])
    assert_close(central(histogram(data, forward), response.rebin(truth=["ee", "mm"])), right)
    counted = ids.Response(histogram(cells, hist.axis.Integer(1, 3), hist.axis.Integer(1, 3)))
    assert_close(central(histogram(data[::-1], hist.axis.IntCategory([2, 1])), counted), right)


def test_axes_are_matched_by_name():
    a, b = hist.axis.Regular(2, 0, 1, name="a"), hist.axis.Regular(4, 0, 1, name="b")
    response = ids.Response(histogram(CASE.matrix.reshape(2, 4, 2, 4), a, b, [0, 0.5, 1], b.edges))
    data = CASE.data.reshape(2, 4)
    assert_close(
        central(histogram(data.T, b, a), response), central(histogram(data, a, b), response)
    )


def test_an_efficiency_that_counts_the_flow_bins():
    response = CASE.response.rebin(reco=EDGES[1:])
    anywhere = histogram(CASE.matrix.sum(0) / CASE.truth, EDGES)
    assert_close(ids.Response(response.matrix, efficiency=anywhere).truth.values(), CASE.truth)
    with pytest.warns(ids.UnfoldingWarning) as caught:
        ids.unfold(DATA[1:], ids.Response(response.matrix, efficiency=anywhere * 0.1), toys=0)
    assert any("If it counts those too" in str(w.message) for w in caught)


def test_cropping_gives_the_same_errors_for_fractions_as_for_counts():
    counts = CASE.response
    fractions = ids.Response(
        CASE.hist("matrix"), efficiency=counts.efficiency, purity=counts.purity
    )
    results = [
        quiet(ids.unfold, DATA, r.rebin(reco=EDGES[1:], truth=EDGES[1:]), toys=50)
        for r in (counts, fractions)
    ]
    assert_close(results[1].covariances["response"], results[0].covariances["response"], 1e-6)


def test_other_forms_of_probabilities():
    with pytest.raises(ids.UnfoldingError, match="per cent"):
        ids.Response(histogram(100 * CASE.matrix / CASE.matrix.sum(0), EDGES, EDGES))
    faint = histogram(
        0.1 * CASE.matrix / CASE.truth, EDGES, EDGES, variances=CASE.matrix / CASE.truth**2 / 100
    )
    assert "normalized=True" in quiet(ids.unfold, DATA, ids.Response(faint), toys=0).warnings[0]


def test_a_relative_covariance_is_reported():
    result = quiet(ids.unfold, *CASE.inputs, covariance=np.diag(1 / CASE.data), toys=0)
    assert "neither relative nor inverted" in result.warnings[0]
