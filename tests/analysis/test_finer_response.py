"""A response that is finer than the data, against one filled in the data's bins."""

import hist
import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, smearing

import idsunfold as ids

FINE, TRUTH = np.linspace(0, 12, 25), [0, 3, 6, 9, 12]
RNG = np.random.default_rng(0)
TRUE = RNG.uniform(-1, 13, (2, 6000))
RECO = TRUE + RNG.normal(0, 0.7, TRUE.shape)


def response(bins, scale=1.0, **options):
    reco = scale * RECO[0, :4000]
    options |= {"reco_bins": bins, "truth_bins": TRUTH, "event_id": np.arange(4000)}
    return ids.response_from_arrays(reco, TRUE[0, :4000], **options)


def data(bins, rows=slice(4000, None)):
    return ids.hist_from_arrays(RECO[0, rows], bins=bins)


@pytest.mark.parametrize("flow", [False, True])
@pytest.mark.parametrize(
    ("measured", "used"),
    [
        (TRUTH, TRUTH),
        ([1, 2, 4, 7, 9, 11], [1, 2, 4, 7, 9, 11]),
        ([-2, 0, 2, 4, 7, 9, 11], [0, 2, 4, 7, 9, 11]),
        (np.linspace(1, 11, 41), np.linspace(1, 11, 21)),
    ],
)
@pytest.mark.parametrize("replicas", [0, 10])
def test_it_is_merged_with_all_that_goes_with_it(measured, used, flow, replicas):
    def unfolded(bins):
        variances = data(measured).variances(flow=flow)
        return quiet(
            ids.unfold,
            data(measured),
            response(bins, replicas=replicas),
            backgrounds={"other": data(np.arange(-4, 14, 0.25), slice(200))},
            covariance=np.diag(variances) + 2,
            systematics={"scale": response(bins, 1.02)},
            exclude=np.arange(len(used) - 1 + 2 * flow) == 2,
            flow=flow,
            toys=10,
        )

    result, right = unfolded(FINE), unfolded(used)
    assert_close(result.values, right.values)
    assert_close(result.covariance, right.covariance)
    assert "24 reco bins were merged" in "".join(result.notes)


def test_each_axis_on_its_own():
    def axes(*edges):
        return [hist.axis.Variable(e, name=name) for e, name in zip(edges, "xy", strict=True)]

    def filled(*edges):
        bins = {"reco_bins": axes(*edges), "truth_bins": axes(TRUTH, TRUTH)}
        return ids.response_from_arrays(tuple(RECO), tuple(TRUE), **bins)

    measured = ids.hist_from_arrays(tuple(RECO[::-1, :2000]), bins=axes(TRUTH, FINE)[::-1])
    assert_close(central(measured, filled(FINE, TRUTH)), central(measured, filled(TRUTH, TRUTH)))


def test_categories_that_the_data_lack():
    kinds = hist.axis.StrCategory(["ee", "mm", "em"])
    whole = ids.Response(histogram([[8, 1, 0], [1, 6, 0], [1, 3, 0]], kinds, kinds))
    measured = histogram([70, 90], hist.axis.StrCategory(["mm", "ee"]))
    assert_close(central(measured, whole), [100, 100, 0])


def test_probabilities_and_studies():
    folding, prior = smearing(FINE, TRUTH, 1.5), (np.array([400, 300, 200, 100]), TRUTH)
    summed, edges = folding.reshape(6, 4, 4).sum(axis=1), FINE[::4]
    options = {"truth": prior, "normalized": True, "exact": True}
    fine, right = (
        ids.Response((p, e, TRUTH), **options) for p, e in ((folding, FINE), (summed, edges))
    )
    assert_close(central(data(edges), fine), central(data(edges), right))
    first, second = (quiet(ids.closure_test, data(edges), r) for r in (fine, right))
    assert str(first) == str(second)


def test_edges_that_meet_only_here_and_there_are_refused():
    edges = [0, 1.2, 4, 8, 12]
    with pytest.raises(ids.UnfoldingError, match=r"rebin\(reco=\[\[0.0, 4.0, 8.0, 12.0\]\]\)"):
        ids.unfold(data(edges), response(FINE))
    advised = response(FINE).rebin(reco=[[0.0, 4.0, 8.0, 12.0]])
    assert_close(central(data(edges), advised), central(data(edges), response([0, 4, 8, 12])))


def test_a_bare_matrix_that_could_be_turned_or_merged_asks_for_its_truth_axis():
    matrix = (response(FINE).matrix.values(), FINE, TRUTH)
    result = quiet(ids.unfold, data(TRUTH), ids.Response(matrix), toys=0)
    assert "merely finer than the data" in "".join(result.warnings)
    right = ids.Response((response(TRUTH).matrix.values(), TRUTH, TRUTH))
    told = ids.Response(matrix, truth_axis="y")
    assert_close(central(data(TRUTH), told), central(data(TRUTH), right))
