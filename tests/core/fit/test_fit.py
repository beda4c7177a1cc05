"""The sampler of the fit, against the same posterior summed over all states in dense algebra."""

from itertools import product

import numpy as np
import pytest
from helpers import assert_close

from idsunfold.core.fit import posterior as mixture
from idsunfold.core.fit import sampler as chains
from idsunfold.core.fit.grid import Grid
from idsunfold.core.fit.kernels import AMPLITUDES, kernels
from idsunfold.core.fit.linear import LEVEL, LinearModel
from idsunfold.core.fit.posterior import Posterior
from idsunfold.core.fit.sampler import HEIGHT_SHARES, HEIGHTS, Candidates, Sampler, States

RNG = np.random.default_rng(0)
DESIGN, NUISANCE = 8 * RNG.random((7, 5)), RNG.standard_normal((1, 7))
SHAPES = np.array([np.eye(5)[2], np.eye(5)[2] + 0.5 * np.eye(5)[3]])
DATA = DESIGN @ (0.3 + 0.5 * SHAPES[0]) + RNG.standard_normal(7)
KERNELS = kernels([Grid(np.arange(6.0))])[::7]
MODEL = LinearModel(lambda thetas: thetas @ DESIGN.T, NUISANCE, DATA, KERNELS)


@pytest.fixture
def sampler(monkeypatch):
    """With two slots, each of which is filled in half of the prior's draws."""
    for module in (chains, mixture):
        monkeypatch.setattr(module, "SLOTS", 2)
    monkeypatch.setattr(chains, "EXPECTED_FEATURES", 1.0)
    return Sampler(MODEL, Candidates.of(SHAPES, np.log([0.5, 0.5])))


def dense(kernel, amplitude, features):
    """The evidence times the kernel's prior, the gain and the posterior covariance of one state."""
    root = KERNELS[kernel].root * AMPLITUDES[amplitude]
    prior = root @ root.T + LEVEL**2
    for row, height in features:
        prior = prior + HEIGHTS[height] ** 2 * np.outer(SHAPES[row], SHAPES[row])
    total = DESIGN @ prior @ DESIGN.T + np.eye(7) + NUISANCE.T @ NUISANCE
    gain = prior @ DESIGN.T @ np.linalg.inv(total)
    evidence = np.exp(-DATA @ np.linalg.solve(total, DATA) / 2) / np.linalg.det(total) ** 0.5
    odds = np.exp(KERNELS[kernel].log_priors[amplitude])
    return evidence * odds, gain, prior - gain @ DESIGN @ prior


def summed(choices):
    """The posterior's mean and covariance. `choices` has sets of features, with their odds."""
    total, mean, squares = 0.0, 0.0, 0.0
    for kernel, amplitude, (features, odds) in product(range(2), range(len(AMPLITUDES)), choices):
        weight, gain, covariance = dense(kernel, amplitude, features)
        total += odds * weight
        mean += odds * weight * gain @ DATA
        squares += odds * weight * (covariance + np.outer(gain @ DATA, gain @ DATA))
    return mean / total, squares / total - np.outer(mean, mean) / total**2


def test_one_state_is_the_gaussian_posterior(sampler):
    _, gain, covariance = dense(1, 9, [(0, 2), (1, 1)])
    states = States(*(np.array([each] * 40_000) for each in (1, 9, [1, 2], [2, 1])))
    posterior = Posterior(MODEL).add(sampler, [states])
    assert_close(posterior.mean, gain @ DATA, 1e-7)
    assert_close(posterior.gain(), gain.T, 1e-7)
    assert_close(np.cov(posterior.draw(np.random.default_rng(1)).T), covariance, 0.03)


def test_kernels_are_weighed_by_their_evidence():
    assert_close(MODEL.smooth_mean(), summed([([], 1.0)])[0], 1e-7)


def sampled(sampler, seed, count):
    rng = np.random.default_rng(seed)
    return Posterior(MODEL).add(sampler, sampler.run(rng, sampler.start(rng, count), 11)[5:])


def test_the_chains_give_the_moments_of_the_posterior(sampler):
    slot = [([], 0.5)]
    slot += [([(row, n)], share / 4) for row in (0, 1) for n, share in enumerate(HEIGHT_SHARES)]
    mean, covariance = summed([(a + b, p * q) for (a, p), (b, q) in product(slot, slot)])
    errors, posterior = np.sqrt(covariance.diagonal()), sampled(sampler, 2, 4000)
    assert np.abs((mean - MODEL.smooth_mean()) / errors).max() > 0.3
    assert np.abs((posterior.mean - mean) / errors).max() < 0.02
    assert posterior.draw(np.random.default_rng(3)).std(axis=0) == pytest.approx(errors, rel=0.03)


def test_the_noise_that_is_measured_is_the_spread_over_seeds(sampler):
    posteriors = [sampled(sampler, seed, 50) for seed in range(30)]
    errors = sampled(sampler, 99, 1000).draw(np.random.default_rng(0)).std(axis=0)
    spread = np.std([each.mean for each in posteriors], axis=0, ddof=1) / errors
    measured = np.mean([each.noise() for each in posteriors], axis=0)
    assert measured.max() == pytest.approx(spread.max(), rel=0.35)
