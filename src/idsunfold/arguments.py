"""Checks of plain arguments."""

import math
import reprlib
from numbers import Integral, Real

from idsunfold.errors import UnfoldingError


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxlevel = 2
        self.maxlist = self.maxtuple = 12
        self.maxstring = self.maxother = 200

    def repr_int(self, number: int, level: int) -> str:
        # Python refuses to print an integer of more than 4,300 digits.
        if abs(number) < 10**30:
            return repr(number)
        sign = "-" if number < 0 else ""
        return f"about {sign}1e{round(math.log10(abs(number)))}"


def brief(value: object) -> str:
    """Like `repr`, but short enough for a message whatever the value."""
    return _Brief().repr(value)


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    allowed = f"of {low} or more" if high == math.inf else f"from {low} to {high:,}"
    demand = f"{name} must be a whole number {allowed}"
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise UnfoldingError(f"{demand}, not {brief(value)}.")
    if int(value) > high:
        raise UnfoldingError(
            f"{demand}, not {brief(int(value))}. The limit is {high:,}: give that or less."
        )
    return int(value)


def positive(name: str, value: object) -> float:
    try:
        number = float(value) if isinstance(value, Real) else math.nan
    except OverflowError:
        number = math.inf
    if isinstance(value, bool) or not 0 < number < math.inf:
        raise UnfoldingError(f"{name} must be a positive number, not {brief(value)}.")
    return number


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        listing = ", ".join(map(repr, choices))
        raise UnfoldingError(f"{name} must be one of {listing}, not {brief(value)}.")
