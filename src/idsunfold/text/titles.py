"""ROOT's markup in titles, such as ``p_{T}^{#mu} [GeV]``, as TeX and as plain text."""

import re
from itertools import groupby

from idsunfold.limits import MAX_FORMULA_LENGTH
from idsunfold.text.tables import printable
from idsunfold.text.tlatex import SPACE, NotAFormulaError, Piece, joined, parsed, spelled

#: Dollar signs that hug a formula, which prices such as "$5 and $6" do not.
FORMULA = re.compile(r"\$(?!\s)[^$]+(?<!\s)\$(?!\d)")


def as_tex(text: str) -> str:
    """With each word that has markup between dollar signs.

    A text that has dollar signs already, or that is not valid TLatex, stays as it is.
    """
    text = " ".join(printable(text).split())
    if "$" in text or len(text) > MAX_FORMULA_LENGTH:
        return text
    try:
        pieces = parsed(text)
    except NotAFormulaError:
        return text
    runs = groupby(pieces, lambda piece: piece == SPACE)
    return " ".join(_word(list(run)) for is_space, run in runs if not is_space)


def as_unicode(text: str) -> str:
    """``d^{2}#sigma/dp_{T}`` reads d²σ/dpT. What plain text has no sign for is spelled out."""
    text = printable(text)
    if len(text) > MAX_FORMULA_LENGTH:
        return text
    try:
        return spelled(parsed(text))
    except NotAFormulaError:
        # Beside a stray brace, the symbols and the simple scripts can still be read.
        simple = r"(?![#\\](?:left|right)(?!arrow))[#\\][A-Za-z]+|[_^]\{[^{}#\\]*\}"
        return re.sub(simple, lambda match: spelled(parsed(match[0])), text)


def _word(pieces: list[Piece]) -> str:
    if all(piece.is_plain for piece in pieces):
        return spelled(pieces)
    formula = joined(pieces)
    # Readers take a dollar sign after a space for a price.
    return f"${formula}{{}}$" if formula.endswith(" ") else f"${formula}$"
