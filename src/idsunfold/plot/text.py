"""Users' titles as matplotlib text: mathematics where they mean it, and else letter for letter."""

import re

from matplotlib.mathtext import MathTextParser

from idsunfold.text.tables import printable
from idsunfold.text.titles import as_tex

#: Dollar signs that hug a formula, which prices such as "$5 and $6" do not.
_FORMULA = re.compile(r"\$(?!\s)[^$]+(?<!\s)\$(?!\d)")


def display(text: str) -> str:
    """A title that is safe to draw. ROOT's ``p_{T}^{#mu}`` and TeX's ``$p_T$`` become formulas."""
    formula = as_tex(text)
    if "$" not in formula:
        return formula
    if "$" not in _FORMULA.sub("", formula):
        try:
            MathTextParser("path").parse(formula)
        except (ValueError, RecursionError):
            pass
        else:
            return formula
    return printable(text).strip().replace("$", r"\$")
