"""The keys of an analysis file. docs/analysis-file.md is generated from these classes."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from idsunfold.response.overlap import RebinningRule
from idsunfold.results.inputs import FakeMethod
from idsunfold.results.uncertainty import Combination
from idsunfold.text.suggestions import did_you_mean

#: The largest sets of parton densities have about a thousand.
MAX_MEMBERS = 10_000
_RANGE = re.compile(r"([0-9]+)\s*\.\.\s*([0-9]+)")


def _whole(text: Any) -> Any:
    if isinstance(text, str) and re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d{1,2}", text):
        return float(text)
    if isinstance(text, str) and re.search(r"[.,]\d{3}$", text):
        raise ValueError("write a whole number without separators")
    return text


def _percent(text: Any) -> Any:
    return float(text[:-1]) / 100 if isinstance(text, str) and text.endswith("%") else text


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _within_limit(texts: list[str]) -> list[str]:
    """Counts the members without listing them."""
    count = 0.0
    for text in texts:
        first, last = match.groups() if (match := _RANGE.fullmatch(text)) else ("0", "0")
        has_huge_end = max(len(first), len(last)) > 18
        length = math.inf if has_huge_end else int(last) - int(first) + 1
        if length < 1:
            raise ValueError("this range is empty. Write the lower number first")
        count += length
        if count > MAX_MEMBERS:
            raise ValueError(
                f"this range is too long: a set has at most {MAX_MEMBERS:,} members. Check its ends"
            )
    return texts


def member_names(texts: list[str]) -> list[str]:
    """Each text, with ``01..12`` counted out in the width of its first number."""
    names: list[str] = []
    for text in texts:
        if match := _RANGE.fullmatch(text):
            first, last = match.groups()
            names += (str(n).zfill(len(first)) for n in range(int(first), int(last) + 1))
        else:
            names.append(text)
    return names


def _keyed(key: str) -> BeforeValidator:
    """Lets a plain text stand for the mapping ``{key: text}``."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
Relative = Annotated[float, BeforeValidator(_percent)]
Names = Annotated[list[str], BeforeValidator(_listed)]
Select = dict[str, Annotated[list[str | None], BeforeValidator(_listed)]]


