"""The errors of a ratio, an asymmetry and a combination, against repeated experiments.

python benchmarks/correlations.py [EXPERIMENTS] [inversion|ids]

Each experiment draws its own data, simulation, energy scale, luminosity and efficiency, and then
runs the whole analysis. Its two channels share about half of their events.
"""

import sys
import warnings

import numpy as np

import idsunfold as ids

EDGES = np.array([10, 15, 21, 28, 37, 50.0])
DATA_EVENTS, SIMULATED_EVENTS, REPLICAS = 8000, 24_000, 400
EFFICIENCIES = (0.7, 0.5)
#: Relative errors. The last is that of the second channel's efficiency alone.
SCALE, LUMINOSITY, TRIGGER = 0.01, 0.03, 0.02
SLOPE = 20
METHODS = {"inversion": ids.Inversion(), "ids": ids.IDS()}


def events(rng, count, trigger=1.0):
    """The true values, and what each channel measures of them."""
    true = rng.exponential(SLOPE, rng.poisson(count))
    smeared = true * rng.normal(1, 0.06, len(true))
    efficiencies = (EFFICIENCIES[0], EFFICIENCIES[1] * trigger)
    return true, [np.where(rng.random(len(true)) < e, smeared, -1.0) for e in efficiencies]


def experiment(rng, method):
    scale, luminosity, trigger = rng.normal(1, [SCALE, LUMINOSITY, TRIGGER])
    _, measured = events(rng, DATA_EVENTS * luminosity, trigger)
    true, simulated = events(rng, SIMULATED_EVENTS)
    seeds, results = rng.integers(2**31, size=2), []
    for channel, (data, reco) in enumerate(zip(measured, simulated, strict=True)):

        def response(factor=1.0, reco=reco, **options):
            return ids.response_from_arrays(reco * factor, true, reco_bins=EDGES, **options)

        def bootstrap(sample, seed):
            return {"event_id": np.arange(len(sample)), "replicas": REPLICAS, "seed": int(seed)}

        histogram = ids.hist_from_arrays(data * scale, bins=EDGES, **bootstrap(data, seeds[0]))
        systematics = {
            "scale": (response(1 + SCALE), response(1 - SCALE)),
            "luminosity": ids.Luminosity(LUMINOSITY),
        }
        if channel == 1:
            systematics["trigger"] = ids.Luminosity(TRIGGER)
        nominal = response(**bootstrap(true, seeds[1]))
        results.append(ids.unfold(histogram, nominal, method, systematics=systematics))
    a, b = results
    both = ids.combine(results)
    return {
        "one channel": a,
        "ratio": a / b,
        "asymmetry": (a - b) / (a + b),
        "asymmetry, rebinned": ((a - b) / (a + b)).rebin(EDGES[[0, 2, 5]]),
        "ratio of shapes": a.normalized() / b.normalized(),
        "combination": both,
        "mean of the combination": both.mean(),
    }


def truths():
    spectrum = -DATA_EVENTS * np.diff(np.exp(-EDGES / SLOPE))
    mean = spectrum @ (EDGES[1:] + EDGES[:-1]) / 2 / spectrum.sum()
    return [spectrum, 1, 0, 0, 1, spectrum, mean]


def main(count=2000, method="inversion"):
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    rng, rows, consistencies = np.random.default_rng(0), {}, []
    for _ in range(int(count)):
        results = experiment(rng, METHODS[method])
        consistencies.append(results["combination"].consistency)
        for (name, result), truth in zip(results.items(), truths(), strict=True):
            missed = result.values - truth
            chi2 = result.chi2(truth * np.ones_like(missed)) if "shapes" not in name else None
            rows.setdefault(name, []).append((missed, result.errors, chi2 and chi2.chi2 / chi2.ndf))
    print(f"{'':25}{'error / spread':>16}{'bias / spread':>16}{'χ² / ndf':>10}")
    for name, found in rows.items():
        missed, errors, chi2 = zip(*found, strict=True)
        spread = np.std(missed, axis=0)
        ratios, biases = np.sqrt(np.mean(np.square(errors), axis=0)) / spread, np.mean(missed, 0)
        worst = (biases / spread)[np.abs(biases / spread).argmax()]
        fit = "-" if chi2[0] is None else f"{np.mean(chi2):.2f}"
        print(f"{name:25}{ratios.min():7.3f} to {ratios.max():.3f}{worst:16.2f}{fit:>10}")
    print(f"Consistency: χ² / ndf = {np.mean([c.chi2 / c.ndf for c in consistencies]):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
