"""Derived results and χ², against closed forms and repeated experiments."""

import hist
import numpy as np
import pytest
from helpers import assert_close, assert_same_result, histogram, toy
from scipy import stats

import idsunfold as ids
from idsunfold.core.chi2 import distance

CASE = toy()
EDGES = np.array([10, 12, 15, 20, 30, 40, 60, 100, 200.0])
WIDTHS = np.diff(EDGES)


def unfolded(*axes, toys=200):
    shape = tuple(len(axis) - (not hasattr(axis, "traits")) for axis in axes)
    cells = [toy(seed).matrix.reshape(shape * 2) for seed in (1, 2)]
    response, other = (
        ids.Response(histogram(c, *[np.array(getattr(a, "edges", a)) for a in axes], *axes))
        for c in cells
    )
    systematics = {"model": other, "lumi": ids.Luminosity(0.02)}
    return ids.unfold(
        histogram(CASE.data.reshape(shape), *axes), response, systematics=systematics, toys=toys
    )


RESULT = unfolded(EDGES)


def assert_linear(derived, matrix, original=RESULT):
    assert_close(derived.values.ravel(), matrix @ original.values.ravel())
    for source, covariance in original.covariances.items():
        assert_close(derived.covariances[source], matrix @ covariance @ matrix.T)
    assert_close(derived.shifts["model"].ravel(), matrix @ original.shifts["model"].ravel())


def test_linear_steps(tmp_path):
    merge = np.array([[0, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0, 0]])
    assert_linear(RESULT.per_bin_width(), np.diag(1 / WIDTHS))
    assert_linear(RESULT.cross_section(140).scaled(3), np.eye(8) * 3 / 140)
    assert_linear(RESULT.rebin([12, 20, 60]), merge)
    chained = RESULT.cross_section(2, unit="fb").per_bin_width().rebin([12, 20, 60])
    assert_linear(chained, merge / [[16], [80]])
    assert chained.hist.label == "Unfolded: dσ/dx [fb]"
    ids.write_root(tmp_path / "out.root", chained)
    assert_same_result(ids.read_result(tmp_path / "out.root"), chained)


def test_projection():
    result = unfolded(
        hist.axis.Variable([0, 1, 3], name="y"), hist.axis.Variable([0, 1, 2, 4, 8], name="pt")
    )
    assert_linear(result.project("pt"), np.hstack([np.eye(4)] * 2), result)
    assert_linear(result.per_bin_width().project(0), np.kron(np.diag([1, 0.5]), np.ones(4)), result)
    assert_close(result.project(1, 0).values, result.values.T)
    assert result.project("pt").hist.axes[0].name == "pt"
    with pytest.raises(ids.UnfoldingError, match="Did you mean 'pt'"):
        result.project("pT")


def test_normalizing_counts_gives_the_multinomial_covariance():
    response = ids.Response(histogram(1e9 * np.eye(8), EDGES, EDGES))
    shape = ids.unfold(histogram(CASE.data, EDGES), response, toys=20_000).normalized()
    shares = CASE.data / CASE.data.sum()
    assert_close(shape.values, shares)
    assert_close(
        shape.covariance, (np.diag(shares) - np.outer(shares, shares)) / CASE.data.sum(), 0.03
    )


def test_normalizing_cancels_what_only_scales():
    shape = RESULT.per_bin_width().normalized()
    assert shape.values @ WIDTHS == pytest.approx(1)
    assert np.abs(shape.shifts["lumi"]).max() < 1e-15
    varied = RESULT.values + RESULT.shifts["model"][0]
    assert_close(shape.values + shape.shifts["model"][0], varied / varied.sum() / WIDTHS)
    assert_close(shape.covariance, RESULT.normalized().per_bin_width().covariance)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda r: r.per_bin_width().per_bin_width(), "already divided"),
        (lambda r: r.cross_section(0), "positive number"),
        (lambda r: r.rebin([10, 11]), "among the result's own"),
        (lambda r: r.chi2(np.ones(7)), "shape of the prediction"),
        (lambda r: r.rebin(EDGES[::2]).per_bin_width().chi2(r.hist), "densities cannot"),
        (lambda r: unfolded(EDGES, toys=0).chi2(r.hist), "no statistical errors"),
        (lambda r: unfolded(EDGES, toys=4).chi2(r.hist), "too few.*Use 80"),
    ],
)
def test_refusals(step, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        step(RESULT)


def test_chi2_of_a_singular_covariance_is_that_with_one_bin_dropped():
    shape = unfolded(EDGES, toys=20_000).normalized()
    prediction = CASE.reco / CASE.reco.sum()
    residual = (shape.values - prediction)[1:]
    found = shape.chi2(histogram(prediction, EDGES))
    assert found.ndf == 7
    assert found.chi2 == pytest.approx(
        residual @ np.linalg.solve(shape.covariance[1:, 1:], residual), rel=1e-3
    )
    with pytest.warns(ids.UnfoldingWarning, match="normalize the prediction too"):
        shape.chi2(1.1 * prediction)


def test_chi2_of_one_toy_source_is_hartlaps_and_hotellings():
    rng = np.random.default_rng(0)
    covariance, residual = np.cov(rng.normal(size=(10, 40))), rng.normal(size=10)
    plain = residual @ np.linalg.solve(covariance, residual)
    found = distance(residual, covariance, [(covariance, 40)])
    assert found.chi2 == pytest.approx(plain * (40 - 10 - 2) / (40 - 1))
    assert found.p_value == pytest.approx(stats.f.sf(plain * 30 / (10 * 39), 10, 30))
    assert distance(residual, covariance, []).p_value == pytest.approx(stats.chi2.sf(plain, 10))


def test_chi2_of_mixed_sources_has_the_right_mean_and_flat_p_values():
    rng, errors = (
        np.random.default_rng(0),
        np.array([np.linspace(0.2, 2, 12), [0.7] * 12, [0.4] * 12]),
    )
    found = []
    for _ in range(4000):
        parts = [np.cov(e[:, None] * rng.normal(size=(12, 30))) for e in errors[:2]]
        total, residual = (
            sum(parts) + np.diag(errors[2] ** 2),
            rng.normal(0, np.hypot.reduce(errors)),
        )
        found.append(distance(residual, total, [(part, 30) for part in parts]))
    assert np.mean([f.chi2 / (1 - f.inflation) for f in found]) > 14
    assert np.mean([f.chi2 for f in found]) == pytest.approx(12, rel=0.03)
    assert stats.kstest([f.p_value for f in found], "uniform").statistic < 0.035
