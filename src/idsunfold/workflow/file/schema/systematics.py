"""The keys of a systematic."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from idsunfold.results.uncertainty import Combination
from idsunfold.workflow.file.schema.events import SampleParts
from idsunfold.workflow.file.schema.histograms import ResponseSources, Source
from idsunfold.workflow.file.schema.values import (
    ANY_CASE,
    BY_NAME,
    Members,
    Names,
    Relative,
    Section,
    listed,
)

#: The keys that name varied histograms, and those that say how trees are filled instead.
HISTOGRAM_KEYS = ("response", "backgrounds", "data")
EVENT_KEYS = (
    "branches",
    "truth_branches",
    "weight",
    "reweight",
    "scale_factor",
    "tree",
    "truth_tree",
)
#: Stands for every year, in a luminosity's errors.
EVERY_YEAR = ""


def _singular(word: Any) -> Any:
    return word.lower().removesuffix("s") if isinstance(word, str) else word


def _by_year(given: Any) -> Any:
    return {EVERY_YEAR: given} if isinstance(given, str) else given


Divisions = Annotated[
    list[Annotated[Literal["channel", "year"], BeforeValidator(_singular)]], BeforeValidator(listed)
]


class PatternSection(Section):
    """Variations whose keys differ by a pattern."""

    name: Names
    """A name, or a list of names."""
    directions: tuple[str, str] = ("up", "down")
    """What `{direction}` stands for. Without that pattern the systematic is one-sided."""
    members: Members | None = None
    """What `{member}` stands for, in a set of variations: a list, or a range such as `1..100`."""
    combine: Annotated[Combination, ANY_CASE] = "replicas"
    """How a set's shifts become a covariance."""


class SystematicSection(PatternSection):
    """One systematic, or several of one pattern. In its sources, trees and expressions, `{name}`,
    `{direction}` and `{member}` stand for each of their values."""

    file: str | None = None
    """The file of its bare keys, in place of the spectrum's."""
    response: ResponseSources | None = None
    """The varied response. It must name each histogram that the nominal one names."""
    backgrounds: dict[str, Source] = Field(default={})
    """Varied backgrounds, under the names of the nominal ones."""
    data: Source | None = None
    """The varied data."""
    branches: dict[str, str] = Field(default={})
    """Expressions that stand in for branches or defined names, on the reco side and in `weight`."""
    truth_branches: dict[str, str] = Field(default={})
    """The same on the truth side."""
    weight: str | None = None
    """In place of the selections' `weight`."""
    reweight: str | None = None
    """A further factor on each event's weight, on both sides."""
    scale_factor: str | None = None
    """In place of the selections' `scale_factor`."""
    tree: str | None = None
    """Another tree in the same files."""
    truth_tree: str | None = None
    """Another truth tree in the same files."""
    samples: Annotated[dict[str, SampleParts | None], BY_NAME] | None = None
    """The samples that vary, by default all simulated ones. As a mapping, with other files."""
    normalization: dict[str, Relative] = Field(default={}, max_length=1)
    """In place of varied inputs: a background with its relative error, as `{top: 10%}`."""
    luminosity: Annotated[dict[str, Relative], BeforeValidator(_by_year)] | None = None
    """In place of varied inputs: the luminosity's relative error, or one for each year."""
    scales: Names | None = None
    """The backgrounds that scale with the luminosity. By default, all. Parts `from_data` stay."""
    years: Names | None = None
    """The years that it acts on. By default, all."""
    channels: Names | None = None
    """The channels that it acts on. By default, all."""
    uncorrelated: Divisions = Field(default=[])
    """`year`, `channel` or both: each gets an independent systematic, named after it."""

    @property
    def varies_events(self) -> bool:
        other_files = any((self.samples or {}).values())
        return other_files or any(getattr(self, key) for key in EVENT_KEYS)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        varied = self.varies_events or any(getattr(self, key) for key in HISTOGRAM_KEYS)
        if varied + bool(self.normalization) + bool(self.luminosity) != 1:
            raise ValueError(
                "give either varied inputs (response, backgrounds, data; branches, weight, "
                "scale_factor, tree, samples with files), or normalization, or luminosity"
            )
        if self.scales is not None and self.luminosity is None:
            raise ValueError("scales goes with luminosity")
        if self.samples is not None and not (self.samples and self.varies_events):
            raise ValueError(
                "samples names one or more, and goes with branches, weight, scale_factor, tree or "
                "other files"
            )
        return self


class StressTestSection(Section):
    """Another signal, which is unfolded as if it were the data. A plain text stands for
    `reweight`."""

    reweight: str | None = None
    """A factor on each signal event's weight, on both sides."""
    signal: SampleParts | None = None
    """Other files. They keep the keys of the nominal signal that they do not set."""
    response: ResponseSources | None = None
    """In place of those two: its histograms. It must name each one that the nominal one names."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.response is None) == (self.reweight is None and self.signal is None):
            raise ValueError("give reweight or signal for trees, or else response")
        return self

    def as_systematic(self, name: str) -> SystematicSection:
        """One that fills the same signal."""
        samples = None if self.response else {"signal": self.signal}
        return SystematicSection.model_construct(
            name=[name], reweight=self.reweight, samples=samples, response=self.response
        )
