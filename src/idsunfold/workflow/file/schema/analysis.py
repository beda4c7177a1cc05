"""The keys of a spectrum, and of the top of the file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_origin

from pydantic import ConfigDict, Field, create_model, model_validator

from idsunfold.options import OPTIONS, STORED_OPTIONS, Option
from idsunfold.workflow.file.schema.events import (
    Defined,
    ObservableSection,
    SamplesSection,
    SelectionSection,
    YearSection,
)
from idsunfold.workflow.file.schema.histograms import ResponseSection, ResponseSources, Source
from idsunfold.workflow.file.schema.paper import PaperSection
from idsunfold.workflow.file.schema.results import ResultSection, StepsSection
from idsunfold.workflow.file.schema.systematics import (
    Divisions,
    StressTestSection,
    SystematicSection,
)
from idsunfold.workflow.file.schema.units import IntegratedLuminosity
from idsunfold.workflow.file.schema.values import (
    ANY_CASE,
    BY_NAME,
    Codes,
    Names,
    Section,
    Whole,
    keyed,
)


class MethodSection(Section):
    """A method. Any other key is one of its settings, such as `iterations` or `prior`."""

    model_config = ConfigDict(extra="allow")

    name: str = "ids"
    """`auto`, or a method's name as in `--method`. A plain text stands for it."""
    preset: Annotated[str, ANY_CASE] | None = None
    """`auto` fits the prior of IDS to the data, or tunes another method. Or `simple`, `general`."""


def _key(option: Option) -> Any:
    """The type and the field that make a key of an option of `unfold`."""
    kind: Any = {int: Whole, list[str]: Names}.get(option.kind, option.kind)
    if get_origin(kind) is Literal:
        kind = Annotated[kind, ANY_CASE]
    if option.default is None:
        kind = kind | None
    return kind, Field(option.default, description=option.text)


if TYPE_CHECKING:
    # Those that the workflow reads by name.
    class OptionKeys(Section):
        seed: int = 0
        exclude: Names | None = None
        closure: bool | None = None
else:
    OptionKeys = create_model(
        "OptionKeys", __base__=Section, **{name: _key(option) for name, option in OPTIONS.items()}
    )


class SpectrumSection(StepsSection, OptionKeys):
    """One unfolding, or one for each channel. In any source, `{spectrum}` stands for its name."""

    observables: Names | None = None
    """Its axes, by name. With them, the inputs are filled from the samples."""
    selection: SelectionSection = SelectionSection()
    """Its own cuts and weights, which add to those of the defaults."""
    years: Names | None = None
    """The years that it takes. By default, all."""
    channels: Names | None = None
    """The channels that it takes. By default, all."""
    separate: Divisions = Field(default=["channel"])
    """What is unfolded apart: `channel`, `year`, both, or `[]`. The rest is added up first."""
    file: str | None = None
    """The ROOT file of the sources that are bare keys."""
    data: Source | None = None
    """The measured spectrum. Required, unless it is filled from a sample."""
    covariance: Source | None = None
    """The covariance of the data."""
    response: ResponseSources = ResponseSection()
    """The response. Required, unless it is filled from a sample."""
    backgrounds: dict[str, Source | None] = Field(default={})
    """The backgrounds to subtract, by name. `null` drops one of the defaults or the samples."""
    systematics: list[SystematicSection] = Field(default=[])
    """The systematic uncertainties. They add to those of the defaults."""
    stress_tests: dict[str, Annotated[StressTestSection, keyed("reweight")] | None] = Field(
        default={}
    )
    """Other signals whose truth it should recover, by name. `null` drops one of the defaults."""
    method: Annotated[MethodSection, keyed("name")] = MethodSection()
    """The method and its settings."""

    def options(self) -> dict[str, Any]:
        """For `Unfolder.of`: every option but `exclude`, which is still text, and `closure`."""
        return {name: getattr(self, name) for name in STORED_OPTIONS}


class Analysis(Section):
    """The top of the file."""

    version: Literal["1"]
    """The version of this format."""
    output: str | None = None
    """The ROOT file to write. By default, the analysis file's name with `_unfolded.root`."""
    cache: str | None = None
    """Where filled histograms are kept. By default, the file's name with `_histograms.npz`."""
    blind: bool = False
    """Open no data file, and unfold the expected data. `run --blind` does the same."""
    luminosity: IntegratedLuminosity | None = None
    """Of an analysis without `years`, with its unit, as `140 fb-1`."""
    years: Annotated[dict[str, Annotated[YearSection, keyed("luminosity")] | None], BY_NAME] = (
        Field(default={})
    )
    """The periods of data taking, by name."""
    channels: Annotated[dict[str, SelectionSection | None], BY_NAME] = Field(default={})
    """The channels, by name, each with any keys of `selection`."""
    samples: SamplesSection = SamplesSection()
    """The trees of the data, the signal and the backgrounds."""
    define: Defined = Field(default={})
    """Names for expressions, as `jets: Jet[Jet.pt > 30]`. Each may use those above it."""
    selection: SelectionSection = SelectionSection()
    """The cuts and weights of all spectra."""
    observables: dict[str, ObservableSection] = Field(default={})
    """What can be filled from the samples, by name."""
    defaults: SpectrumSection = SpectrumSection()
    """What all spectra share. A spectrum's own keys win."""
    spectra: dict[str, SpectrumSection | None] = Field(min_length=1)
    """The spectra, by the name of their directory in the output."""
    results: dict[str, Annotated[ResultSection, keyed("formula")]] = Field(default={})
    """Sums, ratios, asymmetries and combinations of the spectra, by name."""
    paper: PaperSection | None = None
    """The figures, the report, the HEPData record and the LaTeX tables."""
    ignore: Codes = Field(default=[])
    """The [codes of warnings](warnings.md) that you have looked into. They are kept as notes."""

    @model_validator(mode="after")
    def _one_luminosity(self) -> Self:
        if self.years and self.luminosity:
            raise ValueError(
                "with years, each has its own luminosity. Leave out the one at the top"
            )
        if "" in self.years or "" in self.channels:
            raise ValueError("a year or a channel has no name. Give it one")
        return self
