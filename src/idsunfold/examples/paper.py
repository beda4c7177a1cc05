"""The two examples of arXiv:0907.3791 (sections 7.1 and 8.1), drawn from a seed."""

import hist
import numpy as np

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.examples.example import Example
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.response.response import Response

BINS = 200
#: The data have this share of the simulation's events.
DATA_SHARE = 0.1
_X = np.arange(BINS, dtype=float)


def complex_example(seed: int = 0) -> Example:
    """The paper's first example, which needs `IDS.general`.

    Migrations are large, the data have two peaks that the simulation lacks, and a subtraction
    has left a fluctuating background in the dip at bin 40.
    """
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    peaks = 2e4 / (3 * np.sqrt(2 * np.pi)) * (_bell(90, np.sqrt(6)) + _bell(170, 4))
    error = 7e3 / (3 * np.sqrt(2 * np.pi)) * _bell(40, 4)
    background = error * (1 + rng.standard_normal(BINS) * (_X <= 40))
    return _drawn(rng, _complex_model(), peaks, background, error)


def simple_example(seed: int = 0) -> Example:
    """The paper's second example, for `IDS.simple`: few events, small and smooth corrections."""
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    model = _model(resolution=1, dip=0, strength=8, reach=2)
    model *= _complex_model().sum() / 20 / model.sum()
    bias = 75 / np.sqrt(2 * np.pi) * (_bell(140, 20) - _bell(50, 20))
    return _drawn(rng, model, bias, np.zeros(BINS), np.zeros(BINS))


def _bell(centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((_X - centre) / width) ** 2)


def _complex_model() -> Array:
    return _model(resolution=3, dip=1, strength=2, reach=8)


def _model(resolution: float, dip: float, strength: float, reach: float) -> Array:
    """The expected matrix: a Gaussian resolution, then a transfer towards lower bins."""
    spectrum = (1 + 0.2 * _bell(130, 1) - dip * _bell(40, 4)) * _bell(100, 40)
    row, column = _X[:, None], _X[None, :]
    smeared = spectrum * np.exp(-0.5 * ((row - column) / resolution) ** 2)
    transfer = np.triu(strength * ((row + 1) / (column + 1)) ** 4 * np.exp((row - column) / reach))
    return 1e6 / (2 * np.pi * 40 * resolution) * transfer @ smeared


def _drawn(
    rng: np.random.Generator, model: Array, bias: Array, background: Array, error: Array
) -> Example:
    simulated = model.sum(axis=0)
    truth = DATA_SHARE * simulated + bias
    # The bottom of the dip holds no events at all, and so has no folding probabilities.
    folding = np.divide(model, simulated, out=np.eye(BINS), where=simulated > 0)
    counts = rng.poisson(folding @ truth).astype(float)
    matrix = rng.poisson(model).astype(float)

    reco_axis, truth_axis = (
        hist.axis.Regular(BINS, 0, BINS, name=name, label=f"{word} x")
        for name, word in (("reco", "Reconstructed"), ("truth", "True"))
    )
    return Example(
        Histogram.of_bins(Binning((reco_axis,)), counts + background, counts + error**2).to_hist(),
        Response(Histogram.of_bins(Binning((reco_axis, truth_axis)), matrix, matrix)),
        Histogram.of_bins(Binning((truth_axis,)), truth + background).to_hist(),
    )
