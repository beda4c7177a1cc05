"""The cross-check methods, beyond their reference values."""

from dataclasses import dataclass
from typing import ClassVar

import hist
import numpy as np
import pytest
from helpers import (
    DATA,
    PUBLIC,
    assert_close,
    assert_same_result,
    central,
    histogram,
    needs_public,
    quiet,
    smearing,
    toy,
)
from scipy.optimize import minimize

import idsunfold as ids
from idsunfold.core.problem import Solution
from idsunfold.methods.base import Method, known_methods
from idsunfold.results.result import spectrum_of

CASE = toy()
DATA_HIST, RESPONSE = CASE.inputs
METHODS = [
    ids.Bayes(iterations=6),
    ids.SVD(k=4),
    ids.Tikhonov(tau=1e-3),
    ids.Inversion(),
    ids.BinByBin(),
]
PURITY = CASE.matrix.sum(1) / CASE.reco
FOLDING = CASE.matrix / CASE.truth


def spectrum(values):
    return histogram(values, CASE.edges, variances=CASE.data)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_all_share_inputs_uncertainties_and_output(method, tmp_path):
    top, systematics = DATA_HIST * 0.1, {"model": toy(2).response}
    result = quiet(
        ids.unfold,
        DATA_HIST,
        RESPONSE,
        method,
        backgrounds={"top": top},
        systematics=systematics,
        toys=20,
    )
    assert [u.kind for u in spectrum_of(result).uncertainties.values()] == [
        "exact",
        "toys",
        "exact",
        "one-sided",
    ]
    assert_close(result.covariances["background/top"], 0.01 * result.covariances["data"])
    assert_close(
        result.shifts["model"][0],
        central(DATA_HIST, toy(2).response, method, backgrounds={"top": top}) - result.values,
    )
    assert result.history is None
    ids.write_root(tmp_path / "out.root", result)
    assert_same_result(ids.read_result(tmp_path / "out.root"), result)
    assert_close(central(spectrum(CASE.reco / 7), RESPONSE, method), CASE.truth / 7, 1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (ids.Bayes(iterations=6, prior="flat"), {}),
        (ids.Bayes(iterations=3), {"fake_method": "bin"}),
        (ids.SVD(k=4), {}),
        (ids.Inversion(), {}),
        (ids.BinByBin(), {}),
    ],
)
def test_the_exact_covariance_is_that_of_numerical_derivatives(method, options):
    covariance = np.outer(*[CASE.data**0.5] * 2) * 0.5 ** np.abs(
        np.subtract.outer(range(8), range(8))
    )
    options = {**options, "covariance": covariance}
    shifted = [
        [central(spectrum(CASE.data + s * step), RESPONSE, method, **options) for s in (1, -1)]
        for step in np.eye(8) / 2
    ]
    slopes = np.array([up - down for up, down in shifted]).T
    assert_close(
        quiet(ids.unfold, DATA_HIST, RESPONSE, method, toys=0, **options).covariances["data"],
        slopes @ covariance @ slopes.T,
        1e-6,
    )


def test_bayes_with_a_prior():
    prior = np.linspace(3, 1, 8)
    estimate = prior
    for _ in range(2):
        estimate = (
            estimate / FOLDING.sum(0) * (FOLDING.T @ (CASE.data * PURITY / (FOLDING @ estimate)))
        )
    for given in (prior, histogram(prior, CASE.edges), (prior, CASE.edges)):
        assert_close(central(*CASE.inputs, ids.Bayes(iterations=2, prior=given)), estimate)
    with pytest.raises(ids.UnfoldingError, match="not the truth's"):
        central(*CASE.inputs, ids.Bayes(prior=histogram(prior, CASE.edges + 1)))


def test_inversion_with_more_reco_bins_is_weighted_least_squares():
    response = RESPONSE.rebin(truth=CASE.edges[::2])
    design = response.matrix.values() / response.truth.values() / (CASE.data**0.5 * PURITY)[:, None]
    result = ids.unfold(DATA_HIST, response, ids.Inversion(), toys=0)
    assert_close(result.values, np.linalg.lstsq(design, CASE.data**0.5)[0])
    assert_close(result.covariances["data"], np.linalg.inv(design.T @ design))


