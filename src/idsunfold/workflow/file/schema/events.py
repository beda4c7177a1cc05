"""The keys that say how histograms are filled from trees."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from idsunfold.errors import UnfoldingError
from idsunfold.events.language.definitions import check_definitions
from idsunfold.workflow.file.schema.units import CrossSection, IntegratedLuminosity
from idsunfold.workflow.file.schema.values import Names, Positive, Section, Whole, keyed, listed


def _checked_definitions(texts: dict[str, str]) -> dict[str, str]:
    try:
        check_definitions({name: re.sub(r"\{\w*\}", "1", text) for name, text in texts.items()})
    except UnfoldingError as error:
        raise ValueError(str(error).removesuffix(".")) from None
    return texts


Defined = Annotated[dict[str, str], AfterValidator(_checked_definitions)]


class SelectionSection(Section):
    """Cuts and weights. Those of the file, the year, the channel and the spectrum all apply."""

    reco_cut: Names = Field(default=[])
    """One condition or a list, for the data and the reco side of all other samples."""
    truth_cut: Names = Field(default=[])
    """The fiducial region."""
    weight: str | None = None
    """The weight of a simulated event on both sides, such as the generator's."""
    scale_factor: str | None = None
    """A further factor on the weight of a simulated event, on the reco side alone."""
    match: str | None = None
    """For each reco object, the index of its truth object. The most specific one counts."""
    define: Defined = Field(default={})
    """Names for expressions, which add to those at the top or replace them."""


class YearSection(SelectionSection):
    """A period of data taking, with any keys of `selection`. A plain text stands for
    `luminosity`."""

    luminosity: IntegratedLuminosity | None = None
    """With its unit, as `41.5 fb-1`."""


class ObservableSection(Section):
    """One axis."""

    reco: str
    """The expression in the data and on the reco side."""
    truth: str
    """The expression on the truth side."""
    edges: Names
    """The truth bins: a list of edges, or `N:LOW:HIGH`."""
    reco_edges: Names | None = None
    """The reco bins, if they differ."""
    subdivide: Annotated[Whole, Field(ge=1)] = 1
    """Fill and unfold this many bins for each of these, on both sides, and then merge them."""
    label: str | None = None
    """What figures and tables call it, in TLatex or TeX. By default, its name."""
    unit: str | None = None
    """Its unit."""


class SumOfWeightsSection(Section):
    """The sum of the generator's weights before any cut, over the sample's files. A plain number
    stands for `value`, and any other text for `weight`."""

    value: Positive | None = None
    """The sum itself."""
    weight: str | None = None
    """An expression to sum over a tree."""
    tree: str | None = None
    """That tree. By default, the sample's truth tree, or its only one."""
    histogram: str | None = None
    """The key of a histogram that holds the sum."""
    bin: Whole = 1
    """Its bin, from 1 as in ROOT."""

    @property
    def way(self) -> str:
        return "value" if self.value else "weight" if self.weight else "histogram"

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.value, self.weight, self.histogram].count(None) != 2:
            raise ValueError("give one of value, weight and histogram")
        if self.tree and self.weight is None:
            raise ValueError("tree goes with weight")
        if "bin" in self.model_fields_set and self.histogram is None:
            raise ValueError("bin goes with histogram")
        return self


def _as_sum_of_weights(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    # What names no branch is meant as a number, even if it is none, as 2*10**7.
    is_number = re.search(r"\d", given) and not re.search(r"(?<![\d.])[^\W\d]", given)
    return {"value" if is_number else "weight": given}


SumOfWeights = Annotated[SumOfWeightsSection, BeforeValidator(_as_sum_of_weights)]


class SampleSection(Section):
    """Files whose events count with one factor. A plain text, or a list of them, stands for
    `files`. A list of such mappings is a sample of several parts, which are added up."""

    files: Names | None = Field(default=None, min_length=1)
    """One file or a list, with wildcards if wanted. Required."""
    tree: str | None = None
    """Its tree, in place of the common one."""
    truth_tree: str | None = None
    """Its truth tree, in place of the common one."""
    scale: float | None = Field(default=None, allow_inf_nan=False)
    """A factor on all weights. A negative one subtracts this part."""
    cross_section: CrossSection | None = None
    """With its unit, as `6.1 pb`. The factor is this, times the luminosity, over the next."""
    sum_of_weights: SumOfWeights | None = None
    """The sum of the generator's weights, or where to find it."""
    cut: Names = Field(default=[])
    """Conditions for both sides, as to remove an overlap with another sample."""
    weight: str | None = None
    """A further factor on each event's weight, on both sides."""
    branches: dict[str, str] = Field(default={})
    """Expressions that stand in for branches on the reco side, as to invert a cut."""
    define: Defined = Field(default={})
    """Names for expressions, which add to all others or replace them."""
    drop_duplicates: Names | None = None
    """In data: the branches that identify an event, as `[run, event]`. It then counts only in the
    first file of the sample, and in the first part whose `cut` it passes."""
    from_data: bool = False
    """A background that is estimated from data: simulation's weights and variations pass it by."""
    years: Names | None = None
    """The years that it is for. By default, all."""
    channels: Names | None = None
    """The channels that it is for. By default, all."""


def _as_parts(given: Any) -> Any:
    parts = listed(given)
    return [{"files": parts}] if all(isinstance(part, str) for part in parts) else parts


SampleParts = Annotated[list[Annotated[SampleSection, keyed("files")]], BeforeValidator(_as_parts)]


class SamplesSection(Section):
    """The trees. In their files, trees and expressions, `{year}` and `{channel}` stand for each."""

    data: SampleParts | None = None
    """The measured events."""
    signal: SampleParts | None = None
    """The simulation that gives the response."""
    backgrounds: dict[str, SampleParts] = Field(default={})
    """The samples to subtract, by name."""
    when_blind: dict[str, SampleParts] = Field(default={})
    """For backgrounds `from_data`, by name: a simulation that stands in during a blind run."""
    tree: str | None = None
    """The tree in each file. A file's only tree needs no name."""
    truth_tree: str | None = None
    """The simulation's truth tree, if it has its own."""
    join: Names | None = None
    """The branches that pair the events of those two trees, unless their rows are aligned."""
    lumi_mask: Names | None = None
    """CMS's JSON files of good luminosity sections, for the data and all parts `from_data`."""
    event_id: Names | None = None
    """The branches that tell events apart, for replicas."""
    replicas: Whole = 0
    """Bootstrap replicas in place of toys. They correlate the spectra that share events."""

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        if self.backgrounds.keys() & {"data", "signal"}:
            raise ValueError("a background cannot be called data or signal. Rename it")
        for name, parts in self.when_blind.items():
            if not any(part.from_data for part in self.backgrounds.get(name, ())):
                raise ValueError(f"when_blind has {name}, which is no background from_data")
            if any(part.from_data for part in parts):
                raise ValueError(f"what stands in for {name} when_blind cannot be from_data")
        return self
