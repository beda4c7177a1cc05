"""The weights of a combination, and the warnings that follow their bins."""

import numpy as np
import pytest
import uproot
from helpers import assert_close, histogram, quiet

import idsunfold as ids

EDGES = np.arange(10.0, 15)
X = np.array([90_000, 250_000, 160_000, 40_000.0])


def test_independent_bins_are_weighted_by_their_precision(counted, tmp_path):
    factors = np.array([1, 2, 3, 4.0])
    a, b = counted(X), counted(X + 1e-6, variances=X * factors)
    both, right = ids.combine({"ee": a, "#mu#mu": b}), factors / (1 + factors)
    ids.write_root(tmp_path / "out.root", both.cross_section(2).per_bin_width())
    for result in (both, ids.read_result(tmp_path / "out.root")):
        assert list(result.weights) == ["ee", "#mu#mu"]
        assert_close(list(result.weights.values()), [right, 1 - right])
        assert not result.warnings
    with uproot.open(tmp_path / "out.root") as file:
        assert_close(file["weights/ee"].values(), right)
    assert str(both).splitlines()[-5].endswith("weight ee  weight μμ")
    assert str(both).split()[-2:] == ["0.80", "0.20"]
    ids.write_report(both, tmp_path / "report.html")
    assert "weight μμ" in (tmp_path / "report.html").read_text("utf-8")
    merged = (right * X).reshape(2, 2).sum(axis=1) / X.reshape(2, 2).sum(axis=1)
    assert_close(both.rebin(EDGES[::2]).weights["ee"], merged)
    assert list(ids.combine([a, a, b * 1.0]).weights) == ["A", "A'", "B"]
    assert a.weights is (both - a).weights is None


def test_shapes_and_differences_have_weights_too(counted):
    shapes = ids.combine([counted(X).normalized(), counted(3 * X).normalized()])
    assert_close(shapes.weights["B"], np.full(4, 0.75))
    near_zero = ids.combine([counted(X + 1) - X, counted(X - 3, variances=4 * X) - X])
    assert_close(list(near_zero.weights.values()), [[0.8] * 4, [0.2] * 4], 1e-4)


def years(counted, *errors):
    return {
        name: counted(X + number, systematics={"luminosity": ids.Luminosity(error)})
        for number, (name, error) in enumerate(zip(("first", "second"), errors, strict=True))
    }


def test_weights_that_cancel_a_systematic_are_reported(counted, tmp_path):
    results = years(counted, 0.012, 0.025)
    with pytest.warns(ids.UnfoldingWarning) as said:
        both = ids.combine(results)
    assert [each.message.code for each in said] == ["cancelled-systematic", "combination-weights"]
    assert "second has a negative weight in bins 0 [10, 11), 1" in both.warnings[1]
    # Two measurements of the total, with Lyons' formula.
    statistical = 1 / X.sum()
    weight = (statistical + 0.012 * (0.012 - 0.025)) / (2 * statistical + 0.013**2)
    assert_close(both.weights["second"], np.full(4, weight), 1e-3)
    ids.write_root(tmp_path / "out.root", both)
    read = ids.read_result(tmp_path / "out.root")
    assert "negative weight in bin 0 [12, 14), so" in read.rebin([12, 14]).warnings[1]
    assert len((read + read).cross_section(1e9).warnings) == 2
    assert not read.normalized().warnings
    assert not read.mean().warnings
    advised = 0.5 * results["first"] + 0.5 * results["second"]
    assert_close(advised.shifts["luminosity"][1], 0.0185 * X, 1e-4)


