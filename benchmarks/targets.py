"""What users wait for, each against its target. It prints the first table of docs/performance.md.

    python benchmarks/targets.py [--cpu] [--repeats N] [WORD ...]

Words select the rows whose names have one of them. With --cpu, everything runs in one thread and
the times are the processor's, which other jobs on the machine disturb less than the clock's.
"""

import argparse
import os
import statistics
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from large import banded
from threadpoolctl import threadpool_limits
from unfolding import TOYS, hardware

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.studies.bias_checks import empty_prior, suspicions
from idsunfold.studies.experiments import Laboratory


class Row(NamedTuple):
    """`task` and `baseline` prepare their inputs, and return the call that is timed."""

    name: str
    #: For the ratio of the two times or, without a baseline, for the seconds.
    target: float
    task: Callable
    baseline: Callable | None = None


@cache
def inputs(problem):
    """Of an example, or of a banded matrix with that many bins."""
    if isinstance(problem, int):
        data, matrix = banded(problem)
        return data, ids.Response(matrix)
    example = problem()
    return example.data, example.response


def calling(function, problem, *arguments, **options):
    return lambda: partial(function, *inputs(problem), *arguments, **options)


def unfolding(problem, *method):
    return calling(ids.unfold, problem, *method, toys=TOYS)


def varying(problem, count):
    """`"auto"`, with responses whose truth is tilted by up to 30%."""

    def prepare():
        data, response = inputs(problem)
        place = np.linspace(-1, 1, response.truth.values().size)
        tilts = np.linspace(-0.3, 0.3, count)
        varied = {str(tilt): response.reweighted(1 + tilt * place) for tilt in tilts}
        return partial(ids.unfold, data, response, "auto", systematics=varied, toys=TOYS)

    return prepare


def writing(write, problem, path, *method):
    def prepare():
        result = unfolding(problem, *method)()()
        return partial(write, result, path, overwrite=True)

    return prepare


def write_root(result, path, **options):
    ids.write_root(path, result, **options)


def bias_warnings(problem):
    def prepare():
        laboratory, method = Laboratory(Unfolder.of(*inputs(problem), toys=0)), ids.IDS()
        result = laboratory.unfolder.run(method)
        return lambda: [*empty_prior(laboratory, method), *suspicions(laboratory, method, result)]

    return prepare


def rows(folder):
    paper, peaks = ids.complex_example, ids.two_peak_example
    four, many = (unfolding(paper, ids.IDS(iterations=n)) for n in (4, 65))
    yield Row(
        "`IDS.general()` over IDS with 65 iterations",
        2.5,
        unfolding(paper, ids.IDS.general()),
        many,
    )
    for method in (ids.SVD, ids.Tikhonov):
        name = f"`{method.__name__}()` over IDS with 4 iterations"
        yield Row(name, 6, unfolding(paper, method()), four)
    for study in (ids.tune, ids.closure_test):
        name = f"`{study.__name__}`, 2,000 bins over 200"
        yield Row(name, 25, calling(study, 2000), calling(study, 200))
    write = writing(write_root, 2000, folder / "result.root")
    yield Row("`write_root` over `unfold`, 2,000 bins", 2, write, unfolding(2000))
    report = writing(ids.write_report, paper, folder / "report.html", ids.IDS.general())
    yield Row("`write_report` of `IDS.general()`", 5.5, report)
    yield Row('`"auto"`, 30 bins', 2, unfolding(peaks, "auto"))
    yield Row('`"auto"`', 10, unfolding(paper, "auto"))
    yield Row('`"auto"` with 200 variations, 30 bins', 4, varying(peaks, 200))
    yield Row('`"auto"` with 200 variations', 20, varying(paper, 200))
    yield Row("Bias warnings over `unfold`, 30 bins", 0.1, bias_warnings(peaks), unfolding(peaks))
    yield Row("Bias warnings over `unfold`", 0.1, bias_warnings(paper), unfolding(paper))


def seconds(prepare, clock):
    call = prepare()
    start = clock()
    call()
    return clock() - start


def measured(row, clock, repeats):
    """The table's cells. The two calls take turns, so a slow spell of the machine hits both."""
    sides = [row.task] if row.baseline is None else [row.task, row.baseline]
    # The first turn pays for imports and tables.
    turns = [[seconds(side, clock) for side in sides] for _ in range(repeats + 1)][1:]
    times = " / ".join(f"{statistics.median(side):.3g} s" for side in zip(*turns, strict=True))
    if row.baseline is None:
        figure, unit = statistics.median(task for (task,) in turns), " s"
    else:
        figure, unit = statistics.median(task / baseline for task, baseline in turns), ""
    ratio = "" if row.baseline is None else f"{figure:.3g}"
    return row.name, times, ratio, f"{row.target:g}{unit}", "yes" if figure <= row.target else "no"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--cpu", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    if options.cpu:
        os.environ["OMP_NUM_THREADS"] = "1"
        threadpool_limits(1)
    clock = time.process_time if options.cpu else time.perf_counter
    print(hardware())
    print("| Task | Time | Ratio | At most | Met |\n|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        for row in rows(Path(folder)):
            if not options.words or any(word in row.name for word in options.words):
                print(f"| {' | '.join(measured(row, clock, options.repeats))} |", flush=True)


if __name__ == "__main__":
    main()
