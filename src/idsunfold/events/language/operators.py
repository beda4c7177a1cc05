"""Arithmetic on the numbers of events: in double precision, and exact for whole numbers."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from idsunfold.events.columns.column import Column, broadcast
from idsunfold.events.columns.level import both

#: Takes and gives columns.
Operation: TypeAlias = Callable[..., Column]
#: Takes and gives flat NumPy arrays or single numbers.
Elementwise: TypeAlias = Callable[..., Any]

#: Safely within 64 bits, even as judged from a rounded result.
_FITS = 2.0**63 - 2.0**12


def is_text(column: Column) -> bool:
    return column.kind in "US"


def check_numbers(*columns: Column) -> None:
    if any(map(is_text, columns)):
        raise TypeError("a text can only be compared, with == or !=")


def each(function: Elementwise, *columns: Column) -> Column:
    """The function, applied to each object. What is missing stays missing."""
    check_numbers(*columns)
    return _each(function, *columns)


def _each(function: Elementwise, *columns: Column) -> Column:
    levels, flat = broadcast(columns)
    result = Column(np.asarray(function(*(column.values for column in flat)))[()])
    if sized := [column for column in flat if not column.is_constant]:
        result = result.expanded(sized[0].length)
    return result.masked(reduce(both, (column.present for column in flat))).within(*levels)


def filled(column: Column, default: Any) -> Column:
    """With a default for each missing value. A missing list stays missing."""
    if column.present is None:
        return column
    if default is False and column.kind == "b":
        return Column(column.values & column.present, None, column.levels)
    return Column(np.where(column.present, column.values, default), None, column.levels)


def is_present(column: Column) -> Column:
    if column.present is None:
        return Column(np.True_)
    return Column(column.present, None, column.levels)


def masked(column: Column, kept: Column) -> Column:
    """Missing where it is not kept."""
    levels, (flat, mask) = broadcast([column, kept])
    if flat.is_constant:
        flat = flat.expanded(mask.length)
    return flat.masked(filled(mask, False).expanded(flat.length).values).within(*levels)


def truth(column: Column) -> Column:
    """As booleans. What is missing is false."""
    return filled(column if column.kind == "b" else each(lambda x: x != 0, column), False)


def double(x: Any) -> Any:
    return x.astype(np.float64, copy=False)


def wide(x: Any) -> Any:
    """In 64 bits."""
    if x.dtype.kind == "f":
        return double(x)
    return x if x.dtype == np.uint64 else x.astype(np.int64, copy=False)


def in_double(function: Elementwise) -> Elementwise:
    return lambda *numbers: function(*map(double, numbers))


def exact(function: Elementwise) -> Elementwise:
    """Whole numbers stay whole, as long as the result fits. They never wrap around."""

    def computed(*numbers: Any) -> Any:
        rounded = function(*map(double, numbers))
        if any(x.dtype.kind == "f" for x in numbers) or not np.all(np.abs(rounded) < _FITS):
            return rounded
        # ROOT's zero has a sign, which matters to atan2 and to negative powers.
        has_negative_zero = np.any(np.signbit(rounded) & (rounded == 0))
        if has_negative_zero and np.all(np.abs(rounded) < 2**53):
            return rounded
        return function(*(x.astype(np.int64, copy=False) for x in numbers))

    return computed


def whole_division(function: Elementwise) -> Elementwise:
    """For ``%`` and ``//``, which are often applied to event numbers of all 64 bits."""

    def computed(a: Any, b: Any) -> Any:
        if "f" in (a.dtype.kind, b.dtype.kind) or np.any(b == 0):
            return function(double(a), double(b))
        if np.any(a < 0) or np.any(b < 0):
            return function(wide(a), wide(b))
        return function(a.astype(np.uint64), b.astype(np.uint64))

    return computed


def compared(function: Elementwise) -> Operation:
    def computed(a: Column, b: Column) -> Column:
        if function in (np.equal, np.not_equal) and is_text(a) and is_text(b):
            return filled(_each(lambda x, y: function(x.astype(str), y.astype(str)), a, b), False)
        return filled(each(lambda x, y: function(wide(x), wide(y)), a, b), False)

    return computed


def bits(x: Any) -> Any:
    """The 64 bits of the whole part; for a negative number, its two's complement."""
    if x.dtype.kind != "f":
        return x.astype(np.uint64, copy=False)
    return np.where(x >= 0, x.astype(np.uint64), x.astype(np.int64).astype(np.uint64))[()]


def _signed(pattern: Any, negative: Any) -> Any:
    if not np.any(negative):
        return pattern
    if np.any(~negative & (pattern >= 2**63)):
        return np.where(negative, double(pattern.astype(np.int64)), double(pattern))
    return pattern.astype(np.int64)


def bit_and(a: Any, b: Any) -> Any:
    if a.dtype.kind == b.dtype.kind == "b":
        return a & b
    return _signed(bits(a) & bits(b), (a <= -1) & (b <= -1))


def bit_or(a: Any, b: Any) -> Any:
    if a.dtype.kind == b.dtype.kind == "b":
        return a | b
    return _signed(bits(a) | bits(b), (a <= -1) | (b <= -1))


def shift_left(a: Any, b: Any) -> Any:
    return _signed(bits(a) << bits(b), a <= -1)


def shift_right(a: Any, b: Any) -> Any:
    pattern, negative = bits(a), a <= -1
    return _signed(np.where(negative, ~(~pattern >> bits(b)), pattern >> bits(b))[()], negative)


def where(condition: Column, a: Column, b: Column) -> Column:
    condition = truth(condition)
    if condition.is_constant:
        return a if condition.values else b
    if is_text(a) != is_text(b):
        raise TypeError("it cannot choose between a text and a number")
    chosen = _each(np.where, condition, *(Column(c.values, None, c.levels) for c in (a, b)))
    if a.present is None and b.present is None:
        return chosen
    # Only the value that is chosen has to be there.
    return masked(chosen, each(np.where, condition, is_present(a), is_present(b)))
