"""Poisson weights that depend only on a seed and on which event it is."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from idsunfold.core.fluctuation import poisson_quantiles

Keys: TypeAlias = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mixed(x: Keys) -> Keys:
    """The SplitMix64 finalizer, in place: each input bit flips half of the output bits."""
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return x


def event_keys(seed: int, identifiers: Sequence[NDArray[Any]]) -> Keys:
    """One number per event, from whole-number columns such as the run and the event number.

    Replicas in users' files were made with this and with `poisson_weights`: neither may change.
    """
    keys = _mixed(np.full(len(identifiers[0]), seed % 2**64, dtype=np.uint64) + _GOLDEN)
    for column in identifiers:
        keys = _mixed((keys ^ column.astype(np.uint64)) + _GOLDEN)
    return keys


def poisson_weights(keys: Keys, replicas: int) -> NDArray[np.int16]:
    """Shape (events, replicas). Asking for more replicas leaves the earlier ones as they are."""
    counters = np.arange(1, -(-replicas // 4) + 1, dtype=np.uint64) * _GOLDEN
    bits = _mixed(keys[:, None] + counters).astype("<u8", copy=False).view("<u2")
    return poisson_quantiles(1).take(bits[:, :replicas])
