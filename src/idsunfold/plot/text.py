"""Users' titles as matplotlib text: mathematics where they mean it, and else letter for letter."""

import re

from matplotlib.mathtext import MathTextParser

from idsunfold.limits import MAX_FORMULA_LENGTH
from idsunfold.results.labels.naming import split_label, with_plain_brackets
from idsunfold.text.tables import printable
from idsunfold.text.titles import FORMULA, as_tex

_TEX_WITH_UNIT = re.compile(r"(.*\S)\s*\[([^\[\],]+)\]\s*")
#: The TeX that matplotlib lacks, with what it draws alike.
_MATHTEXT = {
    r"\not\subset": "⊄",
    r"\not{": r"\rlap{╱}{",
    r"\square": "□",
    r"\check{": r"\overset{{}_{\vee}}{",
    r"\surd": "√",
    r"\&": "&",
}


def display(text: str) -> str:
    """A title that is safe to draw. ROOT's ``p_{T}^{#mu}`` and TeX's ``$p_T$`` become formulas."""
    title = as_tex(text)
    if "$" not in title:
        return title
    if "$" not in FORMULA.sub("", title) and len(text) <= MAX_FORMULA_LENGTH:
        title = FORMULA.sub(_as_mathtext, title)
        if _can_be_drawn(title):
            return title
    return printable(text).strip().replace("$", r"\$")


def name_and_unit(title: str) -> tuple[str, str]:
    """The parts of "p_{T} [GeV]" or of "p_{T} #left[GeV#right]". Without a unit, it is ""."""
    title = with_plain_brackets(title)
    if "$" not in title:
        parts = split_label(title)
        return parts.tlatex_name, parts.tlatex_unit
    # The user's TeX stays as it is, and so do brackets within a formula.
    match = _TEX_WITH_UNIT.fullmatch(title)
    return (match[1], match[2]) if match and match[1].count("$") % 2 == 0 else (title, "")


def _as_mathtext(match: re.Match[str]) -> str:
    formula = match[0]
    for tex, mathtext in _MATHTEXT.items():
        formula = formula.replace(tex, mathtext)
    return formula


def _can_be_drawn(title: str) -> bool:
    try:
        MathTextParser("path").parse(title)
    except (ValueError, RecursionError):
        return False
    return True
