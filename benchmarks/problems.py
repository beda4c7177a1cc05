"""Seeded unfolding problems of the kinds that analyses have, with a known truth.

`problem(number)` is always the same problem, and `Problem.experiment(seed)` draws new data, new
backgrounds and a new simulation for it. The densities are folded point by point, so a simulation
with the wrong shape within a bin also has a slightly wrong response, as in real life.

The even numbers are for developing a method. The odd ones are only for quoting its figures. Once
those have guided a change, move `FIRST` on to numbers that nobody has seen.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import hist
import numpy as np
from scipy.special import expit, ndtr
from scipy.stats import binom, nbinom, poisson

import idsunfold as ids

FIRST, COUNT = 240, 264
DEVELOPMENT, HELD_OUT = range(FIRST, FIRST + COUNT, 2), range(FIRST + 1, FIRST + COUNT, 2)
KINDS = (
    *["ordinary"] * 5,
    "published bins",
    "detector off",
    "wider truth",
    "multiplicity",
    "correlated",
    "far prior",
)
SHAPES = ("falling", "peaked", "flat", "edged")
FLAWS = ("right", "tilted", "shifted", "too narrow", "lacks a peak", "lacks a dip")
#: The points at which the densities are taken in each truth bin.
POINTS = 8
#: Simulations are enriched in the tails, with weights, until each bin has this many events.
LEAST_SIMULATED = 50


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def histogram(values, variances, *edges):
    """Edges that are integers stand for an axis of integers."""
    axes = (
        hist.axis.Integer(each[0], each[-1]) if each.dtype.kind == "i" else hist.axis.Variable(each)
        for each in edges
    )
    out = hist.Hist(*axes, storage="weight")
    shape = out.values().shape
    out[...] = np.stack([np.reshape(values, shape), np.reshape(variances, shape)], axis=-1)
    return out


def line_shape(x, centre, width, resonance):
    z = (x - centre) / width
    return 1 / (1 + z**2) if resonance else np.exp(-0.5 * z**2)


def density_of(rng, shape, bins, decades):
    """A function of x in 0 to 1, of a shift, and of a factor on its widths."""
    if shape == "falling":
        steepness, power = rng.uniform(1, decades) * np.log(10), rng.random() < 0.6

        def falling(x, shift, narrowing):
            x = np.maximum(x - shift, -0.2) / narrowing
            return np.exp(-steepness * (np.log1p(3 * x) / np.log(4) if power else x))

        return falling
    if shape == "peaked":
        count = rng.integers(1, 2 + min(bins // 12, 2))
        centres = (np.arange(count) + rng.uniform(0.3, 0.7, count)) / count
        widths = [max(log_uniform(rng, 0.03, 0.2) / count, 0.8 / bins) for _ in centres]
        heights, resonance = rng.uniform(0.4, 1, count), rng.random() < 0.5
        floor, slope = log_uniform(rng, 0.02, 0.4), rng.uniform(-2, 0.5)
        return lambda x, shift, narrowing: (
            floor * np.exp(slope * x)
            + sum(
                height / narrowing * line_shape(x, centre + shift, width * narrowing, resonance)
                for centre, width, height in zip(centres, widths, heights, strict=True)
            )
        )
    if shape == "flat":
        linear, square = rng.uniform(-0.4, 0.4), rng.uniform(-0.5, 1)

        def flat(x, shift, narrowing):
            z = (2 * (x - shift) - 1) / narrowing
            return np.exp(0.5 * (linear * z + square * z**2))

        return flat
    place, width = rng.uniform(0.3, 0.7), max(log_uniform(rng, 0.005, 0.05), 0.3 / bins)
    floor, slope, side = log_uniform(rng, 0.02, 0.3), rng.uniform(-2, 2), rng.choice([-1, 1])
    return lambda x, shift, narrowing: (
        np.exp(slope * x) * (floor + expit(side * (x - place - shift) / (width * narrowing)))
    )


def densities(rng, shape, flaw, x, bins, decades):
    """The true density and the simulated one, at the points `x`."""
    density, sign = density_of(rng, shape, bins, decades), rng.choice([-1, 1])
    shift = sign * log_uniform(rng, 0.005, 0.04) if flaw == "shifted" else 0.0
    narrowing = rng.uniform(0.7, 0.92) if flaw == "too narrow" else 1.0
    if shape == "falling":
        narrowing **= 0.5
    true, simulated = density(x, 0.0, 1.0), density(x, shift, narrowing)
    if flaw.startswith("lacks"):
        width = max(log_uniform(rng, 0.015, 0.08), 0.7 / bins)
        height = log_uniform(rng, 0.15, 2.5) if flaw == "lacks a peak" else -rng.uniform(0.15, 0.7)
        true = true * (1 + height * line_shape(x, rng.uniform(0.2, 0.8), width, rng.random() < 0.5))
    # A simulation that is wrong in one way is often tilted too.
    if flaw == "tilted" or (flaw != "right" and rng.random() < 0.4):
        bend = rng.uniform(-0.6, 0.6)
        tilt = sign * log_uniform(rng, 0.15, 1.5 if flaw == "tilted" else 0.5)
        simulated = simulated * np.exp(tilt * (x + bend * np.sin(rng.uniform(2, 5) * x) / 2))
    return true, simulated


class Axis(NamedTuple):
    """One observable, at points that may also lie beyond the truth's range."""

    reco_edges: np.ndarray
    truth_edges: np.ndarray
    #: The events at each point.
    true: np.ndarray
    simulated: np.ndarray
    #: (reco bins, points): where they are seen. (points, truth bins): where they belong.
    folding: np.ndarray
    member: np.ndarray
    #: By the name of an error of the detector: the folding with it one error up, and one down.
    variations: dict