@pytest.mark.parametrize("area", [False, True])
@pytest.mark.parametrize(("penalty", "order"), [("size", 0), ("derivative", 1), ("curvature", 2)])
def test_tikhonov_in_two_dimensions_is_the_minimum(penalty, order, area):
    rng = np.random.default_rng(0)
    folding = 0.8 * np.kron(smearing(range(5), range(5), 0.6), smearing(range(4), range(4), 0.6))
    prior, data = rng.uniform(5e4, 1e5, 12), rng.uniform(300, 600, 12)
    origin = prior * data.sum() / (folding @ prior).sum()

    def cost(x):
        deviations = (1e3 * x - origin).reshape(4, 3)
        rough = sum(
            (np.diff(deviations, order, axis) ** 2).sum() for axis in range(1 + bool(order))
        )
        return ((data - folding @ x * 1e3) ** 2 / data).sum() + 0.02**2 * rough

    constraints = [{"type": "eq", "fun": lambda x: (folding @ x).sum() - data.sum() / 1e3}] * area
    best = minimize(cost, origin / 1e3, method="SLSQP", constraints=constraints, tol=1e-12).x
    response = ids.Response(
        histogram((folding * prior).reshape(4, 3, 4, 3)), truth=histogram(prior.reshape(4, 3))
    )
    method = ids.Tikhonov(tau=0.02, penalty=penalty, area_constraint=area)
    assert_close(central(histogram(data.reshape(4, 3)), response, method).ravel(), 1e3 * best, 1e-5)


def test_categories_are_not_smoothed_into_each_other():
    def axes():
        return hist.axis.StrCategory(["a", "b"]), hist.axis.Variable(CASE.edges)

    response = ids.Response(
        histogram(np.kron(np.eye(2), CASE.matrix).reshape(2, 8, 2, 8), *axes(), *axes())
    )
    data = CASE.matrix.sum(1) * np.array([[0.1], [0.03]])
    assert_close(
        central(histogram(data, *axes()), response, ids.SVD(k=3)),
        CASE.matrix.sum(0) * np.array([[0.1], [0.03]]),
        1e-4,
    )


def test_tau_by_the_l_curve_and_by_the_global_correlation():
    example = ids.two_peak_example()
    response = example.response.rebin(truth=np.linspace(0, 10, 16))

    def unfolded(tau):
        return quiet(
            ids.unfold, example.data, response, ids.Tikhonov(tau=tau, penalty="size"), toys=0
        )

    def correlation(tau):
        covariance = unfolded(tau).covariances["data"]
        return np.sqrt(
            1 - 1 / (covariance.diagonal() * np.linalg.inv(covariance).diagonal())
        ).mean()

    def curvature(tau):
        origin = (
            response.truth.values()
            * (example.data.values() * response.purity.values()).sum()
            / response.matrix.values().sum()
        )
        near = [unfolded(tau * factor) for factor in (1 / 1.02, 1, 1.02)]
        x, y = np.log(
            [[r.refolding_chi2 for r in near], [((r.values - origin) ** 2).sum() for r in near]]
        )
        dx, dy = (x[2] - x[0]) / 2, (y[2] - y[0]) / 2
        return (dx * np.diff(y, 2)[0] - dy * np.diff(x, 2)[0]) / np.hypot(dx, dy) ** 3

    for rule, merit in (("global-correlation", lambda t: -correlation(t)), ("l-curve", curvature)):
        result = unfolded(rule)
        (tau,) = result.diagnostics["tau"].values()
        assert merit(tau) > max(merit(tau / 1.2), merit(tau * 1.2))
        assert_close(result.values, unfolded(tau).values)
        assert f"tau = {tau:.6g}" in str(result)


def test_the_d_vector_falls_to_noise_and_gives_k():
    example = ids.simple_example()
    result = ids.unfold(example.data, example.response, ids.SVD(), toys=0)
    entries = result.diagnostics["d_vector"].values()
    assert np.sqrt(np.mean(entries[20:] ** 2)) == pytest.approx(1, abs=0.15)
    k = np.flatnonzero(entries > 3).max() + 2
    assert_close(result.values, central(example.data, example.response, ids.SVD(k=k)))


def changed(matrix):
    return ids.Response(
        histogram(matrix, CASE.edges, CASE.edges),
        truth=histogram(2 * CASE.truth, CASE.edges),
        truth_axis="y",
    )


