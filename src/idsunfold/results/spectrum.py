"""A spectrum with its binning, its uncertainties and its units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from scipy import sparse

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Mask, frozen
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.remarks import Remark
from idsunfold.results.bin_warnings import BinWarning
from idsunfold.results.labels.formula import UNFOLDING, Formula
from idsunfold.results.labels.naming import QuantityName, quantity_name
from idsunfold.results.labels.quantity import Quantity
from idsunfold.results.smearing import Derivation
from idsunfold.results.uncertainty import Uncertainty, is_shared_by_name

#: A derivative of one spectrum by another. It is sparse as long as each bin depends on few.
Slopes: TypeAlias = "Array | sparse.csr_array[np.float64]"


class Dependence(NamedTuple):
    """How a spectrum depends on one that was not derived from any other."""

    origin: "Spectrum"
    #: (the spectrum's bins, the origin's bins)
    slopes: Slopes


class Operation(NamedTuple):
    operator: str
    left: "Spectrum | float | Array"
    right: "Spectrum | float | Array"


class Gaps(NamedTuple):
    """What a prediction leaves open, for lack of flow bins that its result has."""

    #: The flat bins of which it says nothing. It is 0 there.
    missing: Mask
    #: (directions, bins): it could as well be moved by any multiple of each.
    free: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    """All that is needed to derive, compare, draw or export. It does not know any method."""

    #: In the shape of the bins in use.
    values: Array
    binning: Binning
    #: Whether the flow bins are in use.
    flow: bool
    #: Each source by itself. `grouping.grouped_sources` has them as they are shown.
    uncertainties: Mapping[str, Uncertainty]
    #: The simulation's truth in flat bins, scaled to the result and taken through the same steps.
    simulated: Array
    quantity: Quantity = field(default_factory=Quantity)
    #: How this follows from one unfolded spectrum; None if it does not, or that is not known.
    derivation: Derivation | None = None
    #: What this was derived from, if it was. See `dependences`.
    derived_from: tuple[Dependence, ...] = ()
    #: The user's name for it.
    name: str = ""
    #: For one that is computed from other results.
    formula: Formula | None = None
    #: For one whose bins do not add up, as a ratio's: what to do again in other bins.
    operation: Operation | None = None
    #: By name, in the same bins and units.
    predictions: Mapping[str, "Spectrum"] = field(default_factory=dict)
    #: About the arithmetic that made it.
    remarks: tuple[Remark, ...] = ()
    #: Those of the `remarks` that are about some of its bins.
    bin_warnings: tuple[BinWarning, ...] = ()
    #: After a product or a ratio: for each flat bin, the size of the terms that the errors omit.
    second_order: Array | None = None
    #: For a combination: each measurement's weight in each flat bin, by its name.
    weights: Mapping[str, Array] = field(default_factory=dict)
    gaps: Gaps | None = None

    def __post_init__(self) -> None:
        shape = self.binning.shape(self.flow)
        object.__setattr__(self, "values", frozen(self.values).reshape(shape))

    @property
    def variances(self) -> Array:
        parts = (u.variances.reshape(self.values.shape) for u in self.uncertainties.values())
        return sum(parts, np.zeros(self.values.shape))

    @cached
    def covariance(self) -> Array:
        total = np.zeros((self.values.size, self.values.size))
        for uncertainty in self.uncertainties.values():
            total += uncertainty.covariance
        return frozen(total)

    @property
    def band(self) -> tuple[Array, Array]:
        """The errors down and up, both positive. Pairs and envelopes make them differ."""
        down, up = np.zeros((2, self.values.size))
        for uncertainty in self.uncertainties.values():
            if uncertainty.kind in ("up/down", "envelope"):
                down += uncertainty.array.min(axis=0, initial=0) ** 2
                up += uncertainty.array.max(axis=0, initial=0) ** 2
            else:
                down += uncertainty.variances
                up += uncertainty.variances
        return np.sqrt(down).reshape(self.values.shape), np.sqrt(up).reshape(self.values.shape)

    @property
    def missing(self) -> Mask:
        """The flat bins of which a prediction says nothing. Its 0 there must not be shown."""
        return self.gaps.missing if self.gaps else np.zeros(self.values.size, dtype=bool)

    @property
    def has_free_factor(self) -> bool:
        """Whether it is a prediction that took its level from the result, for lack of some bins."""
        return self.gaps is not None and len(self.gaps.free) > 0

    @property
    def quantity_name(self) -> QuantityName:
        return quantity_name(self.quantity, self.binning, self.formula)

    @property
    def dependences(self) -> tuple[Dependence, ...]:
        """On each origin once. A spectrum that was not derived is its own origin."""
        if self.derived_from:
            return self.derived_from
        unit = sparse.eye_array(self.values.size, format="csr")
        return (Dependence(replace(self, predictions={}) if self.predictions else self, unit),)

    @cached
    def identity(self) -> str:
        """Tells origins apart by their numbers, so that one is known again when it is read."""
        digest = blake2b(np.ascontiguousarray(self.values, "<f8").data, digest_size=12)
        for source, uncertainty in sorted(self.uncertainties.items()):
            if not is_shared_by_name(source):
                digest.update(np.ascontiguousarray(uncertainty.array, "<f8").data)
        return digest.hexdigest()

    @property
    def has_statistical_errors(self) -> bool:
        return all("data" in origin.uncertainties for origin, _ in self.dependences)

    @cached
    def unsimulated(self) -> Mask:
        """The flat bins in which the simulation has no true event, so that nothing is measured.

        IDS leaves in them what is left of the data's fluctuations.
        """
        by_empty, by_filled = np.zeros((2, self.values.size))
        for origin, slopes in self.dependences:
            empty = origin.simulated == 0
            for largest, columns in ((by_empty, empty), (by_filled, ~empty)):
                if columns.any():
                    part = cast(Slopes, abs(slopes[:, np.flatnonzero(columns)])).max(axis=1)
                    steepest = part if isinstance(part, np.ndarray) else part.toarray()
                    np.maximum(largest, steepest.ravel(), out=largest)
        # After normalizing, each bin depends a little on all others.
        return np.asarray(by_filled <= 0.01 * by_empty)

    def as_term(self) -> Formula:
        """This spectrum within the formula of another."""
        if self.formula is not None:
            # The first step only names the formula's operation.
            return replace(self.formula, name=self.name, steps=self.quantity.steps[1:])
        identity = self.dependences[0].origin.identity
        return Formula(UNFOLDING, (), self.name, self.quantity.steps, identity)

    def as_histogram(self, word: str = "Unfolded") -> Histogram:
        histogram = Histogram.of_bins(self.binning, self.values, self.variances, flow=self.flow)
        title = f"{word}: {self.quantity_name}" if self.quantity.steps else word
        return replace(histogram, title=title)
