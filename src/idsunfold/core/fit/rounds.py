"""The course of the fit: from the data to a linearization, and then chains until it is steady."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.features import features
from idsunfold.core.fit.kernels import Kernel, kernels
from idsunfold.core.fit.linearized import Linearized, Observation
from idsunfold.core.fit.posterior import Posterior
from idsunfold.core.fit.sampler import Candidates, Sampler
from idsunfold.core.fit.unseen import Unseen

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


def sampled(
    observation: Observation, unseen: Sequence[Unseen], seed: int
) -> tuple[Linearized, Posterior]:
    """The last linearization, and its posterior."""
    family = kernels(observation.grids)
    linear = _approached(observation, unseen, family)
    candidates = Candidates.of(*_visible_features(observation))

    rng, states = np.random.default_rng([seed, 0]), None
    for _ in range(2):
        scouts = Sampler(linear.model(family), candidates)
        visited = scouts.run(rng, states or scouts.start(rng, SCOUTS), SCOUTING)
        linear = linear.moved(Posterior(scouts.model).add(scouts, visited).mean)
        states = visited[-1]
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


def _approached(
    observation: Observation, unseen: Sequence[Unseen], family: Sequence[Kernel]
) -> Linearized:
    """Smooth weights that describe the data.

    It starts near the data: linearized at the simulation, a factor of ten would be as unlikely
    as a change of the logarithm by nine, and the fit would never get there.
    """
    matrix = observation.matrix.positive()
    reco = matrix.reco_sums
    level = np.abs(observation.data[reco[0] > 0]).sum() / reco.sum()
    data = np.maximum(observation.data / level, 0.1 * reco)
    weights = np.ones_like(matrix.truth_sums)
    for _ in range(FIRST_STEPS):
        ratios = quotient(data, matrix.fold(weights))
        weights *= quotient(matrix.back(ratios), matrix.truth_sums, 1.0)
    linear = Linearized(observation, unseen, level, np.log(weights[0]))
    rough = family[len(family) // 2 - 1 :][:1]
    for _ in range(APPROACH):
        before, linear = linear, linear.moved(linear.model(rough).smooth_mean())
        if np.abs(linear.logarithms - before.logarithms).max() < 0.01:
            break
    return linear


def _most_chains(bins: int) -> int:
    return CHAINS * min(max(MAX_WORK // bins, 1), MAX_GROUPS)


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
