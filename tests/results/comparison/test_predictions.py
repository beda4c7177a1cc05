"""Predictions with bands, and the systematics that are enveloped, grouped or smoothed."""

import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy
from scipy import stats

import idsunfold as ids

EDGES = np.array([10, 12, 15, 20, 30.0])
X, THEORY = np.array([900, 2500, 1600, 400.0]), np.array([950, 2400, 1650, 380.0])
TILT = np.array([0.04, 0.02, -0.01, -0.05]) * THEORY
NLO = ids.Prediction(
    histogram(THEORY, EDGES),
    systematics={"pdf": (THEORY + TILT, THEORY - TILT), "normalization": 0.03},
    statistical=True,
)
BAND = np.outer(TILT, TILT) + 0.03**2 * np.outer(THEORY, THEORY) + np.diag(THEORY)


def stored(result, tmp_path):
    ids.write_root(tmp_path / "out.root", result, overwrite=True)
    return ids.read_result(tmp_path / "out.root")


def test_a_band_enters_the_chi2(counted):
    result = counted(X, EDGES)
    right = (X - THEORY) @ np.linalg.solve(np.diag(X) + BAND, X - THEORY)
    assert_close(NLO.covariance, BAND)
    assert result.chi2(NLO) == pytest.approx((right, 4, stats.chi2.sf(right, 4)))
    kept = result.with_predictions({"NLO": NLO})
    assert kept.chi2("NLO") == result.chi2(NLO)
    assert str(kept).split()[-4:] == ["NLO", f"{right:.4g}", "4", f"{stats.chi2.sf(right, 4):.3g}"]
    wide = result.rebin(EDGES[::2])
    assert wide.chi2(NLO) == pytest.approx(kept.rebin(EDGES[::2]).chi2("NLO"))


def test_a_band_is_smeared_with_its_prediction():
    case = toy()
    result = ids.unfold(*case.inputs, ids.Bayes(iterations=2), toys=200)
    prediction = ids.Prediction(case.true, systematics={"tilt": case.true * np.linspace(1, 1.2, 8)})
    assert result.chi2(prediction, smeared=True) == pytest.approx(
        result.chi2(case.true, covariance=prediction.covariance, smeared=True)
    )
    assert result.chi2(prediction, smeared=True) != result.chi2(case.true, smeared=True)


def test_predictions_follow_every_step_and_the_file(counted, tmp_path):
    result = counted(X, EDGES).with_predictions({"N/LO": NLO, "plain": X})
    density = stored(result.cross_section(2).per_bin_width(), tmp_path)
    factors = 0.5 / np.diff(EDGES)
    assert_close(density.predictions["N/LO"].values, THEORY * factors)
    assert_close(density.predictions["N/LO"].covariance, BAND * np.outer(factors, factors))
    assert density.chi2("N/LO") == pytest.approx(result.chi2("N/LO"))
    assert density.normalized().chi2("N/LO").ndf == 3
    other = ids.Prediction(2 * THEORY, systematics={"normalization": 0.03})
    ratio = result / counted(2 * THEORY, EDGES).with_predictions({"N/LO": other})
    assert "not every operand has them: plain" in ratio.notes[0]
    (predicted,) = stored(ratio, tmp_path).rebin(EDGES[::2]).predictions.values()
    total, tilt = THEORY[::2] + THEORY[1::2], TILT[::2] + TILT[1::2]
    assert_close(predicted.values, [0.5, 0.5])
    assert_close(predicted.errors**2, (total + tilt**2) / (2 * total) ** 2)


