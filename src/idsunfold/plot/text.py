"""Users' titles as matplotlib text: mathematics where they mean it, and else letter for letter."""

import re

from matplotlib.mathtext import MathTextParser

from idsunfold.limits import MAX_FORMULA_LENGTH
from idsunfold.text.tables import printable
from idsunfold.text.titles import as_tex

#: Dollar signs that hug a formula, which prices such as "$5 and $6" do not.
_FORMULA = re.compile(r"\$(?!\s)[^$]+(?<!\s)\$(?!\d)")
_WITH_UNIT = re.compile(
    r"(.*?\S)\s*(?:[#\\]left\[([^\[\]]+)[#\\]right\]|#\[\]\{([^\[\]]+)\}|\[([^\[\]]+)\])\s*"
)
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
    if "$" not in _FORMULA.sub("", title) and len(text) <= MAX_FORMULA_LENGTH:
        title = _FORMULA.sub(_as_mathtext, title)
        if _can_be_drawn(title):
            return title
    return printable(text).strip().replace("$", r"\$")


def name_and_unit(title: str) -> tuple[str, str]:
    """The parts of "p_{T} [GeV]" or of "p_{T} #left[GeV#right]". Without a unit, it is ""."""
    match = _WITH_UNIT.fullmatch(title)
    if not match:
        return title, ""
    name, unit = match[1], (match[2] or match[3] or match[4]).strip()
    # Brackets within a formula, or a formula that the unit only ends, must stay whole.
    if name.count("$") % 2 or unit.count("$") % 2 or name.count("{") != name.count("}"):
        return title, ""
    return name, unit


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
