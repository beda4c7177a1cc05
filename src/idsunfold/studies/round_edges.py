"""Edges as a person would write them."""

import math
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from idsunfold.core.arrays import Array, Indices

#: Edges that need more digits than this are all alike in not being round.
MAX_DIGITS = 6


def tidied(edges: Array) -> Array:
    """Each with the fewest digits that are the same edge but for the rounding of ROOT's floats."""
    extent = np.abs(edges[np.isfinite(edges)]).max(initial=0.0)
    tolerance = min(1e-7 * extent, 1e-4 * np.diff(edges).min())

    def shortest(edge: float) -> float:
        spellings = (0.0, *(float(f"{edge:.{digits}g}") for digits in range(1, 17)))
        return next((short for short in spellings if abs(short - edge) <= tolerance), edge)

    return np.array([shortest(edge) for edge in edges.tolist()])


def roundness(edges: Array) -> Indices:
    """The place among ..., 1, 2, 5, 10, 20, ... of the largest that divides each tidied edge."""
    extent = np.abs(edges[np.isfinite(edges)]).max(initial=0.0) or 1.0
    top = 3 * (math.floor(math.log10(extent)) + 1)

    def rank(edge: float) -> int:
        if edge == 0 or math.isinf(edge):
            return top
        _, digits, exponent = Decimal(repr(edge)).normalize().as_tuple()
        return 3 * int(exponent) + (2 if digits[-1] == 5 else digits[-1] % 2 == 0)

    return np.maximum([rank(edge) for edge in edges.tolist()], top - 3 * MAX_DIGITS)


def as_list(edges: Iterable[float]) -> str:
    """For an analysis file."""
    return f"[{', '.join(repr(float(edge)).removesuffix('.0') for edge in edges)}]"
