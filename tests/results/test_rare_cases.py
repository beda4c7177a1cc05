"""Inputs and steps that few analyses have, against closed forms."""

from dataclasses import FrozenInstanceError, replace

import hist
import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, toy

import idsunfold as ids
from idsunfold.results.comparison.prediction import predicted
from idsunfold.results.result import (
    Result,
    has_smearing,
    record_of,
    spectrum_of,
    with_remarks,
)
from idsunfold.results.uncertainty import Uncertainty

EDGES = np.arange(10.0, 15)
X = np.array([900, 2500, 1600, 400.0])


def changed(result, **members):
    return Result(replace(spectrum_of(result), **members), record_of(result))


def with_flow(values):
    cells = histogram(np.eye(len(values)) * 1e6, flow=True)
    response = ids.Response(cells, exact=True, truth_axis="y")
    return quiet(ids.unfold, histogram(values, flow=True), response, ids.Inversion(), flow=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r + with_flow([5, *X, 5]), "differ in their flow bins"),
        (lambda r: with_flow([5, *X, 5]) + r, "differ in their flow bins"),
        (lambda r: r.mean().smearing, "A moment has no smearing"),
        (lambda r: changed(r, derivation=None).smearing, "Unfold it again"),
        (lambda r: r.cross_section(1).cross_section(1), "already a cross section"),
        (lambda r: r.chi2("p"), r"It has: none\.$"),
        (lambda r: r.chi2(np.ma.masked_equal(X, 900)), "masked entry"),
        (lambda r: r + np.ma.masked_equal(X, 900), "needs a finite number"),
        (lambda r: ids.combine([r, X]), "two or more results"),
        (lambda r: ids.cross_covariance(r, r, source="dta"), "Did you mean 'data'"),
        (lambda r: r.grouped(["s"]), "must map names"),
        (lambda r: r.grouped({5: "s"}), "must map names"),
        (lambda r: r.with_predictions({5: X}), "must map names"),
        (lambda r: r.smoothed(5), "no systematic 5"),
        (lambda r: ids.Prediction(np.array(5.0)), "no bins"),
        (lambda r: ids.VariationSet([X]), "two or more members, not 1"),
        (lambda r: ids.VariationSet([X] * 3, combine="hessian-pairs"), "even number of members"),
        (lambda r: ids.VariationSet([X] * 2, combine="rms"), "combine"),
        (lambda r: r.mean(centers=histogram(X[:2], EDGES[::2])), "needs this one axis"),
        (lambda r: r.mean(centers=histogram(np.eye(4))), "needs this one axis"),
        (lambda r: r.moment(0), "order"),
    ],
)
def test_refusals(counted, call, message):
    with pytest.raises(ids.UnfoldingError, match=message):
        call(counted(X))


def test_options_are_given_by_name_and_values_cannot_be_changed(counted):
    result, members = counted(X), ids.VariationSet([X, X])
    for call in (
        lambda: result.cross_section(1, "fb"),
        lambda: result.mean(0, X),
        lambda: result.moment(2, 0, True),
        lambda: result.smoothed("s", 2),
        lambda: result.named("a", "b"),
        lambda: result.chi2(X, np.eye(4)),
        lambda: ids.Prediction(X, {}),
        lambda: ids.VariationSet([X, X], "hessian"),
        lambda: ids.cross_covariance(result, result, "data"),
    ):
        with pytest.raises(TypeError, match="positional"):
            call()
    for frozen, name in ((members, "combine"), (result.quantity, "tlatex_unit")):
        with pytest.raises(FrozenInstanceError):
            setattr(frozen, name, "")
    assert len({result, result.named("a"), result}) == 2
    assert repr(result) == str(result)
    assert repr(result.cross_section(1).quantity) == "<σ [pb]>"


def test_a_bin_that_reaches_to_infinity_is_as_wide_as_its_neighbour(counted):
    result = counted(X, [0, 1, 3, 7, np.inf])
    assert_close(result.per_bin_width().values, X / np.array([1, 2, 4, 4]))
    assert_close(result.rebin([0, 1, 3, 7]).per_bin_width().values, X[:3] / [1, 2, 4])


