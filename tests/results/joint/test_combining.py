"""Combinations, and the errors of formulas against repeated experiments."""

import numpy as np
import pytest
from helpers import assert_close, histogram, quiet, smearing, toy
from scipy import stats

import idsunfold as ids

X, Y = np.array([900, 2500, 1600, 400.0]), np.array([950, 2400, 1650, 380.0])


def test_independent_measurements_get_the_textbook_weights(tmp_path):
    a, b, c = (ids.unfold(*toy(seed).inputs, ids.Inversion()) for seed in (1, 2, 3))
    inverses = [np.linalg.inv(each.covariance) for each in (a, b, c)]
    covariance = np.linalg.inv(sum(inverses))
    mean = covariance @ sum(w @ each.values for w, each in zip(inverses, (a, b, c), strict=True))
    chi2 = sum(
        r @ w @ r for w, r in zip(inverses, (e.values - mean for e in (a, b, c)), strict=True)
    )
    ids.write_root(tmp_path / "out.root", ids.combine({"ee": a, "em": b, "mm": c}))
    for both in (ids.read_result(tmp_path / "out.root"), ids.combine([ids.combine([a, b]), c])):
        assert_close(both.values, mean)
        assert_close(both.covariance, covariance)
        # The best estimate's covariance with each measurement is its own.
        assert_close(ids.cross_covariance(both, a), covariance)
    found = ids.read_result(tmp_path / "out.root").consistency
    assert found == pytest.approx((chi2, 16, stats.chi2.sf(chi2, 16)), rel=5e-3)


def test_a_common_normalization_does_not_pull_the_mean_down(counted):
    """Peelle's own numbers, for which the plain formula gives 882."""
    common = {"luminosity": ids.Luminosity(0.2)}
    pair = [counted([x], variances=[(0.1 * x) ** 2], systematics=common) for x in (1000, 1500)]
    both = ids.combine(pair)
    assert both.values == pytest.approx(np.average([1000, 1500], weights=[1, 1 / 1.5**2]))
    assert_close(both.shifts["luminosity"], [-0.2 * both.values, 0.2 * both.values])
    assert both.consistency.chi2 == pytest.approx(500**2 / (100**2 + 150**2))


def test_a_background_error_is_not_taken_as_relative(counted):
    options = {
        "backgrounds": {"top": histogram([500], variances=[0])},
        "systematics": {"top": ids.BackgroundNormalization("top", 0.5)},
    }
    pair = [quiet(counted, [x], variances=[150**2], **options) for x in (1500, 2000)]
    assert ids.combine(pair).values == pytest.approx(1250)


def test_normalized_measurements_keep_their_area(counted):
    def shape(values):
        members = [ids.Variation(data=histogram(values * (1 + 0.1 * row))) for row in np.eye(4)]
        systematics = {"model": ids.VariationSet(members, combine="envelope")}
        return counted(values, systematics=systematics).normalized()

    both = ids.combine([shape(X), shape(3 * Y)])
    assert both.values.sum() == pytest.approx(1, abs=1e-12)
    assert both.consistency.ndf == both.chi2(Y / Y.sum()).ndf == 3
    plain = ids.combine([counted(X).normalized(), counted(3 * Y).normalized()])
    pooled = counted(X + 3 * Y).normalized()
    assert_close(plain.values, pooled.values, 1e-3)
    assert_close(plain.covariance, pooled.covariance, 0.01)


def test_what_is_known_already_adds_nothing(counted):
    a, b = counted(X), counted(Y)
    twice = ids.combine([a, a])
    assert any("fully correlated, so" in note for note in twice.notes)
    assert_close(twice.covariance, a.covariance)
    assert_close(ids.combine([a, b, (a + b) / 2]).covariance, ids.combine([a, b]).covariance)


def test_a_bin_that_one_channel_does_not_reach_is_taken_from_the_other(counted):
    both = ids.combine([counted(X).scaled([1, 1, 1, 0]), counted(Y)])
    assert (both.values[3], both.errors[3] ** 2) == pytest.approx((Y[3], Y[3]))
    assert both.consistency.ndf == 3


def test_doubts_and_refusals(counted):
    with pytest.warns(ids.UnfoldingWarning, match="measurements disagree"):
        ids.combine([counted(X), counted(2 * Y)])

    def with_toys(toys):
        return [ids.unfold(*toy(seed).inputs, toys=toys, seed=seed) for seed in (1, 2)]

    with pytest.warns(ids.UnfoldingWarning, match="too small by about.*Use 240"):
        ids.combine(with_toys(30))
    assert not ids.combine(with_toys(240)).warnings
    for results, message in [
        (with_toys(4), "too few to combine"),
        (with_toys(0), "no weight"),
        ([counted(X)], "two or more"),
        (counted(X), "two or more"),
        ([counted(X), counted(Y).cross_section(2)], "different units"),
    ]:
        with pytest.raises(ids.UnfoldingError, match=message):
            ids.combine(results)


