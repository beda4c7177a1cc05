"""Fitting the weights. docs/fit.md describes the model.

The logarithm of the weights is a Gaussian process plus a few features. The folded simulation is
linearized around the present weights, the linear model is sampled, and that is repeated. Unlike an
unfolded spectrum, the mean holds little of the data's noise, and the samples show what the data
leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.counting import CountingNoise
from idsunfold.core.covariance import constraining_whitening
from idsunfold.core.fit.features import features
from idsunfold.core.fit.grid import Grid, bend
from idsunfold.core.fit.kernels import AMPLITUDES, Kernel, kernels
from idsunfold.core.fit.posterior import Posterior
from idsunfold.core.fit.sampler import Process, Sampler, State
from idsunfold.core.fit.unseen import Unseen
from idsunfold.core.matrix import Matrix

#: The most rounds with one kernel and no features, which bring the weights near the data.
APPROACH = 12
#: The sweeps of the sampler for each linearization after that. The last gives the result.
SWEEPS = (6, 6, 8, 56)
#: The prior's standard deviation of the logarithm of the normalization.
LEVEL = 3.0
#: The samples are this many per truth bin, within these limits.
SAMPLES_PER_BIN, SAMPLES = 10, (500, 2000)
#: A change of the inputs with a χ² below this does not alter which models the data prefer.
SMALL_CHANGE = 9.0
#: The samples' roughness: these shares of the error of the weights' slope, and of their bend.
ROUGH_SLOPE, ROUGH_BEND = 0.5, 0.15


@dataclass(frozen=True, eq=False)
class Observation:
    """What is fitted. Spectra are in reco bins, with backgrounds and fakes taken out."""

    grids: Sequence[Grid]
    matrix: Matrix
    #: All generated events.
    truth: Array
    data: Array
    noise: CountingNoise
    #: If given, it replaces `noise`.
    covariance: Array | None
    #: Of the matrix's cells.
    simulation_variances: Matrix
    #: The share of fakes in each reco bin.
    fakes: Array
    #: (errors, reco): what a wrong subtraction, by one error, leaves in the data.
    leftovers: Array


@dataclass(frozen=True, eq=False)
class Reweighting:
    #: The posterior mean, with the normalization.
    weights: Array
    #: (samples, truth bins)
    samples: Array
    #: The data minus the reweighted, folded simulation.
    residual: Array
    #: (reco, truth): the derivative of the weights' logarithm by the data.
    gain: Array
    #: The errors that the fit gave the data.
    errors: Array
    #: (patterns, reco): changes of the data that the fit follows linearly, whatever their size.
    #: The first is the folded simulation itself.
    absorbed: Array
    chi2: float
    unseen: Sequence[Unseen]

    def following(self, data: Array, matrix: Matrix) -> Array:
        """The weights for a batch of data and matrices that differ little from the fitted ones."""
        return self.weights / self._size(matrix) * _factor(self._change(data, matrix) @ self.gain)

    def can_follow(self, data: Array, matrix: Matrix) -> bool:
        """Whether `following` will do for these inputs. A new fit would only add its own noise."""
        change = self._change(data, matrix)[0]
        pulls, absorbed = quotient(change, self.errors), quotient(self.absorbed, self.errors)
        rest = pulls - np.linalg.lstsq(absorbed.T, pulls)[0] @ absorbed
        return bool(rest @ rest < SMALL_CHANGE and np.abs(change @ self.gain).max() < 0.5)

    def _change(self, data: Array, matrix: Matrix) -> Array:
        return data - matrix.fold(self.weights[None]) / self._size(matrix) - self.residual

    def _size(self, matrix: Matrix) -> Array:
        """A column: how many more events the matrices have than the fitted one."""
        expected = self.absorbed[0]
        shares = quotient(expected, self.errors**2)
        sizes = matrix.fold(self.weights[None]) @ shares / (expected @ shares)
        return np.where(sizes > 0, sizes, 1.0)[:, None]

    def unseen_changes(self, rng: np.random.Generator, weights: Array) -> Array:
        """For each of a batch of weights, a draw of what they do that the matrix does not show."""
        changes = (axis.draw(rng, weights) for axis in self.unseen)
        return sum(changes, np.zeros((len(weights), len(self.residual))))


class _Linearized:
    """The fit around some weights, in units of the data's errors."""

    def __init__(self, observation: Observation, unseen: Sequence[Unseen], weights: Array) -> None:
        self._matrix, self._weights = observation.matrix, weights
        expected = self._matrix.fold(weights[None])[0]
        simulated = self._matrix.reco_sums[0] > 0
        model = observation.simulation_variances.fold(weights[None] ** 2)[0]
        model += sum(axis.variances(weights[None])[0] for axis in unseen)
        if observation.covariance is None:
            # The variance follows the expectation, or downward fluctuations would pull the fit.
            self.errors = np.sqrt(observation.noise.variances(expected) + model)
            self.whitening = quotient(simulated, self.errors)
        else:
            covariance = (observation.covariance + np.diag(model)) * np.outer(simulated, simulated)
            self.errors = np.sqrt(covariance.diagonal())
            self.whitening = constraining_whitening(covariance)
        self.residual = observation.data - expected
        self.residual -= sum(axis.expected(weights[None])[0] for axis in unseen)
        shared = [change for axis in unseen for change in axis.shared(weights[None])]
        self.nuisances = self.whitened(np.concatenate([observation.leftovers, *shared]))

    def whitened(self, spectra: Array) -> Array:
        return spectra * self.whitening if self.whitening.ndim == 1 else spectra @ self.whitening.T

    def seen(self, shapes: Array) -> Array:
        """What these changes of the weights' logarithm do to the data."""
        return self.whitened(self._matrix.fold(shapes * self._weights))

    def sampler(
        self, logarithms: Array, family: Sequence[Kernel], shapes: Array, priors: Array
    ) -> tuple[Sampler, Array]:
        """The sampler, and the change of the logarithm that each of its columns stands for."""
        level = np.full((1, len(logarithms)), LEVEL)
        columns = np.concatenate([self.nuisances, self.seen(level), self.seen(shapes)])
        target = self.whitened(self.residual) + self.seen(logarithms[None])[0]
        processes = [Process(k.root, self.seen(k.root.T), columns, target) for k in family]
        kernel_priors = np.array([kernel.log_priors for kernel in family])
        none = np.zeros((len(self.nuisances), len(logarithms)))
        sampler = Sampler(processes, kernel_priors, columns, priors, target)
        return sampler, np.concatenate([none, level, shapes])


