"""One data set has one answer: what rests on the fit is smooth in the inputs."""

from functools import partial

import numpy as np
import pytest
from helpers import assert_close, central, histogram, quiet, smearing, toy
from scipy.stats import norm, poisson

import idsunfold as ids
from idsunfold.analysis import measurement
from idsunfold.core.counting import poisson_at
from idsunfold.core.fit import reweighting, rounds
from idsunfold.results.result import remarks_of
from idsunfold.studies import fit_checks


def test_one_more_event_changes_little():
    example = ids.two_peak_example(seed=1)
    counts, edges = example.data.values(), example.data.axes[0].edges
    more = counts + (np.arange(len(counts)) == counts.argmax())
    old, new = (
        ids.unfold(histogram(each, edges), example.response, "auto", toys=200)
        for each in (counts, more)
    )
    assert 0 < np.abs((new.values - old.values) / old.errors).max() < 0.15
    assert new.errors == pytest.approx(old.errors, rel=0.15)


def test_other_random_numbers_in_the_fit_change_little(monkeypatch):
    example = ids.two_peak_example(seed=1)
    old = ids.unfold(example.data, example.response, "auto", toys=200)
    monkeypatch.setattr(measurement, "reweight", partial(reweighting.reweight, seed=1))
    new = ids.unfold(example.data, example.response, "auto", toys=200)
    # Three times the noise that two such fits may have together.
    limit = 3 * np.sqrt(2) * rounds.NOISE
    assert 0 < np.abs((new.values - old.values) / old.errors).max() < limit
    assert new.errors == pytest.approx(old.errors, rel=limit)


def test_a_shift_grows_smoothly_with_its_variation_and_is_whole_in_the_end():
    case = toy()
    change = case.truth * np.cos(np.linspace(0, 4, 8))
    seen = case.response.fold(histogram(case.truth + 0.1 * change, case.edges)).values() - case.reco
    size = np.abs(seen / np.sqrt(case.data)).max()
    steps = [*np.arange(0, 4, 0.05), 20]
    systematics = {
        str(n): ids.Variation(data=histogram(case.data + step / size * seen, case.edges))
        for n, step in enumerate(steps)
    }
    plain = ids.unfold(*case.inputs, ids.GaussianProcess(), toys=0)
    result = ids.unfold(*case.inputs, ids.GaussianProcess(), systematics=systematics, toys=0)
    shifts = np.array([result.shifts[name][0] for name in systematics])
    assert np.abs(np.diff(shifts[:-1], 2, axis=0) / plain.errors).max() < 0.05
    assert_close(shifts[-1], 20 / size * 0.1 * change, 0.1)


FITTED = ["auto", ids.IDS(prior="fitted"), ids.Tikhonov(tau=0.01, prior="fitted")]


@pytest.mark.parametrize("method", FITTED)
def test_a_shift_does_not_depend_on_the_errors_of_the_varied_data(method):
    case = toy()
    subtracted = case.data + np.array([0, 0, 2e4, 3e4, 2e4, 0, 0, 0])
    data = histogram(case.data * [1, 1, 1.5, 0.5, 1.5, 1, 1, 1], case.edges, variances=subtracted)
    same = ids.Variation(data=(data.values(), case.edges))
    result = quiet(ids.unfold, data, case.response, method, systematics={"same": same}, toys=0)
    assert np.abs(result.shifts["same"] / result.values).max() < 1e-9


def test_a_shift_does_not_jump_where_a_bin_of_prescaled_data_falls_below_one_event():
    edges, prescales = np.arange(12.0), np.where(np.arange(11) < 6, 8, 1)
    folding, prior = smearing(edges, edges, 0.8), 20_000 * np.exp(-1.2 * np.arange(11))
    response = ids.Response((folding, edges, edges), truth=(prior, edges), normalized=True)
    counts = prescales * np.round(folding @ prior / prescales)
    counts[-4:] = 0, 1, 0, 0
    data, *less = (
        histogram(each, edges, variances=prescales * each)
        for each in (counts - step * (counts == 1) for step in (0, 0.01, 0.02))
    )
    systematics = {str(n): ids.Variation(data=each) for n, each in enumerate(less, 1)}
    shifts = quiet(ids.unfold, data, response, "auto", systematics=systematics, toys=0).shifts
    assert_close(shifts["2"], 2 * shifts["1"], 0.02)


@pytest.mark.parametrize("iterations", [0, 2])
def test_nothing_jumps_where_a_wide_data_bin_crosses_zero(iterations):
    truth_edges, reco_edges = np.array([0, 1, 2, 3, 5, 7.0]), np.array([0, 1, 2, 3, 7.0])
    folding = smearing(reco_edges, truth_edges, 0.4) * [0.2, 0.2, 0.2, 0.05, 0.003]
    prior = np.array([400, 450, 450, 900, 500.0])
    response = ids.Response(
        (folding, reco_edges, truth_edges), truth=(prior, truth_edges), normalized=True, exact=True
    )
    above, below = (
        histogram([*(folding @ prior)[:-1], last], reco_edges, variances=np.full(4, 900.0))
        for last in (0.5, -0.5)
    )
    fitted = ids.IDS(iterations=iterations, lambda_u=0, lambda_m=0, prior="fitted")
    jump = central(above, response, fitted) - central(below, response, fitted)
    assert np.abs(jump / prior).max() < 0.1
    plain = quiet(ids.unfold, below, response, ids.IDS(iterations=0), toys=0)
    assert any("truth bin 4 far below zero" in text for text in plain.warnings)


def test_toys_are_poisson_at_the_quantiles_of_their_random_numbers():
    levels, means = (np.arange(2000)[:, None] + 0.5) / 2000, np.array([0.2, 3, 29.5, 30, 80, 1e6])
    counts = poisson_at(means, np.repeat(norm.ppf(levels), len(means), axis=1))
    differences = np.abs(counts - poisson.ppf(levels, means))
    assert differences.max() <= 1
    assert differences.mean(axis=0).max() < 0.003


def test_the_sampler_runs_until_its_noise_is_small_or_warns(monkeypatch):
    example = ids.two_peak_example(seed=1)
    monkeypatch.undo()
    monkeypatch.setattr(fit_checks, "NOISY", 1.5 * rounds.NOISE)
    monkeypatch.setattr(rounds, "CHAINS", 24)

    def warns(groups):
        monkeypatch.setattr(rounds, "MAX_GROUPS", groups)
        result = quiet(ids.unfold, example.data, example.response, "auto", toys=0)
        return "noisy-fit" in [remark.code for remark in remarks_of(result)]

    assert warns(1)
    assert not warns(30)
