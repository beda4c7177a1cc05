"""Both sides of each limit, and the exact words of formulas and refusals."""

import warnings
from contextlib import nullcontext
from dataclasses import replace
from operator import add, mul, sub, truediv

import hist
import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy
from scipy import stats

import idsunfold as ids
from idsunfold.results.result import Result, record_of, spectrum_of
from idsunfold.results.uncertainty import Uncertainty

EDGES = np.arange(10.0, 15)
X = np.array([900, 2500, 1600, 400.0])


def with_replicas(result, shifts):
    replicas = {"data": Uncertainty("bootstrap", shifts, len(shifts), seed=0)}
    return Result(replace(spectrum_of(result), uncertainties=replicas), record_of(result))


def test_a_denominator_is_doubtful_within_three_errors_of_either_sign(counted):
    denominator = counted(X) - (X - np.sqrt(X) * [-3.1, -2.9, 2.9, 3.1])
    (warning,) = quiet(lambda: 1 / denominator).warnings
    assert "in bins 1 [11, 12), 2 [12, 13), so" in warning
    (warning,) = quiet(lambda: 1 / (counted(X) - X * [1, 0, 0, 0])).warnings
    assert "is 0 in bin 0 [10, 11)." in warning


def test_the_limits_of_moments(counted):
    result, square = counted(X), counted(X.reshape(2, 2))
    assert result.moment(20).values == pytest.approx(
        [np.average((EDGES[1:] - 0.5) ** 20, weights=X)]
    )
    for call, message in [
        (lambda: result.moment(21), "20"),
        (lambda: result.moment(1, central=True), "order"),
        (lambda: result.mean(centers=[1, 2, 3]), "4 finite numbers"),
        (lambda: result.mean(centers=[1, 2, 3, 4, 5]), "4 finite numbers"),
        (lambda: result.mean(centers=[1, 2, 3, np.nan]), "4 finite numbers"),
        (lambda: (square - [[0, 0], [1600, 400.5]]).mean(1), "adds up to -0.5"),
        (lambda: (result - X).mean(), "adds up to 0"),
    ]:
        with pytest.raises(ids.UnfoldingError, match=message):
            call()


def test_whole_numbers_stay_whole_when_their_range_is_cut(counted):
    result = counted(X, hist.axis.Integer(0, 4))
    mean = np.average([1, 2, 3], weights=X[1:])
    assert result.rebin([1, 2, 3, 4]).mean().values == pytest.approx([mean])


def test_a_density_takes_a_prediction_with_a_wider_range(counted):
    wide = histogram([7, *X, 7], np.arange(9, 16))
    assert counted(X).per_bin_width().chi2(wide) == pytest.approx((0, 4, 1))


def test_a_formula_has_the_brackets_that_it_needs_and_no_others(counted):
    names = {name: counted(X + 50 * n).named(name) for n, name in enumerate("abc")}
    for text in (
        "a + b - c",
        "a - b + c",
        "a - (b - c)",
        "a - (b + c)",
        "a * b / c",
        "a / (b / c)",
        "a / (b * c)",
        "(a + b) * c",
        "a / (b + c)",
        "a + b * c / a",
    ):
        formula = str(quiet(eval, text, names)).splitlines()[1]
        assert formula.split(maxsplit=1) == ["Formula", text]


def test_a_refusal_names_the_operation(counted):
    events, section = counted(X), counted(X + 1).cross_section(2)
    for word, operation in [
        ("add", add),
        ("subtract", sub),
        ("multiply", mul),
        ("divide", truediv),
    ]:
        with pytest.raises(ids.UnfoldingError, match=f"Cannot {word} results"):
            operation(events, section)


def test_a_measurement_agrees_with_itself(counted):
    assert ids.combine([counted(X)] * 2).consistency == (0, 0, 1)


