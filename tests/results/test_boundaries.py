"""Both sides of each limit, and the exact words of formulas and refusals."""

from dataclasses import replace
from operator import add, mul, sub, truediv

import hist
import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy

import idsunfold as ids
from idsunfold.results.result import Result, record_of, spectrum_of
from idsunfold.results.uncertainty import Uncertainty

EDGES = np.arange(10.0, 15)
X = np.array([900, 2500, 1600, 400.0])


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
