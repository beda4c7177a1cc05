"""What the authors say about the results that they export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from idsunfold.arguments import brief, whole_number
from idsunfold.errors import UnfoldingError
from idsunfold.publish.conditions import Energy
from idsunfold.results.summary import NOT_MEASURED
from idsunfold.text.suggestions import did_you_mean

Keywords: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]]

#: HEPData's limit.
MAX_KEYWORD_LENGTH = 128
MAX_DIGITS = 10


@dataclass(frozen=True)
class Record:
    """The options of `export`, checked. The mappings have an entry for each result."""

    energy: Energy | None
    #: By HEPData's names.
    keywords: Mapping[str, dict[str, list[Any]]]
    descriptions: Mapping[str, str]
    abstract: str
    digits: int | None

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        energy: str | None,
        keywords: Mapping[str, Keywords],
        description: str | Mapping[str, str] | None,
        abstract: str | None,
        digits: int | None,
    ) -> "Record":
        """It needs only the results' names, so it also serves to refuse options before any work."""
        collision = None if energy is None else Energy.of(energy)
        found: dict[str, dict[str, list[Any]]] = {
            name: {"cmenergies": [collision.in_gev]} if collision else {} for name in names
        }
        for option, given in keywords.items():
            for name, words in _by_result(option, given, names).items():
                if listed := _keywords(option, words):
                    found[name][option] = listed
        descriptions = _by_result("description", description, names)
        return cls(
            collision,
            found,
            {name: _sentence(_text("description", text)) for name, text in descriptions.items()},
            _text("abstract", abstract),
            None if digits is None else whole_number("digits", digits, 1, MAX_DIGITS),
        )

    def saying_expected(self, names: Sequence[str]) -> "Record":
        """For those results whose data were not measured."""
        if not names:
            return self
        marked = {name: f"{NOT_MEASURED} {self.descriptions[name]}".strip() for name in names}
        abstract = f"{NOT_MEASURED} {self.abstract}".strip()
        return replace(self, descriptions={**self.descriptions, **marked}, abstract=abstract)


def _by_result(option: str, given: object, names: Sequence[str]) -> dict[str, object]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            known = f"The results are {', '.join(map(repr, names))}."
            raise UnfoldingError(
                f"{option} is given for {brief(name)}, and no result has that name."
                f"{did_you_mean(str(name), names)} "
                + (known if any(names) else "The only one has no name: give it without one.")
            )
    return {name: given.get(name) for name in names}


def _text(option: str, text: object) -> str:
    if not isinstance(text, str | None):
        raise UnfoldingError(f"{option} must be a text, not {brief(text)}.")
    return (text or "").strip()


def _sentence(text: str) -> str:
    """What a table adds about itself follows it."""
    return text if not text or text.endswith((".", "!", "?")) else f"{text}."


def _keywords(option: str, given: object) -> list[str]:
    words = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    texts = [text for word in words if (text := _text(f"Each of {option}", word))]
    for text in texts:
        if len(text) > MAX_KEYWORD_LENGTH:
            raise UnfoldingError(
                f"HEPData takes {option} of up to {MAX_KEYWORD_LENGTH} characters, and "
                f"{brief(text)} has {len(text)}. Put it in the description."
            )
    return texts