TWINS = changed(CASE.matrix[:, [0, 1, 2, 3, 4, 5, 7, 7]])
NO_COLUMN, NO_ROW = (
    changed(CASE.matrix * (np.arange(8) != 3)),
    changed(CASE.matrix * (np.arange(8) != 3)[:, None]),
)


@pytest.mark.parametrize(
    ("method", "response", "message"),
    [
        (
            ids.Inversion(),
            RESPONSE.rebin(reco=CASE.edges[::2]),
            "too few reco bins: 4 constraints for 8",
        ),
        (ids.Inversion(), TWINS, "is singular"),
        (ids.Inversion(), NO_COLUMN, "empty in truth bin 3"),
        (ids.Inversion(), NO_ROW, "empty in reco bin 3"),
        (ids.Tikhonov(tau=0), TWINS, "is singular"),
        (
            ids.Tikhonov(tau="global-correlation"),
            RESPONSE.rebin(reco=CASE.edges[::2]),
            "as many independent",
        ),
        (ids.Tikhonov(), RESPONSE.rebin(truth=CASE.edges[::4]), "needs 3 filled truth bins"),
        (ids.SVD(k=9), RESPONSE, "only 8 independent"),
        (ids.SVD(k=8), TWINS, "only 7 independent"),
        (ids.BinByBin(), RESPONSE.rebin(truth=CASE.edges[::2]), "identical reco and truth"),
        (ids.BinByBin(), NO_ROW, "empty in truth bin 3"),
    ],
)
def test_what_a_method_cannot_solve_is_refused(method, response, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        central(DATA_HIST, response, method)


@pytest.mark.parametrize("method", METHODS[:3], ids=str)
@pytest.mark.parametrize("response", [TWINS, NO_COLUMN, NO_ROW])
def test_regularized_methods_stay_finite_there(method, response):
    result = quiet(ids.unfold, DATA_HIST, response, method, toys=20)
    assert np.isfinite(result.covariance).all()
    assert (result.values[3] == 0) == (response is NO_COLUMN)
    assert result.warnings
    assert any("detector cannot tell" in text for text in result.warnings) == (response is TWINS)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ids.Bayes(iterations=0),
        lambda: ids.Bayes(prior=[1, -1]),
        lambda: ids.SVD(k=0),
        lambda: ids.Tikhonov(tau=-1),
        lambda: ids.Tikhonov(tau="best"),
        lambda: ids.Tikhonov(penalty="entropy"),
    ],
)
def test_bad_settings(make):
    with pytest.raises(ids.UnfoldingError, match="must be"):
        make()


def test_compare(command, tmp_path):
    coarse = RESPONSE.rebin(truth=CASE.edges[::2])
    comparison = ids.compare(DATA_HIST, coarse, toys=20)
    assert list(comparison.refused) == ["BinByBin()"]
    assert next(iter(comparison.results)) == "IDS()"
    assert_same_result(
        comparison.results["Bayes()"], ids.unfold(DATA_HIST, coarse, ids.Bayes(), toys=20)
    )
    assert_close(
        comparison.closures["SVD()"].bias, ids.closure_test(DATA_HIST, coarse, ids.SVD()).bias
    )
    inputs = [
        "--data",
        f"{DATA}/jets.root:data",
        "--response",
        f"{DATA}/jets.root:matrix",
        "--toys",
        9,
    ]
    methods = ["--method", "ids:preset=simple", "--method", "tikhonov:tau=1e-2,area_constraint=yes"]
    status, table, _ = command("compare", *inputs, *methods, "--plot", tmp_path / "all.pdf")
    assert status == 0
    assert "Tikhonov(tau=0.01, area_constraint=True)" in table
    assert (
        command("unfold", *inputs, "--method", "svd", "--k", 3, "-o", tmp_path / "out.root")[0] == 0
    )
    assert ids.read_result(tmp_path / "out.root").method == ids.SVD(k=3)
    assert (
        "no setting 'k'" in command("unfold", *inputs, "--k", 3, "-o", tmp_path / "other.root")[2]
    )