def multiplicity_of(rng, flaw, bins):
    """A number of tracks, of which some are lost and a few are spurious."""
    counts, mean, clustering = np.arange(2 * bins), bins / rng.uniform(3, 5), rng.uniform(3, 10)

    def density(mean, clustering):
        return nbinom.pmf(counts, clustering, clustering / (clustering + mean))

    true = simulated = density(mean, clustering)
    if flaw != "right":
        simulated = density(mean * rng.uniform(0.8, 1.2), clustering * log_uniform(rng, 0.6, 2))
    found = binom.pmf(counts[:, None], counts, rng.uniform(0.75, 0.95))
    folding = poisson.pmf(counts[:bins, None] - counts, rng.uniform(0.02, 0.3)) @ found
    # ROOT has no axis of integers, and centres its bins on them.
    edges = np.arange(bins + 1) if rng.random() < 0.5 else np.arange(bins + 1) - 0.5
    return Axis(edges, edges, true, simulated, folding, np.eye(2 * bins, bins), {})


def axis_of(rng, kind, shape, flaw, bins, resolution, decades, reco_bins, open_ends):
    style = rng.choice(["equal", "growing", "stepped"], p=[0.6, 0.25, 0.15])
    widths = {
        "equal": np.ones(bins),
        "growing": np.geomspace(1, rng.uniform(2, 6), bins),
        "stepped": 2.0 ** np.searchsorted([0.55 * bins, 0.85 * bins], np.arange(bins)),
    }[style]
    edges = np.append(0, np.cumsum(widths)) / widths.sum()
    margin = int(np.ceil(3 * resolution)) if open_ends else 0
    outer = np.arange(1, margin + 1)
    wide = np.concatenate([-edges[1] * outer[::-1], edges, 1 + (1 - edges[-2]) * outer])
    x = (wide[:-1, None] + np.diff(wide)[:, None] * (np.arange(POINTS) + 0.5) / POINTS).ravel()
    length = np.repeat(np.diff(wide), POINTS)
    true, simulated = densities(rng, shape, flaw, np.clip(x, -0.3, 1.3), bins, decades)
    if kind == "far prior":
        wave = np.cos(rng.uniform(2, 6) * x + rng.uniform(0, 2 * np.pi))
        simulated = simulated * log_uniform(rng, 3, 10) ** (wave / np.ptp(wave))

    reco_edges = np.interp(np.linspace(0, bins, reco_bins + 1), np.arange(bins + 1), edges)
    if kind == "wider truth":
        cut = max(round(rng.uniform(1, 2) * resolution * reco_bins / bins), 1)
        reco_edges = reco_edges[cut * rng.integers(2) : -cut]
    trend = np.polyfit((edges[1:] + edges[:-1]) / 2, np.log(np.diff(edges)), 1)
    sigma = resolution * np.exp(np.polyval(trend, np.clip(x, 0, 1)))
    # A Gaussian core, and for some detectors a tail towards lower values.
    tail = rng.choice([0, 0.1, 0.2])
    first, last = rng.uniform(0.4, 1, 2) if rng.random() < 0.7 else (1, 1)
    efficiency = last + (first - last) * np.exp(-3 * np.clip(x, 0, 1))
    member = (x[:, None] > edges[:-1]) & (x[:, None] < edges[1:])

    def folding(shift=0.0, widening=0.0):
        distance = (reco_edges[:, None] - x - shift * sigma) / ((1 + widening) * sigma)
        below = (1 - tail) * ndtr(distance) + tail * ndtr((distance + 1.5) / 2)
        return np.diff(below, axis=0) * efficiency

    variations = {}
    if kind == "detector off":
        shift, widening = log_uniform(rng, 0.05, 0.4), log_uniform(rng, 0.03, 0.15)
        variations["scale"] = folding(shift), folding(-shift)
        variations["resolution"] = folding(0, widening), folding(0, -widening)
    both_edges = 50 + 150 * reco_edges, 50 + 150 * edges
    return Axis(*both_edges, true * length, simulated * length, folding(), member, variations)


