from itertools import combinations, pairwise

import hist
import numpy as np
import pytest
from helpers import assert_close, histogram, quiet
from scipy.stats import norm

import idsunfold as ids


def smeared(truth_edges, reco_edges, width, slope=np.inf, reco_of=lambda x: x):
    """Shares of all events, as (reco, truth)."""
    centres = (truth_edges[1:] + truth_edges[:-1]) / 2
    below = norm.cdf((reco_edges[:, None] - reco_of(centres)) / width)
    matrix = np.diff(below, axis=0) * np.exp(-centres / slope)
    return matrix / matrix.sum()


def response(matrix, *edges, variances=None, **options):
    edges = edges * 2 if len(edges) == 1 else edges
    return ids.Response(histogram(matrix, *edges, variances=variances), truth_axis="y", **options)


def is_good(low, high, weights, squares, data, top, top_squares, purity, precision, margin):
    own = slice(low, high)
    stay, stay_squares = weights[own, own].sum(), squares[own, own].sum()
    for side in (np.s_[own, :], np.s_[:, own]):
        moved, moved_squares = weights[side].sum() - stay, squares[side].sum() - stay_squares
        error = np.sqrt((1 - purity) ** 2 * stay_squares + purity**2 * max(moved_squares, 0))
        if stay + moved <= 0 or (1 - purity) * stay - purity * moved < margin * error:
            return False
        if np.sqrt(squares[side].sum()) > precision * weights[side].sum():
            return False
    fewer = data[own].sum() - margin * np.sqrt(data[own].sum())
    signal = fewer - top[own].sum()
    return signal > 0 and np.sqrt(fewer + top_squares[own].sum()) <= precision * signal


@pytest.mark.parametrize("seed", range(30))
def test_the_edges_are_those_of_an_exhaustive_search(seed):
    rng, edges = np.random.default_rng(seed), np.arange(11.0) + 15
    shares = smeared(edges, edges, rng.uniform(0.4, 1.3), rng.uniform(2, 10))
    events = shares * rng.choice([400, 3000, 30000])
    positive, negative = rng.poisson(1.2 * events), rng.poisson(0.2 * events)
    weights, squares = 0.7 * (positive - negative), 0.49 * (positive + negative)
    top = rng.uniform(0, 40, 10)
    data = rng.poisson(shares.sum(axis=1) * rng.choice([300, 3000]) + top).astype(float)
    demands = rng.uniform(0.4, 0.75), rng.uniform(0.08, 0.3), rng.choice([0, 1.5, 3])
    good = {
        pair: is_good(*pair, weights, squares, data, top, 0.2 * top, *demands)
        for pair in combinations(range(11), 2)
    }

    def merit(cuts):
        steps = [1, 2, 5, 10, 20]
        roundness = sum(max(n for n, s in enumerate(steps) if edges[c] % s == 0) for c in cuts)
        quality = [
            weights[a:b, a:b].sum() ** 2 / weights[a:b].sum() / weights[:, a:b].sum()
            for a, b in pairwise(cuts)
        ]
        return len(cuts), roundness, np.prod(quality)

    every = ((0, *inner, 10) for n in range(10) for inner in combinations(range(1, 10), n))
    allowed = [cuts for cuts in every if all(good[pair] for pair in pairwise(cuts))]
    study = quiet(
        ids.suggest_bins,
        quiet(response, weights, edges, variances=squares),
        histogram(data, edges),
        *demands[:2],
        backgrounds={"top": histogram(top, edges, variances=0.2 * top)},
        margin=demands[2],
        offset=False,
    )
    assert study.passed == bool(allowed)
    assert list(study.edges) == list(edges[list(max(allowed, key=merit, default=(0, 10)))])