def test_one_settings_class_adds_a_method_everywhere(command, tmp_path, monkeypatch):
    monkeypatch.setattr(Method, "registry", known_methods())

    @dataclass(frozen=True, kw_only=True)
    class Scaled(Method):
        name: ClassVar[str] = "scaled"
        power: float = 1.0

        def solve(self, problem, *, details=False):
            return Solution(problem.data * problem.efficiency_correction**self.power)

    inputs = [
        "--data",
        f"{DATA}/jets.root:data",
        "--response",
        f"{DATA}/jets.root:matrix",
        "--toys",
        50,
    ]
    method, out = ["--method", "scaled", "--set", "power=2"], tmp_path / "out.root"
    assert command("unfold", *inputs, *method, "--closure", "-o", out)[0] == 0
    assert ids.read_result(out).method == Scaled(power=2)
    assert command("check", *inputs, *method)[0] == 0
    assert "Scaled()" in command("compare", *inputs)[1]
    assert command("report", out, "-o", tmp_path / "report.html")[0] == 0


@needs_public
@pytest.mark.parametrize("iterations", [1, 2, 4])
def test_bayes_gives_the_published_atlas_results(iterations):
    source = PUBLIC / "atlas-w-lepton-pt.root"
    inputs = ids.read_hist(f"{source}:dataCorrected"), ids.read_response(f"{source}:mig_hist")
    result = quiet(ids.unfold, *inputs, ids.Bayes(iterations=iterations), toys=0)
    np.testing.assert_allclose(
        result.values, ids.read_hist(f"{source}:unfolded_data{iterations}").values(), rtol=1e-6
    )
    assert_close(
        result.covariances["data"],
        ids.read_hist(f"{source}:CovarianceMatrix_Data_Iter{iterations}").values(),
        1e-6,
    )


@pytest.mark.parametrize("k", [None, 1, 3])
def test_svd_never_damps_the_total_of_a_category(k):
    def axes():
        return hist.axis.StrCategory(list("abcd")), hist.axis.Regular(2, 0, 1)

    response = ids.Response(histogram(CASE.matrix.reshape(4, 2, 4, 2), *axes(), *axes()))
    truth = CASE.matrix.sum(0) * np.repeat([0.1, 0.2, 0.05, 0.1], 2)
    data = histogram((CASE.matrix / CASE.matrix.sum(0) @ truth).reshape(4, 2), *axes())
    assert_close(central(data, response, ids.SVD(k=k)).ravel(), truth, 1e-4)
    single = RESPONSE.rebin(reco=[10, 50], truth=[10, 50])
    assert_close(central(DATA_HIST, single, ids.SVD()), central(DATA_HIST, single, ids.Inversion()))


def test_svd_survives_toys_that_lose_a_component():
    response = ids.Response(histogram(np.diag([900.0, 500, 1])))
    assert np.isfinite(
        quiet(ids.unfold, histogram([90, 50, 2]), response, ids.SVD(k=3)).covariance
    ).all()


def test_tikhonov_says_when_its_errors_are_too_small():
    """The real errors are those of numerical derivatives, in which x₀ follows the data."""
    for tau, area in ((1e-4, False), (0.1, False), (0.1, True)):
        method = ids.Tikhonov(tau=tau, penalty="size", area_constraint=area)
        result = quiet(ids.unfold, *CASE.inputs, method, toys=0)
        steps = np.diag(CASE.data**0.5)
        real = np.linalg.norm(
            [
                central(spectrum(CASE.data + s), RESPONSE, method).sum() - result.values.sum()
                for s in steps
            ]
        )
        too_small = result.covariances["data"].sum() ** 0.5 < 0.8 * real
        assert too_small == (tau > 0.01 and not area)
        assert any("As in TUnfold" in warning for warning in result.warnings) >= too_small
        assert tau > 0.01 or len(result.warnings) == 1


def test_a_normalization_error_that_biases_a_fit_is_reported():
    spiky = CASE.data * (1 + 0.06 * (-1) ** np.arange(8))
    covariance = np.diag(spiky) + 0.1**2 * np.outer(spiky, spiky)
    result = quiet(
        ids.unfold, spectrum(spiky), RESPONSE, ids.SVD(k=3), covariance=covariance, toys=0
    )
    assert result.values.sum() < 0.9 * CASE.true.sum()
    assert any("biases a least-squares method" in warning for warning in result.warnings)
    assert not ids.unfold(spectrum(spiky), RESPONSE, covariance=covariance, toys=5).warnings