class Variation(NamedTuple):
    """The factors by which one error of the detector changes the expectations."""

    signal: np.ndarray
    matrix: np.ndarray
    fakes: np.ndarray


class Experiment(NamedTuple):
    data: hist.Hist
    response: ids.Response
    #: For `unfold`: the backgrounds, the systematics and the covariance.
    options: dict


@dataclass(frozen=True)
class Problem:
    """Expectations in flat bins."""

    number: int
    #: What kind of problem it is.
    traits: dict
    reco_edges: list
    truth_edges: list
    truth: np.ndarray
    signal: np.ndarray
    background: np.ndarray
    background_error: float
    #: The weight of a data event in each reco bin.
    prescales: np.ndarray
    #: The simulation's sums of weights, and the weight of its events in each truth bin.
    matrix: np.ndarray
    misses: np.ndarray
    fakes: np.ndarray
    weights: np.ndarray
    #: By name, the `Variation` up and the one down. The real detector is off by a draw of each.
    variations: dict
    #: (errors, reco bins): correlated errors of the data, which come in their covariance.
    correlated: np.ndarray

    @property
    def scale(self):
        """The data's expected error, carried to the truth bins without unfolding."""
        variances = (self.signal + self.background) * self.prescales
        per_event = variances * (self.matrix.sum(1) / (self.matrix.sum(1) + self.fakes))
        per_event /= self.signal
        matched = self.matrix.sum(0)
        efficiency = matched / (matched + self.misses)
        return np.sqrt(self.truth / efficiency * (per_event @ self.matrix) / matched)

    def experiment(self, seed):
        rng = np.random.default_rng([1, self.number, seed])

        def drawn(expected, weight):
            counts = rng.poisson(expected / weight)
            return np.array([counts * weight, counts * weight**2])

        real_background = self.background * max(1 + self.background_error * rng.normal(), 0)
        signal = self.signal
        for up, down in self.variations.values():
            pull = rng.normal()
            signal = signal * (up if pull > 0 else down).signal ** abs(pull)
        values, variances = drawn(signal + real_background, self.prescales)
        options = {"systematics": {}}
        if len(self.correlated):
            values = values + rng.normal(size=len(self.correlated)) @ self.correlated
            options["covariance"] = np.diag(variances) + self.correlated.T @ self.correlated
            variances = options["covariance"].diagonal()
        data = histogram(values, variances, *self.reco_edges)
        matrix, misses = drawn(self.matrix, self.weights), drawn(self.misses, self.weights)
        fakes = drawn(self.fakes, self.matrix @ self.weights / self.matrix.sum(1))
        dimensions = len(self.reco_edges)

        def response(varied_matrix, varied_fakes):
            lost = np.maximum(misses + (matrix - varied_matrix).sum(axis=1), 0)
            return ids.Response(
                histogram(*varied_matrix, *self.reco_edges, *self.truth_edges),
                misses=histogram(*lost, *self.truth_edges),
                fakes=histogram(*varied_fakes, *self.reco_edges),
                truth_axis=tuple(range(dimensions, 2 * dimensions)),
            )

        for name, pair in self.variations.items():
            varied = (response(matrix * each.matrix, fakes * each.fakes) for each in pair)
            options["systematics"][name] = tuple(varied)
        if self.background.any():
            estimate = histogram(*drawn(self.background, 0.05), *self.reco_edges)
            options["backgrounds"] = {"other": estimate}
        if self.background_error:
            error = ids.BackgroundNormalization("other", self.background_error)
            options["systematics"]["other"] = error
        return Experiment(data, response(matrix, fakes), options)


