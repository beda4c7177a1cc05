"""Reading the histograms that an analysis file names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Hist
from idsunfold.io.inputs.factors import factor_from
from idsunfold.io.inputs.read_options import Input
from idsunfold.io.inputs.reading import hist_from, read_response
from idsunfold.response.orientation import truth_axis_from
from idsunfold.response.response import Response
from idsunfold.response.sides import ROLES
from idsunfold.workflow.file.document import Document
from idsunfold.workflow.file.entries import COVARIANCE, DATA, RESPONSE, Role
from idsunfold.workflow.file.merging import merged, over
from idsunfold.workflow.file.patterns import filled
from idsunfold.workflow.file.schema.analysis import SpectrumSection
from idsunfold.workflow.file.schema.histograms import ResponseSection, SourceSection, TermSection
from idsunfold.workflow.file.schema.systematics import SystematicSection
from idsunfold.workflow.inputs.sums import summed_cells, summed_histograms, summed_responses


def names(section: SpectrumSection | SystematicSection, role: Role) -> bool:
    """Whether a spectrum or a systematic has a histogram for this role."""
    if role == RESPONSE and isinstance(section, SpectrumSection):
        return section.response.matrix is not None
    if role.name:
        return section.backgrounds.get(role.name) is not None
    return getattr(section, role.key, None) is not None


def _ranges(select: Mapping[str, list[str | None]] | None) -> dict[str, object] | None:
    """A list of one is a value, a label, or a range as a text."""
    if select is None:
        return None
    return {axis: limits[0] if len(limits) == 1 else limits for axis, limits in select.items()}


@dataclass(frozen=True)
class Loader:
    """Reads the sources of one spectrum, in one year, channel and variation."""

    document: Document
    section: SpectrumSection
    #: What the patterns stand for.
    values: Mapping[str, str]
    #: The file of bare keys, if it is not the spectrum's.
    file: str | None = None
    #: The sources of the histograms that this loader has read.
    histograms: set[str] = field(default_factory=set)

    def read(self, role: Role, varied: SystematicSection | None = None) -> Hist | Response:
        section = self.section
        if role == RESPONSE:
            return self._response(self._varied_response(varied) if varied else section.response)
        if role == COVARIANCE:
            return self._covariance()
        source = section.data if role == DATA else section.backgrounds.get(role.name)
        if varied:
            source = over(source, varied.data if role == DATA else varied.backgrounds[role.name])
        return self._measured(source)

    def histogram(self, source: SourceSection) -> Hist:
        return hist_from(self._sum(self._terms(source)))

    def prior(self, text: str) -> object:
        """The histogram that a method's `prior` names."""
        return hist_from(Input(self._source(text)))

    def _measured(self, source: SourceSection | None) -> Hist:
        return hist_from(self._sum(self._measured_terms(source)))

    def _measured_terms(self, source: SourceSection | None) -> list[Input]:
        """The data, their covariance and the backgrounds have the response's reco bins."""
        usual = self._shared(self.section.response.reco_binning)
        return [replace(term, usual_binning=usual) for term in self._terms(source)]

    def _covariance(self) -> Hist:
        measured = replace(self, histograms=set())._measured_terms(self.section.data)
        terms = self._measured_terms(self.section.covariance)
        if len(measured) == 1:
            measured *= len(terms)
        if len(measured) != len(terms):
            raise UnfoldingError(
                f"The data are a sum of {len(measured)} histograms. Give as many covariances, in "
                "the same order."
            )
        pairs = zip(terms, measured, strict=True)
        return hist_from(self._sum([c.as_covariance_of(m, hist_from(m)) for c, m in pairs]))

    def _terms(self, source: SourceSection | None) -> list[Input]:
        """The terms of a sum take the options that they do not set from it, and its scale too."""
        if source is None or not source.sum:
            return [self._input(source)]
        shared = source.model_copy(update={"scale": None})
        terms = [self._input(merged(shared, term), signed=True) for term in source.sum]
        if source.scale is None:
            return terms
        factor = self._factor(source.scale)
        return [replace(term, scale=(term.scale or 1.0) * factor) for term in terms]

    def _sum(self, terms: list[Input]) -> Input:
        if len(terms) == 1:
            return terms[0]
        histograms = [as_histogram(hist_from(term), term.name) for term in terms]
        return Input(summed_histograms(histograms))

    def _input(self, term: TermSection | None, *, signed: bool = False) -> Input:
        if term is None or not term.source:
            raise UnfoldingError("Name the histogram, with the key source.")
        source = self._source(term.source)
        self.histograms.add(source)
        return Input(
            source,
            density=term.density,
            axes=term.axes,
            select=_ranges(term.select),
            binning=self._shared(term.binning),
            scale=None if term.scale is None else self._factor(term.scale, signed),
        )

    def _factor(self, text: str, signed: bool = False) -> float:
        if signed and text.startswith("-"):
            return -self._factor(text[1:].strip())
        return factor_from(filled(text, self.values), replace(self, file=None)._source)

    def _shared(self, text: str | None) -> str | None:
        """A binning's bare key is in the spectrum's file, also for a systematic with its own."""
        return None if text is None else replace(self, file=None)._source(text)

    def _source(self, text: str) -> str:
        """``file:key`` with the patterns filled in, and the path taken from the analysis file."""
        file = self.file or self.section.file
        if file is not None and not re.search(r"\.root(:|$)|://", text):
            text = f"{file}:{text}"
        text = self.document.source(filled(text, self.values))
        self.document.inputs.add(text)
        return text

    def _varied_response(self, entry: SystematicSection) -> ResponseSection:
        response, nominal = entry.response, self.section.response
        assert response is not None
        for key in ("matrix", *ROLES):
            if getattr(nominal, key) and key not in response.model_fields_set:
                raise UnfoldingError(
                    f"The nominal response has {key}, and this one has not. Name the varied "
                    "one, or repeat the nominal one if it does not change."
                )
        if response.matrix is None:
            raise UnfoldingError("The varied response needs a matrix.")
        return merged(nominal, response)

    def _response(self, section: ResponseSection) -> Response:
        spectra: dict[str, Any] = {
            name: self._sum(self._terms(source))
            for name in ROLES
            if (source := getattr(section, name)) and source.source != ""
        }
        options: dict[str, Any] = {
            "truth_axis": truth_axis_from(" ".join(section.truth_axis)),
            "normalized": section.normalized,
            "exact": section.exact,
            "reco_binning": self._shared(section.reco_binning),
            "truth_binning": self._shared(section.truth_binning),
        }
        select = _ranges(section.select)
        terms = [term.selecting(section.axes, select) for term in self._terms(section.matrix)]
        if section.matrix is None or not section.matrix.sum:
            return read_response(terms[0], **spectra, **options)
        unscaled = [replace(term, scale=None) for term in terms]
        factors = [term.scale or 1.0 for term in terms]
        if cells := summed_cells([term.matrix() for term in unscaled], factors):
            return read_response(Input(cells), **spectra, **options)
        if spectra:
            raise UnfoldingError(
                f"A sum of whole responses has its own spectra. Leave out {', '.join(spectra)}."
            )
        return summed_responses([read_response(term, **options) for term in unscaled], factors)
