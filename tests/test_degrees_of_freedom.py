"""Neither rounding nor what IDS leaves in unsimulated bins is a degree of freedom."""

import warnings
from itertools import combinations

import hist
import numpy as np
import pytest

import idsunfold as ids

pytestmark = pytest.mark.filterwarnings("ignore:The prior is zero", "ignore:No event was simulated")

EDGES = np.arange(9.0)


def unfolded(seed, method, **options):
    """The first and the last of its eight truth bins have no events."""
    rng = np.random.default_rng(seed)

    def events(count):
        true = 1 + rng.exponential(2, rng.poisson(count))
        true = true[true < 7]
        return np.clip(true + rng.normal(0, 0.4, len(true)), 0.01, 7.99), true

    reco, truth = (hist.axis.Variable(EDGES, name=name) for name in ("reco", "truth"))
    matrix = hist.Hist(reco, truth).fill(*events(100_000))
    data = hist.Hist(reco).fill(events(5000)[0])
    response = ids.Response(matrix, truth_axis="y")
    return ids.unfold(data, response, method, toys=300, seed=seed, **options)


@pytest.mark.parametrize("factor", [1, 3, 0.7])
def test_a_result_over_itself_has_none(factor):
    a = unfolded(1, ids.Inversion(), systematics={"lumi": ids.Luminosity(0.02)}).rebin(EDGES[1:-1])
    ratio, expected = factor * a / a, np.full(6, float(factor))
    assert ratio.chi2(expected) == (0, 0, 1)
    band = np.diag(np.full(6, 0.1**2))
    assert ratio.chi2(expected + 0.1, covariance=band)[:2] == (pytest.approx(6), 6)
    with pytest.warns(ids.UnfoldingWarning, match="where it has no variance"):
        ratio.chi2(1.1 * expected)


@pytest.mark.parametrize("count", [2, 3])
def test_combined_shapes_agree_as_those_of_their_simulated_bins_do(count):
    results = [unfolded(seed, ids.IDS()) for seed in range(count)]
    assert all(result.errors[0] > 0 for result in results)
    whole = ids.combine([r.normalized().rebin(EDGES).per_bin_width() for r in results])
    inner = ids.combine([r.rebin(EDGES[1:-1]).normalized() for r in results])
    assert whole.consistency.ndf == inner.consistency.ndf == 5 * (count - 1)
    assert whole.consistency.chi2 == pytest.approx(inner.consistency.chi2, rel=0.01)
    assert whole.values.sum() == pytest.approx(1)
    shape = whole.values[1:-1] / whole.values[1:-1].sum()
    assert np.abs((shape - inner.values) / inner.errors).max() < 0.01


def test_shapes_that_were_cut_keep_all_of_theirs():
    cut = [unfolded(seed, ids.IDS()).normalized().rebin(EDGES[:5]) for seed in (1, 2)]
    assert ids.combine(cut).consistency.ndf == 3


@pytest.mark.parametrize("is_shape", [False, True])
def test_a_combination_knows_the_bins_that_none_measures(is_shape):
    expected = np.r_[0, -5000 * np.diff(np.exp(-np.arange(7) / 2)), 0]
    results = [unfolded(seed, ids.IDS()) for seed in range(12)]
    if is_shape:
        results, expected = [r.normalized() for r in results], expected / expected.sum()
    for pair in combinations(results, 2):
        assert ids.combine(pair).chi2(expected).ndf == 6 - is_shape


@pytest.mark.parametrize("others", [1, 2])
def test_a_bin_that_only_one_shape_measures_keeps_its_value(others):
    def shape(seed, simulated_up_to):
        rng = np.random.default_rng(seed)
        true = rng.uniform(0, 2.7, 200_000)
        # No event may migrate from the last bin, which the others would take for one of theirs.
        true[true > 2.5] += 1
        seen = true + rng.normal(0, 0.05, len(true))
        axis = hist.axis.Variable(EDGES[:5])
        data, kept = hist.Hist(axis).fill(seen[:10_000]), true < simulated_up_to
        kept[:10_000] = False
        response = ids.response_from_arrays(seen[kept], true[kept], reco_bins=axis)
        return ids.unfold(data, response, ids.Bayes(), toys=200, seed=seed).normalized()

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ids.UnfoldingWarning)
        shapes = [shape(0, 4), *(shape(seed + 1, 3) for seed in range(others))]
    both = ids.combine(shapes)
    assert both.values.sum() == pytest.approx(1)
    assert both.errors[-1] == pytest.approx(shapes[0].errors[-1], rel=0.1)
    assert np.abs((both.values - np.array([1, 1, 0.5, 0.2]) / 2.7) / both.errors).max() < 3
