"""A parser of ROOT's TLatex, which gives the pieces of a title in TeX and in plain text."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from idsunfold.limits import MAX_FORMULA_DEPTH
from idsunfold.text.symbols import SYMBOL_FONT, SYMBOLS, TEX_SYMBOLS, TLATEX_SYMBOLS, UNICODE


class NotAFormulaError(Exception):
    """The braces or brackets do not pair up, or lie too deep."""


class Piece(NamedTuple):
    tex: str
    #: As near as plain text comes to it.
    text: str = ""
    #: Whether it needs no formula.
    is_plain: bool = False
    #: "_" for a subscript, and "^" for a superscript or a prime.
    script: str = ""


SPACE = Piece(r"\ ", " ", is_plain=True)


@dataclass(frozen=True)
class _Style:
    bold: bool = False
    italic: bool = False
    upright: bool = False
    greek: bool = False
    raised: bool = False
    depth: int = 0

    def in_font(self, code: str) -> "_Style":
        """ROOT's code is ten times the font's number, plus a precision."""
        font = code.strip()[:-1]
        return replace(
            self,
            bold=font in ("2", "3", "6", "7", "10", "11"),
            italic=font in ("1", "3", "5", "7", "9", "11"),
            upright=True,
            greek=font in ("12", "15"),
        )


#: Over one character, and over several.
_ACCENTS = {
    "bar": ("bar", "overline"),
    "hat": ("hat", "widehat"),
    "tilde": ("tilde", "widetilde"),
    "vec": ("vec", "overrightarrow"),
    "slash": ("not", "not"),
} | {
    name: (name, name)
    for name in ("check", "acute", "grave", "dot", "ddot", "overline", "widehat", "widetilde")
}
_ESCAPED = {character: f"\\{character}" for character in "#%&_{}"} | {
    "^": r"\wedge",
    "~": r"\sim",
    "\\": r"\backslash",
    '"': r'\text{"}',
    "`": r"\text{`}",
}
_RAISABLE = "0123456789+-"
_RAISED = str.maketrans(_RAISABLE, "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_DELIMITERS = {character: character for character in "()[]|."} | {
    spelling: tex
    for tex, spellings in {
        r"\{": ("{", r"\{"),
        r"\}": ("}", r"\}"),
        r"\langle": ("<", "#LT", "#langle", r"\langle"),
        r"\rangle": (">", "#GT", "#rangle", r"\rangle"),
    }.items()
    for spelling in spellings
}


def _one_of(names: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))


# ROOT reads a title with backslashes as TeX, so a command may start with either sign.
_COMMANDS = "frac splitline bf it mathbf mathit mathrm mathcal text mbox"
_COMMAND = re.compile(rf"[#\\]({_one_of([*_COMMANDS.split(), *_ACCENTS])})\{{")
_WITH_OPTION = re.compile(r"#(font|color|scale|kern|lower|url)\[([^\]]*)\]\{")
_ROOT = re.compile(r"[#\\]sqrt(?:\[([^\[\]]+)\])?\{")
_BRACKETS = re.compile(r"#(\(\)|\[\]|\{\}|\|\|)\{")
_LEFT = re.compile(rf"[#\\]left({_one_of(_DELIMITERS)})")
_RIGHT = re.compile(rf"[#\\]right({_one_of(_DELIMITERS)})")
_SYMBOL = re.compile(
    rf"#({_one_of(TEX_SYMBOLS)})(?![a-z])|#({_one_of(TLATEX_SYMBOLS)})"
    rf"|\\({_one_of(SYMBOLS)})(?![A-Za-z])"
)
_SCRIPT = re.compile(r"([_^])\{")
_OPEN, _CLOSE = re.compile(r"\{"), re.compile(r"\}")
_LITERAL_BRACE = re.compile(r"[@\\]([{}])")
_SPACE = re.compile(r" |\\[ ,;]")
_PRIMES = re.compile("'+")
_LETTERS = re.compile(r"[A-Za-zÀ-ÖØ-öø-ž]+")
_HYPHEN = re.compile(r"(?<=[A-Za-z])-(?=[A-Za-z]{2})")
_DIGITS = re.compile("[0-9]+")
_ONE_CHARACTER = re.compile(r".|\\[A-Za-z]+|\\[a-z]+\{.\}")


def parsed(title: str) -> list[Piece]:
    return _TitleParser(title).rest(_Style())


def joined(pieces: Iterable[Piece]) -> str:
    """The pieces as one formula, without its dollar signs."""
    formula = ""
    # TeX refuses a second subscript or superscript on one letter, and TLatex does not.
    taken = {"_", "^"}
    for piece in pieces:
        if piece.script in taken:
            formula += "{}"
        if piece.script in taken or not piece.script:
            taken = set()
        if piece.script:
            taken.add(piece.script)
        if piece.tex[0].isalnum() and re.search(r"\\[A-Za-z]+$", formula[-20:]):
            formula += " "
        formula += piece.tex
    return formula


def spelled(pieces: Iterable[Piece]) -> str:
    """The pieces as plain text."""
    return "".join(piece.text for piece in pieces)


def bracketed(name: str) -> str:
    """In brackets, unless it reads as one symbol."""
    outside = re.sub(r"\{[^{}]*\}|\([^()]*\)|\|[^|]*\|", "", name)
    return f"({name})" if re.search(r"[\s/*+-]", outside) else name


def _symbol(name: str) -> Piece:
    return Piece(SYMBOLS.get(name, name), UNICODE.get(name, name))


def _script(sign: str, pieces: list[Piece]) -> Piece:
    text = spelled(pieces)
    if sign == "^":
        text = text.translate(_RAISED) if set(text) <= set(_RAISABLE) else f"^{text}"
    tex = joined(pieces)
    return Piece(f"{sign}{{{tex}}}", text, script=sign) if tex else Piece("{}")


def _argument(pieces: list[Piece]) -> str:
    # Matplotlib refuses an empty argument.
    return f"{{{joined(pieces or [SPACE])}}}"


def _enclosed(left: str, pieces: list[Piece], right: str) -> Piece:
    # TeX sets the space within brackets itself.
    while pieces and pieces[0] == SPACE:
        pieces = pieces[1:]
    while pieces and pieces[-1] == SPACE:
        pieces = pieces[:-1]
    left, right = _DELIMITERS[left], _DELIMITERS[right]
    tex = [rf"\left{left}", joined(pieces) or SPACE.tex, rf"\right{right}"]
    # A dot stands for no bracket.
    opening, closing = (UNICODE.get(side[1:], side.strip("\\.")) for side in (left, right))
    return Piece(joined(map(Piece, tex)), opening + spelled(pieces) + closing)


def _lettered(text: str, style: _Style) -> Piece:
    """Letters or digits in their font. Unless one is asked for, a word is upright."""
    if style.greek:
        greek = [_symbol(SYMBOL_FONT.get(letter, letter)) for letter in text]
        return Piece(joined(greek), spelled(greek))
    if style.bold:
        return Piece(rf"\boldsymbol{{{text}}}" if style.italic else rf"\mathbf{{{text}}}", text)
    if style.italic:
        return Piece(rf"\mathit{{{text}}}", text)
    if text.isdigit() or (len(text) == 1 and not style.upright):
        return Piece(text, text, is_plain=True)
    return Piece(rf"\mathrm{{{text}}}", text, is_plain=True)


class _TitleParser:
    def __init__(self, text: str) -> None:
        self._text, self._position = text, 0

    def rest(self, style: _Style) -> list[Piece]:
        pieces = []
        while self._position < len(self._text):
            pieces += self._next(style)
        return pieces

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self._position):
            self._position = match.end()
        return match

    def _until(self, end: re.Pattern[str], style: _Style) -> tuple[list[Piece], re.Match[str]]:
        style = replace(style, depth=style.depth + 1)
        if style.depth > MAX_FORMULA_DEPTH:
            raise NotAFormulaError
        pieces = []
        while not (ending := self._take(end)):
            if self._position == len(self._text):
                raise NotAFormulaError
            pieces += self._next(style)
        return pieces, ending

    def _group(self, style: _Style) -> list[Piece]:
        """What stands between an opening brace, which has been taken, and its partner."""
        return self._until(_CLOSE, style)[0]

    def _next(self, style: _Style) -> list[Piece]:
        if match := self._take(_SCRIPT):
            return [_script(match[1], self._group(replace(style, raised=match[1] == "^")))]
        if match := self._take(_COMMAND):
            return self._command(match[1], style)
        if match := self._take(_WITH_OPTION):
            # Colours, sizes, shifts and links change the look and not the meaning.
            return self._group(style.in_font(match[2]) if match[1] == "font" else style)
        if match := self._take(_ROOT):
            degree = _TitleParser(match[1] or "").rest(replace(style, depth=style.depth + 1))
            index, pieces = f"[{_argument(degree)}]" if match[1] else "", self._group(style)
            text = f"{_script('^', degree).text}√{bracketed(spelled(pieces))}"
            return [Piece(rf"\sqrt{index}{_argument(pieces)}", text)]
        if match := self._take(_BRACKETS):
            return [_enclosed(match[1][0], self._group(style), match[1][1])]
        if match := self._take(_LEFT):
            pieces, right = self._until(_RIGHT, style)
            return [_enclosed(match[1], pieces, right[1])]
        if self._take(_RIGHT) or self._take(_CLOSE):
            raise NotAFormulaError
        if self._take(_OPEN):
            pieces = self._group(style)
            # TLatex draws braces that belong to no command, unless they carry a script.
            if _SCRIPT.match(self._text, self._position):
                return [Piece(f"{{{joined(pieces)}}}", spelled(pieces))]
            return [Piece(r"\{", "{", is_plain=True), *pieces, Piece(r"\}", "}", is_plain=True)]
        return [self._single(style)]

    def _command(self, name: str, style: _Style) -> list[Piece]:
        if name in ("bf", "mathbf"):
            return self._group(replace(style, bold=not style.bold))
        if name in ("it", "mathit"):
            return self._group(replace(style, italic=not style.italic))
        if name in ("mathrm", "text", "mbox"):
            return self._group(replace(style, upright=True, italic=False))
        before = self._text[: self._position - len(f"#{name}{{")]
        first = self._group(style)
        if name in ("frac", "splitline"):
            if not self._take(_OPEN):
                raise NotAFormulaError
            second = self._group(style)
            if name == "splitline":
                # A title also stands within other titles and in tables, so it keeps to one line.
                return [*first, SPACE, *second]
            text = f"{bracketed(spelled(first))}/{bracketed(spelled(second))}"
            has_neighbour = (before[-1:] + self._text[self._position :][:1]).strip()
            tex = rf"\frac{_argument(first)}{_argument(second)}"
            return [Piece(tex, f"({text})" if has_neighbour else text)]
        if name == "mathcal":
            return [Piece(rf"\mathcal{_argument(first)}", spelled(first))]
        is_bar = name in ("bar", "overline")
        text = f"{spelled(first)}\N{COMBINING MACRON}" if is_bar else f"{name}({spelled(first)})"
        narrow, wide = _ACCENTS[name]
        bases = [piece for piece in first if not piece.script]
        accent = narrow if _ONE_CHARACTER.fullmatch(joined(bases)) else wide
        return [Piece(f"\\{accent}{_argument(first)}", text)]

    def _single(self, style: _Style) -> Piece:
        if match := self._take(_SYMBOL):
            if match[0] == "#circ" and not style.raised:
                # In TLatex it is the sign for degrees.
                return Piece(r"^{\circ}", "°", script="^")
            return _symbol(match[1] or match[2] or match[3])
        if match := self._take(_LETTERS) or self._take(_DIGITS):
            return _lettered(match[0], style)
        if match := self._take(_LITERAL_BRACE):
            return Piece(_ESCAPED[match[1]], match[0], is_plain=True)
        if match := self._take(_PRIMES):
            return Piece(match[0], match[0], is_plain=True, script="^")
        if self._take(_HYPHEN):
            return Piece(r"\text{-}", "-", is_plain=True)
        if match := self._take(_SPACE):
            return Piece(SPACE.tex, match[0], is_plain=True)
        character = self._text[self._position]
        self._position += 1
        return Piece(_ESCAPED.get(character, character), character, is_plain=True)
