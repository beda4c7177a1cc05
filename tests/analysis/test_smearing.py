"""The additional smearing matrix, and predictions that go through the same unfolding."""

import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from helpers import PLAIN, Toy, assert_close, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
OTHER = CASE.true * np.linspace(1.05, 0.9, 8)


def through(truth, method):
    """Folded, and unfolded with the data's own errors."""
    folded = CASE.response.fold(histogram(truth, CASE.edges)).values()
    return central(histogram(folded, CASE.edges, variances=CASE.data), CASE.response, method)


def test_without_regularization_it_is_the_unit_matrix():
    assert_close(ids.unfold(*CASE.inputs, ids.Inversion(), toys=0).smearing, np.eye(8), 1e-8)


@pytest.mark.parametrize("method", [ids.SVD(k=3), ids.Tikhonov(tau=0.01), ids.Bayes(iterations=1)])
def test_a_linear_method_is_its_matrix(method):
    result = quiet(ids.unfold, *CASE.inputs, method, toys=0)
    assert_close(result.smearing @ OTHER, through(OTHER, method), 1e-8)


@pytest.mark.parametrize("method", [ids.IDS(), ids.Bayes(), ids.IDS.general(iterations=3)], ids=str)
def test_it_is_the_derivative_by_the_truth(method):
    change = 1e-3 * (OTHER - CASE.true)
    folded = CASE.response.fold(histogram(CASE.true + change, CASE.edges)).values()
    folded = folded - CASE.response.fold(histogram(CASE.true, CASE.edges)).values()
    moved = histogram(CASE.data + folded, CASE.edges, variances=CASE.data)
    result = quiet(ids.unfold, *CASE.inputs, method, toys=0)
    assert_close(
        result.smearing @ change, central(moved, CASE.response, method) - result.values, 0.02
    )


STEPS = {
    "density": lambda r: r.cross_section(3).per_bin_width(),
    "shape": lambda r: r.normalized().scaled(2),
    "merged": lambda r: r.rebin([10, 20, 30, 45]).per_bin_width().normalized(),
}


@pytest.mark.parametrize("name", STEPS)
def test_it_follows_derived_steps_and_the_file(name, tmp_path):
    method, step = ids.SVD(k=3), STEPS[name]
    result = quiet(ids.unfold, *CASE.inputs, method, toys=0)
    # A small change that keeps the result's shape within the merged bins, and its total.
    factors, kept = np.array([1, 1, -2, -2, 3, 3, 3, 0]), np.arange(8) < 7
    factors = factors - kept * (factors @ result.values) / (kept @ result.values)
    change = 1e-5 * result.values * factors

    def derived(values):
        unit = ids.Response(histogram(1e9 * np.eye(8), CASE.edges, CASE.edges))
        return step(
            quiet(ids.unfold, histogram(values, CASE.edges), unit, ids.Inversion(), toys=0)
        ).values

    true_change = derived(result.values + change) - derived(result.values)
    seen_change = derived(result.values + result.smearing @ change) - derived(result.values)
    ids.write_root(tmp_path / "out.root", step(result))
    for each in (step(result), ids.read_result(tmp_path / "out.root")):
        assert_close(each.smearing @ true_change, seen_change, 1e-3)
    assert_close(uproot.open(tmp_path / "out.root")["smearing"].values(), step(result).smearing)


@pytest.mark.parametrize(
    "method", [ids.IDS(iterations=0), ids.Bayes(iterations=2), ids.SVD(k=2)], ids=str
)
def test_a_smeared_truth_fits_a_result_that_is_far_too_biased(method):
    rng, model = np.random.default_rng(0), Toy.expected(events=4e6, simulated=4e8)
    exact = ids.Response(
        model.hist("matrix"), truth=model.hist("truth"), reco=model.hist("reco"), exact=True
    )
    plain, smeared = [], []
    for _ in range(40):
        data = model.drawn(rng, ["data"]).hist("data")
        result = quiet(ids.unfold, data, exact, method, toys=200)
        plain.append(result.chi2(model.true).p_value)
        smeared.append(result.chi2(model.true, smeared=True).p_value)
    assert max(plain) < 1e-6
    assert np.sum(np.less(smeared, 0.05)) <= 6
    assert np.mean(smeared) == pytest.approx(0.5, abs=0.2)


def test_the_methods_uncertainty_is_left_out_and_the_units_are_the_results():
    method = ids.IDS(**PLAIN)
    without, whole = (quiet(ids.unfold, *CASE.inputs, method, closure=c) for c in (False, True))
    expected = without.chi2(through(OTHER, method)).chi2
    assert whole.chi2(OTHER, smeared=True).chi2 == pytest.approx(expected)
    density = whole.cross_section(2).per_bin_width()
    assert density.chi2(OTHER / 2 / 5, smeared=True).chi2 == pytest.approx(expected)
    band, matrix = np.diag((0.05 * OTHER) ** 2), whole.smearing
    assert whole.chi2(OTHER, covariance=band, smeared=True).chi2 == pytest.approx(
        without.chi2(through(OTHER, method), covariance=matrix @ band @ matrix.T).chi2
    )


def test_it_is_exported(tmp_path):
    result = quiet(ids.unfold, *CASE.inputs, "auto", toys=20)
    ids.export(result, tmp_path / "out.json", format="json")
    stored = json.loads((tmp_path / "out.json").read_text())["results"][""]["smearing"]
    assert_close(stored, result.smearing)
    assert result.smearing @ result.values == pytest.approx(result.values, rel=0.02)


def test_a_result_of_an_earlier_fit_warns_when_it_smears(tmp_path):
    old = ids.read_result(f"{Path(__file__).parents[1]}/formats/v2.root:auto")
    with pytest.warns(ids.UnfoldingWarning, match="earlier release"):
        old.chi2(old.values, smeared=True)
    ids.write_root(tmp_path / "again.root", old.normalized())
    again = ids.read_result(tmp_path / "again.root")
    with pytest.warns(ids.UnfoldingWarning, match="earlier release"):
        again.chi2(again.values, smeared=True)
    # Warnings are errors here, and today's fit gives none.
    ids.write_root(tmp_path / "new.root", ids.unfold(*CASE.inputs, "auto", toys=200))
    new = ids.read_result(tmp_path / "new.root")
    assert new.chi2(CASE.true, smeared=True).p_value > 0.001
