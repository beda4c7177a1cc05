"""Inputs on which a smooth reweighting of the simulation could mislead."""

import numpy as np
import pytest
from helpers import histogram, quiet, smearing
from scipy.linalg import block_diag

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.results.result import remarks_of


def codes(result):
    return {remark.code for remark in remarks_of(result)}


def exact(folding, prior, reco_edges, truth_edges):
    matrix, truth = (folding, reco_edges, truth_edges), (prior, truth_edges)
    return ids.Response(matrix, truth=truth, normalized=True, exact=True, truth_axis="y")


def test_weak_data_with_a_correlated_error_overrule_a_prior_that_is_far_off():
    edges = np.arange(13.0)
    x = edges[1:] - 0.5
    folding = 0.1 * smearing(edges, 0.75 * edges, 1.0)
    prior, truth = 40 + 900 * np.exp(-((x - 8) ** 2) / 18), 60 + 1000 * np.exp(-((x - 1) ** 2) / 6)
    error = 0.14 * (90 + 330 * np.exp(-x / 2.5))
    covariance = np.diag(error / 0.14 + folding @ truth)
    covariance += np.outer(error, error) * np.exp(-((x[:, None] - x) ** 2) / 18)
    response = exact(folding, prior, edges, edges)
    result = ids.unfold((folding @ truth, edges), response, "auto", covariance=covariance, toys=200)
    assert result.values[:3] == pytest.approx(truth[:3], rel=0.3)
    assert np.abs((result.values - truth) / result.errors).max() < 1


def row(size):
    return smearing(np.arange(size + 1.0), np.arange(size + 1.0), 0.6)


CLASSES = np.array([[0.8, 0.25], [0.2, 0.75]])


@pytest.mark.parametrize(
    ("folding", "axes"),
    [
        (row(24), [(24, True)]),
        (np.eye(24), [(24, True)]),
        (np.kron(np.eye(12), CLASSES), [(12, True), (2, False)]),
        (np.kron(row(12), np.eye(2)), [(12, True), (2, False)]),
        (np.kron(row(4), row(6)), [(4, True), (6, True)]),
        (block_diag(row(5), row(8), row(11)), [(24, False)]),
    ],
)
def test_the_rows_of_a_flattened_axis_are_found(folding, axes):
    edges = np.arange(25.0)
    cells = np.random.default_rng(0).poisson(300 * folding)
    response = ids.Response(histogram(cells, edges, edges), truth_axis="y")
    measurement = Unfolder.of(histogram(cells.sum(axis=1), edges), response).measurement
    assert [(grid.size, grid.ordered) for grid in measurement.fit_grids] == axes


def test_flattened_classes_are_not_smoothed_into_each_other():
    edges, k = np.arange(25.0), np.arange(12)[:, None]
    folding = np.kron(np.eye(12), CLASSES)
    truth = (5e5 * np.exp(-0.4 * k) * ([0.6, 0.4] + k * [-0.03, 0.03])).ravel()
    data = histogram(np.random.default_rng(0).poisson(folding @ truth), edges)
    response = exact(folding, np.tile([0.8, 0.2], 12), edges, edges)
    auto, unbiased = (ids.unfold(data, response, m, toys=200) for m in ("auto", ids.Inversion()))
    assert np.median(auto.errors / unbiased.errors) < 1.1
    assert np.abs((auto.values - truth) / auto.errors).max() < 3
    assert any("12 rows of 2 bins" in note for note in auto.notes)


def test_a_bin_that_is_hardly_seen_gets_a_warning_or_an_error_that_holds():
    edges = np.linspace(0, 30, 16)
    folding = smearing(edges, edges, 2.5) * np.r_[1e-4, 0.05, 0.5, np.ones(12)]
    truth = 3e2 + 1.5e4 * np.exp(-edges[:-1] / 6)
    inputs = histogram(folding @ truth, edges), exact(folding, np.ones(15), edges, edges)
    plain = quiet(ids.unfold, *inputs, ids.Bayes(), toys=100)
    auto = ids.unfold(*inputs, "auto", toys=100)
    assert truth[0] - plain.values[0] > 5 * plain.errors[0]
    assert any("hardly sees truth bins 0 [0, 2), 1 " in text for text in plain.warnings)
    assert abs(truth[0] - auto.values[0]) < 2 * auto.errors[0]


def test_finer_bins_are_advised_where_the_shape_within_bins_dominates_and_they_help():
    fine, published = np.linspace(0, 8, 8 * 24 + 1), np.arange(9.0)
    true, simulated = (np.exp(-((fine[1:] - mean) ** 2) / 8) for mean in (4.3, 3.5))

    def unfolded(parts, events):
        edges = np.linspace(0, 8, 8 * parts + 1)
        member = np.repeat(np.eye(8 * parts), 24 // parts, axis=0)
        folding = smearing(edges, fine, 0.4)
        response = ids.Response(
            histogram(1e9 * folding * simulated @ member, edges, edges),
            truth=histogram(1e9 * simulated @ member, edges),
        )
        data = histogram(events * folding @ true, edges)
        return quiet(ids.unfold, data, response, "auto", toys=100)

    advice = {"coarse-bins", "poor-refolding"}
    few, coarse, subdivided = unfolded(1, 10), unfolded(1, 2e4), unfolded(3, 2e4)
    assert not advice & codes(few)
    assert "coarse-bins" in codes(coarse)
    assert "poor-refolding" in codes(unfolded(1, 1e7))
    merged, truth = subdivided.rebin(published), 2e4 * true.reshape(8, -1).sum(axis=1)
    assert np.linalg.norm(merged.values - truth) < 0.5 * np.linalg.norm(coarse.values - truth)
    assert np.linalg.norm(merged.errors) < np.linalg.norm(coarse.errors)


def test_the_checks_of_auto_see_a_resolved_spectrum_and_do_not_advise_auto():
    rng, edges = np.random.default_rng(1), [30, 42, 58, 80, 110, 150, 220]

    def events(count, resolution):
        true = 15 + rng.exponential(30, count)
        return true * rng.normal(1, resolution, count), true

    response, other = (
        ids.response_from_arrays(*events(100_000, resolution), reco_bins=edges)
        for resolution in (0.1, 0.25)
    )
    data = ids.hist_from_arrays(events(30_000, 0.1)[0], bins=edges)
    checks = ids.check(data, response, "auto", alternative=other, toys=100)
    assert checks["prior independence"].value == pytest.approx(1, abs=0.05)
    assert "as a systematic" in checks["closure, other simulation"].advice
    assert not any('"auto"' in each.advice or "closure=" in each.advice for each in checks)
