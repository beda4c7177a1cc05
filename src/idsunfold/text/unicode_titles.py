"""ROOT's markup in titles as plain text: ``d^{2}#sigma/dp_{T}`` reads d²σ/dpT."""

import re
import unicodedata

from idsunfold.limits import MAX_FORMULA_LENGTH
from idsunfold.text.symbols import TEX_SYMBOLS, TLATEX_SYMBOLS
from idsunfold.text.tables import printable

_RAISABLE = "0123456789+-"
_RAISED = str.maketrans(_RAISABLE, "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_SIGNS = {"LT": "⟨", "GT": "⟩", "langle": "⟨", "rangle": "⟩", "ell": "ℓ", "pm": "±", "mp": "∓"}
_SIGNS |= {"times": "×", "minus": "-", "plus": "+", "rightarrow": "→", "to": "→", "perp": "⊥"}
_SIGNS |= {"leq": "≤", "geq": "≥", "infty": "∞", "circ": "°", "sum": "Σ", "prime": "′"}
_NAMES = "|".join(sorted(TLATEX_SYMBOLS | TEX_SYMBOLS, key=len, reverse=True))
_SYMBOL = re.compile(rf"[#\\]({_NAMES})")
#: A script or a command whose argument has no braces left in it.
_INNERMOST = re.compile(r"(_|\^|[#\\][a-z]+)\{([^{}]*)\}")
_FONTS = ("it", "bf", "mathrm", "mathit", "mathbf", "mathcal", "text", "mbox")


def as_unicode(text: str) -> str:
    """Markup that plain text has no sign for is spelled out."""
    text = printable(text)
    if len(text) > MAX_FORMULA_LENGTH:
        return text
    replaced = 1
    while replaced:
        text, replaced = _INNERMOST.subn(_without_braces, text)
    return _SYMBOL.sub(_sign, text)


def _without_braces(match: re.Match[str]) -> str:
    command, argument = match[1].lstrip("#\\"), _SYMBOL.sub(_sign, match[2])
    if command == "^":
        is_number = set(argument) <= set(_RAISABLE)
        return argument.translate(_RAISED) if is_number else f"^{argument}"
    if command == "_" or command in _FONTS:
        return argument
    if command in ("bar", "overline"):
        return f"{argument}\N{COMBINING MACRON}"
    return f"√{argument}" if command == "sqrt" else f"{command}({argument})"


def _sign(match: re.Match[str]) -> str:
    name = match[1]
    if name in _SIGNS:
        return _SIGNS[name]
    letter = name.removeprefix("var")
    case = "CAPITAL" if letter[0].isupper() else "SMALL"
    try:
        # Unicode spells it "lamda".
        return unicodedata.lookup(f"GREEK {case} LETTER {letter.upper().replace('MBD', 'MD')}")
    except KeyError:
        return name
