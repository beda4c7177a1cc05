"""Fitting the weights. docs/fit.md describes the model.

The logarithm of the weights is a Gaussian process plus a few features. The folded simulation is
linearized around the present weights, the linear model is sampled, and that is repeated. Unlike an
unfolded spectrum, the mean holds little of the data's noise, and the samples show what the data
leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.correlated import Correlated
from idsunfold.core.fit.following import Follower, factor
from idsunfold.core.fit.grid import Grid, bend
from idsunfold.core.fit.linearized import Linearized, Observation
from idsunfold.core.fit.posterior import Posterior
from idsunfold.core.fit.rounds import sampled
from idsunfold.core.fit.unseen import Unseen
from idsunfold.core.matrix import Matrix

#: Each state gives a sample, and more until there are this many.
LEAST_SAMPLES = 2000
#: The samples' roughness: these shares of the error of the weights' slope, and of their bend.
ROUGH_SLOPE, ROUGH_BEND = 0.5, 0.15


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
    #: The reweighted, folded simulation.
    expected: Array
    chi2: float
    #: For each truth bin, the sampler's noise as a share of the posterior's error.
    noise: Array
    unseen: Sequence[Unseen]
    follower: Follower

    def following(self, data: Array, matrix: Matrix, *, far: bool = False) -> Array:
        """The weights for a batch of other data and matrices.

        They differ from the fitted ones by fluctuations or, with `far`, by a shift of any size.
        """
        size = self._size(matrix)
        change = data - matrix.fold(self.weights[None]) / size - self.residual
        shift = change @ self.gain
        if far:
            shift += self.follower(change - matrix.fold(self.weights * shift) / size)
        return np.asarray(self.weights / size * factor(shift))

    def _size(self, matrix: Matrix) -> Array:
        """A column: how many more events the matrices have than the fitted one."""
        shares = quotient(self.expected, self.errors**2)
        sizes = matrix.fold(self.weights[None]) @ shares / (self.expected @ shares)
        return np.where(sizes > 0, sizes, 1.0)[:, None]

    def unseen_changes(
        self, rng: np.random.Generator, weights: Array, *, beyond: bool = True
    ) -> Array:
        """For each of a batch of weights, a draw of what they do that the matrix does not show."""
        changes = (axis.draw(rng, weights, beyond=beyond) for axis in self.unseen)
        return sum(changes, np.zeros((len(weights), len(self.residual))))


def reweight(observation: Observation, seed: int = 0) -> Reweighting:
    """The same inputs always give the same fit: `seed` is not the user's."""
    matrix, correlated = observation.matrix, None
    if observation.covariance is not None:
        correlated = Correlated.of(observation.covariance)
        observation = replace(observation, covariance=correlated.rest)
    unseen = Unseen.of_axes(observation.grids, matrix, observation.fakes)
    linear, posterior = sampled(observation, unseen, seed)
    weights, model = linear.weights_at(posterior.mean), posterior.model
    gain = linear.by_data(posterior.gain()) * (linear.weights / weights)
    # Matérn kernels of a few lengths, which can describe any shape.
    processes = model.processes[1::4]
    follower = Follower(processes, [linear.by_data(model.reduced(p.seen).T) for p in processes])
    residual = posterior.residual
    chi2 = residual @ residual
    if correlated is not None and len(shifts := correlated.shifts):
        gain += correlated.amounts.T @ follower(shifts - matrix.fold(shifts @ gain * weights))
        pulls = linear.whitened(shifts)
        overlaps = pulls @ residual
        chi2 -= overlaps @ np.linalg.solve(pulls @ pulls.T + np.eye(len(pulls)), overlaps)
    expected = matrix.fold(weights[None])[0]
    return Reweighting(
        weights=weights,
        samples=_samples(observation.grids, linear, posterior, seed),
        residual=observation.data - expected,
        gain=gain,
        errors=linear.errors,
        expected=expected,
        chi2=float(chi2),
        noise=posterior.noise(),
        unseen=unseen,
        follower=follower,
    )


def _samples(grids: Sequence[Grid], linear: Linearized, posterior: Posterior, seed: int) -> Array:
    rounds: list[Array] = []
    while sum(map(len, rounds)) < LEAST_SAMPLES:
        rng = np.random.default_rng([seed, 2, len(rounds)])
        rounds.append(linear.weights_at(posterior.draw(rng)))
    roughness = _roughness(grids, rounds[0])
    for number, samples in enumerate(rounds):
        rng = np.random.default_rng([seed, 3, number])
        samples *= factor(roughness * rng.standard_normal(samples.shape))
    return np.concatenate(rounds)[: max(LEAST_SAMPLES, len(rounds[0]))]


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
