"""Fitting the weights. docs/fit.md describes the model.

The logarithm of the weights is a Gaussian process plus a few features. The folded simulation is
linearized around the present weights, the linear model is sampled, and that is repeated. Unlike an
unfolded spectrum, the mean holds little of the data's noise, and the samples show what the data
leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.counting import CountingNoise
from idsunfold.core.covariance import constraining_whitening
from idsunfold.core.fit.correlated import Correlated
from idsunfold.core.fit.features import features
from idsunfold.core.fit.following import Follower, factor
from idsunfold.core.fit.grid import Grid, bend
from idsunfold.core.fit.kernels import Kernel, kernels
from idsunfold.core.fit.linear import LinearModel
from idsunfold.core.fit.posterior import Posterior
from idsunfold.core.fit.sampler import Candidates, Sampler
from idsunfold.core.fit.unseen import Unseen
from idsunfold.core.matrix import Matrix

#: The fit starts from this many steps of D'Agostini's method.
FIRST_STEPS = 4
#: The most rounds with one kernel and no features, which bring the weights near the data.
APPROACH = 12
#: A few chains then try all features, for this many sweeps at each of two linearizations.
SCOUTS, SCOUTING = 12, 3
#: The others are offered about this many features, by the scouts' demand for them.
OFFERED = 150
#: They run in groups of this many. Each chain settles for some sweeps, and is then used for some.
CHAINS, SETTLING, USED = 96, 5, 6
#: Groups are added until the noise in every bin is below this share of its error.
NOISE = 0.05
#: The most groups, and the most groups times truth bins.
MAX_GROUPS, MAX_WORK = 8, 3000
#: Each state gives a sample, and more until there are this many.
LEAST_SAMPLES = 2000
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


class _Linearized:
    """The fit around some weights, in units of the data's errors."""

    def __init__(
        self, observation: Observation, unseen: Sequence[Unseen], level: float, logarithms: Array
    ) -> None:
        self._observation, self._unseen, self._level = observation, unseen, level
        self.logarithms, self.weights = logarithms, level * np.exp(logarithms)
        weights = self.weights[None]
        expected = observation.matrix.fold(weights)[0]
        simulated = observation.matrix.reco_sums[0] > 0
        model = observation.simulation_variances.fold(weights**2)[0]
        model += sum(axis.variances(weights)[0] for axis in unseen)
        if observation.covariance is None:
            # The variance follows the expectation, or downward fluctuations would pull the fit.
            self.errors = np.sqrt(observation.noise.variances(expected) + model)
            self._whitening = quotient(simulated, self.errors)
        else:
            covariance = (observation.covariance + np.diag(model)) * np.outer(simulated, simulated)
            self.errors = np.sqrt(covariance.diagonal())
            self._whitening = constraining_whitening(covariance)
        self._residual = observation.data - expected
        self._residual -= sum(axis.expected(weights)[0] for axis in unseen)

    def whitened(self, spectra: Array) -> Array:
        whitening = self._whitening
        return spectra * whitening if whitening.ndim == 1 else spectra @ whitening.T

    def by_data(self, slopes: Array) -> Array:
        """Derivatives by the whitened data, in rows, as derivatives by the data."""
        whitening = self._whitening
        return whitening[:, None] * slopes if whitening.ndim == 1 else whitening.T @ slopes

    def model(self, family: Sequence[Kernel]) -> LinearModel:
        def seen(shapes: Array) -> Array:
            return self.whitened(self._observation.matrix.fold(shapes * self.weights))

        shared = [change for axis in self._unseen for change in axis.shared(self.weights[None])]
        nuisances = self.whitened(np.concatenate([self._observation.leftovers, *shared]))
        data = self.whitened(self._residual) + seen(self.logarithms[None])[0]
        return LinearModel(seen, nuisances, data, family)

    def weights_at(self, thetas: Array) -> Array:
        return self.weights * factor(thetas - self.logarithms)

    def moved(self, theta: Array) -> "_Linearized":
        """Around the weights that this θ of the linear model stands for."""
        logarithms = np.log(self.weights_at(theta) / self._level)
        return _Linearized(self._observation, self._unseen, self._level, logarithms)


