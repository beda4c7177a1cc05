"""Arithmetic on the numbers of events: in double precision, and exact for whole numbers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import awkward as ak
import numpy as np

#: Takes and gives single numbers, flat NumPy arrays or awkward arrays.
Operation: TypeAlias = Callable[..., Any]

#: Safely within 64 bits, even as judged from a rounded result.
_FITS = 2.0**63 - 2.0**12


def type_name(value: Any) -> str:
    """Of the innermost items, such as "bool", "uint8" or "string"."""
    if isinstance(value, ak.Array):
        return str(value.type).rstrip("]").rpartition(" ")[2].removeprefix("?")
    return "string" if isinstance(value, str) else str(value.dtype.name)


def is_text(value: Any) -> bool:
    return type_name(value) == "string"


def is_boolean(value: Any) -> bool:
    return type_name(value) == "bool"


def is_list(value: Any) -> bool:
    """Whether each event has a list of objects."""
    return isinstance(value, ak.Array) and value.ndim > 1


def may_be_missing(value: Any) -> bool:
    return isinstance(value, ak.Array) and any(mark in str(value.type) for mark in ("?", "option["))


def each(function: Operation, *values: Any) -> Any:
    """A function of flat arrays, applied to each object. What is missing stays missing."""
    for value in values:
        if is_text(value):
            raise TypeError("a text can only be compared, with == or !=")
        if isinstance(value, ak.Array) and value.fields:
            raise TypeError(f"a branch has the members {', '.join(value.fields)}: name one")
    arrays = [value for value in values if not np.isscalar(value)]
    if not arrays:
        return function(*values)

    def applied(flat: list[Any]) -> Any:
        columns = iter(flat)
        result = function(*(value if np.isscalar(value) else next(columns) for value in values))
        return result if np.ndim(result) else np.full(len(flat[0]), result)

    def at_the_numbers(layouts: Any, **_: Any) -> Any:
        layouts = layouts if len(arrays) > 1 else [layouts]
        if not all(layout.is_numpy or layout.is_unknown for layout in layouts):
            return None
        return ak.contents.NumpyArray(applied(list(map(ak.to_numpy, layouts))))

    if not any(isinstance(array, ak.Array) for array in arrays):
        return applied(arrays)
    return ak.transform(at_the_numbers, *arrays)


def anywhere(mask: Any) -> bool:
    return bool(ak.any(mask, axis=None) if isinstance(mask, ak.Array) else np.any(mask))


def filled(value: Any, default: Any) -> Any:
    """With a default for each missing number."""
    return ak.fill_none(value, default, axis=-1) if may_be_missing(value) else value


def is_present(value: Any) -> Any:
    return each(np.logical_not, ak.is_none(value, axis=-1)) if may_be_missing(value) else np.True_


def masked(value: Any, kept: Any) -> Any:
    """Missing where it is not kept."""
    value, kept = each(lambda x, _: x, value, kept), each(lambda _, k: k, value, kept)
    return ak.mask(value, filled(kept, False))


def truth(value: Any) -> Any:
    """As booleans. What is missing is false."""
    return filled(value if is_boolean(value) else each(lambda x: x != 0, value), False)


def double(x: Any) -> Any:
    return x.astype(np.float64, copy=False)


def wide(x: Any) -> Any:
    """In 64 bits."""
    if x.dtype.kind == "f":
        return double(x)
    return x if x.dtype == np.uint64 else x.astype(np.int64, copy=False)


def in_double(function: Operation) -> Operation:
    return lambda *numbers: function(*map(double, numbers))


def exact(function: Operation) -> Operation:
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


def whole_division(function: Operation) -> Operation:
    """For ``%`` and ``//``, which are often applied to event numbers of all 64 bits."""

    def computed(a: Any, b: Any) -> Any:
        if "f" in (a.dtype.kind, b.dtype.kind) or np.any(b == 0):
            return function(double(a), double(b))
        if np.any(a < 0) or np.any(b < 0):
            return function(wide(a), wide(b))
        return function(a.astype(np.uint64), b.astype(np.uint64))

    return computed


def compared(function: Operation) -> Operation:
    def computed(a: Any, b: Any) -> Any:
        if function in (np.equal, np.not_equal) and is_text(a) and is_text(b):
            return filled(function(a, b), False)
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


def where(condition: Any, a: Any, b: Any) -> Any:
    condition = truth(condition)
    if np.isscalar(condition):
        return a if condition else b
    if is_text(a) or is_text(b):
        return ak.where(condition, a, b)
    chosen = each(np.where, condition, filled(a, 0), filled(b, 0))
    if not (may_be_missing(a) or may_be_missing(b)):
        return chosen
    # Only the value that is chosen has to be there.
    return masked(chosen, each(np.where, condition, is_present(a), is_present(b)))