def test_a_ratio_with_a_number_for_each_bin_can_be_cut(counted):
    ratio = (counted(X) / counted(2 * X)).scaled([1, 2, 3, 4])
    assert_close(ratio.rebin(EDGES[1:]).values, [1, 1.5, 2])


def test_whole_numbers_that_are_merged_count_at_the_middle_of_their_bin(counted):
    result = counted(X, hist.axis.Integer(0, 4))
    assert result.rebin([0, 2, 4]).mean().values == pytest.approx([(3400 + 3 * 2000) / 5400])
    assert list(result.mean().hist.axes[0].edges) == [0, 4]
    assert not result.mean().hist.axes[0].traits.overflow


def test_a_slice_without_contents_has_the_moment_0(counted):
    square = counted(X.reshape(2, 2)).scaled([[0, 0], [1, 1]])
    assert_close(square.mean(1).values, [0, 10.7])
    assert_close(square.mean(1).errors, [0, np.sqrt(0.2 * 0.8 / 2000)])
    with pytest.raises(ids.UnfoldingError, match="from 0 to 1"):
        square.mean(2)


def test_a_moment_is_listed_among_the_steps(counted):
    result = counted(X)
    assert "  moment 3 of x\n" in str(result.moment(3))
    assert "  central moment 2 of x\n" in str(result.moment(2, central=True))


@pytest.mark.parametrize(
    ("systematic", "low", "high"),
    [
        (0.1, [9, 18], [11, 22]),
        ([11, 23], [9, 17], [11, 23]),
        ((11, 23), [9, 17], [11, 23]),
        ([[11, 23], [8, 19]], [8, 19], [11, 23]),
        ({"down": [8, 19], "up": [11, 23]}, [8, 19], [11, 23]),
        (histogram([11, 23]), [9, 17], [11, 23]),
        (ids.VariationSet([[11, 23], [13, 21]], combine="hessian-pairs"), [9, 19], [11, 21]),
        (ids.VariationSet([[13, 20], [14, 22]], combine="hessian"), [5, 18], [15, 22]),
        (ids.VariationSet([[9, 22], [10, 20], [11, 18]]), [9, 18], [11, 22]),
    ],
)
@pytest.mark.parametrize("nominal", [[10, 20], histogram([10, 20])], ids=["array", "histogram"])
def test_each_form_of_a_band(nominal, systematic, low, high):
    assert_close(ids.Prediction(nominal, systematics={"s": systematic}).band, [low, high])


def test_a_relative_error_of_a_prediction_has_its_up_first(counted):
    """A ratio to a prediction with a one-sided shift of the same name shows the direction."""
    pair = [
        counted(values).with_predictions({"p": ids.Prediction(X, systematics={"s": band})})
        for values, band in ((X, 0.1), (X + 1, 1.1 * X))
    ]
    assert (pair[0] / pair[1]).predictions["p"].errors.max() < 1e-12


def test_the_flow_bins_that_a_prediction_lacks_are_the_results_own():
    spectrum = spectrum_of(with_flow([50, *X, 70]))
    assert_close(predicted(spectrum, 2 * X), [50, *2 * X, 70])


def test_a_prediction_for_no_bin_that_is_left_is_refused():
    result = with_flow([50, *X, 70])
    blind = changed(result, simulated=np.array([1, 0, 0, 0, 0, 1.0]), values=np.zeros(6))
    with pytest.raises(ids.UnfoldingError, match="no bin left to compare"):
        blind.chi2(np.zeros(4))


def test_the_methods_uncertainty_is_not_smoothed():
    systematics = {"lumi": ids.Luminosity(0.1)}
    result = quiet(ids.unfold, *toy(bins=4).inputs, closure=True, toys=0, systematics=systematics)
    with pytest.raises(ids.UnfoldingError, match="no noise to smooth"):
        result.smoothed("method")
    assert_close(result.smoothed("*").shifts["method"], result.shifts["method"])


