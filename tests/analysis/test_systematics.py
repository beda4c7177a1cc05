import numpy as np
import pytest
from helpers import assert_close, assert_same_result, central, histogram, quiet, toy

import idsunfold as ids

CASE = toy()
DATA, RESPONSE = CASE.inputs
TOP, QCD = DATA * 0.1, DATA * 0.05
BACKGROUNDS = {"top": TOP, "qcd": QCD}
METHOD = ids.IDS(iterations=3, lambda_s=1)
OTHERS = [toy(seed).response for seed in range(2, 6)]


def unfolded(**systematics):
    return ids.unfold(
        DATA, RESPONSE, METHOD, backgrounds=BACKGROUNDS, systematics=systematics, toys=10
    )


def shift(data=DATA, response=RESPONSE, **backgrounds):
    varied = central(data, response, METHOD, backgrounds=BACKGROUNDS | backgrounds)
    return varied - central(DATA, RESPONSE, METHOD, backgrounds=BACKGROUNDS)


def test_each_shift_is_that_of_a_separate_unfolding(tmp_path):
    data = toy(9).hist("data")
    together = ids.Variation(response=OTHERS[2], backgrounds={"top": TOP * 2}, data=data)
    result = unfolded(
        model=OTHERS[0],
        scale=(OTHERS[1], together),
        named={"down": OTHERS[0], "up": ids.Variation(data=data)},
    )
    up, down = shift(response=OTHERS[1]), shift(data, OTHERS[2], top=TOP * 2)
    assert_close(result.shifts["model"], [shift(response=OTHERS[0])])
    assert_close(result.shifts["scale"], [up, down])
    assert_close(result.shifts["named"], [shift(data), shift(response=OTHERS[0])])
    assert_close(result.covariances["systematic/model"], np.outer(*[result.shifts["model"]] * 2))
    assert_close(
        result.covariances["systematic/scale"], (np.outer(up, up) + np.outer(down, down)) / 2
    )
    assert_close(result.errors**2, sum(result.covariances.values()).diagonal())
    ids.write_root(tmp_path / "out.root", result)
    read = ids.read_result(tmp_path / "out.root")
    assert_same_result(read, result)
    np.testing.assert_equal(dict(read.shifts), dict(result.shifts))


def test_sets():
    shifts = np.array([shift(response=other) for other in OTHERS])
    halves = (shifts[::2] - shifts[1::2]) / 2
    right = {
        "replicas": np.cov(shifts.T),
        "hessian": shifts.T @ shifts,
        "hessian-pairs": halves.T @ halves,
    }
    result = unfolded(**{name: ids.VariationSet(OTHERS, combine=name) for name in right})
    for name, covariance in right.items():
        assert_close(result.covariances[f"systematic/{name}"], covariance)


def test_luminosity_scales_the_result_and_the_simulated_backgrounds():
    result = unfolded(
        lumi=ids.Luminosity(0.02, backgrounds=["top"]), plain=ids.Luminosity(0.02, backgrounds=[])
    )
    assert_close(result.shifts["plain"], [-0.02 * result.values, 0.02 * result.values])
    up = (result.values + shift(top=TOP * 1.02)) * 0.98
    assert_close(result.shifts["lumi"][0], up - result.values)


def test_a_backgrounds_normalization_error_enters_the_regularization():
    result = unfolded(top=ids.BackgroundNormalization("top", 0.3))
    wider = histogram(CASE.data, CASE.edges, variances=CASE.data + (0.3 * TOP.values()) ** 2)
    assert_close(result.values, central(wider, RESPONSE, METHOD, backgrounds=BACKGROUNDS))
    assert not np.allclose(result.values, unfolded().values, rtol=1e-4)
    options = {
        "backgrounds": BACKGROUNDS | {"top": TOP * 1.3},
        "systematics": {"top": ids.BackgroundNormalization("top", 0.3)},
    }
    assert_close(
        result.shifts["top"][0], central(DATA, RESPONSE, METHOD, **options) - result.values
    )


def test_a_variation_without_its_misses_is_reported():
    with pytest.warns(
        ids.UnfoldingWarning, match="Systematic 'model': .* misses, and the varied one has none"
    ):
        unfolded(model=ids.Response(CASE.hist("matrix"), reco=CASE.hist("reco")))


def test_a_variation_that_loses_a_bin_is_reported():
    matrix = histogram(CASE.matrix * ([1] * 7 + [0]), CASE.edges, CASE.edges)
    with pytest.warns(ids.UnfoldingWarning, match="Systematic 'model': The result is set to 0"):
        unfolded(model=ids.Response(matrix, truth=CASE.hist("truth"), reco=CASE.hist("reco")))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DATA, "Systematic 'bad': A Hist does not say what varies"),
        (lambda: OTHERS, "VariationSet"),
        (lambda: RESPONSE.rebin(truth=CASE.edges[::2]), "truth bins of the other response differ"),
        (lambda: ids.Variation(backgrounds={"tpo": TOP}), "Did you mean 'top'"),
        (lambda: ids.Variation(backgrounds={"top": DATA}), "positive total"),
        (lambda: ids.BackgroundNormalization("w", 0.1), "no background 'w'"),
        (lambda: ids.Luminosity(1.7), "0.02 for 2%"),
        (ids.Variation, "must change"),
        (lambda: ids.VariationSet(OTHERS[:3], combine="hessian-pairs"), "even number"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        unfolded(bad=make())


def test_a_variation_may_not_guess_another_orientation():
    turned = histogram(CASE.matrix.T, CASE.edges, CASE.edges)
    with pytest.raises(ids.UnfoldingError, match="Set its truth_axis"):
        ids.unfold(
            DATA, ids.Response(turned, truth_axis="x"), systematics={"a": ids.Response(turned)}
        )


@pytest.mark.parametrize("method", [ids.SVD(k=3), ids.Tikhonov(tau=1e-3), ids.IDS.general()])
def test_the_same_inputs_without_their_errors_shift_nothing(method):
    case = toy()
    edges, response = case.inputs[0].axes[0].edges, case.inputs[1]
    data = histogram(case.data, edges, variances=40 * case.data[::-1])
    background = histogram(0.1 * case.data, edges, variances=30 * case.data)
    bare = [(own.values(), edges) for own in (data, background)]
    systematics = {
        "data": ids.Variation(data=bare[0]),
        "background": ids.Variation(backgrounds={"b": bare[1]}),
    }
    options = {"backgrounds": {"b": background}, "systematics": systematics, "toys": 0}
    result = quiet(ids.unfold, data, response, method, **options)
    for shift in result.shifts.values():
        assert_close(result.values + shift[0], result.values)
