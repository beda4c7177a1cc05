"""The `function` setting of IDS: one regularization function, or one for each λ."""

from collections.abc import Iterator, Mapping

from idsunfold.arguments import brief, whole_number
from idsunfold.core.solvers.regularization import DEFAULT_FUNCTION, FUNCTIONS, Functions
from idsunfold.errors import UnfoldingError

#: The last letters of the five λ, in the order of `Functions`.
LETTERS = ("l", "u", "m", "s", "n")


class FunctionPerLambda(Mapping[str, int]):
    """Like the dictionary that it was made from, but frozen, so that a method has a hash."""

    def __init__(self, numbers: Mapping[str, int]) -> None:
        self._numbers = {letter: numbers[letter] for letter in LETTERS if letter in numbers}

    def __getitem__(self, letter: str) -> int:
        return self._numbers[letter]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __hash__(self) -> int:
        return hash(tuple(self._numbers.items()))

    def __repr__(self) -> str:
        return repr(self._numbers)


def checked_function(given: object) -> int | FunctionPerLambda:
    """From a number, a mapping, or the command line's text for a mapping, such as ``s=5,n=4``."""
    if isinstance(given, str) and "=" in given:
        parts = (part.partition("=") for part in given.replace(",", " ").split())
        pairs = [(letter, number) for letter, _, number in parts]
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        return whole_number("function", given, FUNCTIONS[0], FUNCTIONS[-1])
    numbers: dict[str, int] = {}
    for letter, value in pairs:
        if letter not in LETTERS:
            raise UnfoldingError(
                f"function has no key {brief(letter)}. Its keys are the last letters of the λ: "
                f"{', '.join(LETTERS)}."
            )
        if letter in numbers:
            raise UnfoldingError(f"function has the key {letter!r} twice. Leave one out.")
        # The command line and the analysis file give their numbers as text.
        is_digit = isinstance(value, str) and len(value) == 1 and value.isdecimal()
        number = int(value) if is_digit else value
        numbers[letter] = whole_number(f"function[{letter!r}]", number, FUNCTIONS[0], FUNCTIONS[-1])
    return FunctionPerLambda(numbers) if numbers else DEFAULT_FUNCTION


def each_function(function: int | Mapping[str, int]) -> Functions:
    if isinstance(function, Mapping):
        return Functions(*(function.get(letter, DEFAULT_FUNCTION) for letter in LETTERS))
    return Functions(*[function] * len(LETTERS))