@pytest.mark.parametrize(("error", "is_relative"), [(0.32, True), (0.34, False)])
def test_a_systematic_is_relative_from_three_errors_on(counted, error, is_relative):
    x, common = np.array([1000, 1500.0]), {"luminosity": ids.Luminosity(0.2)}
    pair = [counted([each], variances=[(error * each) ** 2], systematics=common) for each in x]
    covariance = np.diag((error * x) ** 2) + (0 if is_relative else 0.2**2 * np.outer(x, x))
    weights = np.linalg.solve(covariance, [1, 1])
    assert ids.combine(pair).values == pytest.approx([np.average(x, weights=weights)])


def test_the_shortfall_of_few_toys_has_its_closed_form(counted):
    """For two equal measurements of n bins with N toys each, it is (n + 1) / (2 (N − 1))."""

    def with_toys(result):
        toys = {"data": Uncertainty("toys", np.diag(X), 11)}
        return Result(replace(spectrum_of(result), uncertainties=toys), record_of(result))

    with pytest.warns(ids.UnfoldingWarning, match="11 toys.* too small by about 25%"):
        ids.combine([with_toys(counted(X)), with_toys(counted(X + 1))])


def test_the_chi2_without_an_unsimulated_bin_is_that_of_the_others():
    case = toy(bins=4)
    matrix = case.matrix * [0, 1, 1, 1]
    response = ids.Response(histogram(matrix), exact=True, truth_axis="y")
    data = np.random.default_rng(0).poisson(matrix.sum(axis=1) / 10)
    result = quiet(ids.unfold, histogram(data), response, toys=400)
    assert result.errors[0] > 0
    true = matrix.sum(axis=0) / 10
    residual = (result.values - true)[1:]
    hartlap = (400 - 3 - 2) / (400 - 1)
    assert_close(
        result.chi2(true).chi2,
        hartlap * residual @ np.linalg.solve(result.covariance[1:, 1:], residual),
    )


def test_a_variation_with_a_negative_total_still_has_a_mean(counted):
    flipped = ids.Variation(data=histogram(5000 - X[::-1]))
    mean = (counted(5000 + X, systematics={"s": flipped}) - 5000).mean()
    means = [np.average(EDGES[1:] - 0.5, weights=weights) for weights in (X, X[::-1])]
    assert_close(mean.shifts["s"], [np.diff(means)])


def test_arguments_of_the_wrong_sort_are_refused_by_name(counted):
    result = counted(X)
    for call, message in [
        (lambda: result.mean(centers="middle"), "4 finite numbers"),
        (lambda: result.mean(centers={}), "4 finite numbers"),
        (lambda: result * histogram(X[:2], EDGES[::2]), "needs the result's own bins"),
        (lambda: result + "5", "needs a finite number"),
        (lambda: result + ["a"] * 4, "needs a finite number"),
        (lambda: result + [{}] * 4, "needs a finite number"),
        (lambda: result + 10**400, "needs a finite number"),
        (lambda: result + True, "needs a finite number"),
        (lambda: result / [1, 0, 1, 1], "divided by 0"),
        (lambda: result.scaled([1, -0.5, 1, 1]), "negative"),
        (lambda: result.chi2(["a"] * 4), "other than numbers"),
        (lambda: result.chi2([{}] * 4), "other than numbers"),
        (lambda: result.named(5), "must be a text"),
        (lambda: result.project(1), "from 0 to 0"),
        (lambda: result.project(), "each once"),
        (lambda: result.project(0, 0), "each once"),
        (lambda: (result - X).normalized(), "adds up to 0"),
        (lambda: (-result).normalized(), "adds up to -5400"),
        (lambda: result.grouped({"": "s"}), "must map names"),
        (lambda: result.smoothed("s"), "It has: none"),
        (lambda: result.smoothed([]), "at least one"),
        (lambda: result.with_predictions({"": X}), "must map names"),
        (lambda: ids.Prediction(X, systematics={"": 0.1}), "must map names"),
        (lambda: ids.Prediction(X, systematics={5: 0.1}), "must map names"),
        (lambda: ids.Prediction([]), "no bins"),
        (lambda: ids.Prediction(X, systematics={"s": -0.01}), "from 0 to 1"),
        (lambda: ids.Prediction(X, systematics={"s": 1.01}), "from 0 to 1"),
        (lambda: ids.Prediction(X, systematics={"s": True}), "from 0 to 1"),
    ]:
        with pytest.raises(ids.UnfoldingError, match=message):
            call()
    for fraction in (0, 1):
        assert_close(ids.Prediction(X, systematics={"s": fraction}).errors, fraction * X)


