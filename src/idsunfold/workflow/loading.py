"""From a checked analysis file to inputs that are ready to unfold."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from idsunfold.analysis.exclusion import exclusion_from
from idsunfold.analysis.systematics import (
    BackgroundNormalization,
    Luminosity,
    Variation,
    VariationSet,
)
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.analysis.variations import blamed
from idsunfold.errors import UnfoldingError
from idsunfold.io.addresses import without_secrets
from idsunfold.io.factors import factor_from
from idsunfold.io.inputs import Input
from idsunfold.io.reading import hist_from, read_response
from idsunfold.io.sources import Location
from idsunfold.response.orientation import truth_axis_from
from idsunfold.response.response import Response
from idsunfold.response.sides import ROLES
from idsunfold.text.suggestions import did_you_mean
from idsunfold.workflow.document import Document, Place
from idsunfold.workflow.schema import (
    Analysis,
    ResponseSection,
    Section,
    SourceSection,
    SpectrumSection,
    SystematicSection,
    member_names,
)

S = TypeVar("S", bound=Section)
_PATTERN = re.compile(r"\{(\w*)\}")


def validated(document: Document) -> Analysis:
    try:
        return Analysis.model_validate(document.content)
    except ValidationError as error:
        messages = dict.fromkeys(_explained(document, problem) for problem in error.errors()[:100])
    # Raised here it has no link to pydantic's error, which quotes URLs whole.
    raise UnfoldingError("\n".join(list(messages)[:10]))


def _explained(document: Document, problem: Any) -> str:
    place, given = problem["loc"], problem["input"]
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "unknown_key":
        place = (*place, problem["ctx"]["key"])
    elif problem["type"] == "missing":
        message = "this key is required" + "; start the file with `version: 1`" * (
            place == ("version",)
        )
    elif place == ("version",):
        message = (
            f"this idsunfold reads version 1, not {_shown(given)}; upgrade it or correct the number"
        )
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"expected keys with values, not {_shown(given)}"
    elif not isinstance(given, dict | list):
        message = f"{message[0].lower()}{message[1:]}; found {_shown(given)}"
    return f"{without_secrets(document.where(place))}: {without_secrets(message)}."


def _shown(given: object) -> str:
    """Shortened only after the secrets are gone, since half a URL is not known as one."""
    return without_secrets(repr(given))[:200]


def merged(defaults: S, own: S) -> S:
    """A section's own keys over the defaults. Mappings merge, and systematics add up."""
    changes: dict[str, Any] = {}
    for key in own.model_fields_set:
        old: Any = getattr(defaults, key, None)
        new = getattr(own, key)
        if key == "method" and new.name != old.name and "name" in new.model_fields_set:
            pass  # The settings of one method mean nothing to another.
        elif key == "backgrounds":
            new = old | {name: _over(old.get(name), source) for name, source in new.items()}
        elif isinstance(new, Section):
            new = _over(old, new)
        elif isinstance(old, dict) and isinstance(new, dict):
            new = old | new
        elif key == "systematics":
            new = [*defaults.systematics, *new]  # type: ignore[attr-defined]
        changes[key] = new
    return defaults.model_copy(update=changes)


def _over(old: Any, new: Any) -> Any:
    return new if old is None or new is None else merged(old, new)


def _ranges(select: Mapping[str, list[str | None]] | None) -> dict[str, object] | None:
    """A list of one is a value, a label, or a range as a text."""
    if select is None:
        return None
    return {axis: limits[0] if len(limits) == 1 else limits for axis, limits in select.items()}


