"""Arrays and histograms as arguments, whichever side has flow bins."""

from dataclasses import replace

import hist
import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy
from scipy import stats

import idsunfold as ids
from idsunfold.results.result import Result, record_of, spectrum_of

EDGES = np.array([10, 12, 15, 20, 30.0])
BARE = hist.axis.Variable(EDGES, flow=False)
X = np.array([700, 900, 2500, 1600, 400, 500.0])
THEORY = np.array([650, 950, 2400, 1650, 380, 540.0])
INNER = slice(1, -1)
PULLS = (X - THEORY) / np.sqrt(X)


def with_flow(values=X, *axes, simulated=1e6):
    axes = axes or [EDGES]
    cells = np.diag((simulated * np.ones(values.shape)).ravel()).reshape(values.shape * 2)
    response = ids.Response(histogram(cells, *axes, *axes, flow=True), exact=True, truth_axis="y")
    return quiet(
        ids.unfold, histogram(values, *axes, flow=True), response, ids.Inversion(), flow=True
    )


def chi2_of(pulls):
    return pytest.approx((pulls @ pulls, len(pulls), stats.chi2.sf(pulls @ pulls, len(pulls))))


@pytest.mark.parametrize(
    "prediction",
    [
        histogram(THEORY[INNER], BARE),
        histogram(THEORY[INNER], EDGES),
        (THEORY[INNER], EDGES),
        THEORY[INNER],
        tuple(THEORY[INNER]),
        ids.Prediction(THEORY[INNER]),
        # Its wider range still ends somewhere.
        (np.array([300, *THEORY[INNER], 200]), np.array([8, *EDGES, 35])),
        ids.Prediction(histogram(THEORY, EDGES, flow=True), systematics={"s": THEORY[INNER]}),
    ],
)
def test_flow_bins_that_a_prediction_lacks_take_no_part(prediction):
    result = with_flow().with_predictions({"p": prediction})
    assert result.chi2(prediction) == result.chi2("p") == chi2_of(PULLS[INNER])
    assert "p has nothing for bins 0 underflow, 5 overflow" in result.notes[-1]
    assert_close(result.predictions["p"].values, np.pad(THEORY[INNER], 1))


def test_flow_bins_that_a_prediction_has_count():
    result = with_flow()
    for whole in (
        histogram(THEORY, EDGES, flow=True),
        (THEORY, np.array([-np.inf, *EDGES, np.inf])),
        histogram(THEORY, [5, *EDGES, 99]),
        ids.Prediction(histogram(THEORY, EDGES, flow=True), systematics={"s": THEORY}),
        ids.Prediction(THEORY, systematics={"s": histogram(THEORY, EDGES, flow=True)}),
    ):
        assert result.chi2(whole) == chi2_of(PULLS)
    one_side = histogram(THEORY[1:], hist.axis.Variable(EDGES, underflow=False), flow=True)
    assert result.chi2(one_side) == chi2_of(PULLS[1:])
    # An array says 0 where it means it.
    assert result.chi2(np.pad(THEORY[INNER], 1)).ndf == 6


def test_a_prediction_without_flow_bins_is_normalized_to_the_bins_that_it_has(tmp_path):
    shape = with_flow().with_predictions({"p": THEORY[INNER]}).per_bin_width().normalized()
    ids.write_root(tmp_path / "out.root", shape)
    x, theory = X[INNER], THEORY[INNER]
    fitted = theory * theory.sum() / (theory**2 / x).sum()
    for result in (shape, ids.read_result(tmp_path / "out.root")):
        areas = result.predictions["p"].values[INNER] * np.diff(EDGES)
        assert_close(areas, theory / theory.sum() * x.sum() / X.sum())
        # A fit of the scale agrees to second order in the residuals, which are 4%.
        assert result.chi2("p")[:2] == pytest.approx((((x - fitted) ** 2 / x).sum(), 3), rel=0.003)
    other = with_flow(THEORY).with_predictions({"p": theory}).per_bin_width().normalized()
    assert ids.combine([shape, other]).chi2("p").ndf == 3
    assert quiet(lambda: shape / other).chi2("p").ndf == 3


@pytest.mark.parametrize("factor", [1, 100])
def test_a_rounded_shape_without_flow_bins_is_known_to_be_normalized(factor):
    shape, theory = with_flow().normalized() * factor, THEORY[INNER] / THEORY[INNER].sum()
    right = with_flow().with_predictions({"p": THEORY[INNER]}).normalized().chi2("p")
    assert shape.chi2(factor * theory * 1.001) == pytest.approx(right)
    # These are shares of the whole, so their level counts.
    assert shape.chi2(factor * THEORY[INNER] / THEORY.sum()).ndf == 4


