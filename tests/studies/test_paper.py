"""The figures of a separate, dense implementation on the examples of arXiv:0907.3791."""

import numpy as np
import pytest
from helpers import central

import idsunfold as ids

GENERAL = ids.IDS.general()
PAIRS = np.arange(0, 201, 2)


@pytest.fixture(scope="module")
def examples():
    return [ids.complex_example(seed) for seed in range(20)]


def distances(examples, method, **edges):
    found = []
    for example in examples:
        values = central(example.data, example.response.rebin(**edges), method)
        step = complex(0, 200 // len(values))
        found.append(
            np.mean(
                (values - example.expected[::step].values()) ** 2 / example.data[::step].variances()
            )
        )
    return np.array(found)


def assert_mean(values, stated):
    """Both means are of 20 draws, so their difference has √2 times the error of one."""
    assert abs(values.mean() - stated) < 2 * np.sqrt(2) * values.std(ddof=1) / len(values) ** 0.5


@pytest.mark.parametrize(
    ("method", "edges", "stated"),
    [
        (GENERAL, {}, 2.2),
        (ids.IDS.general(lambda_n=0), {}, 5.0),
        (ids.IDS(), {}, 18),
        (GENERAL, {"truth": PAIRS}, 3.3),
        (GENERAL, {"truth": PAIRS, "reco": PAIRS}, 3.4),
    ],
)
def test_distances_on_the_complex_example(examples, method, edges, stated):
    assert_mean(distances(examples, method, **edges), stated)


def test_dagostinis_best_distance(examples):
    assert_mean(
        min((distances(examples, ids.Bayes(iterations=n)) for n in (8, 16, 24, 32)), key=np.mean),
        4.8,
    )


def test_the_new_peaks_are_recovered(examples):
    missing = np.array(
        [central(e.data, e.response, GENERAL) - e.expected.values() for e in examples]
    )
    for centre, width, reach, stated in ((90, 6**0.5, 8, 0.94), (170, 4, 12, 0.98)):
        bins = np.arange(centre - reach, centre + reach + 1)
        peak = 2e4 / 3 / np.sqrt(2 * np.pi) * np.exp(-0.5 * ((bins - centre) / width) ** 2)
        assert_mean(1 + missing[:, bins].sum(axis=1) / peak.sum(), stated)


def test_bias_and_change_on_the_simple_example():
    scans = [
        ids.scan_first_step(
            e.data, e.response, lambda_l=[1.5, 2, 3, np.inf], form="paper", toys=2, seed=n
        )
        for n, e in enumerate(map(ids.simple_example, range(40)))
    ]
    assert 100 * np.median([s.bias[:, 0] for s in scans], axis=0) == pytest.approx(
        [0.45, 0.59, 0.91, 1.5], rel=0.3
    )
    assert 100 * np.mean([s.change for s in scans], axis=0) == pytest.approx(
        [0.27, 0.37, 0.61, 1.3], rel=0.3
    )
    assert (np.diff(np.mean([s.correlation for s in scans], axis=0)) < 0).all()


def test_the_normalization_scan_finds_the_share_of_the_new_peaks(examples):
    example = examples[0]
    scan = ids.scan_normalization(example.data, example.response, lambda_n=[1, 5, 1e4])
    share = 2e4 / 3 * (6**0.5 + 4) / example.data.values().sum()
    assert (
        0.6 * share
        < scan.without_background[1].min()
        < scan.without_background[1].max()
        < 1.1 * share
    )
    assert np.ptp(scan.with_background[0]) > 3 * np.ptp(scan.with_background[1])
    assert np.abs(scan.with_background[2]).max() < 1e-4
    simple = ids.simple_example()
    flat = ids.scan_normalization(simple.data, simple.response)
    assert "λN = 0 will do" in str(flat)


def test_the_lambda_scan_prefers_small_lambdas_and_many_iterations(examples):
    example, grid = examples[0], {"lambda_s": [5], "lambda_u": [0, 2], "lambda_m": [0, 6]}
    scan = ids.scan_lambdas(example.data, example.response, **grid, toys=5)
    assert (scan.method.lambda_u, scan.method.lambda_m) == (0, 0)
    assert scan.method.iterations == scan.iterations[0, 0, 0] > 20
    assert scan.bin_distance.sum(axis=-1) / 199 == pytest.approx(scan.truth_distance)
    assert scan.bin_iterations[0, 0, 0, 90] > np.median(scan.bin_iterations[0, 0, 0])
