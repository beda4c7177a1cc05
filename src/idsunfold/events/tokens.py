"""The words, numbers and symbols of an expression."""

import re
from typing import NamedTuple

import numpy as np

_PART = r"(?:[^\W\d]\w*\$?|`[^`]+`)"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#.*)
    |(?P<number>0[xXbBoO][0-9a-fA-F_]+|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)
    |(?P<size>@{_PART}(?:\.{_PART})*?\.size\(\s*\)|{_PART}(?:\.{_PART})*@\.size\(\s*\))
    |(?P<name>{_PART}(?:(?:\.|::){_PART})*)
    |(?P<text>"[^"\\]*"|'[^'\\]*')
    |(?P<symbol>\*\*|//|<<|>>|<=|>=|==|!=|&&|\|\||.)""",
    re.VERBOSE,
)
#: Python's words for the logical operators.
WORDS = ("and", "or", "not")


class Token(NamedTuple):
    #: "number", "size" for ROOT's ``@list.size()``, "name", "text", "symbol" or "end".
    kind: str
    text: str


def tokens(text: str) -> list[Token]:
    found = [
        Token("symbol" if match[0] in WORDS else str(match.lastgroup), match[0])
        for match in _TOKEN.finditer(text)
        if match.lastgroup != "space"
    ]
    return [*found, Token("end", "")]


def number(text: str) -> np.int64 | np.uint64 | np.float64:
    """The value of a number token. It raises ValueError for a malformed one."""
    if text[:2].lower() in ("0x", "0b", "0o"):
        whole = int(text, 0)
    elif text.replace("_", "").isdecimal():
        if re.fullmatch(r"0[0_]*[1-9].*", text):
            raise ValueError("C reads a leading zero as octal, and ROOT does not")
        whole = int(text)
    else:
        return np.float64(float(text))
    if whole < 2**64:
        return np.int64(whole) if whole < 2**63 else np.uint64(whole)
    return np.float64(whole if whole.bit_length() < 1024 else np.inf)