def test_without_statistical_errors_all_bins_count_alike_in_smoothing(counted):
    relative = np.array([0.1, 0, 0.3, -0.1])
    shifted = {"systematic/s": Uncertainty("one-sided", (relative * X)[None])}
    line = np.polyval(np.polyfit(range(4), relative, 1), range(4))
    result = changed(counted(X), uncertainties=shifted)
    assert_close(result.smoothed("s", width=1e6).shifts["s"], [line * X])
    assert_close(result.smoothed("s", width=1e-3).shifts["s"], [relative * X])
    # A bin that is not positive keeps its shift, and takes no part in the line.
    for empty in (0, -0.5):
        holed = changed(result, values=np.array([*X[:3], empty])).smoothed("s", width=1e6)
        line = np.polyval(np.polyfit(range(3), relative[:3], 1), range(3))
        assert_close(holed.shifts["s"], [[*line * X[:3], -40]])


def test_categories_are_no_neighbours_in_smoothing():
    axis = hist.axis.IntCategory([1, 2, 3, 4])
    response = ids.Response(histogram(np.eye(4), axis, axis), exact=True)
    varied = {"s": ids.Variation(data=histogram(X * [1.1, 1, 1.3, 1], axis))}
    result = ids.unfold(histogram(X, axis), response, ids.Inversion(), systematics=varied)
    assert_close(result.smoothed("s").shifts["s"], result.shifts["s"])
    assert str(result.per_bin_width().quantity) == "Events"


def test_a_ratio_whose_varied_denominator_passes_0_has_the_linear_shift(counted):
    for varied, shift in ((1000, 0.01), (900, 0.02), (1050, 0.01)):
        systematics = {"s": ids.Variation(data=histogram([varied]))}
        denominator = counted([1100], variances=[1], systematics=systematics) - 1000
        assert quiet(denominator.__rtruediv__, 1).shifts["s"].item() == pytest.approx(shift)


def test_an_envelope_that_moves_nothing_leaves_the_chi2_of_a_shape(counted):
    members = ids.VariationSet([ids.Variation(data=histogram(X))] * 2, combine="envelope")
    shape, other = quiet(counted, X, systematics={"s": members}).normalized(), X[::-1] / X.sum()
    assert shape.chi2(other) == pytest.approx(counted(X).normalized().chi2(other))


def test_an_ignored_warning_stays_a_note_through_later_steps(counted):
    ratio = quiet(lambda: counted(X) / counted([900, 800, 700, 4]))
    with pytest.warns(ids.UnfoldingWarning) as said:
        _ = counted(X) / counted([900, 800, 700, 4])
    ignored = with_remarks(ratio, ignore=[said[0].message.code])
    for later in (ignored, ignored.rebin(EDGES[1:]), ignored * counted(X + 1)):
        assert not later.warnings
        assert any("three errors of 0" in note for note in later.notes)


@pytest.mark.parametrize(("bins", "is_written"), [(1000, True), (1001, False)])
def test_files_get_the_smearing_matrix_up_to_a_thousand_bins(counted, bins, is_written):
    result = counted(X)
    derivation = spectrum_of(result).derivation.identity(bins)
    assert has_smearing(changed(result, derivation=derivation)) == is_written
    assert not has_smearing(result + result)


def test_results_without_replicas_are_independent_and_say_so(counted):
    systematics = {"lumi": ids.Luminosity(0.1)}
    a, b = (counted(values, systematics=systematics) for values in (X, 2 * X))
    with pytest.warns(ids.UnfoldingWarning, match=r"taken as independent: data\. If"):
        assert_close(ids.cross_covariance(a, b), 0.02 * np.outer(X, X))
    grouped = a.grouped({"L": "lumi"})
    for pair in ((grouped, b), (b, grouped)):
        assert_close(ids.cross_covariance(*pair, source="systematic/L"), 0.02 * np.outer(X, X))


def test_a_systematic_stays_in_the_group_of_the_first_operand(counted):
    a, b = (counted(X + n, systematics={"lumi": ids.Luminosity(0.1)}) for n in (0, 1))
    total = a.grouped({"first": "lumi"}) + b.grouped({"second": "lumi"})
    assert list(total.covariances) == ["data", "response", "systematic/first"]
    assert len(a.grouped({"lumi": "lumi"}).covariances) == 3


