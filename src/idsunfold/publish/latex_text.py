"""Users' text for LaTeX: formulas of known commands stay, and all else prints as it is."""

import re
import unicodedata

from idsunfold.plot.text import display
from idsunfold.text.symbols import SYMBOLS, TEX_SYMBOLS, UNICODE
from idsunfold.text.tables import printable
from idsunfold.text.titles import FORMULA, as_tex

_COMMAND = re.compile(r"\\([A-Za-z]+)")
_KNOWN = {
    *_COMMAND.findall(" ".join(SYMBOLS.values())),
    *TEX_SYMBOLS,
    *"mathrm mathit mathbf mathcal mathsf mathtt mathbb boldsymbol text rm it bf frac sqrt left "  # noqa: SIM905
    "right bar hat tilde vec check acute grave dot ddot overline widehat widetilde overrightarrow "
    "exp min max vert mid quad".split(),
}
_ESCAPED = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_SIGNS = {sign: SYMBOLS[name] for name, sign in UNICODE.items() if not name.startswith("var")}
_SIGNS |= {"−": "-", "°": r"{}^\circ", "µ": r"\mu", "′": "{}'"}
_SIGNS |= {
    raised: f"{{}}^{{{s}}}" for raised, s in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)
}
#: Beyond ASCII and accents, what pdfLaTeX prints in any font encoding.
_PRINTED = "ßæÆøØłŁœŒ–—©®™‘’“”"
#: The ogonek needs the T1 encoding.
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0327]")


def latex(text: str) -> str:
    """ROOT's markup and TeX between dollar signs become formulas, as they do in figures."""
    title = as_tex(text)
    formulas, words = FORMULA.findall(title), FORMULA.split(title)
    if any("$" in part for part in words) or not all(map(_is_safe, formulas)):
        return _escaped(printable(text).strip())
    parts = [_escaped(words[0])]
    for formula, after in zip(formulas, words[1:], strict=True):
        parts += [
            re.sub(r"[^\0-\x7f]", lambda c: rf"{{\mbox{{{_escaped(c[0])}}}}}", formula),
            _escaped(after),
        ]
    return "".join(parts)


def _is_safe(formula: str) -> bool:
    """Whether it only typesets, and is whole: it cannot end the row, or comment out the rest."""
    bare = re.sub(r"\\[#%&_{} ,;:!|]", "", formula.replace("\\\\", "%"))
    return (
        set(_COMMAND.findall(formula)) <= _KNOWN
        and not re.search(r"[#%&]|\^\^|\\(?![A-Za-z])", bare)
        and not re.search(r"\\text\{[^}]*[\\_^]", bare)
        and r"\$" not in display(formula)
    )


def _escaped(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character.isascii():
        return _ESCAPED.get(character, character)
    if character in _SIGNS:
        return rf"\ensuremath{{{_SIGNS[character]}}}"
    is_accented = _ACCENTED.fullmatch(unicodedata.normalize("NFD", character))
    if character in _PRINTED or (is_accented and ord(character) < 0x180):
        return character
    return f"{{[}}U+{ord(character):04X}]"
