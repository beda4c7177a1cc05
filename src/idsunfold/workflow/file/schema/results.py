"""The keys that say what is made of the unfolded spectra."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, WrapValidator, model_validator

from idsunfold.workflow.file.schema.events import SampleParts, SumOfWeights
from idsunfold.workflow.file.schema.histograms import Source, SourceSection, as_source
from idsunfold.workflow.file.schema.paper import KeywordsSection
from idsunfold.workflow.file.schema.systematics import PatternSection
from idsunfold.workflow.file.schema.values import (
    Codes,
    Names,
    Positive,
    Relative,
    Section,
    Whole,
    keyed,
    listed,
)


class MomentSection(Section):
    """The mean of xⁿ along an axis, in the bins of the others. A number stands for `order`."""

    order: Whole = 1
    """n. The first moment is the mean."""
    axis: str | None = None
    """Its name or number, if there are several."""
    central: bool = False
    """Take x less its mean."""
    centers: list[float] | None = None
    """Where each bin counts, if not at its middle."""


def _edges(given: Any, validate: Callable[[Any], Any]) -> Any:
    """One message, where pydantic would give one for each form that the edges may have."""
    try:
        return validate(given)
    except ValidationError:
        raise ValueError(
            "give the new edges, as [0, 20, 100]; for several axes, one such list or null for each"
        ) from None


class DerivedSection(Section):
    """What is done to the spectrum, in this order."""

    smooth: Names | None = None
    """The systematics whose shifts are smoothed, by names or by patterns with `*` and `?`."""
    smooth_width: Positive = 1.5
    """The width of that smoothing, in bins."""
    groups: dict[str, Names] = Field(default={})
    """Systematics that are shown as one, as `{JES: "JES *"}`."""
    project: Names | None = None
    """The names or numbers of the axes to keep."""
    rebin: Annotated[list[float] | list[list[float] | None] | None, WrapValidator(_edges)] = None
    """New edges; for several axes, one list each."""
    luminosity: float | None = Field(default=None, gt=0)
    """Divide by this integrated luminosity, to get a cross section."""
    unit: str = "pb"
    """The unit of the cross section; `luminosity` is in its inverse. Alone, it divides by the
    luminosity of the spectrum's years."""
    scale: Annotated[list[Positive], BeforeValidator(listed)] | None = None
    """Multiply by this, or by one number for each bin."""
    normalize: bool = False
    """Scale to unit area."""
    per_bin_width: bool = False
    """Divide by the bin widths."""
    moment: Annotated[MomentSection, keyed("order")] | None = None
    """Take a mean or a higher moment."""


class BandSection(PatternSection):
    """One uncertainty of a prediction, or several of one pattern."""

    source: Source | None = None
    """The varied curve. It keeps the options of the nominal one that it does not set."""
    reweight: str | None = None
    """For a prediction from a sample: a factor on each event's weight."""
    sum_of_weights: SumOfWeights | None = None
    """With `reweight`: the variation's own sum, so that it keeps the total cross section."""
    normalization: Relative | None = None
    """In place of those: a relative error on all bins together."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.source, self.reweight, self.normalization].count(None) != 2:
            raise ValueError("give either source or normalization, or for a sample reweight")
        if self.sum_of_weights and not self.reweight:
            raise ValueError("sum_of_weights goes with reweight")
        return self


class PredictionSection(SourceSection):
    """A theory curve, in the units that the result has after `derived`. It takes the keys of any
    source, and a plain text stands for `source`."""

    file: str | None = None
    """The file of its bare keys."""
    sample: SampleParts | None = None
    """In place of `source`: `signal`, or a sample with its cross section, whose truth is filled."""
    systematics: list[BandSection] = Field(default=[])
    """The uncertainties that make its band."""
    statistical: bool = False
    """Count the histogram's own errors too."""

    @property
    def is_signal(self) -> bool:
        return [part.files for part in self.sample or ()] == [["signal"]]

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        of_histograms = self.model_fields_set - {"sample", "systematics", "statistical"}
        if self.sample and (of_histograms or any(band.source for band in self.systematics)):
            raise ValueError("a prediction from a sample has no sources. Vary it with reweight")
        if not self.sample and any(band.reweight for band in self.systematics):
            raise ValueError("reweight needs a prediction from a sample")
        if self.is_signal and any(p.model_fields_set != {"files"} for p in self.sample or ()):
            raise ValueError("the signal is taken as it is. For other keys, name its files")
        return self


class StepsSection(Section):
    """What spectra and computed results both take."""

    derived: DerivedSection = DerivedSection()
    """What is done to it afterwards."""
    predictions: dict[str, Annotated[PredictionSection, BeforeValidator(as_source)] | None] = Field(
        default={}
    )
    """Curves to draw and to give a χ² for, by name. They follow into what is computed from it."""
    quantity: str | None = None
    """Your own name for its values, in place of one such as dσ/dx."""
    description: str | None = None
    """What it shows, for the HEPData record and the LaTeX table."""
    keywords: KeywordsSection = KeywordsSection()
    """Its own keywords for HEPData."""
    ignore: Codes = Field(default=[])
    """More [codes of warnings](warnings.md) to keep only as notes, besides those at the top."""


class ResultSection(StepsSection):
    """A result that is computed from the spectra, after their `derived`, and from the results
    above it. A plain text stands for `formula`."""

    formula: str | None = None
    """Names and numbers with `+ - * /`, as `(a - b) / (a + b)`. Odd names go in backticks."""
    combine: Names | None = None
    """In place of a formula: the measurements of one spectrum to take the best mean of."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.formula is None) == (self.combine is None):
            raise ValueError("give either formula or combine")
        if any(own and own.sample for own in self.predictions.values()):
            raise ValueError("a prediction from a sample belongs to the spectra, and follows here")
        return self