def test_the_letters_of_a_formula_skip_names_and_outlast_the_alphabet(counted):
    results = [counted([100 + n]) for n in range(28)]
    assert list((results[0] + results[1].named("A")).unfoldings) == ["B", "A"]
    assert list((results[0].named("x") + results[1].named("x")).unfoldings) == ["x", "x'"]
    assert list(sum(results).unfoldings)[-3:] == ["Z", "U27", "U28"]


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("p #left[GeV#right]", "dN/dp [1/GeV]"),
        ("p #[]{GeV}", "dN/dp [1/GeV]"),
        ("t [ ns ]", "dN/dt [1/ns]"),
        ("", "dN/dx"),
    ],
)
def test_units_in_a_label(counted, label, text):
    result = counted(X, hist.axis.Variable(EDGES, label=label))
    assert str(result.per_bin_width().quantity) == text
    assert_close((result + counted(X + 1)).values, 2 * X + 1)


def test_a_unit_that_has_the_width_in_it_keeps_it_once(counted):
    result = counted(X, hist.axis.Variable(EDGES, label="E [GeV]"))
    assert result.cross_section(1, unit="cm^{2}/GeV").per_bin_width().quantity.unit == "cm²/GeV"


def test_the_summary_names_excluded_bins_a_fitted_prior_and_the_closure():
    case = toy(bins=4)
    text = str(quiet(ids.unfold, *case.inputs, toys=0, exclude=np.arange(4) == 0, closure=True))
    assert "without reco bin 0 [10, 20)" in text
    assert "systematic/method (closure)" in text
    assert "toys per source" not in text
    fitted = str(quiet(ids.unfold, *case.inputs, "auto", toys=0, closure=False))
    assert "one step from the simulation reweighted to the data" in " ".join(fitted.split())
    assert ["Errors", "none"] in [line.split() for line in fitted.splitlines()]


def test_a_table_gives_a_negative_weight_that_rounds_to_0_no_sign(counted):
    result = changed(counted(X), weights={"a": np.array([-0.004, -0.006, 0.124, 1])})
    weights = [line.split()[-1] for line in str(result).splitlines()[-4:]]
    assert weights == ["0.00", "-0.01", "0.12", "1.00"]


def test_the_inputs_less_their_backgrounds_have_the_variances_of_all(counted):
    inputs = record_of(counted(X, backgrounds={"top": histogram(X / 10)})).inputs
    assert_close(inputs.subtracted.used(), [0.9 * X, 1.1 * X])


def test_an_improved_response_keeps_the_flow_bins_that_were_not_unfolded():
    cells = np.diag([500, 9000, 8000, 700.0])
    response = ids.Response(histogram(cells, flow=True), truth_axis="y")
    result = quiet(ids.unfold, histogram([900, 500]), response, ids.IDS(iterations=1), toys=0)
    factors = result.improved_response.truth.values(flow=True) / cells.sum(axis=0)
    assert_close(factors / factors[0], [1, *result.diagnostics["weights"].values(), 1])


def test_backgrounds_that_two_unfoldings_share_are_reported_if_they_fluctuate(counted):
    def total(variances):
        top = histogram(X / 10, variances=variances)
        a, b = (quiet(counted, X + n, backgrounds={name: top}) for n, name in enumerate("tu"))
        return " ".join(quiet(lambda: a + b).warnings)

    assert "with the same background/t, whose" in total(X / 10)
    assert "with the same" not in total(0 * X)


@pytest.mark.parametrize(("weight", "is_reported"), [(-0.09, False), (-0.11, True)])
def test_a_weight_is_reported_from_a_tenth_below_0(counted, weight, is_reported):
    """With only a common error, the weight of the second is e1 / (e1 − e2)."""
    errors = (0.01, 0.01 * (1 - 1 / weight))
    pair = [
        counted([1e6 + n], variances=[1], systematics={"l": ids.Luminosity(error)})
        for n, error in enumerate(errors)
    ]
    both = quiet(ids.combine, pair)
    assert both.weights["B"] == pytest.approx([weight], rel=1e-3)
    assert ("negative weight" in " ".join(both.warnings)) == is_reported


