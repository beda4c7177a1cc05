"""What becomes of a true spectrum that goes through the detector and the unfolding."""

from dataclasses import astuple, dataclass
from typing import Protocol

import numpy as np
from scipy import linalg, sparse

from idsunfold.core.arrays import Array, Indices, quotient


class Replay(Protocol):
    """Runs an unfolding again. Spectra are flat, in the truth bins, and not derived."""

    @property
    def values(self) -> Array:
        """The unfolded data."""

    @property
    def has_earlier_fit(self) -> bool:
        """Whether it rests on the fit of an earlier release, which cannot be repeated."""

    @property
    def smearing(self) -> Array:
        """The derivative of `values` by the true spectrum."""

    def unfolded(self, truth: Array) -> Array:
        """The result that this truth gives when the data do not fluctuate."""


@dataclass(frozen=True, eq=False)
class Derivation:
    """How a derived spectrum follows from the unfolded one, whatever the steps were."""

    #: For each unfolded bin, the derived bin that it adds to, and with which factor. The factor of
    #: a bin that was cut off is 0.
    targets: Indices
    factors: Array
    #: If the spectrum was normalized: it is divided by the unfolded one times this.
    area: Array | None = None

    @classmethod
    def identity(cls, size: int) -> "Derivation":
        return cls(np.arange(size), np.ones(size))

    def applied(self, unfolded: Array, size: int) -> Array:
        """The `size` derived bins of a spectrum in the unfolded ones."""
        merged = np.bincount(self.targets, self.factors * unfolded, size).astype(float)
        return merged if self.area is None else merged / (self.area @ unfolded)

    def scaled(self, factors: Array | float) -> "Derivation":
        own = factors[self.targets] if isinstance(factors, np.ndarray) else factors
        return Derivation(self.targets, self.factors * own, self.area)

    def merged(self, merge: "sparse.csr_array[np.float64]") -> "Derivation":
        """`merge` takes each present bin to at most one new bin."""
        entries, targets = merge.tocoo(), np.zeros(merge.shape[1], dtype=np.intp)
        targets[entries.col] = entries.row
        factors = self.factors * merge.sum(axis=0)[self.targets]
        return Derivation(targets[self.targets], factors, self.area)

    def normalized(self, widths: Array) -> "Derivation":
        return Derivation(self.targets, self.factors, self.factors * widths[self.targets])


@dataclass(frozen=True, eq=False)
class Smearing:
    """A replay in a derived spectrum's bins and units.

    A spectrum in merged bins does not say how it is shared out among the unfolded ones. It is
    given the result's own shape within each, and the result's own contents where that was cut off.
    """

    replay: Replay
    derivation: Derivation
    #: The derived spectrum, flat.
    values: Array

    @property
    def matrix(self) -> Array:
        nominal, area = self.replay.values, self.derivation.area
        smearing, sharing = self.replay.smearing, self._sharing
        slopes = np.asarray(smearing @ sharing)
        if area is None:
            return np.asarray(self._merge @ slopes)
        slopes = slopes - np.outer(smearing @ self._rest, np.asarray(sharing.T @ area))
        slopes = slopes - np.outer(nominal, area @ slopes) / (area @ nominal)
        return np.asarray(self._merge @ slopes / (area @ nominal))

    def smeared(self, prediction: Array) -> Array:
        nominal = self.replay.values
        truth = nominal + self._sharing @ (prediction - self._derived(nominal))
        if (area := self.derivation.area) is not None:
            truth -= self._rest * (area @ (truth - nominal))
        return self.values + self._derived(self.replay.unfolded(truth)) - self._derived(nominal)

    def keeping_area(self, directions: Array) -> Array:
        """Those sums of the rows that can change a true spectrum which stays normalized.

        The `matrix` would make up for a change of the area with the result's own shape. A fit that
        may use both that and the prediction's shape can always reach the data.
        """
        area = self.derivation.area
        if area is None or self._rest.any():
            return directions
        areas = directions @ np.asarray(self._sharing.T @ area)
        return np.asarray(linalg.null_space(areas[None]).T @ directions)

    def _derived(self, unfolded: Array) -> Array:
        return self.derivation.applied(unfolded, len(self.values))

    @property
    def _rest(self) -> Array:
        """A change of unit area that no derived bin sees, or 0 if there is none.

        It keeps the area where the derived bins do not: if some were cut off after normalizing, or
        were scaled by different factors and merged.
        """
        targets, factors, area = astuple(self.derivation)
        shape = np.abs(self.replay.values)
        seen = quotient(self._merge @ (shape * area), self._merge @ (shape * factors))
        rest = shape * (area - factors * seen[targets])
        exists = area @ rest > 1e-10 * shape @ area**2
        return quotient(rest, area @ rest) if exists else np.zeros_like(rest)

    @property
    def _merge(self) -> "sparse.csr_array[np.float64]":
        return self._with_entries(self.derivation.factors)

    @property
    def _sharing(self) -> "sparse.csr_array[np.float64]":
        """(unfolded, derived): the change of the truth for a change of each derived bin."""
        nominal, area = self.replay.values, self.derivation.area
        shape = (np.abs(nominal) + 1e-12 * np.abs(nominal).max()) * (self.derivation.factors != 0)
        shares = quotient(shape, (self._merge @ shape)[self.derivation.targets])
        return sparse.csr_array(
            self._with_entries(shares * (1 if area is None else area @ nominal)).T
        )

    def _with_entries(self, entries: Array) -> "sparse.csr_array[np.float64]":
        places = (self.derivation.targets, np.arange(len(entries)))
        return sparse.csr_array((entries, places), shape=(len(self.values), len(entries)))