@dataclass(frozen=True)
class Loader:
    """Reads the sources of one spectrum."""

    document: Document
    name: str
    section: SpectrumSection
    #: What `section` was merged with.
    defaults: SpectrumSection
    #: The files that were read.
    files: set[str]
    file: str | None = None
    values: Mapping[str, str] = field(default_factory=dict)

    def where(self, *keys: str | int) -> str:
        """The place of a key: in the spectrum if it stands there, and else in the defaults."""
        own: Place = ("spectra", self.name, *keys)
        shared: Place = ("defaults", *keys)
        if own in self.document.lines or shared not in self.document.lines:
            return self.document.where(own)
        return self._for_spectrum(shared)

    def unfolder(self) -> Unfolder:
        section = self.section
        for key, value in (("data", section.data), ("response", section.response.matrix)):
            if value is None:
                raise UnfoldingError(f"{self.where()}: {key} is required, here or in the defaults.")
        with blamed(self.where("data")):
            measured = self._measured(section.data)
            data = hist_from(measured)
        covariance = None
        if section.covariance is not None:
            with blamed(self.where("covariance")):
                given = self._measured(section.covariance)
                covariance = hist_from(given.as_covariance_of(measured, data))
        with blamed(self.where("response")):
            response = self._response(section.response)
        backgrounds = {}
        for name, source in section.backgrounds.items():
            if source is None and self.defaults.backgrounds.get(name) is None:
                raise UnfoldingError(f"{self.where('backgrounds', name)}: name its histogram.")
            if source is not None:
                with blamed(self.where("backgrounds", name)):
                    backgrounds[name] = hist_from(self._measured(source))
        systematics = self._systematics()
        options = section.model_dump(include={"fake_method", "rebinning", "flow", "toys", "seed"})
        with blamed(self.where("exclude")):
            options["exclude"] = exclusion_from(section.exclude)
        with blamed(self.where()):
            return Unfolder.of(
                data,
                response,
                systematics,
                backgrounds=backgrounds,
                covariance=covariance,
                **options,
            )

    def prior(self, text: str) -> object:
        """The histogram that a method's `prior` names."""
        return hist_from(Input(self._source(text)))

    def _for_spectrum(self, place: Place) -> str:
        return f"{self.document.where(place)}, for {self.name}"

    def _measured(self, source: SourceSection | None) -> Input:
        """The data, their covariance or a background, which have the response's reco bins."""
        usual = self._shared(self.section.response.reco_binning)
        return replace(self._input(source), usual_binning=usual)

    def _input(self, source: SourceSection | None) -> Input:
        if source is None or not source.source:
            raise UnfoldingError("Name the histogram, with the key source.")
        scale = None
        if source.scale is not None:
            scale = factor_from(self._filled(source.scale), replace(self, file=None)._source)
        return Input(
            self._source(source.source),
            density=source.density,
            axes=source.axes,
            select=_ranges(source.select),
            binning=self._shared(source.binning),
            scale=scale,
        )

    def _shared(self, text: str | None) -> str | None:
        """A binning's bare key is in the spectrum's file, also for a systematic with its own."""
        return None if text is None else replace(self, file=None)._source(text)

    def _source(self, text: str) -> str:
        """``file:key`` with the patterns filled in, and the path taken from the analysis file."""
        file = self.file or self.section.file
        if file is not None and not re.search(r"\.root(:|$)|://", text):
            text = f"{file}:{text}"
        text = self._filled(text)
        if not Location(text, "").is_url and not text.startswith(("/", "~")):
            text = str(self.document.path.parent / Path(text))
        self.files.add(text)
        return text

    def _filled(self, text: str) -> str:
        values = {"spectrum": self.name, **self.values}
        for pattern in set(_PATTERN.findall(text)) - values.keys():
            raise UnfoldingError(
                f"{{{pattern}}} stands for nothing here.{did_you_mean(pattern, values)} The "
                f"patterns are: {', '.join(f'{{{name}}}' for name in values)}."
            )
        return _PATTERN.sub(lambda match: values[match.group(1)], text)

    def _response(self, section: ResponseSection) -> Response:
        spectra: dict[str, Any] = {
            name: self._input(source)
            for name in ROLES
            if (source := getattr(section, name)) and source.source != ""
        }
        return read_response(
            self._input(section.matrix),
            **spectra,
            truth_axis=truth_axis_from(" ".join(section.truth_axis)),
            normalized=section.normalized,
            exact=section.exact,
            axes=section.axes,
            select=_ranges(section.select),
            reco_binning=self._shared(section.reco_binning),
            truth_binning=self._shared(section.truth_binning),
        )

    def _systematics(self) -> dict[str, object]:
        systematics: dict[str, object] = {}
        inherited = len(self.defaults.systematics)
        for number, entry in enumerate(self.section.systematics):
            if number < inherited:
                where = self._for_spectrum(("defaults", "systematics", number))
            else:
                where = self.document.where(
                    ("spectra", self.name, "systematics", number - inherited)
                )
            with blamed(where):
                for name in entry.name:
                    if name in systematics:
                        raise UnfoldingError(f"There is already a systematic {name!r}. Rename one.")
                    systematics[name] = self._systematic(entry, name)
        return systematics

    def _systematic(self, entry: SystematicSection, name: str) -> object:
        if entry.luminosity is not None:
            return Luminosity(entry.luminosity, backgrounds=entry.scales)
        if entry.normalization:
            return BackgroundNormalization(*next(iter(entry.normalization.items())))
        sources = entry.model_dump(include={"file", "response", "backgrounds", "data"})
        patterns = set(_PATTERN.findall(str(sources)))
        for pattern, needed in (
            ("name", len(entry.name) > 1),
            ("direction", "directions" in entry.model_fields_set),
            ("member", bool(entry.model_fields_set & {"members", "combine"})),
        ):
            if needed and pattern not in patterns:
                raise UnfoldingError(
                    f"No source has {{{pattern}}} in it, so all variations would be the same."
                )
        choices: dict[str, Any] = {"name": [name]}
        choices |= {"member": member_names(entry.members)} if entry.members else {}
        choices |= {"direction": entry.directions} if "direction" in patterns else {}
        if len(choices) == 3 and entry.combine != "hessian-pairs":
            raise UnfoldingError("A set with members and directions needs combine: hessian-pairs.")
        variations = [
            replace(
                self, file=entry.file, values=dict(zip(choices, values, strict=True))
            )._variation(entry)
            for values in product(*choices.values())
        ]
        if entry.members:
            return VariationSet(variations, combine=entry.combine)
        return variations if len(variations) == 2 else variations[0]

    def _variation(self, entry: SystematicSection) -> Variation:
        response, nominal = entry.response, self.section.response
        if response is not None:
            for key in ("matrix", *ROLES):
                if getattr(nominal, key) and key not in response.model_fields_set:
                    raise UnfoldingError(
                        f"The nominal response has {key}, and this one has not. Name the varied "
                        "one, or repeat the nominal one if it does not change."
                    )
            if response.matrix is None:
                raise UnfoldingError("The varied response needs a matrix.")
        backgrounds = {
            name: hist_from(self._measured(_over(self.section.backgrounds.get(name), source)))
            for name, source in entry.backgrounds.items()
        }
        return Variation(
            response=self._response(merged(nominal, response)) if response else None,
            backgrounds=backgrounds,
            data=entry.data and hist_from(self._measured(_over(self.section.data, entry.data))),
        )
