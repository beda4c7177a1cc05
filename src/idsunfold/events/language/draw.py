"""Where TTree::Draw gives an expression another meaning, and what it would compute there.

Draw turns what is undefined into an ordinary number, and that is not copied here. Its value is
computed beside ours, so that a warning comes only if the histograms really differ.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from idsunfold.events.language.functions import COMPARISONS, OPERATIONS
from idsunfold.events.language.operators import (
    Operation,
    anywhere,
    bits,
    double,
    each,
    in_double,
    is_boolean,
    is_list,
    is_present,
    is_text,
    masked,
    may_be_missing,
    truth,
    type_name,
    where,
)

_ROUNDS = "It rounds whole numbers above 2**53 to double precision; here they are exact."
_DROPS = (
    "It drops an event that lacks an object such as x[1]; here only the comparison is false. To "
    "drop the event, cut on Length$(x)."
)
_NO_OBJECT = (
    "At an index that is out of range its whole formula is NaN or arbitrary, which passes a cut "
    "and goes to the overflow; here the object is missing. Cut on the index first."
)
_MASK = "It takes a condition in brackets for the index 0 or 1; here it selects objects."


class Drawn(NamedTuple):
    """Draw's value, where that may not be ours."""

    array: Any
    reasons: frozenset[str]


class _Rule(NamedTuple):
    applies: Operation
    value: Operation
    reason: str


def _zero_if(outside: Operation, function: Operation, what: str) -> _Rule:
    return _Rule(
        outside,
        in_double(lambda *x: np.where(outside(*x), 0.0, function(*x))[()]),
        f"It takes 0 for {what}, which is infinite or NaN here. Cut such events.",
    )


def _remainder(a: Any, b: Any) -> Any:
    return np.fmod(a.astype(np.int64), b.astype(np.int64))


def _unsigned(function: Operation, applies: Operation) -> _Rule:
    return _Rule(
        applies,
        lambda a, b: function(bits(a), bits(b)),
        "Its bit operations give no negative number, and it shifts by 63 places at most.",
    )


def _odd_shift(a: Any, b: Any) -> Any:
    return (a < 0) | (b < 0) | (b > 63)


_RULES = {
    "/": _zero_if(lambda a, b: b == 0, np.divide, "a division by zero"),
    "log": _zero_if(lambda x: ~(x > 0), np.log, "the logarithm of 0 or less"),
    "log10": _zero_if(lambda x: ~(x > 0), np.log10, "the logarithm of 0 or less"),
    "asin": _zero_if(lambda x: np.abs(double(x)) > 1, np.arcsin, "asin beyond ±1"),
    "acos": _zero_if(lambda x: np.abs(double(x)) > 1, np.arccos, "acos beyond ±1"),
    "atanh": _zero_if(lambda x: np.abs(double(x)) > 1, np.arctanh, "atanh beyond ±1"),
    "acosh": _zero_if(lambda x: x < 1, np.arccosh, "acosh below 1"),
    "sqrt": _Rule(
        lambda x: x < 0,
        in_double(lambda x: np.sqrt(np.abs(x))),
        "It takes sqrt(abs(x)) for the root of a negative number, which is NaN here. Write that, "
        "or cut such events.",
    ),
    "exp": _Rule(
        lambda x: np.abs(double(x)) > 700,
        in_double(lambda x: np.where(x < -700, 0.0, np.exp(np.minimum(x, 700)))[()]),
        "Its exp stops growing at 700, and is 0 below −700.",
    ),
    "int": _Rule(
        lambda x: ~(np.abs(double(x)) < 2**63),
        in_double(lambda x: np.where(np.abs(x) < 2**63, np.trunc(x) + 0, -(2.0**63))[()]),
        "Its int has 64 bits, and overflows; here it only drops the fraction.",
    ),
    "sign": _Rule(
        lambda x: ~((x < 0) | (x > 0)),
        lambda x: np.where(x < 0, -1.0, 1.0)[()],
        "Its sign(0) is 1; here it is 0. For 1, write x < 0 ? -1 : 1.",
    ),
    "%": _Rule(
        in_double(lambda a, b: (a < 0) | (b < 0) | (a % 1 != 0) | (b % 1 != 0) | (a >= 2**63)),
        _remainder,
        "Its % drops the fractions and keeps the sign of the left side; here it is Python's. For "
        "ROOT's, write fmod(int(a), int(b)).",
    ),
    "&": _unsigned(np.bitwise_and, lambda a, b: (a < 0) & (b < 0)),
    "|": _unsigned(np.bitwise_or, lambda a, b: (a < 0) | (b < 0)),
    "<<": _unsigned(lambda a, b: a << (b & np.uint64(63)), _odd_shift),
    ">>": _unsigned(lambda a, b: a >> (b & np.uint64(63)), _odd_shift),
}
#: These give a value here even if an argument is missing.
_FORGIVING = (*COMPARISONS, "&&", "||", "!", "?")