def test_a_smeared_shape_without_flow_bins_can_still_be_rejected():
    wrong = THEORY[INNER] * [1.2, 1, 1, 0.8]
    shape = with_flow().with_predictions({"p": wrong}).normalized()
    # Without regularization, smearing changes nothing.
    assert shape.chi2("p").chi2 > 50
    assert shape.chi2("p", smeared=True) == pytest.approx(shape.chi2("p"), rel=1e-5)


def test_a_combination_of_shapes_gives_a_prediction_its_own_area():
    shapes = [
        with_flow(values).with_predictions({"p": THEORY[INNER]}).normalized()
        for values in (X, THEORY * [1.1, 1, 1, 1, 1, 1.1])
    ]
    both = ids.combine(shapes)
    assert_close(both.predictions["p"].values.sum(), both.values[INNER].sum())
    # A number that was added has no share in that factor.
    shifted = [shape + 0.5 for shape in shapes]
    both = ids.combine([shifted[0], with_flow(THEORY).normalized() + 0.5])
    assert_close(both.predictions["p"].values, shifted[0].predictions["p"].values)


def test_a_covariance_may_be_any_table_of_numbers():
    class Frame:
        axes, values = [range(6)] * 2, np.diag(3 * X)

        def __array__(self, dtype=None, copy=None):
            return self.values

    for table in (Frame(), tuple(map(tuple, Frame.values)), tuple(Frame.values)):
        assert with_flow().chi2(THEORY, covariance=table) == chi2_of(PULLS / 2)


def test_a_pair_may_mix_a_numpy_histogram_and_an_array():
    up, down = THEORY[INNER] * 1.1, THEORY[INNER] * 0.8
    for pair in (((up, EDGES), down), (up, (down, EDGES))):
        prediction = ids.Prediction((THEORY[INNER], EDGES), systematics={"s": pair})
        assert_close(prediction.band, (down, up))


def test_a_projection_needs_the_flow_bins_that_hold_events():
    values, axes = np.outer(X, [0, 1, 2, 0]), (EDGES, [0, 1, 2])
    result = with_flow(values, *axes, simulated=100 * values)
    kept = result.with_predictions({"p": np.outer(THEORY[INNER], [1, 2])})
    assert kept.project(0).chi2("p") == chi2_of(3**0.5 * PULLS[INNER])
    with pytest.raises(ids.UnfoldingError, match="lacks flow bins that this step adds"):
        kept.project(1)


