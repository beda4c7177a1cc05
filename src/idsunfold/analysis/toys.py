"""Running toys: seeded batches, and the covariance of their results."""

from collections.abc import Callable
from zlib import crc32

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.core.covariance import sample_covariance

#: The numbers in one batch of toys. More would fall out of the processor's cache.
BATCH_NUMBERS = 200_000


def generator(seed: int, source: str, batch: int) -> np.random.Generator:
    """Independent streams, so that adding a source changes no other source's toys."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(crc32(source.encode()), batch))
    )


def toy_covariance(
    source: str,
    run: Callable[[np.random.Generator, int], Array],
    numbers_per_toy: int,
    nominal: Array,
    toys: int,
    seed: int,
) -> Array:
    """The covariance of `toys` results of `run`, which draws and unfolds one batch."""
    size = max(BATCH_NUMBERS // numbers_per_toy, 1)
    batches = (
        run(generator(seed, source, number), min(size, toys - start))
        for number, start in enumerate(range(0, toys, size))
    )
    return sample_covariance(batches, nominal)