@pytest.mark.parametrize(("pull", "is_reported"), [(0.009, False), (0.011, True)])
def test_a_difference_without_variance_is_reported_from_a_hundredth(counted, pull, is_reported):
    """The bins of a shape of two are anticorrelated, so raising both has no variance."""
    shape = counted([900, 900]).normalized()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert shape.chi2(0.5 + pull * shape.errors / 2**0.5) == pytest.approx((0, 1, 1), abs=1e-6)
    assert [each.message.code for each in said] == ["singular-covariance"] * is_reported


def test_a_difference_in_a_bin_without_an_error_is_reported(counted):
    result = quiet(counted, X, variances=X * [0, 1, 1, 1])
    assert result.chi2(X * [1, 1.1, 1, 1])[:2] == pytest.approx((25, 3))
    for prediction in (X * [1.1, 1.1, 1, 1], X * [0.9, 1.1, 1, 1]):
        with pytest.warns(ids.UnfoldingWarning, match="rank 3 for 4 bins"):
            assert result.chi2(prediction)[:2] == pytest.approx((25, 3))


@pytest.mark.parametrize(("toys", "words"), [(18, ""), (17, "are few"), (8, "are few"), (7, "too")])
def test_toys_are_few_for_a_chi2_by_hartlaps_factor(counted, toys, words):
    """They inflate a χ² of 4 bins by 5 / (toys − 1), which is reported from 0.3 to 0.8."""
    exact = counted(X)
    sampled = {"data": Uncertainty("toys", np.diag(X), toys)}
    result = Result(replace(spectrum_of(exact), uncertainties=sampled), record_of(exact))
    expected = {
        "": nullcontext(),
        "are few": pytest.warns(ids.UnfoldingWarning, match=f"^{toys} toys.* are few.* Use 40 or"),
        "too": pytest.raises(ids.UnfoldingError, match="are too few for a χ² of 4 bins"),
    }
    with expected[words]:
        assert result.chi2(X + X**0.5).chi2 == pytest.approx(4 * (1 - 5 / (toys - 1)))


@pytest.mark.parametrize(("p_value", "is_poor"), [(0.0011, False), (0.0009, True)])
def test_measurements_disagree_below_one_in_a_thousand(counted, p_value, is_poor):
    gap = np.sqrt(200 * stats.chi2.isf(p_value, 1))
    both = quiet(ids.combine, [counted([x], variances=[100]) for x in (1000, 1000 + gap)])
    assert both.consistency.p_value == pytest.approx(p_value)
    assert len(both.warnings) == is_poor


@pytest.mark.parametrize(
    ("count", "correlation", "is_noted"),
    [(100, 0.49, False), (100, 0.51, True), (100, -0.51, True), (8, 0.89, False), (8, 0.91, True)],
)
def test_replicas_show_shared_events_from_five_errors_on(counted, count, correlation, is_noted):
    x, y = np.resize([1, -1.0], count), np.resize([1, 1, -1, -1.0], count)
    mixed = correlation * x + np.sqrt(1 - correlation**2) * y
    a = with_replicas(counted(X), np.outer(x + 3, X**0.5))
    notes = (a + with_replicas(counted(X + 1), np.outer(mixed + 3, X**0.5))).notes
    assert [f"correlated by {correlation:.0%} in data" in note for note in notes] == [
        True
    ] * is_noted


