"""Writes the file of the current format version, and what this version reads from it.

python tests/formats/make.py
"""

import contextlib
import json
import sys
import tempfile
import warnings
from pathlib import Path

import hist
import numpy as np
import uproot

import idsunfold as ids
from idsunfold.io.format.folder import FORMAT_VERSION

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from helpers import toy  # noqa: E402
from test_formats import contents  # noqa: E402

BLIND = """
version: 1
output: results.root
years: {2018: 2 fb-1}
samples:
  tree: Events
  data: data.root
  signal: {files: signal.root, cross_section: 500 fb, sum_of_weights: 3000}
observables:
  x: {reco: reco, truth: truth, edges: [0, 0.3, 0.6, 1]}
spectra:
  x:
    observables: [x]
    systematics: [{name: luminosity, luminosity: 2%}]
    stress_tests: {harder: 1 + truth}
"""


def plain():
    """One axis, a dense matrix, a background and every kind of systematic."""
    data, response = toy(bins=4).inputs
    up, down = (toy(seed, bins=4).response for seed in (2, 3))
    systematics = {"a": (up, down), "b": up, "pdf": ids.VariationSet([up, down, response])}
    systematics["n"] = ids.BackgroundNormalization("t/t", 0.2)
    return ids.unfold(
        data,
        response,
        ids.IDS(iterations=2),
        backgrounds={"t/t": data * 0.1},
        covariance=np.diag(data.variances()) + 500,
        systematics=systematics,
        toys=20,
    )


def filled(axes, events=3000):
    """Data and a response with replicas."""
    rng = np.random.default_rng(len(axes))
    truth = rng.uniform(0, 1, (len(axes), events))
    reco, data = truth + rng.normal(0, 0.05, (2, *truth.shape))
    options = {"event_id": np.arange(events), "replicas": 4}
    return (
        ids.hist_from_arrays(tuple(data), bins=axes, **options),
        ids.response_from_arrays(tuple(reco), tuple(truth), reco_bins=axes, **options),
    )


def channel(seed, method, **options):
    """With an envelope, a smoothed systematic, a group and a prediction."""
    case = toy(seed, bins=4)
    others = [toy(seed + 10 * n, bins=4).response for n in (1, 2, 3)]
    systematics = {
        "jes_1": others[0],
        "jes_2": ids.VariationSet(others, combine="envelope"),
        "luminosity": ids.Luminosity(0.02),
    }
    result = ids.unfold(*case.inputs, method, systematics=systematics, toys=200, **options)
    band = {"scale": (1.1 * case.true, 0.95 * case.true)}
    prediction = ids.Prediction(case.hist("true"), systematics=band, statistical=True)
    return result.smoothed("jes_1").grouped({"JES": "jes_*"}).with_predictions({"NLO": prediction})


def blind():
    """From an analysis file, with expected data and a stress test."""
    rng = np.random.default_rng(0)
    truth = rng.uniform(0, 1, 3000)
    # Relative paths keep the folder's name out of the file.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with uproot.recreate("signal.root") as file:
            file["Events"] = {"truth": truth, "reco": truth + rng.normal(0, 0.05, truth.size)}
        analysis = Path("analysis.yaml")
        analysis.write_text(BLIND)
        return ids.run_analysis(analysis, blind=True)["x"]


def everything():
    data, response = filled(
        [hist.axis.Regular(2, 0, 1, name="x"), hist.axis.Variable([0, 0.3, 1], name="y")]
    )
    replicated = ids.unfold(data, response, ids.Bayes(iterations=2))
    four_axes = filled([hist.axis.Regular(n, 0, 1) for n in (2, 1, 1, 2)])
    a, b = channel(1, "auto"), channel(2, ids.Bayes(iterations=3))
    first_bin = np.array([True, False, False, False])
    return {
        "plain": plain(),
        "auto": a,
        "excluded": ids.unfold(*toy(bins=4).inputs, ids.Bayes(), exclude=first_bin, toys=20),
        "shape": b.rebin([10, 20, 30, 50]).per_bin_width().normalized(),
        "asymmetry": (a - b) / (a + b),
        "combination": ids.combine({"ee": a, "mumu": b}).cross_section(2, unit="fb-1"),
        "ratio_of_shapes": a.normalized() / b.normalized(),
        "without_flow": ids.unfold(*toy(bins=4).inputs, ids.Bayes(iterations=2), flow=True, toys=50)
        .rebin([20, 30, 40, 50])
        .with_predictions({"inner": toy(bins=4).true[1:]})
        .normalized(),
        "derived": replicated.cross_section(2).project(0).per_bin_width(),
        "open": ids.unfold(*filled([hist.axis.Variable([0, 0.3, 0.6, np.inf])])),
        "blind": blind(),
        "flattened": ids.unfold(*four_axes),
        "data": data,
        "response": response,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    path = HERE / f"v{FORMAT_VERSION}.root"
    ids.write_root(path, everything(), overwrite=True)
    path.with_suffix(".json").write_text(json.dumps(contents(path, FORMAT_VERSION)) + "\n")
