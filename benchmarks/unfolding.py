"""Times `unfold` with 1,000 data toys and 1,000 simulation toys, on the paper's complex example.

    python benchmarks/unfolding.py

PyUnfold and ROOT's TSVDUnfold are timed too where they are installed.
"""

import os
import platform
import statistics
import sys
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import idsunfold as ids

TOYS = 1000
#: Bins, iterations, RooUnfoldIds's stated seconds (see docs/performance.md), and our target.
CASES = [(40, 4, 1.1, 25), (200, 4, 27.0, 60), (200, 65, 310.0, 100)]


def seconds(function, *arguments, repeats=7, **options):
    """The median of several runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    kernels = {library.get("architecture", "?") for library in threadpool_info()}
    return (
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, NumPy {np.__version__}, BLAS kernel {'/'.join(kernels)}"
    )


def problem(bins):
    example, edges = ids.complex_example(), np.linspace(0, 200, bins + 1)
    return example.data[:: complex(0, 200 // bins)], example.response.rebin(reco=edges, truth=edges)


def floor(matrix, iterations):
    """The bare products and NumPy's Gaussian draws on one core, with each matrix in cache."""
    rng, bins = np.random.default_rng(0), len(matrix)
    spectra, vector = np.ones((TOYS, bins)), np.ones(bins)
    stack = np.broadcast_to(matrix, (TOYS, bins, bins))
    for _ in range(TOYS // 10):
        rng.standard_normal(10 * (np.count_nonzero(matrix) + bins))
    for _ in range(iterations + 1):
        spectra @ matrix, spectra @ matrix.T, stack @ vector, vector @ stack


def pyunfold(data, response, iterations):
    """One run with its analytic errors. It has no toys."""
    from pyunfold import iterative_unfold

    counts, matrix = np.maximum(data.values(), 1), response.matrix.values()
    totals, ones = np.maximum(matrix.sum(axis=0), 1), np.ones(len(counts))
    probabilities = (matrix + 1e-9) / totals
    errors = np.sqrt(matrix) / totals
    iterative_unfold(
        counts,
        np.sqrt(counts),
        probabilities,
        errors,
        ones,
        ones * 1e-3,
        ts_stopping=0,
        max_iter=iterations,
    )


def tsvdunfold(data, response, toys):
    import ROOT

    ROOT.TH1.AddDirectory(False)
    ROOT.gErrorIgnoreLevel = ROOT.kWarning

    def converted(histogram):
        limits = [part for axis in histogram.axes for part in (len(axis), 0, 200)]
        made = (ROOT.TH1D, ROOT.TH2D)[histogram.ndim - 1]("", "", *limits)
        for place, value in np.ndenumerate(histogram.values()):
            number = made.GetBin(*(n + 1 for n in place))
            made.SetBinContent(number, value)
            made.SetBinError(number, np.sqrt(histogram.variances()[place]))
        return made

    parts = [converted(h) for h in (data, response.reco, response.truth, response.matrix)]
    start = time.perf_counter()
    svd = ROOT.TSVDUnfold(*parts)
    svd.Unfold(10)
    svd.GetUnfoldCovMatrix(svd.GetBCov(), toys)
    svd.GetAdetCovMatrix(toys)
    return (time.perf_counter() - start) * TOYS / toys


def main():
    warnings.simplefilter("ignore")
    print(hardware())
    print("bins  iterations  idsunfold  one-core floor  RooUnfold (stated)  speed-up  target")
    for bins, iterations, stated, target in CASES:
        data, response = problem(bins)
        ours = seconds(ids.unfold, data, response, ids.IDS(iterations=iterations), toys=TOYS)
        with threadpool_limits(1):
            bare = seconds(floor, np.ascontiguousarray(response.matrix.values()), iterations)
        print(
            f"{bins:4}  {iterations:10}  {ours:7.3f} s  {bare:12.3f} s  {stated:16.1f} s  "
            f"{stated / ours:7.0f}x  {target:5}x"
        )
    for bins, toys in ((40, 100), (200, 5)):
        if find_spec("pyunfold"):
            taken = seconds(pyunfold, *problem(bins), 4, repeats=1)
            print(f"PyUnfold, {bins} bins, 4 iterations, analytic errors: {taken:.2f} s")
        if find_spec("ROOT"):
            tsvdunfold(*problem(40), 2)
            taken = tsvdunfold(*problem(bins), toys)
            print(f"TSVDUnfold, {bins} bins, k = 10, scaled up from {toys} toys: {taken:.1f} s")
    absent = [name for name in ("pyunfold", "ROOT") if not find_spec(name)]
    if absent:
        print(f"Not installed: {', '.join(absent)}", file=sys.stderr)


if __name__ == "__main__":
    main()
