"""What TTree::Draw does otherwise for an expression's form alone, whatever the events hold."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from idsunfold.events.language.operators import is_list, type_name

_ARITHMETIC = ("+", "-", "*", "/", "%", "**", "<<", ">>")
CHAIN = "It reads a < b < c as a < (b < c); here that is a < b && b < c. Write that out."
_PADS = "Among lists of objects, its Alt$(x[0], 0) is x[0] only for the first; here for them all."
_STALE = (
    "In c ? a : b, if c is on objects or a branch of b comes again later, it may take values from "
    "an earlier event. Write where(c, a, b)."
)
_TEXT = "It takes an array of Char_t for a text; here it holds numbers. Add 0 to make ROOT agree."


def regrouping(symbol: str, inner: Sequence[str]) -> str:
    """How Draw groups an operator and those of its operands, if not as here."""
    if symbol in ("<<", ">>") and any(o in _ARITHMETIC or o.startswith("sign") for o in inner):
        return "It applies << and >> before signs and arithmetic, unlike C. Add parentheses."
    if symbol in ("*", "/", "%") and inner[0] == "%":
        return "It reads a % b * c as a % (b * c), unlike C. Add parentheses."
    if symbol == "**" and inner[1].endswith("**"):
        return "It reads a ** b ** c as (a ** b) ** c, unlike Python. Add parentheses."
    if symbol == "!" and inner[0].endswith("**"):
        return "It reads !a ** b as (!a) ** b; here that is !(a ** b). Add parentheses."
    return ""


class Quirks(NamedTuple):
    """Of a step, and of those that lead to it."""

    found: frozenset[str] = frozenset()
    branches: frozenset[Hashable] = frozenset()
    #: Those that first come in the b of c ? a : b, where Draw may skip loading them.
    skipped: frozenset[Hashable] = frozenset()
    has_default: bool = False
    #: A computed index, or a function that ends in $.
    has_inner_formula: bool = False
    #: An array of Char_t or an element of one, with nothing computed from it.
    is_characters: bool = False

    def reasons(self, *, among_lists: bool) -> frozenset[str]:
        """Why Draw may fill another histogram from a whole expression."""
        found = set(self.found)
        if self.has_default and among_lists:
            found.add(_PADS)
        if self.is_characters:
            found.add(_TEXT)
        return frozenset(found)


def quirks_of_branch(branch: Hashable, array: Any) -> Quirks:
    is_characters = is_list(array) and type_name(array) == "int8"
    return Quirks(branches=frozenset([branch]), is_characters=is_characters)


def quirks(operation: str, inner: Sequence[Quirks], arrays: Sequence[Any], result: Any) -> Quirks:
    found = set[str]().union(*(argument.found for argument in inner))
    has_default = operation == "Alt$" or any(argument.has_default for argument in inner)
    if has_default and is_list(result):
        found.add(_PADS)
    if operation == "?" and is_list(arrays[0]):
        # Draw loads an event's branches at its first object, and may then skip one of the choices.
        condition, *choices = inner
        if any(c.has_inner_formula or not c.branches <= condition.branches for c in choices):
            found.add(_STALE)
    branches: frozenset[Hashable] = frozenset()
    skipped: frozenset[Hashable] = frozenset()
    for place, argument in enumerate(inner):
        if skipped & argument.branches:
            found.add(_STALE)
        is_otherwise = operation == "?" and place == 2
        skipped |= (argument.branches if is_otherwise else argument.skipped) - branches
        branches |= argument.branches
    is_inner_formula = operation.endswith("$") or (operation == "[]" and arrays[1].ndim > 0)
    return Quirks(
        frozenset(found),
        branches,
        skipped,
        has_default,
        is_inner_formula or any(argument.has_inner_formula for argument in inner),
        operation == "[]" and inner[0].is_characters,
    )
