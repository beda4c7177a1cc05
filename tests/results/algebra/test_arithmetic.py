"""Formulas of results, against closed forms."""

import pickle

import hist
import numpy as np
import pytest
from helpers import PROJECT, assert_close, histogram, quiet, toy

import idsunfold as ids

EDGES = np.array([10, 12, 15, 20, 30.0])
X, Y = np.array([900, 2500, 1600, 400.0]), np.array([1100, 2000, 1000, 500.0])


@pytest.fixture(scope="module")
def pair(counted):
    return counted(X, EDGES), counted(Y, EDGES)


def varied(values, *factors):
    return [ids.Variation(data=histogram(values * factor, EDGES)) for factor in factors]


def stored(result, tmp_path):
    ids.write_root(tmp_path / "out.root", result, overwrite=True)
    return ids.read_result(tmp_path / "out.root")


@pytest.mark.parametrize(
    ("formula", "variances"),
    [
        (lambda a, b: a + b, X + Y),
        (lambda a, b: sum([a, b, a]), 4 * X + Y),
        (lambda a, b: 2 * a - b / 4 + 7, 4 * X + Y / 16),
        (lambda a, b: a * b, X * Y * (X + Y)),
        (lambda a, b: a / b, (X / Y) ** 2 * (1 / X + 1 / Y)),
        (lambda a, b: a / (a + b), X * Y / (X + Y) ** 3),
        (lambda a, b: (a - b) / (a + b), 4 * X * Y / (X + Y) ** 3),
        (lambda a, b: 1 - 2 / (1 + a / b), 4 * X * Y / (X + Y) ** 3),
        (lambda a, b: a * b / b, X),
        (lambda a, b: -a * np.float64(3), 9 * X),
        (lambda a, b: Y / a, Y**2 / X**3),
        (lambda a, b: np.array([1, -2, 0, 3]) * a, np.array([1, 4, 0, 9]) * X),
    ],
)
def test_formulas_of_counts(pair, formula, variances):
    result = formula(*pair)
    assert_close(result.values, formula(X, Y))
    assert_close(result.covariance, np.diag(variances))


def test_a_result_is_known_again_after_steps_and_files(pair, tmp_path):
    a, b = pair
    shape = stored(a.per_bin_width().normalized(), tmp_path)
    wide = stored((a + b).rebin(EDGES[::2]), tmp_path)
    assert (shape - a.normalized().per_bin_width()).errors.max() < 1e-12 * shape.errors.max()
    assert_close((wide - stored(b, tmp_path).rebin(EDGES[::2])).errors ** 2, X[::2] + X[1::2])
    assert not (pickle.loads(pickle.dumps(a)) - a).errors.any()
    assert_close(ids.cross_covariance(wide, a, source="data"), np.kron(np.eye(2), [1, 1]) * X)


def test_a_ratio_in_wider_bins_is_that_of_the_sums(pair, counted, tmp_path):
    a, b = (result.per_bin_width() for result in pair)
    x, y = X[::2] + X[1::2], Y[::2] + Y[1::2]
    percent = stored(100 * ((a - b) / (a + b)), tmp_path).rebin(EDGES[::2])
    assert_close(percent.values, 100 * (x - y) / (x + y))
    assert_close(percent.errors**2, 4e4 * x * y / (x + y) ** 3)
    ratio = counted(X.reshape(2, 2)) / counted(Y.reshape(2, 2))
    assert_close(ratio.project(0).values, x / y)
    assert_close(ratio.project(0).errors ** 2, (x / y) ** 2 * (1 / x + 1 / y))


def test_systematics_are_paired_by_name(counted):
    tilt = np.array([1.1, 1.05, 1, 0.9])
    common = {"luminosity": ids.Luminosity(0.1)}
    a = counted(X, EDGES, systematics={"scale": varied(X, tilt, 1 / tilt), **common})
    own = dict(zip(("scale", "trigger"), varied(Y, 1.02, 1.25), strict=True))
    ratio = a / counted(Y, EDGES, systematics=own | common)
    assert np.abs(ratio.shifts["luminosity"]).max() < 1e-14
    assert_close(ratio.shifts["trigger"], [X / Y * (0.8 - 1)])
    # The one-sided variation is mirrored for the pair's down.
    assert_close(ratio.shifts["scale"], X / Y * (np.array([tilt / 1.02, 1 / tilt / 0.98]) - 1))
    three = counted(Y, EDGES, systematics={"scale": ids.VariationSet(varied(Y, 1, 1.1, 0.9))})
    with pytest.raises(ids.UnfoldingError, match="2 as up/down and 3 as replicas"):
        a + three


def test_the_methods_uncertainty_is_correlated_with_itself_alone(tmp_path):
    a, b = (ids.unfold(*toy(seed).inputs, closure=True, toys=50) for seed in (1, 2))
    own, other = (result.covariances["systematic/method"] for result in (a, b))
    total = stored(a + b, tmp_path) + a
    assert_close(total.covariances["systematic/method"], 4 * own + other)
    assert_close(total.covariance, 4 * a.covariance + b.covariance)
    assert_close(ids.cross_covariance(total, a - b), 2 * a.covariance - b.covariance)