EDGES = np.linspace(10, 50, 5)
TRUE = np.array([8000, 5000, 3000, 2000.0])
FOLDING = smearing(EDGES, EDGES, 4)
#: The shares of the events that only the first channel selects, only the second, and both.
SHARES = np.array([0.3, 0.1, 0.4])
MEMBERS = np.array([[1, 0, 1], [0, 1, 1]])
#: Each systematic's relative effect on the reco bins of each channel.
EFFECTS = {
    "scale": np.outer([1, 0.5], [-0.02, -0.005, 0.01, 0.03]),
    "luminosity": np.full((2, 4), 0.03),
    "trigger": np.outer([0, 1], [0.02] * 4),
}


def channel(number, counts, *, seed=0, first_id=0):
    """The result for one experiment, whose `counts` are by kind of event and reco bin."""
    kinds, bins = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 4)
    selected = np.flatnonzero(MEMBERS[number][kinds])
    options = {"event_id": first_id + selected, "replicas": 4000, "seed": seed}
    data = ids.hist_from_arrays(EDGES[bins[selected]] + 1, bins=EDGES, **options)

    def response(factors=1.0):
        matrix = (FOLDING.T * factors).T * (MEMBERS[number] @ SHARES) * 1e6
        truth = histogram([1e6] * 4, EDGES)
        return ids.Response(histogram(matrix, EDGES, EDGES), truth=truth, exact=True)

    systematics = {
        name: (response(1 + effect[number]), response(1 - effect[number]))
        for name, effect in EFFECTS.items()
        if effect[number].any()
    }
    return ids.unfold(data, response(), ids.Inversion(), systematics=systematics)


def test_errors_are_the_spread_of_experiments_with_shared_events_and_systematics():
    rng, expected, count = np.random.default_rng(0), np.outer(SHARES, FOLDING @ TRUE), 50_000
    a, b = (channel(n, expected.round().astype(int)) for n in (0, 1))
    # Thinning the events of both channels by each one's own efficiency keeps them shared.
    efficiencies = 1 + sum(e * rng.normal(size=(count, 1, 1)) for e in EFFECTS.values())
    shared = rng.poisson(expected[2] * efficiencies.min(axis=1))
    rest = (MEMBERS @ expected) * efficiencies - (expected[2] * efficiencies.min(axis=1))[:, None]
    measured = (rng.poisson(rest) + shared[:, None]) / (MEMBERS @ SHARES)[:, None]
    unfolded = measured @ np.linalg.inv(FOLDING).T
    x, y = unfolded[:, 0], unfolded[:, 1]
    # The best weights, from the experiments' own covariance.
    design = np.vstack([np.eye(4)] * 2)
    weighted = np.linalg.solve(np.cov(np.hstack([x, y]).T), design)
    best = np.hstack([x, y]) @ weighted @ np.linalg.inv(design.T @ weighted)
    for result, experiments in [
        (a / b, x / y),
        ((a - b) / (a + b), (x - y) / (x + y)),
        (ids.combine([a, b]), best),
    ]:
        # 4,000 replicas give an error to 1.1%.
        assert result.errors == pytest.approx(experiments.std(axis=0), rel=0.05)
    independent = np.hypot(a.errors / a.values, b.errors / b.values)
    assert (independent > 1.5 * (x / y).std(axis=0)).all()
    assert "A and B share events" in (a / b).notes[0]


@pytest.mark.parametrize("apart", [{"first_id": 10**6}, {"seed": 1}])
def test_replicas_of_different_events_are_independent(apart):
    counts = np.outer(SHARES, FOLDING @ TRUE / 10).round().astype(int)
    a, b = channel(0, counts), channel(1, counts, **apart)
    variances = [each.covariances["data"].diagonal() for each in (a - b, a, b)]
    assert variances[0] == pytest.approx(variances[1] + variances[2], rel=0.05)
    assert not (a - b).notes


def test_a_value_without_a_statistical_error_is_a_measurement_unless_it_is_0(counted):
    shifted = {"s": ids.Variation(data=histogram([1100, 900]))}
    exact = quiet(counted, [1000, 900], variances=[0, 900], systematics=shifted)
    other = counted([1000, 910], variances=[100**2, 900])
    for sign in (1, -1):
        both = ids.combine([sign * exact, sign * other])
        assert (both.errors[0], both.consistency.ndf) == pytest.approx((100 / 2**0.5, 2))
    nothing = quiet(counted, X, variances=X * [0, 1, 1, 1])
    both = ids.combine([nothing - nothing.values * [1, 0, 0, 0], counted(Y)])
    assert (both.values[0], both.consistency.ndf) == pytest.approx((Y[0], 3))
    # 0 with an error is one too.
    pair = [counted([x], variances=[100]) - 100 for x in (100, 110)]
    assert ids.combine(pair).values == pytest.approx([5])


def test_a_prediction_holds_for_the_combination_unless_there_are_two(counted):
    a, b = counted(X).with_predictions({"p": Y}), counted(Y)
    for other in (b, b.with_predictions({"p": Y * (1 + 1e-7)})):
        assert_close(ids.combine([a, other]).predictions["p"].values, Y)
    for other in (Y * (1 + 1e-5), 2 * Y):
        with pytest.raises(ids.UnfoldingError, match="different predictions named 'p'"):
            ids.combine([a, b.with_predictions({"p": other})])


def test_measurements_that_differ_where_nothing_varies_are_reported(counted):
    a = counted(X)
    with pytest.warns(ids.UnfoldingWarning, match="patterns in which they have no variance"):
        assert_close(ids.combine([a, a + 10]).values, X + 5)