def test_the_terms_that_a_formula_omits_keep_their_signs_until_they_are_added(counted):
    a, b, signs = counted(X), counted(4 * X), np.array([1, -1, -1, 1.0])
    omitted = np.sqrt(X * 4 * X)
    signed = a * b * signs
    assert spectrum_of(a + b).second_order is spectrum_of(a * signs).second_order is None
    assert_close(spectrum_of(signed).second_order, omitted * signs)
    assert_close(spectrum_of(signed + a * b).second_order, 2 * omitted)
    assert_close(spectrum_of(a / b).second_order, (a / b).errors * b.errors / b.values)


@pytest.mark.parametrize(
    "axis", [hist.axis.IntCategory([1, 2, 3, 4]), hist.axis.Variable([0, 1, 2, 3, np.inf])]
)
def test_bins_without_a_middle_need_centers(counted, axis):
    matrix = histogram(1e9 * np.eye(4), axis, axis)
    result = ids.unfold(histogram(X, axis), ids.Response(matrix, exact=True), ids.Inversion())
    with pytest.raises(ids.UnfoldingError, match="have no center"):
        result.mean()
    assert result.mean(centers=[0, 0, 0, 54]).values == pytest.approx([4])


def test_a_sum_of_one_result_is_that_result(counted):
    result = counted(X)
    assert sum([result]) is result
    assert_close([(-1 + result).values, (1 + result).values], [X - 1, X + 1])


def test_a_sum_has_the_toys_of_both_its_terms(counted):
    """Two equal parts of 20 toys each are as precise as one of 40, which gives Hartlap's factor."""

    def with_toys(result):
        toys = {"data": Uncertainty("toys", np.diag(X / 2), 20)}
        return Result(replace(spectrum_of(result), uncertainties=toys), record_of(result))

    total = with_toys(counted(X)) + with_toys(counted(2 * X))
    assert total.chi2(3 * X + X**0.5).chi2 == pytest.approx(4 * (40 - 4 - 2) / (40 - 1))


def test_a_result_is_correlated_with_what_follows_from_it_through_its_errors(counted):
    result, factors = counted(X), np.array([1, 2, 3, 4.0])
    assert_close(ids.cross_covariance(result, result.scaled(factors)), np.diag(X * factors))


def test_replicas_of_different_numbers_are_paired_as_far_as_both_go(counted):
    shifts = np.random.default_rng(0).normal(size=(30, 4))
    a, b = with_replicas(counted(X), shifts), with_replicas(counted(X + 1), 2 * shifts[:20])
    for pair in ((a, b), (b, a)):
        assert_close(ids.cross_covariance(*pair, source="data"), 2 * np.cov(shifts[:20].T))


def test_replicas_without_a_spread_show_no_shared_events(counted):
    a, b = (with_replicas(counted(X + n), np.zeros((100, 4))) for n in (0, 1))
    assert not (a + b).notes


def test_one_unfolding_under_two_names_is_noted(counted):
    a, b = counted(X), counted(X + 1)
    (note,) = (a.named("ee") + a.named("mm")).notes
    assert note.startswith("ee and mm follow from one unfolding")
    assert not (a.named("ee") + a.named("ee") + b.named("mm")).notes


def test_a_bin_that_is_scaled_to_0_is_no_measurement_and_has_even_weights(counted):
    a, b, reach = counted(X), counted(X + 1, variances=4 * X), np.array([1, 1, 1, 0])
    both = ids.combine([a.scaled(reach), b])
    assert both.weights["B"][3] == pytest.approx(1)
    assert ids.combine([a, b]).scaled(reach).weights["B"][3] == pytest.approx(0.5)
    empty = ids.combine([a - a, b])
    assert_close(empty.values, b.values)
