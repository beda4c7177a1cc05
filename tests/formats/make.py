"""Writes the file of the current format version, and what this version reads from it.

python tests/formats/make.py
"""

import json
import sys
import warnings
from pathlib import Path

import hist
import numpy as np

import idsunfold as ids
from idsunfold.io.folder import FORMAT_VERSION

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from helpers import toy  # noqa: E402
from test_formats import contents  # noqa: E402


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


def everything():
    data, response = filled(
        [hist.axis.Regular(2, 0, 1, name="x"), hist.axis.Variable([0, 0.3, 1], name="y")]
    )
    replicated = ids.unfold(data, response, ids.Bayes(iterations=2))
    four_axes = filled([hist.axis.Regular(n, 0, 1) for n in (2, 1, 1, 2)])
    return {
        "plain": plain(),
        "derived": replicated.cross_section(2).project(0).per_bin_width(),
        "open": ids.unfold(*filled([hist.axis.Variable([0, 0.3, 0.6, np.inf])])),
        "flattened": ids.unfold(*four_axes),
        "data": data,
        "response": response,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ids.UnfoldingWarning)
    path = HERE / f"v{FORMAT_VERSION}.root"
    ids.write_root(path, everything(), overwrite=True)
    path.with_suffix(".json").write_text(json.dumps(contents(path)) + "\n")
