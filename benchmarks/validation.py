"""The figures of docs/validation.md on the paper's examples.

    python benchmarks/validation.py

Each draw is a new experiment, with new data and a new simulation.
"""

import warnings

import numpy as np
from unfolding import hardware

import idsunfold as ids
from idsunfold.studies.automatic import tuned
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.tuning import tuning

LABORATORIES = {}


def draws(make, count):
    return [make(seed) for seed in range(count)]


def errors_of(example):
    """The data's errors, corrected for purity and efficiency."""
    efficiency, purity = example.response.efficiency.values(), example.response.purity.values()
    factor = np.divide(purity, efficiency, out=np.ones_like(purity), where=efficiency > 0)
    return np.sqrt(np.maximum(example.data.variances(), 1)) * factor


def laboratory_of(example):
    """The same one each time, so that all methods share its fit."""
    if id(example) not in LABORATORIES:
        LABORATORIES[id(example)] = Laboratory.of(example.data, example.response, 0, {})
    return LABORATORIES[id(example)]


def pulls(example, method):
    laboratory = laboratory_of(example)
    if method == "auto":
        method, _ = tuned(laboratory, ids.IDS())
    values = laboratory.unfolder.central(method).values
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
    for method in (
        "auto",
        ids.GaussianProcess(),
        ids.IDS.general(),
        ids.IDS.general(lambda_n=0),
        ids.IDS(),
    ):
        row(method, mean([distance(e, method) for e in examples]))
    row("tuned", mean([distance(e, tuning(laboratory_of(e), ids.IDS()).method) for e in examples]))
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    print(hardware())
    paper()
