"""A scale factor from a text such as ``data.root:exposure / simulation.root:exposure``."""

import math
import re
from collections.abc import Callable

from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.sources import find, locate, opened, reading


def factor_terms(text: str) -> list[str]:
    """The terms of a factor, with the operators between them."""
    return re.split(r"\s([*/])\s", text)


def factor_from(text: str, resolved: Callable[[str], str] = str) -> float:
    """The value of numbers and stored TParameters joined by `` * `` and `` / ``."""
    terms = factor_terms(text)
    factor = 1.0
    for operator, term in zip(["*", *terms[1::2]], terms[::2], strict=True):
        try:
            value = float(term)
        except ValueError:
            value = _parameter(resolved(term.strip()))
        if operator == "*":
            factor *= value
        else:
            factor = factor / value if value else math.inf
    if not 0 < factor < math.inf:
        raise UnfoldingError(f"scale must be a positive number, and comes out as {factor:g}.")
    return factor


def _parameter(source: str) -> float:
    location = locate(source)
    remedy = "A scale is made of numbers and TParameters, with spaces around * and /."
    if not location.key:
        raise UnfoldingError(f"{location} is no number. {remedy}")
    with opened(location.path) as file, reading(location.shown):
        entry = find(file, location)[0]
        if not entry.classname.startswith("TParameter<"):
            raise UnfoldingError(f"{location} is a {entry.classname}. {remedy}")
        return float(entry.load().member("fVal"))
