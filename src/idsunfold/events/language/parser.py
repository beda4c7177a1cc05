"""Parsing formulas of branches, such as ``pt / 1000`` or ``passed && abs(eta) < 2.5``.

One grammar takes the spellings of both Python and TTree::Draw. It gives a list of steps, each of
them one of `functions.OPERATIONS`, so an expression from a file cannot run other code.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from idsunfold.arguments import brief
from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.language.functions import COMPARISONS, COMPOSED, FUNCTIONS, OWN_FUNCTIONS
from idsunfold.limits import MAX_EXPRESSION_DEPTH, check_length
from idsunfold.text.pasted import plain_signs
from idsunfold.text.suggestions import did_you_mean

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
_WORDS = ("and", "or", "not")
#: Python's order, from the loosest. ROOT's "!" binds as tightly as a sign.
_LEVELS = ["?", "|| or", "&& and", "not", " ".join(COMPARISONS), "|", "&", "<< >>", "+ -"]
_LEVELS += ["* / // %", "sign", "**"]
_PRECEDENCE = {word: level for level, words in enumerate(_LEVELS) for word in words.split()}
_SPELLINGS = {"or": "||", "and": "&&", "not": "!"}
_ADVICE = {
    "^": "^ is ambiguous. Write ** for a power.",
    ":": "a colon stands only in c ? a : b. Give one expression per axis, x first, and no slices.",
    "=": "= assigns nothing. Write == to compare.",
    ".": "a dot must be followed by the name of a member, as in jets[0].pt.",
}


class Step(NamedTuple):
    #: "name", "literal", "." for the member that `literal` names, or an operator or a function.
    operation: str
    #: The numbers of earlier steps.
    arguments: tuple[int, ...] = ()
    literal: Any = None


@dataclass(frozen=True)
class Expression:
    text: str
    #: The last one gives the value.
    steps: tuple[Step, ...]
    #: Whether TTree::Draw could take it. Only then can somebody expect ROOT's meaning.
    drawable: bool
    #: How TTree::Draw would group its operators otherwise.
    regroupings: frozenset[str]
    #: All the user's own names.
    definitions: Mapping[str, "Expression"] = field(default_factory=dict, compare=False)
    #: Those of them that it may depend on, with their texts.
    used: tuple[tuple[str, str], ...] = ()

    @cached
    def meaning(self) -> str:
        """Two expressions with the same one give the same numbers."""
        return ", ".join([self.text, *(f"{name} = {text}" for name, text in self.used)])

    @cached
    def names(self) -> frozenset[str]:
        """Those that it mentions, itself or through definitions."""
        return frozenset(step.literal for step in self.all_steps if step.operation == "name")

    @property
    def has_default(self) -> bool:
        return any(step.operation == "default" for step in self.all_steps)

    @property
    def all_steps(self) -> list[Step]:
        parts = [self, *(self.definitions[name] for name, _ in self.used)]
        return [step for part in parts for step in part.steps]

    @classmethod
    def parse(cls, text: object) -> "Expression":
        if isinstance(text, Real) and abs(text) < 1e308:  # type: ignore[operator]
            text = repr(float(text))
        if not isinstance(text, str):
            raise UnfoldingError(f'An expression is a text such as "pt / 1000", not {brief(text)}.')
        check_length(text)
        return _parsed(text)


@lru_cache(4096)
def _parsed(text: str) -> Expression:
    parser = _Parser(text)
    parser.operation(0)
    parser.expect("")
    return Expression(text, tuple(parser.steps), parser.drawable, frozenset(parser.regroupings))


class Token(NamedTuple):
    #: "number", "size" for ROOT's ``@list.size()``, "name", "text", "symbol" or "end".
    kind: str
    text: str


def tokens(text: str) -> list[Token]:
    found = [
        Token("symbol" if match[0] in _WORDS else str(match.lastgroup), match[0])
        for match in _TOKEN.finditer(plain_signs(text))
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


class _Operand(NamedTuple):
    step: int
    #: The operator that was applied last, unless it is within brackets.
    operator: str = ""


class _Parser:
    """By precedence climbing."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens, self._depth = text, tokens(text)[::-1], 0
        self.steps: list[Step] = []
        self.drawable = True
        self.regroupings: set[str] = set()

    def operation(self, lowest: int) -> _Operand:
        """An operand, with the operators that follow as long as they are of this level or above."""
        self._depth += 1
        if self._depth > MAX_EXPRESSION_DEPTH:
            raise self._refusal(
                f"the parts are nested too deeply: the limit is {MAX_EXPRESSION_DEPTH} levels. "
                "Store a part of it as a branch."
            )
        left = self._signed()
        while (symbol := self._operator()) and _PRECEDENCE[symbol] >= lowest:
            if symbol in COMPARISONS:
                left = self._comparisons(left)
            elif self._take().text == "?":
                chosen = self.operation(0)
                self.expect(":")
                left = self._apply("?", left, chosen, self.operation(0))
            else:
                level = _PRECEDENCE["sign"] if symbol == "**" else _PRECEDENCE[symbol] + 1
                left = self._apply(symbol, left, self.operation(level))
        self._depth -= 1
        return left

    def expect(self, symbol: str) -> None:
        if not self._skip(symbol):
            raise self._unexpected(self._tokens[-1])

    def _operator(self) -> str | None:
        kind, text = self._tokens[-1]
        return text if kind == "symbol" and text in _PRECEDENCE and text != "not" else None

    def _take(self) -> Token:
        return self._tokens.pop() if len(self._tokens) > 1 else self._tokens[0]

    def _skip(self, symbol: str) -> bool:
        return self._tokens[-1].text == symbol and bool(self._take())

    def _add(self, step: Step) -> _Operand:
        self.steps.append(step)
        return _Operand(len(self.steps) - 1)

    def _apply(self, symbol: str, *operands: _Operand) -> _Operand:
        if symbol in (*_WORDS, "//", "~"):
            self.drawable = False
        if finding := _regrouping(symbol, [operand.operator for operand in operands]):
            self.regroupings.add(finding)
        step = Step(_SPELLINGS.get(symbol, symbol), tuple(operand.step for operand in operands))
        # A sign does not shield what follows it.
        shown = symbol if len(operands) > 1 else f"sign{symbol}{operands[0].operator}"
        return _Operand(self._add(step).step, shown)

    def _comparisons(self, left: _Operand) -> _Operand:
        """``a < b < c`` is ``a < b && b < c``."""
        links = []
        while (symbol := self._operator()) in COMPARISONS:
            self._take()
            right = self.operation(_PRECEDENCE["|"])
            if {left.operator, right.operator} & {"&", "|"}:
                raise self._refusal(
                    "& and | bind before comparisons. Add parentheses, or use && and ||."
                )
            links.append(self._apply(str(symbol), left, right))
            left = right
        whole = links[0]
        for link in links[1:]:
            self.regroupings.add(
                "It reads a < b < c as a < (b < c); here that is a < b && b < c. Write that out."
            )
            whole = self._apply("&&", whole, link)
        return whole

    def _signed(self) -> _Operand:
        token = self._take()
        if token.kind == "symbol" and token.text in ("+", "-", "~", "!", "not"):
            level = _PRECEDENCE["not" if token.text == "not" else "sign"]
            return self._apply(token.text, self.operation(level))
        operand = self._atom(token)
        while self._tokens[-1].text in ("[", "."):
            operand = self._indexed(operand) if self._take().text == "[" else self._member(operand)
        return operand

    def _indexed(self, operand: _Operand) -> _Operand:
        if self._skip("]"):
            if self._tokens[-1].text == "[":
                raise self._refusal("x[][1] is not supported. Give each index, as in x[0][1].")
            return operand
        if self._tokens[-1].text == "-" and self._tokens[-2].kind == "number":
            self.drawable = False
        operand = self._add(Step("[]", (operand.step, self.operation(0).step)))
        self.expect("]")
        return operand

    def _member(self, operand: _Operand) -> _Operand:
        kind, name = self._take()
        if kind != "name":
            raise self._refusal(_ADVICE["."])
        if self._tokens[-1].text == "(":
            raise self._refusal("methods of objects cannot be called. Name a member, as in .pt.")
        self.drawable = False
        return self._add(Step(".", (operand.step,), name.replace("`", "")))

    def _atom(self, token: Token) -> _Operand:
        kind, text = token
        if kind != "text" and "`" in text:
            self.drawable, text = False, text.replace("`", "")
        if kind == "number":
            try:
                return self._add(Step("literal", (), number(text)))
            except ValueError as error:
                raise self._refusal(
                    f"{brief(text)} is no number. Write one as in 12, 1.5e3 or 0xff, without a "
                    "leading zero."
                ) from error
        if kind == "text":
            return self._add(Step("literal", (), text[1:-1]))
        if kind == "size":
            name = text.replace("@", "").rpartition(".size")[0]
            return self._add(Step("@size", (self._add(Step("name", (), name)).step,)))
        if kind == "name":
            return self._call(text) if self._skip("(") else self._add(Step("name", (), text))
        if text != "(":
            raise self._unexpected(token)
        inner = self.operation(0)
        self.expect(")")
        return _Operand(inner.step)

    def _call(self, written: str) -> _Operand:
        name = written.removeprefix("np.").removeprefix("numpy.")
        if name != written:
            self.drawable = False
        if name.startswith("TMath::"):
            name = f"TMath::{name.removeprefix('TMath::').lower()}"
        counts = sorted(count for known, count in (*FUNCTIONS, *COMPOSED) if known == name)
        if not counts:
            names = dict.fromkeys(
                known for known, _ in (*FUNCTIONS, *sorted(COMPOSED)) if known != "@size"
            )
            raise self._refusal(
                f"there is no function {brief(written)}.{did_you_mean(name[:100], names)} Methods "
                "of objects cannot be called. The functions are: "
                f"{', '.join(known for known in names if 'TMath' not in known)}, and their like in "
                "TMath."
            )
        arguments = []
        while not self._skip(")"):
            arguments.append(self.operation(0).step)
            if self._tokens[-1].text != ")":
                self.expect(",")
        if len(arguments) not in counts:
            raise self._refusal(f"{written} takes {' or '.join(map(str, counts))} argument(s).")
        if (name, len(arguments)) in (*OWN_FUNCTIONS, *COMPOSED):
            self.drawable = False
        if name == "default" and self.steps[arguments[0]].operation != "name":
            raise self._refusal("default takes a branch's name first, as in default(weight, 1).")
        return self._add(Step(name, tuple(arguments)))

    def _refusal(self, problem: str) -> UnfoldingError:
        return UnfoldingError(f"In the expression {brief(self._text)}, {problem}")

    def _unexpected(self, token: Token) -> UnfoldingError:
        if token.text in _ADVICE:
            return self._refusal(_ADVICE[token.text])
        if token.kind == "symbol" and not token.text.isascii():
            name = unicodedata.name(token.text, "character").lower()
            return self._refusal(
                f"the {name} {token.text!r} has no meaning. Type the plain sign in its place, or "
                "put a branch's name in backticks."
            )
        place = "its end" if token.kind == "end" else brief(token.text)
        return UnfoldingError(
            f"The expression {brief(self._text)} cannot be parsed at {place}. Write it as in "
            "Python or for TTree::Draw. Put a branch's name in backticks if it is not a plain one."
        )


def _regrouping(symbol: str, inner: Sequence[str]) -> str:
    """How TTree::Draw groups an operator and those of its operands, if not as here."""
    arithmetic = ("+", "-", "*", "/", "%", "**", "<<", ">>")
    if symbol in ("<<", ">>") and any(o in arithmetic or o.startswith("sign") for o in inner):
        return "It applies << and >> before signs and arithmetic, unlike C. Add parentheses."
    if symbol in ("*", "/", "%") and inner[0] == "%":
        return "It reads a % b * c as a % (b * c), unlike C. Add parentheses."
    if symbol == "**" and inner[1].endswith("**"):
        return "It reads a ** b ** c as (a ** b) ** c, unlike Python. Add parentheses."
    if symbol == "!" and inner[0].endswith("**"):
        return "It reads !a ** b as (!a) ** b; here that is !(a ** b). Add parentheses."
    return ""
