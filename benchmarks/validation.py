"""The figures of docs/validation.md and docs/choosing-a-method.md.

    python benchmarks/validation.py [paper] [tuning] [coverage] [methods]

Each draw is a new experiment, with new data and a new simulation.
"""

import sys
import time
import warnings

import numpy as np
from unfolding import hardware

import idsunfold as ids
from idsunfold.analysis.unfolder import Unfolder

PROBLEMS = {
    "complex": (ids.complex_example, ids.IDS.general()),
    "simple": (ids.simple_example, ids.IDS()),
    "falling": (ids.falling_example, ids.IDS()),
    "two peaks": (ids.two_peak_example, ids.IDS()),
}


def draws(make, count):
    return [make(seed) for seed in range(count)]


def errors_of(example):
    """The data's errors, corrected for purity and efficiency."""
    efficiency, purity = example.response.efficiency.values(), example.response.purity.values()
    factor = np.divide(purity, efficiency, out=np.ones_like(purity), where=efficiency > 0)
    return np.sqrt(np.maximum(example.data.variances(), 1)) * factor


def pulls(example, method):
    values = ids.unfold(example.data, example.response, method, toys=0).values
    return (values - example.expected.values()) / errors_of(example)


def distance(example, method):
    return np.mean(pulls(example, method) ** 2)


def mean(values):
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.2f}"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def paired_distance(example, reco):
    """With truth bins of 2."""
    edges = np.arange(0, 201, 2)
    response = example.response.rebin(reco=edges if reco else None, truth=edges)
    values = ids.unfold(example.data, response, ids.IDS.general(), toys=0).values
    return np.mean((values - example.expected[::2j].values()) ** 2 / example.data[::2j].variances())


def paper():
    examples = draws(ids.complex_example, 20)
    for method in (ids.IDS.general(), ids.IDS.general(lambda_n=0), ids.IDS()):
        row(method, mean([distance(e, method) for e in examples]))
    bayes = [[distance(e, ids.Bayes(iterations=n)) for e in examples] for n in (8, 16, 24, 32)]
    row("Bayes, best of 8, 16, 24, 32", mean(min(bayes, key=np.mean)))
    for reco in (False, True):
        row(
            f"truth bins of 2, data bins of {1 + reco}",
            mean([paired_distance(e, reco) for e in examples]),
        )
    missing = np.mean([pulls(e, ids.IDS.general()) * errors_of(e) for e in examples], axis=0)
    for centre, width, reach in ((90, 6**0.5, 8), (170, 4, 12)):
        bins = np.arange(centre - reach, centre + reach + 1)
        peak = 2e4 / 3 / (2 * np.pi) ** 0.5 * np.exp(-0.5 * ((bins - centre) / width) ** 2)
        row(f"recovered at {centre}", f"{1 + missing[bins].sum() / peak.sum():.1%}")
    scans = [
        ids.scan_first_step(
            e.data, e.response, lambda_l=[1.5, 2, 3, np.inf], form="paper", toys=2, seed=n
        )
        for n, e in enumerate(draws(ids.simple_example, 40))
    ]
    row("bias, %", *np.round(100 * np.median([s.bias[:, 0] for s in scans], axis=0), 2))
    row("change, %", *np.round(100 * np.mean([s.change for s in scans], axis=0), 2))


def tuning():
    row("problem", "tuned", "reference", "longest tune")
    for name, (make, reference) in PROBLEMS.items():
        tuned, fixed, times = [], [], []
        for example in draws(make, 40):
            start = time.perf_counter()
            method = ids.tune(example.data, example.response).method
            times.append(time.perf_counter() - start)
            tuned.append(distance(example, method))
            fixed.append(distance(example, reference))
        row(name, mean(tuned), f"{mean(fixed)} for {reference.brief()}", f"{max(times):.1f} s")


def coverage():
    row("problem", "settings", "statistical", "with the method's bias")
    for name, (make, reference) in PROBLEMS.items():
        examples = draws(make, 20 if name == "complex" else 100)
        for tuned in (False, True):
            covered = []
            for seed, (data, response, expected) in enumerate(
                (e.data, e.response, e.expected) for e in examples
            ):
                method = ids.tune(data, response).method if tuned else reference
                result = ids.unfold(data, response, method, toys=200, seed=seed)
                both = result, ids.closure_test(data, response, method).add_to(result)
                covered.append(
                    [100 * np.mean(np.abs(r.values - expected.values()) <= r.errors) for r in both]
                )
            row(name, "tuned" if tuned else reference.brief(), *map(mean, np.transpose(covered)))


def methods():
    """Each method at the one setting, among those that `tune` tries, that is best on average."""
    row("problem", "method", "bias", "error", "distance")
    kinds = [ids.IDS(), ids.Bayes(), ids.SVD(), ids.Tikhonov(), ids.Inversion(), ids.BinByBin()]
    for name, (make, _) in PROBLEMS.items():
        examples = draws(make, 20 if name == "complex" else 100)
        problems = [Unfolder.of(e.data, e.response).measurement.problem() for e in examples]
        for kind in kinds:
            try:
                candidates = kind.candidates(problems[0])
                if isinstance(kind, ids.SVD):
                    candidates = [c for c in candidates if c.k < 0.95 * len(errors_of(examples[0]))]
                found = np.zeros((len(candidates), len(examples), len(errors_of(examples[0]))))
                scale = np.mean([errors_of(e) for e in examples], axis=0)
                for n, (example, problem) in enumerate(zip(examples, problems, strict=True)):
                    ids.unfold(example.data, example.response, candidates[0], toys=0)
                    for number, values in type(kind).solve_all(problem, candidates):
                        found[number, n] = (values[0] - example.expected.values()) / scale
            except ids.UnfoldingError as error:
                row(name, kind.brief(), "refused", error)
                continue
            best = int((found**2).mean(axis=(1, 2)).argmin())
            variance = found[best].var(axis=0, ddof=1).mean()
            # The mean of a few draws has noise of its own.
            bias = np.sqrt(
                max((found[best].mean(axis=0) ** 2).mean() - variance / len(examples), 0)
            )
            sizes = bias, variance**0.5, (found[best] ** 2).mean()
            row(name, candidates[best].brief(), *(f"{size:.3g}" for size in sizes))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    print(hardware())
    for part in (paper, tuning, coverage, methods):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{part.__name__}")
            part()
