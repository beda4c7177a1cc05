"""Patterns such as ``{direction}``, and the variations that they stand for."""

import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from idsunfold.errors import UnfoldingError
from idsunfold.text.suggestions import did_you_mean
from idsunfold.workflow.file.schema.systematics import PatternSection
from idsunfold.workflow.file.schema.values import member_names

_PATTERN = re.compile(r"\{(\w*)\}")


def filled(text: str, values: Mapping[str, str]) -> str:
    for pattern in set(_PATTERN.findall(text)) - values.keys():
        known = ", ".join(f"{{{name}}}" for name in values)
        raise UnfoldingError(
            f"{{{pattern}}} stands for nothing here.{did_you_mean(pattern, values)} The "
            f"patterns are: {known}."
        )
    return _PATTERN.sub(lambda match: values[match.group(1)], text)


def variations(entry: PatternSection, name: str) -> list[dict[str, str]]:
    """What the patterns stand for in each variation of one systematic, up before down."""
    texts = entry.model_dump(exclude=set(PatternSection.model_fields))
    patterns = set(_PATTERN.findall(str(texts)))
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
    if entry.members:
        choices["member"] = member_names(entry.members)
    if "direction" in patterns:
        choices["direction"] = entry.directions
    if len(choices) == 3 and entry.combine != "hessian-pairs":
        raise UnfoldingError("A set with members and directions needs combine: hessian-pairs.")
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
