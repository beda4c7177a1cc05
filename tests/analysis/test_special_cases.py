"""Flow bins, empty and negative bins, stopping rules, and what a result warns of."""

import numpy as np
import pytest
from helpers import PLAIN, assert_close, central, histogram, toy

import idsunfold as ids

MATRIX = np.array([[800.0, 100, 0], [200, 700, 150], [0, 200, 600]])


def warned(match, *arguments, **options):
    with pytest.warns(ids.UnfoldingWarning) as caught:
        result = ids.unfold(*arguments, toys=20, **options)
    assert tuple(str(w.message) for w in caught) == result.warnings
    assert any(match in warning for warning in result.warnings), result.warnings
    assert np.isfinite(result.covariance).all()
    return result


def test_flow_bins_of_the_matrix_are_misses_and_fakes():
    case = toy()
    padded = np.pad(case.matrix, 1)
    padded[0, 1:-1], padded[1:-1, -1], padded[0, 0] = case.misses, case.fakes, 777
    response = ids.Response(histogram(padded, case.edges, case.edges, flow=True))
    data = histogram(np.pad(case.data, 1, constant_values=5e4), case.edges, flow=True)
    assert_close(central(data, response), central(*case.inputs))


def test_with_flow_they_are_bins_like_any_other():
    case = toy()
    inner = case.edges[1:-1]
    matrix, truth, reco, data = (
        histogram(v, *[inner] * v.ndim, flow=True)
        for v in (case.matrix, case.truth, case.reco, case.data)
    )
    result = ids.unfold(data, ids.Response(matrix, truth=truth, reco=reco), flow=True, toys=30)
    expected = ids.unfold(*case.inputs, toys=30)
    assert_close(result.hist.values(flow=True), expected.values)
    assert_close(result.covariance, expected.covariance)


def test_a_flow_bin_overlaps_only_its_twin():
    cells = np.random.default_rng(0).integers(100, 900, (6, 4)) + 3000 * np.kron(
        np.eye(4)[[0, 1, 1, 2, 2, 3]], 1
    )
    reco, truth, data = [0, 1, 2, 3, 4], [0, 2, 4], [30, 80, 60, 90, 20, 45]
    method = ids.IDS(lambda_l=3, lambda_u=3, lambda_s=1)
    with_flow = ids.Response(histogram(cells, reco, truth, flow=True))
    plain = ids.Response(histogram(cells, [-1, *reco, 5], [-1, *truth, 5]))
    assert_close(
        central(
            histogram(data, reco, flow=True), with_flow, method, flow=True, rebinning="overlap"
        ),
        central(histogram(data, [-1, *reco, 5]), plain, method),
    )


def test_a_bin_that_cannot_be_measured_is_zero():
    matrix = MATRIX * [1, 1, 0]
    response = ids.Response(histogram(matrix), truth=histogram([1200, 1200, 500]), truth_axis="y")
    result = warned(
        "truth bin 2 [12, 13), which cannot be measured", histogram([90, 90, 30]), response
    )
    assert result.values[2] == 0


def test_data_in_a_bin_without_simulation_stay_in_place():
    response = ids.Response(histogram(np.pad(MATRIX, (0, 1))))
    result = warned("no event was simulated", histogram([90, 100, 80, 7]), response)
    assert result.values[3] == pytest.approx(7)


def test_data_in_a_bin_of_zero_purity_are_left_out():
    response = ids.Response(histogram(np.pad(MATRIX, (0, 1))), fakes=histogram([0, 0, 0, 50]))
    result = warned("purity is zero in reco bin 3", histogram([90, 100, 80, 30]), response)
    assert result.values.sum() == pytest.approx(270)


def test_data_with_no_place_and_no_simulation_are_counted():
    edges = [10, 11, 12, 13, 14]
    response = ids.Response(histogram(np.pad(MATRIX, [(0, 1), (0, 0)]), edges, edges[:-1]))
    result = warned("30 events (10.00% of the data)", histogram([90, 100, 80, 30], edges), response)
    assert result.values.sum() == pytest.approx(270)


def test_a_negative_data_bin_is_not_unfolded():
    method = ids.IDS(iterations=0)
    low, lower = (
        central(histogram([90, 100, d]), ids.Response(histogram(MATRIX)), method) for d in (-1, -9)
    )
    assert_close(low - lower, [0, 0, 8])


def test_a_column_that_negative_weights_cancel_is_emptied():
    matrix = MATRIX.copy()
    matrix[:, 2] = [0, -20, 20.5]
    result = warned(
        "emptied in truth bin 2", histogram([90, 100, 30]), ids.Response(histogram(matrix))
    )
    assert result.values[2] == 0
    assert result.errors.max() < 30


def test_a_harmless_negative_cell_is_kept():
    matrix = MATRIX.copy()
    matrix[0, 2] = -8
    result = ids.unfold(
        histogram(matrix.sum(axis=1) / 10), ids.Response(histogram(matrix)), toys=20
    )
    assert_close(result.values, matrix.sum(axis=0) / 10)


