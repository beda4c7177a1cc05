"""The signs that come with text copied from a paper, a slide or a web page."""

import re

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63", "-"),
        **dict.fromkeys("\u00ad\u200b\u200c\u200d\u2060\ufeff", ""),
        **dict.fromkeys("×∗·⋅", "*"),
        "≤": "<=",
        "≥": ">=",
        "≠": "!=",
        # The full-width signs of East Asian keyboards.
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    }
)
_PIECE = re.compile(
    r"""(?P<kept>`[^`]*`|"[^"]*"|'[^']*')
    |["“”„](?P<double>[^"“”„]*)["“”]
    |['‘’‚](?P<single>[^'‘’‚]*)['‘’]
    |.""",
    re.VERBOSE,
)


def plain_signs(text: str) -> str:
    """With a keyboard's signs and quotes. What stands within quotes or backticks is kept."""
    return text if text.isascii() else _PIECE.sub(_plain_piece, text)


def _plain_piece(piece: re.Match[str]) -> str:
    if piece.lastgroup is None:
        return " " if piece[0].isspace() else piece[0].translate(_PLAIN)
    quote = {"kept": "", "double": '"', "single": "'"}[piece.lastgroup]
    return quote + piece[piece.lastgroup] + quote
