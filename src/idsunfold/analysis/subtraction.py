"""The data minus the backgrounds, and what is known of their errors."""

from dataclasses import dataclass, replace

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Counts, Mask, quotient
from idsunfold.core.counting import CountingNoise, Shortfall, event_weights
from idsunfold.core.covariance import whitening
from idsunfold.results.record.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Subtraction:
    """Arrays over the reco bins in use."""

    #: The data minus the backgrounds, with the variances of all as they were given.
    counts: Counts
    #: Its covariance, if the user gave one for the data.
    covariance: Array | None
    #: False for the bins that take no part. Their contents are 0 here.
    included: Mask
    #: The bins in which the data have no variance, mostly because no event was seen.
    blank: Mask
    #: The excluded bins in which no event was seen.
    excluded_empty: Mask
    #: What the data's bins of few events lack of their expectation.
    shortfall: Shortfall
    noise: CountingNoise
    #: (errors, reco): what each background leaves in the data if it is one error too small.
    normalization_errors: Array
    #: The variance that counting cannot explain, in data that came already subtracted.
    excess: Array

    @classmethod
    def of(cls, inputs: Inputs) -> "Subtraction":
        flow, shape = inputs.options.flow, inputs.data.binning.shape(inputs.options.flow)
        data, given = inputs.data.used(flow), inputs.subtracted.used(flow)
        included = np.ones(len(data.values), bool) if inputs.excluded is None else ~inputs.excluded
        counts = Counts(given.values * included, given.variances * included)
        background = data.values - given.values
        simulated = np.maximum(inputs.migration.reco.total.used(flow).values, 0.0) * included
        signal = simulated * quotient(counts.values.sum(), simulated.sum())
        template = np.where(included, np.maximum(signal + background, 0.0), 0.0)
        found = event_weights(data)
        weights, counted, excess = found
        shortfall, covariance = Shortfall.of(data, found, shape, template), inputs.covariance
        if covariance is not None:
            covariance = covariance * np.outer(included, included)
            np.fill_diagonal(covariance, counts.variances)
            # The user's variances stand, but an empty bin cannot have said that it is exact.
            shortfall = Shortfall(shortfall.contents * (data.variances == 0), weights)
            excess = np.zeros_like(excess)
        errors = [
            error * inputs.backgrounds[name].used(flow).values * included
            for name, error in inputs.normalization_errors.items()
        ]
        rest = np.maximum(given.variances - data.variances * counted, 0.0)
        return cls(
            counts=counts,
            covariance=covariance,
            included=included,
            blank=(data.variances == 0) | ~included,
            excluded_empty=(data.variances == 0) & (data.values == 0) & ~included,
            shortfall=shortfall,
            noise=CountingNoise(weights * counted, background, rest),
            normalization_errors=np.reshape(errors, (-1, len(included))),
            excess=excess * included,
        )

    def with_values(self, values: Array) -> "Subtraction":
        """Other contents with these errors.

        Read anew from varied contents, the events' weights and a subtraction's share could jump.
        """
        return replace(self, counts=Counts(values, self.counts.variances))

    @cached
    def filled_variances(self) -> Array:
        """With the squared weight of one event added where the data have no variance."""
        weights = self.shortfall.weights
        if not weights.any():
            # Only the backgrounds have variances.
            values, variances = self.counts
            return np.where(variances > 0, variances, (variances.sum() / np.abs(values).sum()) ** 2)
        return self.counts.variances + self.blank * weights**2

    @cached
    def sigma(self) -> Array:
        """The error that the regularization of IDS sees. It is never zero."""
        return np.asarray(
            np.sqrt(self.filled_variances + (self.normalization_errors**2).sum(axis=0))
        )

    @property
    def typical(self) -> Array:
        """The contents, with the bins of few events raised to their expectation."""
        return self.counts.values + self.shortfall.contents

    @property
    def leftovers(self) -> Array:
        """(errors, reco): all that a wrong subtraction, by one error, would leave in the data."""
        if self.subtraction_share is None:
            return self.normalization_errors
        suspect = np.sqrt(self.subtraction_share * self.counts.variances)
        return np.vstack([suspect, self.normalization_errors])

    @cached
    def subtraction_share(self) -> Array | None:
        """For data that came subtracted: the share of each bin's variance that is due to that."""
        share = quotient(self.excess, self.counts.variances)
        # An excess well below the counting variance may be only the spread of the weights.
        return share * np.clip((share - 0.4) / 0.2, 0.0, 1.0) if share.max() > 0.4 else None

    def weighing(self, factor: Array) -> Array:
        """What least squares weighs the data times `factor` by: variances, or a covariance."""
        variances = self.filled_variances * factor**2
        if self.covariance is None:
            return variances
        covariance = self.covariance * np.outer(factor, factor)
        np.fill_diagonal(covariance, variances)
        return covariance

    @property
    def exact(self) -> Mask:
        """The bins that have contents and were declared to have no error. No toy moves them."""
        values, variances = self.counts
        return np.asarray((variances + self.shortfall.variances == 0) & (values != 0))

    def variances_around(self, expected: Array) -> Array:
        """For a comparison. A bin that cannot say its variance gets the one that is expected."""
        variances = self.counts.variances + self.shortfall.variances
        unknown = self.exact | (self.shortfall.contents > 0)
        return np.where(unknown, np.maximum(variances, self.noise.variances(expected)), variances)

    def pulls(self, expected: Array) -> Array:
        """The contents minus an expectation, as independent residuals of unit variance."""
        residuals, variances = self.counts.values - expected, self.variances_around(expected)
        if self.covariance is None:
            return np.asarray(residuals[variances > 0] / np.sqrt(variances[variances > 0]))
        covariance = self.covariance.copy()
        np.fill_diagonal(covariance, variances)
        return np.asarray(whitening(covariance) @ residuals)