def test_a_computed_result_is_read_whole(tmp_path):
    a, b = (ids.unfold(*toy(seed).inputs, toys=50, flow=True) for seed in (1, 2))
    ratio = quiet(lambda: a.named("ee").cross_section(2) / b.cross_section(3))
    read = stored(ratio, tmp_path)
    assert str(read) == str(ratio)
    assert "ee / A" in str(read)
    assert list(read.unfoldings) == ["ee", "A"]
    assert str(read.unfoldings["A"]) == str(b)
    assert_close(read.unfoldings["ee"].smearing, a.smearing)
    assert (read.history, read.improved_response, dict(read.diagnostics)) == (None, None, {})
    for member in ("method", "refolded", "response", "data", "smearing", "toys"):
        with pytest.raises(ids.UnfoldingError, match="computed from others"):
            getattr(read, member)


def test_results_of_format_1_take_part(tmp_path):
    old = ids.read_result(PROJECT / "tests/formats/v1.root", directory="derived")
    assert_close(stored(old + old * 2, tmp_path).covariance, 9 * old.covariance)


def test_inputs_that_are_shared_without_replicas_are_reported():
    a, b = (ids.unfold(toy(seed).hist("data"), toy().response, toys=20) for seed in (1, 2))
    with pytest.warns(ids.UnfoldingWarning, match="A and B were unfolded with the same response"):
        ratio = a / b
    assert len((1 - ratio).warnings) == 1


def test_an_empty_denominator_is_reported_until_it_is_merged(pair, counted):
    holed = counted(Y, EDGES).scaled([1, 0, 1, 1])
    with pytest.warns(ids.UnfoldingWarning, match=r"denominator is 0 in bin 1 \[12, 15\)"):
        ratio = pair[0] / holed
    assert (ratio.values[1], ratio.errors[1]) == (0, 0)
    assert not ratio.rebin(EDGES[::2]).warnings
    assert not ratio.rebin(EDGES[2:]).warnings
    with pytest.warns(ids.UnfoldingWarning, match="within three errors of 0"):
        pair[0] / (pair[1] - (Y - 10))


def test_a_factor_per_bin(pair):
    factors = np.array([1, 0.5, 2, 3])
    scaled = pair[0].scaled(factors)
    assert_close(scaled.covariance, np.diag(factors**2 * X))
    assert_close(scaled.smearing, np.eye(4), 1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda a, b: a + b.rebin(EDGES[::2]), "different bins"),
        (lambda a, b: a / b.per_bin_width(), "different units"),
        (lambda a, b: a - b.normalized(), "different units"),
        (lambda a, b: a.cross_section(1) + b.cross_section(1, unit="fb"), r"\[pb\] and σ \[fb\]"),
        (lambda a, b: a + a / b, "Events and a pure number"),
        (lambda a, b: (a / b).per_bin_width(), "do not add up"),
        (lambda a, b: (a / b).cross_section(2), "do not add up"),
        (lambda a, b: (a / b).scaled(X).rebin(EDGES[::2]), "number for each of its bins"),
        (lambda a, b: a / 0, "divided by 0"),
        (lambda a, b: a + np.nan, "finite number"),
        (lambda a, b: a + "1", "finite number"),
        (lambda a, b: a.scaled([1, 2]), r"shape \(4,\)"),
        (lambda a, b: a.scaled(-X), "negative"),
    ],
)
def test_refusals(pair, formula, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        formula(*pair)


def test_axes_in_different_units_are_refused(counted):
    a, b = (counted(X, hist.axis.Variable(EDGES, label=f"m [{u}]")) for u in ("GeV", "TeV"))
    with pytest.raises(ids.UnfoldingError, match="axes are in different units"):
        a + b


def test_moments_have_the_errors_of_a_sample(pair):
    centers, result = (EDGES[1:] + EDGES[:-1]) / 2, pair[0].per_bin_width()
    sample = np.repeat(centers, X.astype(int))
    deviations, root = sample - sample.mean(), np.sqrt(len(sample))
    third = deviations**3 - 3 * sample.var() * deviations
    for moment, value, error in [
        (result.mean(), sample.mean(), sample.std()),
        (result.moment(3), np.mean(sample**3), np.std(sample**3)),
        (result.moment(2, central=True), sample.var(), np.std(deviations**2)),
        (result.moment(3, central=True), np.mean(deviations**3), third.std()),
        (result.mean(centers=2 * centers), 2 * sample.mean(), 2 * sample.std()),
    ]:
        assert_close(moment.values, [value])
        assert_close(moment.errors, [error / root])
    variance = result.moment(2) - result.mean() * result.mean()
    assert_close(variance.errors, result.moment(2, central=True).errors)


def test_a_mean_in_each_bin_of_the_other_axis(counted, tmp_path):
    axes = hist.axis.Variable([0, 2, 6], name="pt"), hist.axis.Regular(2, 0, 2, name="y")
    result = counted(X.reshape(2, 2), *axes, systematics={"luminosity": ids.Luminosity(0.1)})
    mean = stored(result.mean("pt"), tmp_path)
    assert_close(mean.values, (X[:2] + 4 * X[2:]) / (X[:2] + X[2:]))
    assert np.abs(mean.shifts["luminosity"]).max() < 1e-14
    assert mean.hist.axes[0].name == "y"
    for step, message in [(result.mean, "Name one"), (lambda: mean.rebin([0, 2]), "not add up")]:
        with pytest.raises(ids.UnfoldingError, match=message):
            step()