def reweight(observation: Observation) -> Reweighting:
    """The same inputs always give the same fit: it has a seed of its own."""
    rng, matrix = np.random.default_rng(0), observation.matrix
    unseen = Unseen.of_axes(observation.grids, matrix, observation.fakes)
    family = kernels(observation.grids)
    shapes, priors = _visible_features(observation)
    reco = matrix.reco_sums[0]
    level = np.abs(observation.data[reco > 0]).sum() / reco.sum()

    logarithms = np.zeros(matrix.shape[1])
    rough = family[len(family) // 2 - 1 :][:1]
    for _ in range(APPROACH):
        linear = _Linearized(observation, unseen, level * np.exp(logarithms))
        sampler, thetas = linear.sampler(logarithms, rough, shapes[:0], priors[:0])
        amplitude = int(sampler.kernel_chances(State(0, 0)).argmax())
        change = Posterior(sampler, thetas, [State(0, amplitude)]).mean - logarithms
        logarithms = logarithms + np.log(_factor(change))
        if np.abs(change).max() < 0.05:
            break

    state = State(len(family) - 1, len(AMPLITUDES) // 2)
    for sweeps in SWEEPS:
        around, start = level * np.exp(logarithms), logarithms
        linear = _Linearized(observation, unseen, around)
        sampler, thetas = linear.sampler(logarithms, family, shapes, priors)
        states = []
        for _ in range(sweeps):
            state = sampler.sweep(rng, state)
            states.append(state)
        posterior = Posterior(sampler, thetas, states[2:])
        logarithms = start + np.log(_factor(posterior.mean - start))

    weights = level * np.exp(logarithms)
    count = int(np.clip(SAMPLES_PER_BIN * len(weights), *SAMPLES))
    samples = around * _factor(posterior.draw(rng, count) - start)
    samples *= _factor(_roughness(observation.grids, samples) * rng.standard_normal(samples.shape))
    gain = posterior.gain() * (around / weights)
    whitening = linear.whitening
    gain = whitening[:, None] * gain if whitening.ndim == 1 else whitening.T @ gain
    if observation.covariance is not None:
        scale, gain = _rescaled(observation, weights, gain, linear.errors)
        weights, samples = scale * weights, scale * samples
    expected = matrix.fold(weights[None])
    residual = observation.data - expected[0]
    absorbed = np.concatenate([expected, observation.leftovers])
    chi2 = float(posterior.residual @ posterior.residual)
    return Reweighting(weights, samples, residual, gain, linear.errors, absorbed, chi2, unseen)


def _rescaled(
    observation: Observation, weights: Array, gain: Array, errors: Array
) -> tuple[float, Array]:
    """The scale that the covariance's diagonal alone gives, and the gain that goes with it.

    An error on the data's own scale pulls a fit low (Peelle's puzzle), and says nothing about it.
    """
    expected = observation.matrix.fold(weights[None])[0]
    shares = quotient(expected, errors**2)
    total = shares @ observation.data
    if not total > 0:
        return 1.0, gain
    by_bin = observation.matrix.back(shares[None])[0] * weights / (shares @ expected)
    return float(total / (shares @ expected)), gain + (shares / total - gain @ by_bin)[:, None]


def _roughness(grids: Sequence[Grid], samples: Array) -> Array:
    """By how much the truth may differ from a sample, from one bin to the next.

    A real structure is never exactly one of the model's shapes. Without this, the finest patterns
    would have almost no variance, and would decide any χ².
    """
    logarithms = np.log(samples).reshape(-1, *(grid.size for grid in grids))
    variances = np.zeros(logarithms.shape[1:])
    for axis, grid in enumerate(grids, 1):
        if grid.ordered and grid.size > 2:
            variances += ROUGH_SLOPE**2 * np.gradient(logarithms, axis=axis).var(axis=0)
            variances += ROUGH_BEND**2 * bend(logarithms.mean(axis=0), axis - 1) ** 2
    return np.minimum(np.sqrt(variances), 0.5).ravel()


def _visible_features(observation: Observation) -> tuple[Array, Array]:
    """Their shapes, and the logarithms of their priors.

    One that the detector would wash out is less likely, since nothing in the data could ask for it.
    """
    matrix, offered = observation.matrix, features(observation.grids, observation.truth)
    with_flat = np.vstack([np.ones(matrix.shape[1]), offered.shapes])
    seen = np.linalg.norm(quotient(matrix.fold(with_flat), matrix.reco_sums), axis=1)
    contrast = quotient(seen, np.linalg.norm(with_flat * (matrix.truth_sums > 0), axis=1))
    visible = np.clip(contrast[1:] / contrast[0], 1e-3, 1)
    return offered.shapes, np.log(offered.priors) + offered.doubts * np.log(visible)


def _factor(change: Array) -> Array:
    """``1 + change``, bent so that it stays positive."""
    return np.where(change > -0.5, 1 + change, 0.25 / -np.minimum(change, -0.5))
