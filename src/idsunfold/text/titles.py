"""ROOT's markup in titles, such as ``p_{T}^{#mu} [GeV]``, as TeX."""

from itertools import groupby

from idsunfold.limits import MAX_FORMULA_LENGTH
from idsunfold.text.tables import printable
from idsunfold.text.tlatex import SPACE, NotAFormulaError, Piece, joined, parsed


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


def _word(pieces: list[Piece]) -> str:
    plain = [piece.plain for piece in pieces if piece.plain is not None]
    if len(plain) == len(pieces):
        return "".join(plain)
    formula = joined(pieces)
    # Readers take a dollar sign after a space for a price.
    return f"${formula}{{}}$" if formula.endswith(" ") else f"${formula}$"
