"""A steep spectrum in 6 × 3 bins, with groups of systematics and a prediction, to be published."""

from functools import cache

import hist
import numpy as np
from helpers import histogram, quiet, smearing

import idsunfold as ids

PT, Y = np.array([30, 45, 70, 120, 220, 450, 1000.0]), np.array([0, 0.8, 1.6, 2.4])
WIDTHS = np.outer(np.diff(PT), np.diff(Y))
TRUTH = np.outer(np.logspace(7, 2, 6), [1, 0.6, 0.3])


def axes(suffix=""):
    return (
        hist.axis.Variable(PT, name=f"pt{suffix}", label="p_{T} [GeV]"),
        hist.axis.Variable(Y, name=f"y{suffix}", label="|y|"),
    )


def folding(width=0.2):
    migrations = smearing(range(7), range(7), width), smearing(range(4), range(4), 0.3)
    return 0.7 * np.einsum("ik,jl->ijkl", *migrations)


def response(width=0.2):
    matrix = histogram(10 * TRUTH * folding(width), *axes("_reco"), *axes())
    return ids.Response(matrix, truth=histogram(10 * TRUTH, *axes()))


@cache
def channel(seed):
    data = np.random.default_rng(seed).poisson(np.tensordot(folding(), TRUTH))
    systematics = {
        "jes_a": (response(0.205), response(0.195)),
        "jes_b": response(0.203),
        "luminosity": ids.Luminosity(0.02),
    }
    inputs = histogram(data, *axes("_reco")), response()
    result = quiet(ids.unfold, *inputs, ids.Inversion(), systematics=systematics, toys=400)
    theory = ids.Prediction(1.01 * TRUTH, systematics={"scale": (1.09 * TRUTH, 0.97 * TRUTH)})
    return result.grouped({"JES": "jes_*"}).with_predictions({"NLO": theory})


def ratio():
    return quiet(lambda: channel(1) / channel(2))


def combination():
    return quiet(ids.combine, [channel(1), channel(2)])
