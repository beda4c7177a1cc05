"""Cross sections and luminosities, which are written with their units."""

import math
import re
import unicodedata
from typing import Annotated, Any

from pydantic import BeforeValidator

from idsunfold.workflow.file.yaml_text import standard

PICOBARNS = {"b": 1e12, "mb": 1e9, "μb": 1e6, "ub": 1e6, "nb": 1e3, "pb": 1.0, "fb": 1e-3}
PICOBARNS |= {"ab": 1e-6, "zb": 1e-9}
_UNIT = "|".join(PICOBARNS)
_NUMBER = r"(?P<number>\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_INVERSE = rf"(?:(?:1?/|inv\.? ?)({_UNIT})|({_UNIT}) ?\^?[{{(]?-1[}})]?)"


def _plain(text: str) -> str:
    """In lower case, with superscripts, the micro sign and full-width signs as ordinary ones."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", standard(text)))
    return text.lower()


def _amount(text: Any, unit: str, example: str) -> tuple[float, float]:
    """The number, and the picobarns in its unit."""
    # A power of ten in superscript would become more digits.
    is_plain = isinstance(text, str) and not re.search(r"\d[⁰¹²³⁴-⁹]", text)
    match = re.fullmatch(rf"{_NUMBER} *{unit}", _plain(text)) if is_plain else None
    if not match or not 0 < float(match["number"]) < math.inf:
        raise ValueError(f"write a positive number with a decimal point and a unit, as {example}")
    return float(match["number"]), PICOBARNS[match[match.lastindex or 0]]


def _cross_section(text: Any) -> float:
    number, picobarns = _amount(text, f"({_UNIT})", "6.1 pb")
    return number * picobarns


def _luminosity(text: Any) -> float:
    number, picobarns = _amount(text, _INVERSE, "41.5 fb-1")
    return number / picobarns


#: In pb.
CrossSection = Annotated[float, BeforeValidator(_cross_section)]
#: In 1/pb.
IntegratedLuminosity = Annotated[float, BeforeValidator(_luminosity)]
