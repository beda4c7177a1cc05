"""What is fitted, and the linear model that stands for it near some weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.counting import CountingNoise
from idsunfold.core.covariance import constraining_whitening
from idsunfold.core.fit.following import factor
from idsunfold.core.fit.grid import Grid
from idsunfold.core.fit.kernels import Kernel
from idsunfold.core.fit.linear import LinearModel
from idsunfold.core.fit.unseen import Unseen
from idsunfold.core.matrix import Matrix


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


class Linearized:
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

    def moved(self, theta: Array) -> "Linearized":
        """Around the weights that this θ of the linear model stands for."""
        logarithms = np.log(self.weights_at(theta) / self._level)
        return Linearized(self._observation, self._unseen, self._level, logarithms)
