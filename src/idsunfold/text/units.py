"""Reading amounts such as "138 fb-1", and the many spellings of the barn and its inverse."""

import math
import re
import unicodedata

PICOBARNS = {"b": 1e12, "mb": 1e9, "μb": 1e6, "nb": 1e3, "pb": 1.0}
PICOBARNS |= {"fb": 1e-3, "ab": 1e-6, "zb": 1e-9}
_PREFIXES = {word: word[0] for word in ("milli", "nano", "pico", "femto", "atto", "zepto")}
_PREFIXES |= {"micro": "μ", "mu": "μ", "u": "μ"} | {unit[:-1]: unit[:-1] for unit in PICOBARNS}
_BARNS = re.compile(rf"(1?/|inverse|inv\.?|i)?({'|'.join(_PREFIXES)})b(?:arns?)?(-1|inverse|inv)?")
_AMOUNT = re.compile(r"(\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(.*)", re.DOTALL)


def _ordinary(text: str) -> str:
    """With superscripts, dashes, the micro sign and full-width signs as ordinary ones."""
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))


def bare(unit: str) -> str:
    """Without spaces and markup."""
    return re.sub(r"mathrm|text|[\s$#\\^*{}()\[\]_]", "", _ordinary(unit))


def barns(unit: str) -> tuple[str, int] | None:
    """The key of `PICOBARNS`, and how often it is inverted: ("fb", 1) for fb-1, /fb or ifb."""
    match = _BARNS.fullmatch(bare(unit).lower())
    return (f"{_PREFIXES[match[2]]}b", bool(match[1]) + bool(match[3])) if match else None


def amount(text: str) -> tuple[float, str] | None:
    """A positive number, and the unit that follows it in lower case."""
    # The digits of a power or of 14_1 must not pass for more digits, or for the 1 of 1/fb.
    if re.search(r"\d([⁰¹²³⁴-⁹]|[_^]\{?\d)", text):
        return None
    match = _AMOUNT.fullmatch(_ordinary(text).strip().lower())
    return (float(match[1]), bare(match[2])) if match and 0 < float(match[1]) < math.inf else None


def amount_of_barns(text: str, *, inverse: bool) -> tuple[float, str] | None:
    """A cross section, or with `inverse` a luminosity: its number and its key of `PICOBARNS`."""
    number, unit = amount(text) or (0, "")
    found = barns(unit)
    return (number, found[0]) if found and found[1] == inverse else None
