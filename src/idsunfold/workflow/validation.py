"""From the text of an analysis file to its sections, or to messages that name the line."""

from typing import Any

from pydantic import ValidationError

from idsunfold.errors import UnfoldingError
from idsunfold.io.addresses import without_secrets
from idsunfold.workflow.document import Document
from idsunfold.workflow.schema import Analysis


def validated(document: Document) -> Analysis:
    if document.content is None:
        raise UnfoldingError(
            f"{document.path} is empty. `idsunfold example` writes one to start from."
        )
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
        message = "this key is required"
        if place == ("version",):
            message += "; start the file with `version: 1`"
    elif place == ("version",):
        message = (
            f"this idsunfold reads version 1, not {_shown(given)}; upgrade it or correct the number"
        )
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"expected keys with values, not {_shown(given)}"
    elif not isinstance(given, dict | list):
        message = f"{message[0].lower()}{message[1:]}; found {_shown(given)}"
    where = document.where(document.as_written(place))
    return f"{without_secrets(where)}: {without_secrets(message)}."


def _shown(given: object) -> str:
    """Shortened only after the secrets are gone, since half a URL is not known as one."""
    return without_secrets(repr(given))[:200]
