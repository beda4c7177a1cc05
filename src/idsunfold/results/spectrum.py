"""A spectrum with its binning, its uncertainties and its units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from idsunfold.core.arrays import Array, frozen
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.results.smearing import Derivation
from idsunfold.results.uncertainty import Uncertainty


@dataclass(frozen=True)
class Quantity:
    """What a spectrum's values are."""

    name: str = "Events"
    unit: str = ""
    per_width: bool = False
    #: What was done after unfolding, in order.
    steps: tuple[str, ...] = ()

    def label(self) -> str:
        name = f"{self.name} [{self.unit}]" if self.unit else self.name
        return f"{name} / bin width" if self.per_width else name


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    """All that is needed to derive, compare, draw or export. It does not know how it was made."""

    #: In the shape of the bins in use.
    values: Array
    binning: Binning
    #: Whether the flow bins are in use.
    flow: bool
    uncertainties: Mapping[str, Uncertainty]
    #: The simulation's truth in flat bins, scaled to the result and taken through the same steps.
    simulated: Array
    quantity: Quantity = field(default_factory=Quantity)
    #: How this follows from one unfolded spectrum; None if it does not, or that is not known.
    derivation: Derivation | None = None

    def __post_init__(self) -> None:
        shape = self.binning.shape(self.flow)
        object.__setattr__(self, "values", frozen(self.values).reshape(shape))

    @property
    def variances(self) -> Array:
        parts = (u.variances.reshape(self.values.shape) for u in self.uncertainties.values())
        return sum(parts, np.zeros(self.values.shape))

    @cached_property
    def covariance(self) -> Array:
        total = np.zeros((self.values.size, self.values.size))
        for uncertainty in self.uncertainties.values():
            total += uncertainty.covariance
        return frozen(total)

    def as_histogram(self) -> Histogram:
        histogram = Histogram.of_bins(self.binning, self.values, self.variances, flow=self.flow)
        title = f"Unfolded: {self.quantity.label()}" if self.quantity.steps else "Unfolded"
        return replace(histogram, title=title)
