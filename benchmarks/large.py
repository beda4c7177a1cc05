"""Time and peak memory for 5,000 × 5,000 bins, 1% filled, with 4 iterations.

python benchmarks/large.py [TOYS]
"""

import resource
import sys
import time

import hist
import numpy as np

import idsunfold as ids

BINS, WIDTH = 5000, 50


def banded(bins):
    """Data and a matrix with a resolution of 7 bins. The data's slope is not the simulation's."""
    rng, axis = np.random.default_rng(0), hist.axis.Regular(bins, 0, bins)
    truth = np.repeat(np.arange(bins), WIDTH)
    offset = np.tile(np.arange(WIDTH) - WIDTH // 2, bins)
    counts = 1 + rng.poisson(400 * np.exp(-0.5 * (offset / 7) ** 2))
    matrix = hist.Hist(axis, axis).fill(truth + offset + 0.5, truth + 0.5, weight=counts)
    matrix = hist.Hist(axis, axis, data=matrix.values())
    data = rng.poisson(matrix.values().sum(axis=1) * np.linspace(0.1, 0.2, bins))
    return hist.Hist(axis, data=data), matrix


def main(toys):
    data, matrix = banded(BINS)
    filled = np.count_nonzero(matrix.values()) / BINS**2

    start = time.perf_counter()
    response = ids.Response(matrix)
    del matrix
    result = ids.unfold(data, response, ids.IDS(iterations=4), toys=toys)
    result.covariance.sum()
    taken = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**30 if sys.platform == "darwin" else 2**20
    )
    print(f"{BINS} × {BINS} bins, {filled:.2%} filled, {toys} toys: {taken:.1f} s, {peak:.2f} GiB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