def test_on_independent_events_the_worst_bin_meets_the_demands():
    edges, rng = np.arange(41.0), np.random.default_rng(0)
    shares = smeared(edges, edges, 2.2, 14)
    failures = {0: 0, 3: 0}
    for _ in range(40):
        first, second = rng.poisson(shares * 6000, (2, *shares.shape))
        data, new_data = rng.poisson(shares.sum(axis=1) * 2500, (2, 40))
        for margin in failures:
            study = ids.suggest_bins(response(first, edges), (data, edges), margin=margin)
            rows, columns = (own[:-1].astype(int) for own in (study.reco_edges, study.edges))
            merged = np.add.reduceat(np.add.reduceat(second, rows), columns, axis=1)
            worst = min((merged.diagonal() / merged.sum(axis=side)).min() for side in (0, 1))
            failures[margin] += worst < 0.5 or np.add.reduceat(new_data, rows).min() < 100
    # Two samples differ by √2 σ, so one demand that is at its limit fails in 2% of all cases.
    assert failures[3] <= 4
    assert failures[0] >= 15


EDGES = np.arange(61.0)
SHARES = smeared(EDGES, EDGES, 2, 30)


def test_its_numbers_are_those_of_the_rebinned_response():
    fine, top = response(1e5 * SHARES, EDGES) * 0.1, histogram(np.full(60, 30.0), EDGES)
    study = ids.suggest_bins(fine, backgrounds={"top": top})
    matrix = fine.rebin(truth=study.edges, reco=study.reco_edges).matrix.values()
    assert_close(study.purity, matrix.diagonal() / matrix.sum(axis=1))
    assert_close(study.stability, matrix.diagonal() / matrix.sum(axis=0))
    signal, background = matrix.sum(axis=1), 30 * np.diff(study.edges)
    assert_close(study.precision, np.sqrt(signal + 2 * background) / signal)
    assert len(study.edges) < len(ids.suggest_bins(fine).edges)
    assert "scaled to your luminosity" in " ".join(str(study).split())
    assert "<table>" in study._repr_html_()
    drawn = study.plot().artists
    assert_close(drawn["Purity"].get_data().values, 100 * study.purity)
    assert drawn["Resolution"].get_ydata()[5:-5] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("reco_edges", "reco_of", "width"),
    [
        (np.arange(81.0), lambda x: x + 7, 2),
        (np.arange(0, 60.1, 0.4), lambda x: 0.8 * x, 1.6),
        (np.arange(0, 60001.0, 500), lambda x: 1000 * x, 2000),
    ],
)
def test_reco_edges_follow_an_offset(reco_edges, reco_of, width):
    fine = response(1e6 * smeared(EDGES, reco_edges, width, 30, reco_of), reco_edges, EDGES)
    study, plain = ids.suggest_bins(fine), ids.suggest_bins(response(1e6 * SHARES, EDGES))
    assert np.array_equal(plain.edges, plain.reco_edges)
    assert study.reco_edges[1:-1] == pytest.approx(reco_of(study.edges[1:-1]), abs=width / 4)
    assert abs(len(study.edges) - len(plain.edges)) <= 1
    assert len(ids.suggest_bins(fine, offset=False).edges) < len(study.edges)


def test_sides_with_other_fine_edges():
    for step, nests in ((0.5, True), (2, True), (0.75, False)):
        reco = np.arange(0, 60.1, step)
        study = ids.suggest_bins(response(1e6 * smeared(EDGES, reco, 2), reco, EDGES))
        assert np.isin(study.reco_edges, reco).all()
        assert np.abs(study.reco_edges - study.edges).max() <= (0 if nests else step / 2)
        assert len(study.edges) > 14


def test_a_reco_range_of_fakes_gets_a_bin_of_its_own():
    reco = np.arange(-20.0, 61)
    fakes = histogram(1e4 * (reco[1:] <= 0), reco)
    study = ids.suggest_bins(response(1e6 * smeared(EDGES, reco, 2), reco, EDGES, fakes=fakes))
    assert list(study.reco_edges) == [-20, *study.edges]


