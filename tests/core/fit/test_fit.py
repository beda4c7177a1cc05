"""The sampler of the fit, against the same posterior summed over all states in dense algebra."""

import numpy as np
import pytest
from helpers import assert_close

from idsunfold.core.fit import sampler as model
from idsunfold.core.fit.grid import Grid
from idsunfold.core.fit.kernels import AMPLITUDES, kernels
from idsunfold.core.fit.posterior import Posterior
from idsunfold.core.fit.sampler import Process, Sampler, State

RNG = np.random.default_rng(0)
DESIGN = 8 * RNG.random((7, 5))
#: The first is always present.
SHAPES = np.array([np.ones(5), np.eye(5)[2], np.linspace(-1, 1, 5)])
TARGET = DESIGN @ (0.4 * SHAPES[1]) + RNG.standard_normal(7)
KERNELS = kernels([Grid(np.arange(6.0))])[::5]


def sampler():
    columns = SHAPES @ DESIGN.T
    processes = [Process(k.root, k.root.T @ DESIGN.T, columns, TARGET) for k in KERNELS]
    priors = np.array([kernel.log_priors for kernel in KERNELS])
    return Sampler(processes, priors, columns, np.log([0.5, 0.5]), TARGET)


def dense(state):
    """The evidence, the gain and the posterior covariance of one state."""
    root = KERNELS[state.kernel].root * AMPLITUDES[state.amplitude]
    prior = root @ root.T + 1
    for row, variance in state.features:
        prior = prior + variance * np.outer(SHAPES[row], SHAPES[row])
    total = DESIGN @ prior @ DESIGN.T + np.eye(7)
    gain = prior @ DESIGN.T @ np.linalg.inv(total)
    evidence = np.exp(-TARGET @ np.linalg.solve(total, TARGET) / 2) / np.linalg.det(total) ** 0.5
    return evidence, gain, prior - gain @ DESIGN @ prior


def states(features):
    return [State(k, a, features) for k in range(len(KERNELS)) for a in range(len(AMPLITUDES))]


def weight(state):
    return dense(state)[0] * np.exp(KERNELS[state.kernel].log_priors[state.amplitude])


def test_one_state_is_the_gaussian_posterior():
    state = State(1, 9, ((1, 0.16), (2, 0.01)))
    _, gain, covariance = dense(state)
    posterior = Posterior(sampler(), SHAPES, [state])
    assert_close(posterior.mean, gain @ TARGET, 1e-7)
    assert_close(posterior.gain(), gain.T, 1e-7)
    assert_close(np.cov(posterior.draw(np.random.default_rng(1), 100_000).T), covariance, 0.02)


def test_kernels_are_weighed_by_their_evidence():
    expected = np.array([weight(state) for state in states(((1, 0.16),))])
    found = sampler().kernel_chances(State(0, 0, ((1, 0.16),)))
    assert_close(found, expected / expected.sum(), 1e-6)


def test_the_chain_holds_a_feature_as_often_as_the_posterior_does(monkeypatch):
    monkeypatch.setattr(model, "MAX_FEATURES", 1)
    monkeypatch.setattr(model, "EXPECTED_FEATURES", 0.3)
    odds = {0: 0.7 * sum(map(weight, states(())))}
    for row, prior in ((1, 0.5), (2, 0.5)):
        odds[row] = sum(
            0.3 * prior * share * sum(map(weight, states(((row, height**2),))))
            for height, share in zip(model.HEIGHTS, model.HEIGHT_SHARES, strict=True)
        )
    chain, rng, state, rows = sampler(), np.random.default_rng(2), State(0, 0), []
    for _ in range(3000):
        state = chain.sweep(rng, state)
        rows.append(state.features[0][0] if state.features else 0)
    expected = np.array(list(odds.values())) / sum(odds.values())
    assert expected.min() > 0.05
    assert np.bincount(rows) / len(rows) == pytest.approx(expected, abs=0.04)
