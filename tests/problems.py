"""Events in three variables, which root/write_containers.py stores in every container."""

from typing import NamedTuple

import numpy as np

RECO = [[0, 1, 2, 3, 4, 6, 8], [0, 3, 5, 8], [0, 4, 8]]
TRUTH = [[0, 2, 4, 5, 8], [0, 4, 8], [0, 3, 8]]
#: Their bin numbers take more than 64 bits, and some just need one bit more.
WIDE_BINS = [1022, 6, 14, 2, 30, 1, 4000, 300, 254, 5000]


class Events(NamedTuple):
    reco: np.ndarray
    truth: np.ndarray
    found: np.ndarray
    generated: np.ndarray
    weight: np.ndarray
    data: np.ndarray


def events(weighted=False):
    # The stream of RandomState is frozen, so the stored file stays right in every NumPy.
    rng = np.random.RandomState(0)
    count = 6000
    truth = rng.uniform(-0.3, 8.3, (count, 3))
    reco = truth + rng.normal(0, 0.5, truth.shape)
    found, generated = rng.rand(count) < 0.8, rng.rand(count) < 0.9
    weight, data = rng.uniform(0.5, 1.5, count), 8 * rng.beta(1.1, 1.3, (900, 3))
    return Events(reco, truth, found, generated, weight if weighted else np.ones(count), data)


def wide_points():
    return np.random.RandomState(1).uniform(-0.1, 1.1, (40, len(WIDE_BINS))) * WIDE_BINS