def test_the_demands_hold_in_each_bin_of_the_other_axes():
    def axes(side):
        channel = hist.axis.StrCategory(["ee", "mm", "none"], name=f"{side} channel")
        return channel, hist.axis.Variable(EDGES, name=f"{side} x")

    matrix = hist.Hist(*axes("reco"), *axes("truth"))
    wide = smeared(EDGES, EDGES, 4, 30)
    matrix.view()[0, :, 0], matrix.view()[1, :, 1] = np.round([1e6 * SHARES, 1e6 * wide])
    # A tenth of all events of the worse channel moves to the other.
    matrix.view()[0, :, 1] = np.round(1e5 * wide)
    fine = ids.Response(matrix, truth_axis=(2, 3))
    study = ids.suggest_bins(fine)
    cells = fine.rebin(truth=[None, study.edges], reco=[None, study.reco_edges]).matrix.values()
    cells = cells[:2, :, :2].reshape(2 * len(study.purity), -1)
    assert_close(study.stability, (cells.diagonal() / cells.sum(axis=0)).reshape(2, -1).min(axis=0))
    assert study.stability.min() > 0.5
    assert 5 < len(study.edges) <= len(ids.suggest_bins(response(1e6 * wide, EDGES)).edges)
    with pytest.raises(ids.UnfoldingError, match="categories"):
        ids.suggest_bins(fine, axis="truth channel")


def test_events_in_flow_bins_have_moved_only_with_flow():
    matrix = hist.Hist.new.Reg(2, 0, 2).Reg(2, 0, 2).Double()
    matrix.view()[...] = 1000 * np.eye(2)
    matrix[hist.overflow, 1] = 500
    fine = ids.Response(matrix, truth_axis="y")
    assert_close(ids.suggest_bins(fine).stability, [1, 1])
    assert_close(ids.suggest_bins(fine, flow=True).stability, [1, 2 / 3])


def test_correlated_data_gain_less_from_wide_bins():
    edges, data = np.arange(5.0), np.full(4, 100.0)
    fine, covariance = response(1e5 * np.eye(4), edges), 50 * np.eye(4) + 50
    study = ids.suggest_bins(fine, (data, edges), 0.5, 0.09, covariance=covariance, margin=0)
    assert_close(study.precision, [np.sqrt(300) / 200] * 2)


def test_an_empty_tail_and_an_open_bin_keep_the_range():
    edges = np.array([*np.float32([0, 0.1, 0.2, 0.3, 0.4]), np.inf])
    study = ids.suggest_bins(response(np.diag([500, 500, 500, 0, 0]), edges))
    assert study.lines == ["edges: [0, 0.1, 0.2, inf]"]
    assert "no matched event lies above 0.3" in str(study)
    study.plot()


def test_it_says_why_no_bins_will_do():
    with pytest.warns(ids.UnfoldingWarning, match="the data's error is 20.0%"):
        study = ids.suggest_bins(response(1e6 * SHARES, EDGES) * 25e-6)
    assert not study.passed
    assert list(study.edges) == [0, 60]
    study.plot()


def test_the_simulation_is_no_data():
    fine = response(1e6 * SHARES, EDGES) * 0.01
    with pytest.warns(ids.UnfoldingWarning, match="simulation's own reco spectrum"):
        ids.suggest_bins(fine, fine.reco)


def test_probabilities_need_data_or_no_precision():
    fine = response(SHARES / SHARES.sum(axis=0), EDGES, normalized=True, exact=True)
    with pytest.raises(ids.UnfoldingError, match="precision=None"):
        ids.suggest_bins(fine)
    study = ids.suggest_bins(fine, precision=None)
    assert "the prior is flat" in str(study)
    few = ids.suggest_bins(fine, (np.full(60, 20), EDGES), margin=0)
    assert list(few.edges) == list(range(0, 61, 5))
    assert len(study.edges) > len(few.edges)


@pytest.mark.parametrize(
    "options", [{"purity": 50}, {"precision": 10}, {"margin": -1}, {"axis": 1}, {"offset": "yes"}]
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ids.UnfoldingError, match=next(iter(options))):
        ids.suggest_bins(response(1e6 * SHARES, EDGES), **options)