def drawn(operation: str, arguments: Sequence[Drawn], ours: Any) -> Drawn:
    """Draw's value of one step, from its values of the arguments. Without reasons, it is ours."""
    arrays = [argument.array for argument in arguments]
    reasons = frozenset[str]().union(*(argument.reasons for argument in arguments))
    if operation == "[]":
        value, reasons = _indexed(arrays[0], arrays[1], reasons, ours)
    elif (rule := _RULES.get(operation)) and anywhere(each(rule.applies, *arrays)):
        value, reasons = each(rule.value, *arrays), reasons | {rule.reason}
    else:
        value = OPERATIONS[operation, len(arrays)](*arrays) if reasons else ours
    if _NO_OBJECT in reasons and operation != "[]":
        value = _spoiled(operation, arguments, value)
    if operation in _FORGIVING:
        for array in filter(may_be_missing, arrays):
            value, reasons = masked(value, is_present(array)), reasons | {_DROPS}
    if _is_too_long(value):
        value, reasons = each(double, value), reasons | {_ROUNDS}
    return Drawn(value, reasons)


def _indexed(
    objects: Any, index: Any, reasons: frozenset[str], ours: Any
) -> tuple[Any, frozenset[str]]:
    if is_list(index) and is_boolean(index):
        index, reasons = each(double, index), reasons | {_MASK}
    picked = OPERATIONS["[]", 2](objects, index) if reasons else ours
    # Draw checks a fixed index, except the second one of a list of lists.
    is_checked = np.isscalar(index) and not objects.layout.is_option
    if is_checked or is_text(picked) or picked.fields or picked.ndim > max(index.ndim, 1):
        return picked, reasons
    # An index or a list that is itself missing drops the event.
    absent = each(lambda there, *_: ~there, is_present(picked), index, ak.num(objects, axis=1))
    if not anywhere(absent):
        return picked, reasons
    return where(absent, np.float64(np.nan), picked), reasons | {_NO_OBJECT}


def _spoiled(operation: str, arguments: Sequence[Drawn], value: Any) -> Any:
    """NaN wherever Draw gets as far as computing an argument with an index out of range."""
    reached = [np.True_] * len(arguments)
    if operation in ("&&", "||", "?"):
        first = truth(arguments[0].array)
        other = each(np.logical_not, first)
        reached[1:] = {"&&": [first], "||": [other], "?": [first, other]}[operation]
    for argument, is_reached in zip(arguments, reached, strict=True):
        if _NO_OBJECT in argument.reasons:
            spoils = each(lambda x, used: (x != x) & used, argument.array, is_reached)
            while spoils.ndim > value.ndim:
                spoils = ak.any(spoils, axis=-1)
            # What Draw drops stays dropped.
            value = each(lambda x, lost: np.where(lost, np.nan, x), value, truth(spoils))
    return value


def _is_too_long(value: Any) -> bool:
    if type_name(value) not in ("int64", "uint64"):
        return False
    return anywhere(each(lambda x: (x > 2**53) | (x < -(2**53)), value))
