"""Over repeated experiments, the χ² of the truth has flat p-values for each kind of result."""

import os
from functools import cache, wraps
from inspect import signature

import hist
import numpy as np
import pytest
from helpers import histogram, quiet, smearing
from scipy import stats

import idsunfold as ids

pytestmark = pytest.mark.filterwarnings("ignore::idsunfold.UnfoldingWarning")

EDGES = np.arange(1.0, 6)
#: With the flow bins. The underflow holds no true event, though some are reconstructed there.
TRUE = np.array([0, 9000, 6000, 4000, 2500, 3000.0])
FOLDING = 0.8 * smearing(np.arange(7), np.arange(7), 0.45)
TILT = np.linspace(-0.01, 0.015, 6)
BARE = hist.axis.Variable(EDGES, flow=False)
#: The numbers of experiments, each of which is also the seed.
COUNTS = [25, pytest.param(int(os.environ.get("EXPERIMENTS", 80)), marks=pytest.mark.slow)]


def response(simulated=TRUE):
    matrix = histogram(100 * FOLDING * simulated, EDGES, EDGES, flow=True)
    truth = histogram(100 * simulated, EDGES, flow=True)
    return ids.Response(matrix, truth=truth, truth_axis="y", exact=True)


def unfolded(counts, simulation, method=None, **options):
    data = histogram(counts, EDGES, flow=True)
    return quiet(ids.unfold, data, simulation, method or ids.Inversion(), flow=True, **options)


@cache
def experiments(count):
    """Four channels of one spectrum, with a common tilt that is drawn anew each time."""
    rng, simulation, found = np.random.default_rng(count), response(), []
    for _ in range(count):
        expected = FOLDING @ TRUE * (1 + TILT * rng.normal())
        channels = []
        for counts in rng.poisson(expected, (4, 6)):
            tilt = ids.Variation(data=histogram(counts * (1 + TILT), EDGES, flow=True))
            channels.append(unfolded(counts, simulation, systematics={"tilt": tilt}))
        found.append(channels)
    return found


def assert_flat(found, ndf):
    """Each of the two tests rejects one in 2,000 flat sets."""
    chi2, freedom, p_values = np.array(found).T
    assert set(freedom) == {ndf}
    assert abs(chi2.mean() - ndf) < 3.5 * np.sqrt(2 * ndf / len(chi2))
    assert stats.kstest(p_values, "uniform").pvalue > 5e-4


@cache
def normalized(result):
    return result.normalized()


def shapes(formula):
    return wraps(formula)(lambda *channels: formula(*map(normalized, channels)))


SHAPE, ONES, X = TRUE / TRUE.sum(), 1.0 * (TRUE > 0), EDGES[:-1] + 0.5
#: How it is made, what is true of it, and the degrees of freedom.
KINDS = {
    "plain": (lambda a: a, TRUE, 5),
    "shape": (lambda a: a.normalized(), SHAPE, 4),
    "density": (lambda a: a.rebin([1, 3, 5]).per_bin_width(), [0, 7500, 3250, 3000], 3),
    "mean": (lambda a: a.mean(), [np.average(X, weights=TRUE[1:-1])], 1),
    "difference": (lambda a, b: a - b, 0 * TRUE, 5),
    "ratio": (lambda a, b: a / b, ONES, 5),
    "product": (lambda a, b: a * b, TRUE**2, 5),
    "combination": (lambda a, b, c: ids.combine([a, b, c]), TRUE, 5),
    "difference of shapes": (shapes(lambda a, b: a - b), 0 * TRUE, 4),
    "ratio of shapes": (shapes(lambda a, b: a / b), ONES, 4),
    "rebinned ratio of shapes": (shapes(lambda a, b: (a / b).rebin([1, 3, 5])), [0, 1, 1, 1], 2),
    "asymmetry of shapes": (shapes(lambda a, b: (a - b) / (a + b)), 0 * TRUE, 4),
    "product of shapes": (shapes(lambda a, b: a * b), SHAPE**2, 4),
    "square of a shape": (shapes(lambda a: a * a), SHAPE**2, 4),
    "double ratio of shapes": (shapes(lambda a, b, c, d: (a / b) / (c / d)), ONES, 4),
    "shape times a ratio": (shapes(lambda a, b, c: a / b * c), SHAPE, 4),
    "combined shapes": (shapes(lambda a, b: ids.combine([a, b])), SHAPE, 4),
    "combined ratios of shapes": (shapes(lambda a, b, c, d: ids.combine([a / b, c / d])), ONES, 4),
    "without flow bins": (lambda a: a, histogram(TRUE[1:-1], BARE), 4),
    "normalized without flow bins": (
        lambda a: a.normalized(),
        histogram(TRUE[1:-1] / TRUE[1:-1].sum(), BARE),
        3,
    ),
}


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_truth_has_flat_p_values(kind, count):
    make, truth, ndf = KINDS[kind]
    used = len(signature(make).parameters)
    results = [make(*channels[:used]) for channels in experiments(count)]
    assert_flat([result.chi2(truth) for result in results], ndf)
    if results[0].consistency:
        assert_flat([result.consistency for result in results], ndf * (1 + (kind == "combination")))


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("method", [ids.IDS(), ids.Bayes(iterations=2)], ids=["IDS", "Bayes"])
def test_the_smeared_truth_has_flat_p_values(method, count):
    """The simulation has another slope, so that the unfolding is biased."""
    rng, simulation = np.random.default_rng(count), response(TRUE * np.linspace(1.3, 0.7, 6))
    results = [
        unfolded(counts, simulation, method, toys=200, seed=seed)
        for seed, counts in enumerate(rng.poisson(FOLDING @ TRUE, (count, 6)))
    ]
    assert_flat([result.chi2(TRUE, smeared=True) for result in results], 5)
    assert_flat([result.normalized().chi2(SHAPE, smeared=True) for result in results], 4)
    assert_flat([result.chi2(TRUE[1:-1], smeared=True) for result in results], 4)


@pytest.mark.parametrize("count", COUNTS)
def test_what_ids_leaves_in_an_empty_bin_takes_no_part(count):
    rng, simulation = np.random.default_rng(count), response()
    results = [
        unfolded(counts, simulation, ids.IDS(), toys=200, seed=seed)
        for seed, counts in enumerate(rng.poisson(FOLDING @ TRUE, (count, 6)))
    ]
    assert all(result.errors[0] > 0 for result in results)
    assert_flat([result.chi2(TRUE) for result in results], 5)
    assert_flat([result.normalized().chi2(SHAPE) for result in results], 4)