def test_a_covariance_may_be_a_histogram(counted):
    covariance = np.diag(THEORY) + 1e-3 * np.outer(THEORY, THEORY)

    def right(bins):
        residual = (X - THEORY)[bins]
        chi2 = residual @ np.linalg.solve((np.diag(X) + covariance)[bins, bins], residual)
        return pytest.approx((chi2, len(residual)))

    inner, whole, halves = covariance[INNER, INNER], slice(None), np.linspace(0, 4, 9)
    fine = np.interp(halves, range(5), EDGES)
    for given, bins in [
        (histogram(covariance, EDGES, EDGES, flow=True), whole),
        (histogram(covariance, np.arange(7), np.arange(7)), whole),
        (histogram(inner, EDGES, EDGES), INNER),
        (histogram(np.kron(inner, np.full((2, 2), 0.25)), fine, fine), INNER),
        ((inner, EDGES, EDGES), INNER),
        (inner.tolist(), INNER),
    ]:
        assert with_flow().chi2(THEORY, covariance=given)[:2] == right(bins)
    square, axes = counted(X[INNER].reshape(2, 2)), [[10, 11, 12]] * 4
    for given in (histogram(inner.reshape(2, 2, 2, 2), *axes), (inner, *[np.arange(5)] * 2)):
        assert square.chi2(THEORY[INNER], covariance=given)[:2] == right(INNER)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (np.triu(np.ones((6, 6))), "not symmetric"),
        (np.eye(4) + np.eye(4, k=3), r"not symmetric: counting from 0, \[0, 3\] is 1"),
        (2 - np.eye(6), "positive semi-definite"),
        (1.5 * np.eye(6) - 0.5, "positive semi-definite"),
        (-np.eye(6), "positive semi-definite"),
        (np.eye(5), r"shape \(5, 5\)"),
        (histogram(np.eye(4), EDGES + 1, EDGES + 1), "edges of the prediction's covariance"),
        ("theory.root:covariance", "read_hist"),
        (np.ma.masked_equal(np.eye(6), 0), "masked"),
    ],
)
def test_a_covariance_that_cannot_be_one_is_refused(covariance, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        with_flow().chi2(THEORY, covariance=covariance)


def test_a_histogram_does_what_the_array_of_its_contents_does(counted):
    result, numbers = counted(X[INNER], EDGES), THEORY[INNER]
    for given in (histogram(numbers, EDGES), (numbers, EDGES)):
        for step in (
            ids.Result.scaled,
            *(getattr(ids.Result, f"__{n}__") for n in ("add", "sub", "mul", "truediv")),
        ):
            assert str(step(result, given)) == str(step(result, numbers))
    assert_close(result.rebin(histogram([1, 1], EDGES[::2])).values, [3400, 2000])
    band = ids.Prediction((numbers, EDGES), systematics={"s": (1.1 * numbers, EDGES)})
    assert_close(band.errors, 0.1 * numbers)
    profile = hist.Hist(BARE, storage=hist.storage.Mean()).fill(EDGES[:-1], sample=EDGES[:-1] + 0.3)
    mean = np.average(EDGES[:-1] + 0.3, weights=X[INNER])
    assert result.mean(centers=profile).values == pytest.approx([mean])
    for call, message in [
        (lambda: result.mean(centers=histogram(numbers, EDGES + 1)), "needs this one axis"),
        (lambda: result.rebin(EDGES[::2]) * histogram(numbers, EDGES), "result's own bins"),
        (
            lambda: with_flow() * histogram(numbers, EDGES),
            "no number for the result's bins 0 under",
        ),
        (lambda: with_flow().per_bin_width().chi2(histogram(X, [5, *EDGES, 99])), "wider range"),
    ]:
        with pytest.raises(ids.UnfoldingError, match=message):
            call()


def test_events_where_none_were_simulated_are_not_overlooked():
    simulated = np.array([0, 1, 1, 1.0]) * 1e6
    response = ids.Response(histogram(np.diag(simulated), EDGES, EDGES), exact=True, truth_axis="y")
    result = quiet(ids.unfold, histogram(X[INNER], EDGES), response, ids.IDS(), toys=200)
    assert result.values[0] == pytest.approx(X[1])
    assert result.chi2(X[INNER] * [0, 1, 1, 1]).chi2 > 500
    assert result.chi2(X[INNER]).ndf == 4
    with pytest.warns(ids.UnfoldingWarning, match=r"has events in bin 0 \[10, 12\), where"):
        assert result.chi2(X[INNER], smeared=True).ndf == 3


def test_a_ratio_of_shapes_still_rejects_a_wrong_level_and_a_wrong_slope(counted):
    ratio = counted(100 * X).normalized() / counted(100 * X + [90, 0, -200, 0, 100, 0]).normalized()
    assert ratio.chi2(np.ones(6)).p_value > 0.9
    assert ratio.chi2(np.full(6, 1.01)).p_value < 1e-6
    assert ratio.chi2(np.linspace(0.97, 1.03, 6)).p_value < 1e-6
    # Shapes that differ leave their ratio's level open, and measure it.
    assert (counted(100 * X).normalized() / counted(100 * X[::-1]).normalized()).chi2(
        X / X[::-1]
    ).ndf == 6


@pytest.mark.parametrize("seed", range(6))
def test_the_whole_area_of_a_shape_agrees_with_any_prediction(seed):
    case = toy(seed)
    result = ids.unfold(*case.inputs, ids.Inversion(), toys=50).with_predictions({"p": case.true})
    assert result.normalized().rebin([10, 50]).chi2("p").p_value == 1


@pytest.mark.parametrize("trait", ["growth", "circular"])
def test_an_axis_that_holds_every_event_predicts_none_beyond_it(trait):
    """Its first and last bin are the result's flow bins, and nothing lies outside them."""
    axis = hist.axis.Regular(6, 0, 6, **{trait: True})
    assert with_flow(X, np.arange(1, 6)).chi2(histogram(THEORY, axis)) == chi2_of(PULLS)


def test_a_cut_shape_does_not_take_an_equal_area_for_a_normalization():
    """The data can change the area of a shape that is scaled bin by bin."""
    shape = with_flow().normalized().scaled([3, 1, 1, 1, 1, 1])
    theory = THEORY[INNER] / THEORY[INNER].sum() * shape.values.sum()
    kept = shape.with_predictions({"p": theory})
    assert_close(kept.predictions["p"].values[INNER], theory)
    assert kept.chi2("p").ndf == 4


@pytest.mark.parametrize(("miss", "ndf"), [(-0.0021, 4), (-0.0019, 3), (0.0019, 3), (0.0021, 4)])
def test_a_shape_may_miss_its_area_by_two_in_a_thousand(miss, ndf):
    theory = THEORY[INNER] / THEORY[INNER].sum() * (1 + miss)
    assert (with_flow().normalized() * 100).chi2(100 * theory).ndf == ndf


def test_a_fixed_bin_is_compared_though_others_are_missing():
    fixed = with_flow().scaled([1, 0, 1, 1, 1, 1]) + np.array([0, 1e-3, 0, 0, 0, 0])
    assert fixed.chi2([1e-3, *THEORY[2:-1]]) == chi2_of(PULLS[2:-1])
    with pytest.warns(ids.UnfoldingWarning, match="rank 3 for 4 bins"):
        assert fixed.chi2([2e-3, *THEORY[2:-1]]) == chi2_of(PULLS[2:-1])


def test_a_shape_that_is_cut_afterwards_is_smeared_at_a_fixed_area():
    """What was cut off makes up for a change of the area, and no bin that is left sees it."""
    result = with_flow()
    plain = ids.unfold(
        histogram(X), ids.Response(histogram(np.eye(6)), exact=True), ids.Inversion()
    )
    cut = plain.normalized().rebin([11, 12, 13, 14, 15])
    assert_close(cut.smearing, np.eye(4))
    assert_close(plain.scaled(1e-38).normalized().rebin([11, 12, 13, 14, 15]).smearing, np.eye(4))
    theory = THEORY[INNER] / THEORY.sum()
    assert cut.chi2(theory, smeared=True) == pytest.approx(cut.chi2(theory))
    assert_close(result.normalized().smearing, np.eye(6) - np.outer(X / X.sum(), np.ones(6)))


def test_a_covariance_on_bin_numbers_is_taken_by_position_unless_they_are_the_axes(counted):
    """Numbers from 0 may also be the result's own edges, in finer bins or with a wider range."""
    x, theory = X[INNER], THEORY[INNER]
    for edges, given in [
        (np.arange(5), histogram(np.diag(3 * x), *[np.arange(5)] * 2)),
        ([0, 1, 2, 3, 5], histogram(np.diag(3 * x), *[np.arange(5)] * 2)),
        ([0, 2, 4, 6, 8], histogram(np.diag(np.repeat(1.5 * x, 2)), *[np.arange(9)] * 2)),
        (np.arange(5), histogram(np.diag([*3 * x, 7]), *[np.arange(6)] * 2)),
    ]:
        assert counted(x, edges).chi2(theory, covariance=given) == chi2_of(PULLS[INNER] / 2)
    # Here they count the flow bins too.
    numbered = histogram(np.diag(3 * X), *[np.arange(7)] * 2)
    assert with_flow(X, np.arange(5)).chi2(THEORY, covariance=numbered) == chi2_of(PULLS / 2)


@pytest.mark.parametrize(("events", "ndf"), [(149, 3), (151, 4)])
def test_an_unsimulated_bin_holds_events_from_five_errors_on(counted, events, ndf):
    result, values = counted(X[INNER]), np.array([events, *X[2:-1]])
    spectrum = replace(spectrum_of(result), values=values, simulated=np.array([0, 1, 1, 1.0]))
    assert Result(spectrum, record_of(result)).chi2([0, *THEORY[2:-1]]).ndf == ndf


def test_only_the_unsimulated_bins_with_predicted_events_are_named():
    cells = histogram(np.diag([0, 0, 1, 1.0]) * 1e6, EDGES, EDGES)
    response = ids.Response(cells, exact=True, truth_axis="y")
    result = quiet(ids.unfold, histogram([0, 0, 900, 400], EDGES), response, ids.Bayes())
    with pytest.warns(ids.UnfoldingWarning, match=r"has events in bin 1 \[12, 15\), where"):
        assert result.chi2([0, 5, 930, 400], smeared=True)[:2] == pytest.approx((1, 2))


def test_a_sum_without_variance_that_differs_is_reported_though_bins_are_missing():
    """The inner bins are anticorrelated, so that a common rise of them has no variance."""
    covariance = np.diag([100, 0, 0, 100.0])
    covariance[1:3, 1:3] = [[100, -100], [-100, 100]]
    edges, values = [0, 1, 2], np.full(4, 100.0)
    response = ids.Response(histogram(np.eye(4), edges, edges, flow=True), exact=True)
    data = histogram(values, edges, flow=True)
    result = ids.unfold(data, response, ids.Inversion(), covariance=covariance, flow=True)
    assert result.chi2([110, 90]) == chi2_of(np.ones(1))
    with pytest.warns(ids.UnfoldingWarning, match="rank 1 for 2 bins"):
        assert result.chi2([115, 95]) == chi2_of(np.ones(1))


def test_a_predictions_free_factor_follows_later_steps_of_any_size():
    shape = with_flow().with_predictions({"p": THEORY[INNER]}).normalized()
    right = shape.chi2("p")
    assert right.ndf == 3
    for later in (shape.per_bin_width(), shape * 1e-38, shape * 1e9):
        assert later.chi2("p") == pytest.approx(right)
