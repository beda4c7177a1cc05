"""What went into an unfolding, kept with its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from idsunfold.core.arrays import Array, Mask
from idsunfold.histograms.histogram import Histogram
from idsunfold.options import Options
from idsunfold.response.migration import Migration

#: The source of data that `asimov` made. Every output of a result from such data says "Expected".
EXPECTED = "expected from the simulation"


class Alternative(NamedTuple):
    """Another simulation, for a stress test."""

    migration: Migration
    #: Whether it is known to have other events than the response, and so a noise of its own.
    is_independent: bool = False


@dataclass(frozen=True, eq=False)
class Inputs:
    """The inputs as used: the data and backgrounds are in the response's reco bins."""

    data: Histogram
    backgrounds: Mapping[str, Histogram]
    migration: Migration
    options: Options
    #: The data's covariance over the bins in use, if one was given. `data` has its diagonal.
    covariance: Array | None = None
    #: The relative normalization error of those backgrounds that have one.
    normalization_errors: Mapping[str, float] = field(default_factory=dict)
    #: Over the reco bins in use: those that take no part, if there are any.
    excluded: Mask | None = None
    #: Whether the response's reco side is what its cross section predicts for these data.
    has_cross_section: bool = False
    alternatives: Mapping[str, Alternative] = field(default_factory=dict)

    @property
    def subtracted(self) -> Histogram:
        """The data minus the backgrounds, with the variances of all."""
        parts = self.backgrounds.values()
        values = self.data.values - sum(part.values for part in parts)
        variances = self.data.variances + sum(part.variances for part in parts)
        return Histogram(self.data.binning, values, variances)

    @property
    def sources(self) -> dict[str, str]:
        """Where each input was read from, for those that came from a file."""
        sources = {
            "data": self.data.source,
            **{f"background/{name}": h.source for name, h in self.backgrounds.items()},
            **{f"response/{name}": source for name, source in self.migration.sources.items()},
        }
        return {name: source for name, source in sources.items() if source}
