"""The keys that name histograms."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from idsunfold.workflow.file.schema.values import Names, Section, Select, keyed


class TermSection(Section):
    """One histogram."""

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


class SourceSection(TermSection):
    """A histogram, with the options for reading it. A plain text stands for `source`, and a list
    for `sum`."""

    sum: list[Annotated[TermSection, keyed("source")]] | None = Field(default=None, min_length=1)
    """In place of `source`: histograms to add up, each with any of the keys above."""

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if self.source and self.sum:
            raise ValueError("give either source or sum")
        return self


def as_source(value: Any) -> Any:
    if isinstance(value, list):
        return {"sum": value}
    return {"source": value} if isinstance(value, str) else value


def _as_response(value: Any) -> Any:
    return {"matrix": value} if isinstance(value, str | list) else value


Source = Annotated[SourceSection, BeforeValidator(as_source)]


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


ResponseSources = Annotated[ResponseSection, BeforeValidator(_as_response)]