@pytest.mark.parametrize(("gain", "is_reported"), [(1.09, False), (1.11, True)])
def test_a_systematic_that_cancels_is_reported_from_a_tenth_of_the_error(
    counted, gain, is_reported
):
    shift = np.sqrt(50 * (gain**2 - 1))
    pair = [
        counted([x], variances=[100], systematics={"s": ids.Variation(data=histogram([x + own]))})
        for x, own in ((1e4, shift), (1e4 + 1e-3, -shift))
    ]
    assert len(quiet(ids.combine, pair).warnings) == is_reported


@pytest.mark.parametrize(("toys", "is_reported"), [(52, False), (50, True)])
def test_toys_are_few_for_a_combination_from_a_shortfall_of_a_twentieth(counted, toys, is_reported):
    sampled = {"data": Uncertainty("toys", np.diag(X), toys)}
    pair = [changed(counted(X + n), uncertainties=sampled) for n in (0, 1)]
    assert ("Use 120 or more" in " ".join(quiet(ids.combine, pair).warnings)) == is_reported


def test_too_few_toys_to_combine_are_counted_with_the_values(counted):
    sampled = {"data": Uncertainty("toys", np.diag(X), 3)}
    pair = [changed(counted(X + n), uncertainties=sampled) for n in (0, 1)]
    with pytest.raises(ids.UnfoldingError, match=r"^3 toys .* too few to combine 8 values"):
        ids.combine(pair)


@pytest.mark.parametrize(("pull", "is_reported"), [(0.009, False), (0.011, True)])
def test_a_difference_without_variance_is_reported_from_a_hundredth(counted, pull, is_reported):
    result = counted([100])
    both = quiet(ids.combine, [result, result + pull * np.sqrt(200)])
    assert len(both.warnings) == is_reported


@pytest.mark.parametrize("sign", [1, -1])
def test_a_relative_systematic_is_taken_of_the_mean_that_it_leads_to(counted, sign):
    """One measurement has an error of 20% of its own, which is 20% of the mean in the weights."""
    a = counted([1000], variances=[100**2], systematics={"l": ids.Luminosity(0.2)})
    (mean,) = sign * ids.combine([sign * a, sign * counted([1400], variances=[150**2])]).values
    weights = [1 / (100**2 + (0.2 * mean) ** 2), 1 / 150**2]
    assert mean == pytest.approx(np.average([1000, 1400], weights=weights), rel=1e-7)


def test_a_variation_without_any_area_has_a_finite_shape(counted):
    emptying = {"systematic/s": Uncertainty("one-sided", -X[None])}
    shape = changed(counted(X), values=X, uncertainties=emptying).normalized()
    assert_close(shape.shifts["s"], [-X / X.sum()])


def test_a_result_equals_only_itself(counted):
    result = counted(X)
    assert [result.named(), result].index(result) == 1


def test_the_summary_has_the_normalization_of_the_last_step():
    case = toy(bins=4)
    data = histogram(case.data * [3, 1, 0.5, 2], case.edges)
    result = quiet(ids.unfold, data, case.response, ids.IDS.general(iterations=3), toys=0)
    first, *_, last = result.history.normalization
    assert first != pytest.approx(last, rel=0.01)
    assert f"the simulation times {last:.4g}\n" in str(result)


def test_the_same_data_with_replicas_are_correlated_without_a_warning():
    x = np.repeat([10.5, 11.5], 100)
    data = ids.hist_from_arrays(x, bins=[10, 11, 12], event_id=np.arange(200), replicas=50)
    responses = (
        ids.Response(histogram(np.eye(2)), truth=histogram([n, n]), exact=True) for n in (2, 4)
    )
    a, b = (ids.unfold(data, response, ids.Inversion()) for response in responses)
    assert not (b - a).warnings
    assert_close((b - a).covariance, a.covariance)