class Section(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields and cls.model_config.get("extra") != "allow":
                hint = did_you_mean(key, cls.model_fields)
                keys = f"The keys here are: {', '.join(cls.model_fields)}"
                context = {"key": key, "message": f"there is no key {key!r}.{hint} {keys}"}
                raise PydanticCustomError("unknown_key", "{message}", context)
        return given


class SourceSection(Section):
    """A histogram, with the options for reading it. A plain text stands for `source`."""

    source: str | None = None
    """`file.root:key`, or a bare key. Required."""
    binning: str | None = None
    """A TUnfoldBinning or a histogram that gives bin numbers their real axes."""
    density: bool = False
    """The contents are per bin width, and are multiplied by it."""
    axes: Names | None = None
    """The axes to keep, by number or title. The others are summed over."""
    select: Select | None = None
    """A range or a value for any axes, as in `{2: [30, 100], 4: 0.5}`."""
    scale: str | None = None
    """A factor: numbers and the sources of TParameters, joined by ` * ` and ` / `."""


Source = Annotated[SourceSection, _keyed("source")]


class ResponseSection(Section):
    """A response. A plain source stands for `matrix`."""

    matrix: Source | None = None
    """The migration matrix, or a stored response. Required."""
    truth: Source | None = None
    """All generated events."""
    reco: Source | None = None
    """All reconstructed simulated events."""
    misses: Source | None = None
    """Events generated but not reconstructed."""
    fakes: Source | None = None
    """Events reconstructed but not generated."""
    efficiency: Source | None = None
    """The matched share of each truth bin."""
    purity: Source | None = None
    """The matched share of each reco bin."""
    truth_axis: Names = Field(default=["auto"])
    """`auto`, `x`, `y`, or a list of the truth axes' numbers."""
    normalized: bool = False
    """The matrix holds probabilities, and `truth` is the prior."""
    exact: bool = False
    """The matrix has no statistical error."""
    axes: Names | None = None
    """The axes of the matrix to keep. `truth_axis` counts those."""
    select: Select | None = None
    """A range or a value for any axes of the matrix."""
    reco_binning: str | None = None
    """The TUnfoldBinning of the reco side, the data and the backgrounds."""
    truth_binning: str | None = None
    """The TUnfoldBinning of the truth side."""


class MethodSection(Section):
    """A method. Any other key is one of its settings, such as `iterations` or `prior`."""

    model_config = ConfigDict(extra="allow")

    name: str = "ids"
    """The method's name, as in `--method`. A plain text stands for it."""
    preset: str | None = None
    """`auto` chooses the prior and the settings from the data. Else `simple` or `general`."""


class SystematicSection(Section):
    """One systematic, or several of one pattern. In its sources, `{name}`, `{direction}` and
    `{member}` stand for each of the values below."""

    name: Names
    """A name, or a list of names."""
    file: str | None = None
    """The file of its bare keys, in place of the spectrum's."""
    response: Annotated[ResponseSection, _keyed("matrix")] | None = None
    """The varied response. It must name each histogram that the nominal one names."""
    backgrounds: dict[str, Source] = Field(default={})
    """Varied backgrounds, under the names of the nominal ones."""
    data: Source | None = None
    """The varied data."""
    directions: tuple[str, str] = ("up", "down")
    """What `{direction}` stands for. Without that pattern the systematic is one-sided."""
    members: Annotated[Names, AfterValidator(_within_limit)] | None = None
    """What `{member}` stands for, in a set of variations: a list, or a range such as `1..100`."""
    combine: Combination = "replicas"
    """How a set's shifts become a covariance."""
    normalization: dict[str, Relative] = Field(default={}, max_length=1)
    """In place of varied inputs: a background with its relative error, as `{top: 10%}`."""
    luminosity: Relative | None = None
    """In place of varied inputs: the luminosity's relative error."""
    scales: Names | None = None
    """The backgrounds that scale with the luminosity. By default, all."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        varied = bool(self.response or self.backgrounds or self.data)
        if varied + bool(self.normalization) + (self.luminosity is not None) != 1:
            raise ValueError(
                "give either varied inputs (response, backgrounds, data), or normalization, or "
                "luminosity"
            )
        if self.scales is not None and self.luminosity is None:
            raise ValueError("scales goes with luminosity")
        return self


class DerivedSection(Section):
    """What is done to the unfolded spectrum, in this order."""

    project: Names | None = None
    """The numbers of the axes to keep."""
    rebin: list[float] | list[list[float] | None] | None = None
    """New edges; for several axes, one list each."""
    luminosity: float | None = Field(default=None, gt=0)
    """Divide by this integrated luminosity, to get a cross section."""
    unit: str = "pb"
    """The unit of the cross section; `luminosity` is in its inverse."""
    scale: float | None = Field(default=None, gt=0)
    """Multiply by this."""
    normalize: bool = False
    """Scale to unit area."""
    per_bin_width: bool = False
    """Divide by the bin widths."""


class SpectrumSection(Section):
    """One unfolding. In any source, `{spectrum}` stands for its name."""

    file: str | None = None
    """The ROOT file of the sources that are bare keys."""
    data: Source | None = None
    """The measured spectrum. Required."""
    covariance: Source | None = None
    """The covariance of the data."""
    response: Annotated[ResponseSection, _keyed("matrix")] = ResponseSection()
    """The response. Required."""
    backgrounds: dict[str, Source | None] = Field(default={})
    """The backgrounds to subtract, by name. `null` drops one of the defaults."""
    systematics: list[SystematicSection] = Field(default=[])
    """The systematic uncertainties. They add to those of the defaults."""
    method: Annotated[MethodSection, _keyed("name")] = MethodSection()
    """The method and its settings."""
    closure: bool | None = None
    """Add the method's own uncertainty. By default, `preset: auto` and `gaussian-process` do."""
    fake_method: FakeMethod = "purity"
    """How fakes are removed."""
    rebinning: RebinningRule = "auto"
    """Where events that are not unfolded go, when the binnings differ."""
    flow: bool | None = None
    """Treat underflow and overflow as bins like any other."""
    exclude: Names | None = None
    """Reco bins that take no part: `empty`, or numbers from 0 and ranges, as `[0, 7..9]`."""
    toys: Whole = 1000
    """Toys per source."""
    seed: Whole = 0
    """The seed of the toys."""
    derived: DerivedSection = DerivedSection()
    """What is done after unfolding."""


class Analysis(Section):
    """The top of the file."""

    version: Literal["1"]
    """The version of this format."""
    output: str | None = None
    """The ROOT file to write. By default, the analysis file's name with `_unfolded.root`."""
    defaults: SpectrumSection = SpectrumSection()
    """What all spectra share. A spectrum's own keys win."""
    spectra: dict[str, SpectrumSection | None] = Field(min_length=1)
    """The spectra, by the name of their directory in the output."""
