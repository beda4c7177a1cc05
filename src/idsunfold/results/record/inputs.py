"""What went into an unfolding, kept with its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

from idsunfold.arguments import check_choice, whole_number
from idsunfold.core.arrays import Array, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.histogram import Histogram
from idsunfold.limits import MAX_TOYS
from idsunfold.response.migration import Migration
from idsunfold.response.overlap import RebinningRule

FakeMethod: TypeAlias = Literal["purity", "bin"]


@dataclass(frozen=True)
class Options:
    """The options of `unfold` that are plain values."""

    fake_method: FakeMethod = "purity"
    rebinning: RebinningRule = "auto"
    flow: bool = False
    toys: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("fake_method", self.fake_method, get_args(FakeMethod))
        check_choice("rebinning", self.rebinning, get_args(RebinningRule))
        object.__setattr__(self, "flow", bool(self.flow))
        object.__setattr__(self, "toys", whole_number("toys", self.toys, 0, MAX_TOYS))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        if self.toys == 1:
            raise UnfoldingError("One toy has no spread. Set toys to 0, or to 2 or more.")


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