def test_a_chi2_that_cannot_be_had_does_not_stop_the_printing():
    case = toy()
    result = ids.unfold(*case.inputs, toys=0).with_predictions({"truth": case.true})
    assert "truth: This result has no statistical errors" in str(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: ids.Prediction(X, systematics={"s": X[:3]}), "shape of the systematic 's'"),
        (lambda r: ids.Prediction(X, systematics={"s": 5}), "0.02 for 2%"),
        (lambda r: ids.Prediction(X, systematics=[X]), "must map names"),
        (lambda r: ids.Prediction(X, statistical=True), "as a histogram"),
        (lambda r: ids.Prediction([1, np.nan]), "NaN"),
        (lambda r: r.with_predictions(NLO), "must map names"),
        (lambda r: r.chi2("NNLO"), "It has: NLO"),
        (lambda r: r.normalized().chi2(r.predictions["NLO"]), "different units"),
        (lambda r: (r / r).rebin(EDGES[::2]).chi2(NLO), "cannot be added"),
        (lambda r: (r / r).with_predictions({"1": X / X}).rebin(EDGES[::2]), "add it afterwards"),
    ],
)
def test_refusals(counted, call, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        call(counted(X, EDGES).with_predictions({"NLO": NLO}))


def with_shifts(counted, values=X, **systematics):
    def variation(shift):
        return ids.Variation(data=histogram(values + shift))

    given = {
        name: variation(shifts)
        if np.ndim(shifts) == 1
        else ids.VariationSet(list(map(variation, shifts)), combine="envelope")
        for name, shifts in systematics.items()
    }
    return counted(values, systematics=given)


def test_an_envelope_is_taken_after_each_step(counted, tmp_path):
    shifts = np.array([[10, -20, 5, 1], [-30, 40, 8, 2], [20, 10, 2, -4.0]])
    result = stored(with_shifts(counted, scale=shifts), tmp_path)
    up, down = np.array([[20, 40, 8, 2], [-30, -20, 0, -4]])
    assert_close(result.shifts["scale"], [up, down])
    assert_close(result.covariances["systematic/scale"].diagonal(), (up**2 + down**2) / 2)
    assert_close(result.rebin([10, 12, 14]).shifts["scale"], [[30, 10], [-10, -2]])
    band = ids.Prediction(X, systematics={"s": ids.VariationSet(X + shifts, combine="envelope")})
    assert_close(band.band, [X + down, X + up])


def test_an_envelope_keeps_the_shape_of_its_members(counted):
    result = with_shifts(counted, scale=[TILT, -TILT, TILT / 2])
    assert_close(result.covariances["systematic/scale"], np.outer(TILT, TILT))


def test_a_group_is_shown_as_one_and_correlated_by_its_parts(counted, tmp_path):
    parts = {"jes_1": TILT, "jes_2": 0.01 * X, "jer": -0.5 * TILT}
    plain = with_shifts(counted, **parts)
    result = stored(plain.grouped({"JES": "jes_*"}), tmp_path)
    assert list(result.covariances)[2:] == ["systematic/JES", "systematic/jer"]
    right = np.outer(TILT, TILT) + 1e-4 * np.outer(X, X)
    assert_close(result.covariances["systematic/JES"], right)
    assert_close(result.covariance, plain.covariance)
    difference = with_shifts(counted, THEORY, jes_1=TILT) - result
    assert_close(difference.covariances["systematic/JES"], 1e-4 * np.outer(X, X))
    assert_close(ids.cross_covariance(result, plain, source="systematic/JES"), right)
    for groups, message in [
        ({"JES": "jes1"}, "Did you mean 'jes_1'"),
        ({"A": "je*", "B": "jer"}, "count twice"),
        ({"jer": "jes_*"}, "not in it"),
    ]:
        with pytest.raises(ids.UnfoldingError, match=message):
            plain.grouped(groups)


def test_smoothing_keeps_a_slope_and_takes_noise_away(counted, tmp_path):
    rng, values = np.random.default_rng(0), 1e5 * np.exp(-np.arange(20) / 6)
    slope = np.linspace(-0.02, 0.05, 20) * values
    noise = {f"noise{n}": rng.normal(0, np.sqrt(values)) for n in range(30)}
    result = with_shifts(counted, values, slope=slope, kept=noise["noise0"], **noise)
    smooth = stored(result.smoothed(["slope", "noise*"]), tmp_path)
    assert_close(smooth.shifts["slope"], [slope])
    assert_close(smooth.shifts["kept"], result.shifts["kept"])
    left = np.concatenate([smooth.shifts[name] for name in noise]) / np.sqrt(values)
    # A Gaussian kernel leaves 1 / (2 √π width) of the variance.
    assert np.mean(left[:, 4:-4] ** 2) == pytest.approx(1 / (3 * np.sqrt(np.pi)), rel=0.3)
    assert "Smoothed over 1.5 bins: the shifts of slope, noise0" in (smooth + smooth).notes[-1]
    with pytest.raises(ids.UnfoldingError, match="before normalizing"):
        result.normalized().smoothed("slope")


def test_a_band_does_not_reach_to_a_side_that_no_variation_is_on():
    shifts = np.array([[5, -5, 5, -0.5], [7, -7, -7, -0.7]])
    band = ids.Prediction(X, systematics={"s": tuple(X + shifts)}).band
    assert_close(band - X, [[0, -7, -7, -0.7], [7, 0, 5, 0]])


def test_a_prediction_is_a_histogram_with_its_band():
    assert_close(NLO.hist.axes[0].edges, EDGES)
    assert_close(NLO.hist.values(), THEORY)
    assert_close(NLO.hist.variances(), BAND.diagonal())
    assert repr(NLO) == "<Prediction in 4 bins, with statistics, pdf, normalization>"
    assert repr(ids.Prediction(X)) == "<Prediction in 4 bins, with no uncertainty>"


@pytest.mark.parametrize("flow", [False, True])
@pytest.mark.parametrize("source", ["data", "response"])
def test_smoothing_is_a_weighted_straight_line_around_each_bin(source, flow):
    case, width = toy(bins=6), 0.8
    cells = np.diag([4e3, 1e6, 3e3, 1e5, 2e4, 9e3]) + 500
    response = ids.Response(histogram(cells, case.edges, case.edges), exact=source == "data")
    varied = ids.Variation(data=histogram(case.data * [1.1, 1, 1.3, 0.9, 1, 1.2], case.edges))
    options = {"systematics": {"s": varied}, "toys": 20, "flow": flow}
    result = quiet(ids.unfold, case.hist("data"), response, ids.Bayes(), **options)
    inner, numbers = slice(1, -1) if flow else slice(None), np.arange(6)
    values, errors = result.values[inner], result.covariances[source].diagonal()[inner] ** 0.5
    relative = result.shifts["s"][0, inner] / values
    kernels = np.exp(-(((numbers[:, None] - numbers) / width) ** 2) / 4)
    lines = [np.polyfit(numbers - n, relative, 1, w=kernels[n] * values / errors) for n in numbers]
    smooth = result.smoothed("s", width=width)
    assert_close(smooth.shifts["s"][0, inner], values * np.array(lines)[:, 1])
    with pytest.raises(ids.UnfoldingError, match="already smoothed"):
        smooth.smoothed("s")
