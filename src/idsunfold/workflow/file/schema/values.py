"""The kinds of value in an analysis file, and what all its sections share."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from idsunfold.codes import NOTES, WARNINGS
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


def listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _by_name(given: Any) -> Any:
    names = listed(given)
    return dict.fromkeys(names) if all(isinstance(name, str) for name in names) else given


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


def _known_code(code: str) -> str:
    if code not in (codes := WARNINGS + NOTES):
        raise ValueError(
            f"no warning has this code.{did_you_mean(code, codes)} The command prints each "
            "warning's code in brackets after it"
        )
    return code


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


def keyed(key: str) -> BeforeValidator:
    """Lets a plain text stand for the mapping ``{key: text}``."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
Relative = Annotated[float, BeforeValidator(_percent)]
Names = Annotated[list[str], BeforeValidator(listed)]
Codes = Annotated[list[Annotated[str, AfterValidator(_known_code)]], BeforeValidator(listed)]
Members = Annotated[Names, AfterValidator(_within_limit)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
#: Goes with a `Literal`, whose words may then be in any letter case.
ANY_CASE = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
#: Lets a list of names stand for a mapping that says nothing more of them.
BY_NAME = BeforeValidator(_by_name)
Select = dict[str, Annotated[list[str | None], BeforeValidator(listed)]]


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