def test_a_systematic_that_shrinks_without_consequence_is_not_reported(counted):
    def shifted(number, size):
        return counted(
            X + number, systematics={"s": ids.Variation(data=histogram(X + size * X**0.5))}
        )

    assert not ids.combine([shifted(0, 0.25), shifted(1, -0.25)]).warnings
    with pytest.warns(ids.UnfoldingWarning, match="'s' is smaller in the combination"):
        both = ids.combine([shifted(0, 0.4), shifted(1, -0.4)])
    # It changes the shape too.
    assert both.normalized().warnings == both.warnings
    assert not ids.combine(years(counted, 0.02, 0.02)).warnings
    assert not ids.combine(years(counted, 0.02, 0.02005)).warnings


def test_independent_measurements_may_have_negative_weights_without_a_warning():
    values, response = np.array([1e4, 1e4]), ids.Response(histogram(np.eye(2)), exact=True)
    covariances = [np.array([[1, 9 * sign], [9 * sign, 100.0]]) * 100 for sign in (1, -1)]
    both = ids.combine(
        ids.unfold(histogram(values + n), response, ids.Inversion(), covariance=covariance)
        for n, covariance in enumerate(covariances)
    )
    inverses = np.linalg.inv(covariances)
    right = np.linalg.solve(inverses.sum(axis=0), inverses[0]).sum(axis=1)
    assert right.min() < -1
    assert_close(both.weights["A"], right, 1e-3)
    assert not both.warnings


def test_a_ratio_leaves_out_what_ids_puts_into_an_unsimulated_bin():
    cells = np.diag([0, 1, 1, 1.0]) * 1e6
    cells[0, 1] = 1e4
    response = ids.Response(histogram(cells), exact=True, truth_axis="y")
    a, b = (
        quiet(ids.unfold, histogram(cells @ X / 1e6 + [extra, 0, 0, 0]), response, toys=300)
        for extra in (30, -20)
    )
    assert quiet(lambda: a / b).chi2(np.ones(4)).ndf == 3


def test_what_ids_leaves_in_an_unsimulated_bin_has_no_weight(counted):
    cells = np.diag([0, 1, 1, 1.0]) * 1e6
    cells[0, 1] = 1e4
    response = ids.Response(histogram(cells), exact=True, truth_axis="y")
    blind = quiet(ids.unfold, histogram(cells @ X / 1e6 + [30, 0, 0, 0]), response, toys=300)
    assert blind.errors[0] > 0
    both = quiet(ids.combine, [blind, counted(X)])
    assert both.values[0] == pytest.approx(X[0])
    assert both.weights["B"][0] == pytest.approx(1, abs=1e-6)


def test_a_warning_goes_with_its_bins(counted):
    small = np.array([900, 800, 700, 4.0])
    ratio = quiet(lambda: counted(small + 1) / counted(small))
    other = quiet(lambda: counted(small + 2) / counted(small + 3))
    for result in (ratio, ratio * counted(X), ratio.normalized(), ids.combine([ratio, other])):
        assert "three errors of 0 in bin 3 [13, 14)," in result.warnings[0]
        assert "three errors of 0 in bin 1 [13, 14)," in result.rebin(EDGES[2:]).warnings[0]
        assert not result.rebin(EDGES[:-1]).warnings
    assert not ratio.rebin(EDGES[::2]).warnings
    # Here the doubtful ratio is added to its neighbour, and not computed again.
    assert "in bin 1 [12, 14)," in (ratio * counted(X)).rebin(EDGES[::2]).warnings[0]
    mixed = counted(X) / (counted(X + 1) - counted(X * [0.5, 1.18, 0.5, 0.5]))
    with pytest.warns(ids.UnfoldingWarning, match=r"three errors of 0 in bin 0 \[10, 12\)"):
        mixed.rebin(EDGES[::2])


def test_the_warning_of_unmeasured_bins_ends_when_they_are_cut_off():
    matrix, truth = histogram(np.diag([1, 1, 1, 0.0]) * 1e6), histogram([1e6] * 4)
    response = quiet(ids.Response, matrix, truth=truth, exact=True, truth_axis="y")
    result = quiet(ids.unfold, histogram(X * [1, 1, 1, 0]), response, ids.Bayes(), toys=0)
    assert "cannot be measured" in result.warnings[0]
    assert result.rebin(EDGES[::2]).warnings == result.scaled(2).warnings == result.warnings
    cut = result.rebin(EDGES[:-1])
    assert not cut.warnings
    assert "Warning" not in str(cut + cut)
    assert cut.unfoldings["A"].warnings == result.warnings