def problem(number, *, tail=None):
    """With `tail`, a falling spectrum whose last bin expects that many data events."""
    rng = np.random.default_rng([0, number])
    # Each half has every pair of a shape and a flaw equally often.
    shape, flaw = SHAPES[number // 2 % 4], FLAWS[number // 8 % 6]
    bins, events = round(log_uniform(rng, 6, 200)), log_uniform(rng, 300, 1e7)
    resolution = log_uniform(rng, 0.3, 3)
    kind = KINDS[number // 2 % len(KINDS)] if tail is None else "ordinary"
    if kind == "published bins":
        bins, events = int(rng.integers(6, 17)), log_uniform(rng, 1e6, 3e7)
        resolution = log_uniform(rng, 0.15, 0.5)
    elif kind != "ordinary":
        bins = round(log_uniform(rng, 8, 50))
    if kind == "wider truth":
        resolution = max(resolution, 0.6)
    sizes = [bins]
    if tail is not None:
        shape, sizes, events = "falling", [int(rng.integers(10, 31))], 1e6
        resolution = log_uniform(rng, 0.3, 1)
    elif kind == "ordinary" and bins >= 24 and rng.random() < 0.25:
        second = int(rng.integers(3, int(bins**0.5) + 1))
        sizes = [bins // second, second]
    # Nobody has a few bins that are each far narrower than the resolution, or mostly empty bins.
    resolution, events = min(resolution, max(sizes[0] / 8, 0.3)), max(events, 15 * bins)
    decades = float(np.clip(np.log10(events / bins), 1.5, 5))
    finer = rng.choice([1, 1.5, 2], p=[0.65, 0.1, 0.25])
    open_ends = rng.random() < 0.35
    if kind == "multiplicity":
        axes = [multiplicity_of(rng, flaw, bins)]
    else:
        reco_bins = int(finer * sizes[0])
        axes = [
            axis_of(rng, kind, shape, flaw, sizes[0], resolution, decades, reco_bins, open_ends)
        ]
    for size in sizes[1:]:
        other_flaw = "right" if flaw == "right" else "tilted"
        axes.append(
            axis_of(rng, kind, "flat", other_flaw, size, rng.uniform(0.3, 0.6), 1, size, False)
        )
    true, simulated, folding, member = (
        reduce(np.kron, [getattr(axis, name) for axis in axes]) for name in Axis._fields[2:6]
    )
    if len(axes) == 2 and flaw != "right":
        places = np.outer(*(np.linspace(-1, 1, len(axis.true)) for axis in axes)).ravel()
        simulated = simulated * np.exp(rng.uniform(-0.2, 0.2) * places)

    along = np.repeat(np.linspace(0, 1, len(axes[0].folding)), len(folding) // len(axes[0].folding))
    fake_share = rng.choice([0, 0.05, 0.2], p=[0.5, 0.25, 0.25]) * np.exp(-2 * along)
    seen = folding @ true * (1 + fake_share)
    norm = events / seen.sum() if tail is None else tail / seen[-1]
    true, signal = true * norm, seen * norm
    level = log_uniform(rng, 0.05, 1) if rng.random() < 0.4 else 0.0
    # The background is flatter than the signal, and has none of its structure.
    trend = np.exp(0.8 * np.polyval(np.polyfit(along, np.log(signal), 1), along))
    background = level * trend * np.median(signal / trend)
    background_error = rng.choice([0, 0.05, 0.15]) if level else 0.0
    prescales = np.ones(len(signal))
    weighted = rng.random() < 0.2
    if weighted:
        prescales = np.where(signal > max(np.median(signal), 100), rng.choice([2.5, 8]), 1.3)

    simulated = simulated * (true @ member).sum() / (simulated @ member).sum()
    generated = simulated @ member
    matrix = (folding * simulated) @ member
    weights = np.minimum(1 / log_uniform(rng, 3, 50), matrix.sum(0) / LEAST_SIMULATED)

    def fakes_with(folding):
        all_seen = folding @ simulated * (1 + fake_share)
        return np.maximum(all_seen - folding @ (simulated * member.sum(axis=1)), 0)

    def variation(varied):
        def ratio(new, old):
            return np.divide(new, old, out=np.ones_like(old), where=old > 1e-9)

        return Variation(
            ratio(varied @ true, folding @ true),
            ratio((varied * simulated) @ member, matrix),
            ratio(fakes_with(varied), fakes_with(folding)),
        )

    # Of the scale, the slope and the bend of the signal, and of the background's shape.
    correlated = np.zeros((0, len(signal)))
    if kind == "correlated":
        waves = np.cos(np.pi * np.arange(3)[:, None] * along)
        sizes_of_errors = log_uniform(rng, 0.02, 0.15) * rng.uniform(0.3, 1, (6, 1))
        correlated = sizes_of_errors * np.vstack([waves * signal, waves * background])
    traits = {
        "kind": kind,
        "shape": shape,
        "simulation": flaw,
        "bins": "×".join(map(str, sizes)),
        "reco bins": len(signal),
        "resolution": round(resolution, 2),
        "events": round(signal.sum()),
        "background": round(level, 2),
        "background error": float(background_error),
        "weighted": weighted,
        "open ends": open_ends,
    }
    return Problem(
        number,
        traits,
        [axis.reco_edges for axis in axes],
        [axis.truth_edges for axis in axes],
        true @ member,
        signal,
        background,
        float(background_error),
        prescales,
        matrix,
        np.maximum(generated - matrix.sum(0), 0),
        fakes_with(folding),
        weights,
        {name: tuple(map(variation, pair)) for name, pair in axes[0].variations.items()},
        correlated,
    )
