"""What a result says about itself when it is printed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import histogram, quiet, toy
from scipy import stats

import idsunfold as ids
from idsunfold.results.result import Result, record_of, spectrum_of

X = np.array([900, 2500, 1600, 400.0])
CASE = toy(bins=4)


def facts(result):
    """The lines above the table, each as its heading and its text."""
    head = re.sub(r"\n {3,}", " ", str(result).split("\n\n")[0])
    return [tuple(line.split(maxsplit=1)) for line in head.splitlines()[1:]]


def fact(result, heading):
    return "\n".join(text for name, text in facts(result) if name == heading)


def table(result, number=1):
    return [re.split(r"  +", row.strip()) for row in str(result).split("\n\n")[number].splitlines()]


def test_the_facts_of_an_unfolding_come_in_order():
    result = quiet(ids.unfold, *CASE.inputs, ids.IDS(iterations=2), toys=20, seed=3)
    assert str(result).startswith("Unfolded result\n")
    assert [name for name, _ in facts(result)] == [
        *("Method", "Unfolding", "Response", "Bins", "Refolding", "Normalization", "Errors")
    ]
    assert fact(result, "Errors") == "data, response (toys); 20 toys per source, seed 3"
    assert fact(result, "Normalization") == f"the simulation times {result.normalization:.4g}"
    assert fact(result, "Refolding") == f"χ² = {result.refolding_chi2:.4g} for 4 bins"


@pytest.mark.parametrize(
    ("method", "text"),
    [
        (ids.IDS(iterations=0), "one step from the simulation"),
        (
            ids.IDS(iterations=1),
            "one step from the simulation, then 1 more with an improved matrix",
        ),
        (ids.IDS(iterations=0, prior=CASE.hist("true")), "one step from the given prior"),
        (ids.Inversion(), ""),
    ],
)
def test_the_steps_of_ids_are_spelled_out(method, text):
    assert fact(quiet(ids.unfold, *CASE.inputs, method, toys=0), "Unfolding") == text


@pytest.mark.parametrize(
    ("reco", "options", "text"),
    [
        (4, {}, "4 reco, 4 truth"),
        (4, {"flow": True}, "6 reco, 6 truth; flow bins included"),
        (4, {"rebinning": "migration"}, "4 reco, 4 truth; rebinning by migration"),
        (8, {}, "8 reco, 4 truth; rebinning by overlap"),
    ],
)
def test_the_bins_are_counted(reco, options, text):
    edges = np.linspace(0, 4, reco + 1)
    matrix = histogram(np.repeat(np.eye(4), reco // 4, axis=0) * 1e4, edges, np.arange(5))
    response = ids.Response(matrix, truth_axis="y")
    result = quiet(ids.unfold, histogram([100] * reco, edges), response, toys=0, **options)
    assert fact(result, "Bins") == text


@pytest.mark.parametrize(("chi2", "is_high"), [(19.9, False), (20, False), (20.1, True)])
def test_a_refolding_is_high_beyond_three_standard_deviations(counted, chi2, is_high):
    """For 8 bins, that is 8 + 3 × 4."""
    result = counted(X)
    record = replace(record_of(result), refolding_chi2=chi2, refolding_bins=8)
    assert ("high" in fact(Result(spectrum_of(result), record), "Refolding")) == is_high


def test_steps_names_and_groups_are_listed(counted):
    systematics = {"l1": ids.Luminosity(0.03), "l2": ids.Luminosity(0.04)}
    result = counted(X, systematics=systematics)
    assert (
        fact(result, "Errors") == "data, response (exact); systematic/l1, systematic/l2 (up/down)"
    )
    assert fact(result, "Derived") == fact(result, "Quantity") == fact(result, "Group") == ""
    assert fact(result.named(quantity="Jets"), "Quantity") == "Jets"
    assert str(result.named("ee")).startswith("Unfolded result: ee\n")
    derived = result.cross_section(2).per_bin_width().grouped({"L": "l?"})
    assert fact(derived, "Derived") == "divided by 2 /pb, per bin width"
    assert fact(derived, "Quantity") == "dσ/dx [pb]"
    assert fact(derived, "Group") == "L: l1, l2"
    assert table(result)[:2] == [
        ["bin", "range", "value", "error", "data %", "response %", "systematic %"],
        ["0", "[10, 11)", "900", f"{np.hypot(30, 45):.4g}", "3.33", "0", "5"],
    ]
    assert table(result / -7)[1][2:5] == ["-128.5714", f"{np.hypot(30, 45) / 7:.4g}", "3.33"]


def test_a_formula_says_where_its_terms_come_from(counted, tmp_path):
    ids.write_root(tmp_path / "in.root", {"data": histogram(X + 100)})
    response = counted(X).response
    stored = ids.unfold(ids.read_hist(f"{tmp_path}/in.root:data"), response, ids.Inversion())
    ratio = counted(X).scaled(2) / stored.named("b")
    assert str(ratio).startswith("Computed result\n")
    first, second = fact(ratio, "With").splitlines()
    assert first == "A: unfolded by Inversion(), scaled by 2"
    assert second.endswith("unfolded by Inversion()")
    assert fact(ratio.named("r") + 1, "Formula") == "A / b + 1"
    assert fact(ratio, "Derived") == fact(ratio, "Consistency") == ""
    assert fact(ratio.rebin([10, 14]), "Derived") == "rebinned"


def test_a_combination_and_its_predictions_give_their_chi2(counted):
    both = ids.combine([counted(X), counted(X + 50)])
    chi2 = (50**2 / (2 * X + 50)).sum()
    assert fact(both, "Consistency") == (
        f"χ² = {chi2:.4g} for 4 degrees of freedom, p = {stats.chi2.sf(chi2, 4):.3g}"
    )
    blind = quiet(ids.unfold, *CASE.inputs, toys=0).with_predictions({"p": CASE.true})
    assert re.search(r"prediction +χ² +ndf +p-value\n +p +- +- +-\n", str(blind))
    assert "Predictions" not in str(both)