def reweight(observation: Observation, seed: int = 0) -> Reweighting:
    """The same inputs always give the same fit: `seed` is not the user's."""
    matrix, correlated = observation.matrix, None
    if observation.covariance is not None:
        correlated = Correlated.of(observation.covariance)
        observation = replace(observation, covariance=correlated.rest)
    unseen = Unseen.of_axes(observation.grids, matrix, observation.fakes)
    linear, posterior = _sampled(observation, unseen, seed)
    weights, model = linear.weights_at(posterior.mean), posterior.model
    gain = linear.by_data(posterior.gain()) * (linear.weights / weights)
    # Every other kernel of the second form, which can describe any shape.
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


def _approached(
    observation: Observation, unseen: Sequence[Unseen], family: Sequence[Kernel]
) -> _Linearized:
    """It starts near the data. Seen from the simulation, a factor of ten looks like e⁹."""
    matrix = observation.matrix.positive()
    reco = matrix.reco_sums
    level = np.abs(observation.data[reco[0] > 0]).sum() / reco.sum()
    data, weights = (
        np.maximum(observation.data / level, 0.1 * reco),
        np.ones_like(matrix.truth_sums),
    )
    for _ in range(FIRST_STEPS):
        weights *= quotient(
            matrix.back(quotient(data, matrix.fold(weights))), matrix.truth_sums, 1.0
        )
    linear = _Linearized(observation, unseen, level, np.log(weights[0]))
    rough = family[len(family) // 2 - 1 :][:1]
    for _ in range(APPROACH):
        before, linear = linear, linear.moved(linear.model(rough).smooth_mean())
        if np.abs(linear.logarithms - before.logarithms).max() < 0.01:
            break
    return linear


def _sampled(
    observation: Observation, unseen: Sequence[Unseen], seed: int
) -> tuple[_Linearized, Posterior]:
    """The last linearization, and its posterior."""
    family = kernels(observation.grids)
    linear = _approached(observation, unseen, family)
    candidates = Candidates.of(*_visible_features(observation))

    rng, states = np.random.default_rng([seed, 0]), None
    for _ in range(2):
        scouts = Sampler(linear.model(family), candidates)
        visited = scouts.run(rng, states or scouts.start(rng, SCOUTS), SCOUTING)
        linear, states = (
            linear.moved(Posterior(scouts.model).add(scouts, visited).mean),
            visited[-1],
        )
    # The square root spreads the offer over features that the scouts have hardly needed.
    wanted = np.sqrt(scouts.demand[1:])
    kept = np.append(1.0, np.minimum(OFFERED * wanted / wanted.sum(), 1.0))

    posterior, most = Posterior(linear.model(family)), _most_chains(len(observation.truth))
    used, lacking = 0, most
    for group in count():
        rng = np.random.default_rng([seed, 1, group])
        sampler = Sampler(posterior.model, candidates.thinned(rng, kept))
        visited = sampler.run(rng, sampler.start(rng, CHAINS), SETTLING)
        if group == 0:
            linear = linear.moved(posterior.add(sampler, visited[-3:]).mean)
            posterior = Posterior(linear.model(family))
            sampler = Sampler(posterior.model, sampler.candidates)
        # The last group counts only in part, and a need that had almost ended starts again only
        # for a good reason. So the number of chains seldom jumps with the data.
        taken = min(lacking, CHAINS)
        posterior.add(sampler, [each.first(taken) for each in sampler.run(rng, visited[-1], USED)])
        used += taken
        excess = posterior.noise().max() / NOISE
        needed = min(int(used * excess**2), most) - used
        lacking = needed if excess > 1.5 else min(needed, 3 * (lacking - taken))
        if lacking <= 0:
            break
    return linear, posterior


def _most_chains(bins: int) -> int:
    return CHAINS * min(max(MAX_WORK // bins, 1), MAX_GROUPS)


def _samples(grids: Sequence[Grid], linear: _Linearized, posterior: Posterior, seed: int) -> Array:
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