def test_a_moment_has_the_mean_weight_of_its_own_slice(counted):
    values, factors = np.full((2, 3), 1e4), np.array([[1, 3, 4], [9, 9, 1.0]])
    both = ids.combine([counted(values), counted(values + 1e-6, variances=values * factors)])
    for axis in (0, 1):
        assert_close(both.mean(axis).weights["A"], (factors / (1 + factors)).mean(axis=axis))


@pytest.mark.parametrize(("tilt", "outlives_normalizing"), [(0.09, False), (0.11, True)])
def test_a_systematic_changes_the_shape_from_a_tenth_of_its_size(
    counted, tilt, outlives_normalizing
):
    def year(number, size):
        values = np.full(4, 1e6 + number)
        varied = histogram(values * (1 + size * (1 + tilt * np.array([1, -1, 1, -1]))))
        return counted(values, systematics={"s": ids.Variation(data=varied)})

    # The bins have one error, so that each counts alike.
    pair = [year(0, 4e-4), year(1, -4e-4)]
    both = quiet(ids.combine, pair)
    assert "'s' is smaller in the combination" in both.warnings[0]
    assert bool(both.normalized().warnings) == outlives_normalizing


def test_a_warning_of_both_scale_and_shape_outlives_normalizing(counted):
    def combination(first, pattern):
        varied = [ids.Variation(data=histogram(X + sign * pattern)) for sign in (1, -1)]
        pair = [counted(X + first + n * 0.1, systematics={"s": varied[n]}) for n in (0, 1)]
        return quiet(ids.combine, pair)

    scale, shape = combination(0, 0.002 * X), combination(1, X**0.5 * [1, -1, 1, -1])
    assert len(scale.warnings) == 1
    assert not scale.normalized().warnings
    for total in (scale + shape, shape + scale):
        assert "'s' is smaller in the combination" in total.normalized().warnings[0]


def test_a_negative_weight_is_reported_if_only_the_sum_of_the_bins_gains(counted):
    """Each bin's own statistical error hides what the common luminosity does."""
    values = np.full(40, 1e4)
    pair = [
        counted(values + number * 1e-3, systematics={"luminosity": ids.Luminosity(error)})
        for number, error in enumerate((0.002, 0.005))
    ]
    both, statistical = quiet(ids.combine, pair), 1 / values.sum()
    weight = (statistical + 0.002 * (0.002 - 0.005)) / (2 * statistical + 0.003**2)
    assert_close(both.weights["B"], np.full(40, weight), 1e-3)
    assert "B has a negative weight" in both.warnings[-1]


@pytest.mark.parametrize(("size", "follows_the_scale"), [(2.9, False), (3.1, True)])
def test_a_weight_is_that_of_a_common_percentage_from_three_errors_on(size, follows_the_scale):
    response = ids.Response(histogram(np.eye(2)), exact=True)
    covariances = np.array([[[1, 0.5], [0.5, 1]], [[2, -0.5], [-0.5, 1]]]) * 100
    inverses = np.linalg.inv(covariances)
    covariance = np.linalg.inv(inverses.sum(axis=0))
    values, matrix = np.array([size * covariance[0, 0] ** 0.5, 500]), covariance @ inverses[0]
    pair = [
        ids.unfold(histogram(values + 1e-9 * n), response, ids.Inversion(), covariance=own)
        for n, own in enumerate(covariances)
    ]
    pattern = values if follows_the_scale else covariance[0]
    assert quiet(ids.combine, pair).weights["A"][0] == pytest.approx(
        matrix[0] @ pattern / pattern[0]
    )
