"""How a result follows from others, for people to read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from string import ascii_uppercase

COMBINATION, NUMBER, UNFOLDING = "combination", "number", "unfolding"
#: What each operation gives.
WORDS = {"+": "sum", "-": "difference", "*": "product", "/": "ratio", COMBINATION: COMBINATION}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}


@dataclass(frozen=True)
class Formula:
    #: One of `WORDS`, or `NUMBER` or `UNFOLDING` for a term that has no operands.
    operation: str
    operands: tuple["Formula", ...] = ()
    #: The user's name for this term, or a number as it is written.
    name: str = ""
    #: What was done to it before it was used.
    steps: tuple[str, ...] = ()
    #: That of an unfolding's spectrum.
    identity: str = ""

    def unfoldings(self) -> Iterator["Formula"]:
        if self.operation == UNFOLDING:
            yield self
        for operand in self.operands:
            yield from operand.unfoldings()

    def symbols(self) -> dict["Formula", str]:
        """A name or a letter for each term that is an unfolding, with primes where they clash."""
        terms = list(dict.fromkeys(self.unfoldings()))
        given = {term.identity: term.name for term in reversed(terms) if term.name}
        spare = [letter for letter in ascii_uppercase if letter not in given.values()]
        symbols: dict[Formula, str] = {}
        for term in terms:
            if term.identity not in given:
                given[term.identity] = spare.pop(0) if spare else f"U{len(given) + 1}"
            symbol = term.name or given[term.identity]
            while symbol in symbols.values():
                symbol += "'"
            symbols[term] = symbol
        return symbols

    def text(self, *, short: bool = False) -> str:
        """In terms of `symbols`. With `short`, a term that has a name is not spelled out."""
        return self._spelled_out(self.symbols(), short)

    def operand_names(self) -> list[str]:
        """Each operand as the short text has it, with primes where two are alike."""
        names: list[str] = []
        for operand in self.operands:
            name = operand._as_operand(self.symbols(), True, 0)
            while name in names:
                name += "'"
            names.append(name)
        return names

    def _spelled_out(self, symbols: Mapping["Formula", str], short: bool) -> str:
        if self.operation == COMBINATION:
            terms = (operand._as_operand(symbols, short, 0) for operand in self.operands)
            return f"combination({', '.join(terms)})"
        (left, right), precedence = self.operands, _PRECEDENCE[self.operation]
        # a - (b - c) needs its brackets, and (a - b) - c does not.
        on_the_right = precedence + 1 if self.operation in "-/" else precedence
        return (
            f"{left._as_operand(symbols, short, precedence)} {self.operation} "
            f"{right._as_operand(symbols, short, on_the_right)}"
        )

    def _as_operand(self, symbols: Mapping["Formula", str], short: bool, precedence: int) -> str:
        if self.operation == UNFOLDING:
            return symbols[self]
        if self.operation == NUMBER or (short and self.name):
            return self.name
        text = self._spelled_out(symbols, short)
        if self.steps:
            return f"({text}, {', '.join(self.steps)})"
        return f"({text})" if _PRECEDENCE.get(self.operation, 3) < precedence else text

    @property
    def is_named(self) -> bool:
        """Whether the short text needs no letter that the user did not choose."""
        return bool(self.operands) and all(term.name or term.is_named for term in self.operands)

    @property
    def is_asymmetry(self) -> bool:
        if self.operation != "/":
            return False
        above, below = self.operands
        if (above.operation, below.operation) != ("-", "+") or above.steps != below.steps:
            return False
        return set(above.operands) == set(below.operands)
