"""Two problems of the kind that most analyses have, beside the paper's."""

from collections.abc import Callable

import hist
import numpy as np
from scipy.special import ndtr

from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.examples.example import Example
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.response.response import Response

Shape = Callable[[Array], Array]
#: The points at which each truth bin is sampled.
POINTS = 16


def falling_example(seed: int = 0, *, scale: float = 1.0, resolution: float = 1.0) -> Example:
    """100,000 jets whose spectrum falls as pT⁻⁵·³, and a simulation that falls as pT⁻⁵.

    The resolution is 10%, and there are misses and fakes. `scale` and `resolution` multiply the
    simulation's energy scale and resolution, for systematic variations.
    """
    edges = np.round(np.geomspace(100, 600, 21))
    axes = [
        hist.axis.Variable(edges, name=name, label=f"{word} jet p_{{T}} [GeV]")
        for name, word in (("reco", "Reconstructed"), ("truth", "Particle-level"))
    ]
    x = _points(edges)
    efficiency = 0.95 - 0.25 * np.exp(-(x - 100) / 80)
    real, simulated = (
        _folding(edges, a * x, 0.1 * b * x) * efficiency for a, b in ((1, 1), (scale, resolution))
    )
    true, prior = _events(edges, lambda x: x**-5.3, 1e5), _events(edges, lambda x: x**-5.0, 2e6)
    return _drawn(
        seed, axes, (real, true), (simulated, prior), 0.02 + 0.15 * np.exp(-np.arange(20) / 1.5)
    )


def two_peak_example(seed: int = 0) -> Example:
    """2,000 events in two peaks on a flat floor; the simulation has other heights and widths."""
    edges = np.linspace(0, 10, 31)
    axes = [
        hist.axis.Regular(30, 0, 10, name=name, label=f"{word} mass [GeV]")
        for name, word in (("reco", "Reconstructed"), ("truth", "True"))
    ]

    def peaks(first: float, second: float, width: float) -> Shape:
        return lambda x: (
            0.15
            + first * np.exp(-0.5 * ((x - 3) / width) ** 2)
            + second * np.exp(-0.5 * ((x - 7) / width) ** 2)
        )

    folding = _folding(edges, _points(edges), 0.4)
    true, prior = _events(edges, peaks(1, 0.6, 0.6), 2e3), _events(edges, peaks(0.7, 0.7, 0.8), 1e5)
    return _drawn(seed, axes, (folding, true), (folding, prior), np.zeros(30))


def _points(edges: Array) -> Array:
    """Shape (bins, POINTS)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(POINTS) + 0.5) / POINTS


def _events(edges: Array, shape: Shape, total: float) -> Array:
    weights = shape(_points(edges)) * np.diff(edges)[:, None]
    return np.asarray(total * weights / weights.sum())


def _folding(edges: Array, centre: Array, width: Array | float) -> Array:
    """Shape (reco bins, truth bins, POINTS)."""
    return np.diff(ndtr((edges[:, None, None] - centre) / width), axis=0)


def _drawn(
    seed: int,
    axes: list[Axis],
    nature: tuple[Array, Array],
    model: tuple[Array, Array],
    fakes: Array,
) -> Example:
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    reco, truth = (Binning((axis,)) for axis in axes)
    data = rng.poisson((nature[0] * nature[1]).sum(axis=(1, 2)) * (1 + fakes)) * 1.0
    cells = (model[0] * model[1]).sum(axis=2)
    misses, matrix = (
        rng.poisson(model[1].sum(axis=1) - cells.sum(axis=0) + 1e-6),
        rng.poisson(cells) * 1.0,
    )
    totals = (
        matrix.sum(axis=1) + rng.poisson(cells.sum(axis=1) * fakes),
        matrix.sum(axis=0) + misses,
    )
    response = Response(
        Histogram.of_bins(Binning(tuple(axes)), matrix, matrix),
        reco=Histogram.of_bins(reco, totals[0], totals[0]),
        truth=Histogram.of_bins(truth, totals[1], totals[1]),
    )
    expected = Histogram.of_bins(truth, nature[1].sum(axis=1))
    return Example(Histogram.of_bins(reco, data, data).to_hist(), response, expected.to_hist())