def test_a_small_simulation_is_reported():
    result = ids.unfold(*toy(simulated=4000).inputs, toys=20)
    assert any("simulation's statistical error is 3." in note for note in result.notes)


def test_a_normalization_that_still_moves_is_reported():
    # No bin agrees with the ratio of totals, so the factor creeps towards the crowded low end.
    values = 100 * 1.02 ** np.arange(200)
    inputs = (
        histogram(values, variances=(values / 5) ** 2),
        ids.Response(histogram(1e6 * np.eye(200))),
    )
    warned("normalization had not converged", *inputs, ids.IDS(iterations=0, lambda_n=2))
    assert not ids.unfold(*inputs, ids.IDS(iterations=0, lambda_n=100), toys=2).warnings


def test_axes_of_different_quantities_are_noticed():
    response = ids.Response(histogram(1e4 * np.eye(6)[::-1]))
    warned('rebinning="migration"', histogram([50] * 6), response)


def test_bin_number_axes_of_different_lengths_follow_the_matrix():
    cells = np.random.default_rng(0).integers(100, 900, (6, 3))
    response = ids.Response(histogram(cells, np.arange(7) + 0.5, np.arange(4) + 0.5))
    inputs = histogram([30, 80, 60, 90, 20, 45], np.arange(7) + 0.5), response, ids.IDS(lambda_u=3)
    assert_close(central(*inputs), central(*inputs, rebinning="migration"))
    assert not np.allclose(central(*inputs), central(*inputs, rebinning="overlap"))


@pytest.mark.parametrize(("rule", "series"), [("tolerance", "change"), ("target_chi2", "chi2")])
def test_a_stopping_rule_ends_the_loop_and_toys_run_that_many_iterations(rule, series):
    inputs = toy().inputs
    full = ids.unfold(*inputs, ids.IDS(iterations=12, **PLAIN), toys=0).history
    limit = getattr(full, series)[3:5].mean()
    stopped = ids.unfold(*inputs, ids.IDS(iterations=12, **PLAIN, **{rule: limit}), toys=30)
    fixed = ids.unfold(*inputs, ids.IDS(iterations=4, **PLAIN), toys=30)
    assert stopped.history.iterations == 4
    np.testing.assert_array_equal(stopped.values, fixed.values)
    np.testing.assert_array_equal(stopped.covariance, fixed.covariance)
    warned("stopping rule was not met", *inputs, ids.IDS(iterations=2, **PLAIN, **{rule: limit}))


def test_the_stopping_measures_are_what_they_say():
    case = toy()
    result = ids.unfold(*case.inputs, ids.IDS(), toys=0)
    matched, purity = case.matrix.sum(axis=1), case.matrix.sum(axis=1) / case.reco
    data, sigma = case.data * purity, np.sqrt(case.data) * purity
    pulls = (data - matched * data.sum() / matched.sum()) / sigma
    assert result.history.chi2[0] == pytest.approx(np.mean(pulls**2))
    move = np.diff(result.history.values, axis=0)[0] * case.matrix.sum(axis=0) / case.truth
    assert result.history.change[1] == pytest.approx(np.abs(move / sigma).max())


@pytest.mark.parametrize("fake_method", ["purity", "bin"])
def test_refolding_reproduces_the_data_when_converged(fake_method):
    data, response = toy().inputs
    method = ids.IDS(iterations=2000, **PLAIN)
    result = ids.unfold(data, response, method, fake_method=fake_method, toys=0)
    assert_close(result.refolded.values(), data.values(), 1e-6)


def test_refolding_chi2_and_diagnostics():
    case = toy()
    result = ids.unfold(*case.inputs, ids.IDS(iterations=2, lambda_s=2), toys=0)
    refolded = case.matrix @ (result.values / case.truth) * case.reco / case.matrix.sum(axis=1)
    assert_close(result.refolded.values(), refolded)
    assert result.refolding_chi2 == pytest.approx(((case.data - refolded) ** 2 / case.data).sum())
    assert f"χ² = {result.refolding_chi2:.4g} for 8 bins" in str(result)
    improved, weights = result.improved_response, result.diagnostics["weights"].values()
    assert_close(improved.matrix.values(), case.matrix * weights)
    assert_close(improved.efficiency.values(), case.response.efficiency.values())
    assert_close(improved.purity.values(), case.response.purity.values())
    explained = (
        result.normalization * case.matrix @ weights + result.background_fluctuations.values()
    )
    matched_data = case.data * case.matrix.sum(axis=1) / case.reco
    assert_close(explained + result.diagnostics["residual"].values(), matched_data)


def test_an_empty_data_bin_where_events_are_expected():
    inputs = histogram([90, 0, 80]), ids.Response(histogram(MATRIX))
    result = ids.unfold(*inputs)
    expected = result.refolded.values()
    others = ((expected[::2] - [90, 80]) ** 2 / [90, 80]).sum()
    assert (result.refolding_chi2, result.refolding_bins) == (
        pytest.approx(others + expected[1]),
        3,
    )
    assert result.errors[1] > 1
