import pickle
from dataclasses import FrozenInstanceError

import boost_histogram as bh
import hist
import numpy as np
import pytest
from helpers import assert_close, assert_same_hist, assert_same_result, histogram, toy

import idsunfold as ids

AXES = [
    hist.axis.Regular(3, 0, 6, name="pt", label="p_{T} [GeV]", underflow=False),
    hist.axis.Regular(3, 1, 1000, name="m", transform=hist.axis.transform.log),
    hist.axis.Regular(3, 1, 9, transform=hist.axis.transform.Pow(2)),
    hist.axis.Variable([0, 1, 5, np.inf], label="énergie", flow=False),
    hist.axis.Integer(2, 5, name="jets"),
    hist.axis.IntCategory([11, 13, 15], name="flavour"),
    hist.axis.StrCategory(["ee", "eμ", "μμ"], name="channel", growth=True),
]


@pytest.mark.parametrize("axis", AXES, ids=lambda axis: type(axis).__name__)
def test_the_truth_axis_comes_through_the_result_and_its_file(axis, tmp_path):
    reco = hist.axis.Regular(4, 100, 200, name="signal")
    matrix = histogram(np.eye(4, 3) * 900 + 100, reco, axis)
    data = histogram([90, 120, 70, 30], reco)
    result = ids.unfold(data, ids.Response(matrix), rebinning="migration", toys=10)
    assert type(result.hist.axes[0]) is type(axis)
    assert result.hist.axes[0] == hist.Hist(axis).axes[0]
    ids.write_root(tmp_path / "out.root", result)
    assert_same_result(ids.read_result(tmp_path / "out.root"), result)


def test_a_label_on_the_truth_spectrum_is_used_when_the_matrix_has_none():
    case = toy()
    truth = histogram(case.truth, hist.axis.Variable(case.edges, name="pt", label="p_{T}"))
    (axis,) = ids.Response(case.hist("matrix"), truth=truth).truth_axes
    assert (axis.name, axis.label) == ("pt", "p_{T}")


def test_plain_storages_are_counts_and_lost_variances_are_reported():
    case = toy()
    expected = ids.unfold(*case.inputs, toys=20)
    for storage in (bh.storage.Double(), bh.storage.Int64(), bh.storage.Unlimited()):
        data = bh.Histogram(bh.axis.Variable(case.edges), storage=storage)
        data.fill(np.repeat(data.axes[0].centers, case.data.astype(int)))
        assert_close(ids.unfold(data, case.response, toys=20).covariance, expected.covariance)
    weighted = bh.Histogram(bh.axis.Variable(case.edges)).fill(case.edges[:-1], weight=case.data)
    with pytest.warns(ids.UnfoldingWarning, match="No variances were stored with the data"):
        ids.unfold(weighted, case.response, toys=0)


def test_results_and_responses_cannot_be_changed():
    data, response = toy().inputs
    result = ids.unfold(data, response, toys=10)
    before = str(result)
    with pytest.raises(FrozenInstanceError):
        result.values = 0
    with pytest.raises(AttributeError, match="immutable"):
        response.truth = data
    for array in (result.values, result.covariance, result.covariances["data"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for copy in (data, result.hist, result.data, response.truth):
        copy.reset()
        copy.axes[0].label = "changed"
    assert str(result) == before
    assert result.data.values().sum() > 0
    assert_same_result(pickle.loads(pickle.dumps(result)), result)


def test_users_text_stays_text_in_summaries():
    axis = hist.axis.Regular(2, 0, 2, label="<script>alert(1)</script>\x1b[2J")
    response = ids.Response(histogram(1e3 * np.eye(2) + 5, axis, axis))
    backgrounds = {"<b>top</b>": histogram([1, 1], axis)}
    result = ids.unfold(histogram([50, 60], axis), response, backgrounds=backgrounds, toys=5)
    page = result._repr_html_()
    assert "<script>" not in page
    assert "<b>" not in page
    assert "&lt;script&gt;" in page
    assert "\x1b" not in str(result)


def test_the_by_products_of_ids_and_of_no_other_method():
    case = toy(bins=4)
    result = ids.unfold(*case.inputs, ids.IDS.general(iterations=2), toys=7, seed=5)
    assert (result.toys, result.seed, result.history.iterations) == (7, 5, 2)
    assert result.normalization == result.history.normalization[2]
    assert_same_hist(result.background_fluctuations, result.diagnostics["background_fluctuations"])
    weights = result.diagnostics["weights"].values()
    assert_close(result.improved_response.matrix.values(), case.matrix * weights)
    for other in (ids.unfold(*case.inputs, ids.Inversion(), toys=7), result + result):
        assert other.background_fluctuations is other.improved_response is None
        assert other.history is other.normalization is other.consistency is None
    with pytest.raises(ids.UnfoldingError, match="no method of its own"):
        _ = (result + result).method
    assert repr(result.covariances) == "<covariances of 'data', 'response'>"
