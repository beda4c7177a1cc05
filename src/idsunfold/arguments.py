"""Checks of plain arguments."""

import math
from numbers import Integral, Real

from idsunfold.errors import UnfoldingError


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        limits = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise UnfoldingError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise UnfoldingError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        listing = ", ".join(map(repr, choices))
        raise UnfoldingError(f"{name} must be one of {listing}, not {value!r}.")
