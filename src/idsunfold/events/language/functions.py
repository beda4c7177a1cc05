"""Every operator and function that an expression may use."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from idsunfold.events.columns.column import Column
from idsunfold.events.language import indices, lists, operators
from idsunfold.events.language.nearest import delta_r, min_delta_r, nearest, wrapped
from idsunfold.events.language.operators import (
    Elementwise,
    Operation,
    compared,
    each,
    exact,
    in_double,
    truth,
)


def _each(function: Elementwise) -> Operation:
    return partial(each, function)


def _real(function: Elementwise) -> Operation:
    return _each(in_double(function))


def _first_if(comparison: Elementwise) -> Operation:
    return _real(lambda a, b: np.where(comparison(a, b), a, b))


def _constant(value: float) -> Operation:
    return lambda: Column(np.float64(value))


def _round(x: Any) -> Any:
    """As in C: halves go away from zero."""
    whole = np.trunc(x)
    return whole + np.where(np.abs(x - whole) >= 0.5, np.sign(x), 0)


COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_OPERATORS: dict[tuple[str, int], Operation] = {
    **{(symbol, 2): compared(function) for symbol, function in COMPARISONS.items()},
    ("+", 1): _each(operators.wide),
    ("-", 1): _each(exact(np.negative)),
    ("~", 1): _each(lambda x: ~(x.astype(np.int64) if x.dtype.kind == "f" else x)),
    ("!", 1): lambda a: each(np.logical_not, truth(a)),
    ("+", 2): _each(exact(np.add)),
    ("-", 2): _each(exact(np.subtract)),
    ("*", 2): _each(exact(np.multiply)),
    ("/", 2): _real(np.divide),
    ("//", 2): _each(operators.whole_division(np.floor_divide)),
    ("%", 2): _each(operators.whole_division(np.mod)),
    ("**", 2): _real(np.power),
    ("&", 2): _each(operators.bit_and),
    ("|", 2): _each(operators.bit_or),
    ("<<", 2): _each(operators.shift_left),
    (">>", 2): _each(operators.shift_right),
    ("&&", 2): lambda a, b: each(np.logical_and, truth(a), truth(b)),
    ("||", 2): lambda a, b: each(np.logical_or, truth(a), truth(b)),
    ("?", 3): operators.where,
    ("[]", 2): indices.element,
}

_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_PLAIN = ("sqrt", "exp", "log", "log10", "log2", "floor", "ceil", *_ANGLES)
#: What C and ROOT's TMath both have, the latter with capitals.
_MATHEMATICS: dict[tuple[str, int], Operation] = {
    **{(name, 1): _real(getattr(np, name)) for name in _PLAIN},
    **{(f"a{name}", 1): _real(getattr(np, f"arc{name}")) for name in _ANGLES},
    ("abs", 1): _each(lambda x: x if x.dtype.kind in "bu" else exact(np.abs)(x)),
    ("atan2", 2): _real(np.arctan2),
    ("hypot", 2): _real(np.hypot),
    ("erf", 1): _real(special.erf),
    ("erfc", 1): _real(special.erfc),
    ("sq", 1): _real(np.square),
    ("isnan", 1): _real(np.isnan),
}
_SHARED_WITH_ROOT: dict[tuple[str, int], Operation] = {
    **_MATHEMATICS,
    ("isfinite", 1): _real(np.isfinite),
    ("fabs", 1): _real(np.abs),
    ("pow", 2): _real(np.power),
    ("fmod", 2): _real(np.fmod),
    ("sign", 1): _real(np.sign),
    # Adding 0 turns −0 into 0.
    ("int", 1): _real(lambda x: np.trunc(x) + 0),
    ("round", 1): _real(_round),
    ("min", 2): _first_if(lambda a, b: ~(b < a)),
    ("max", 2): _first_if(lambda a, b: ~(a < b)),
    ("Length$", 1): lists.root_length,
    ("Sum$", 1): lists.root_reduced(lists.total),
    ("Min$", 1): lists.root_reduced(lists.smallest),
    ("Max$", 1): lists.root_reduced(lists.largest),
    ("MinIf$", 2): lists.root_reduced(lists.smallest),
    ("MaxIf$", 2): lists.root_reduced(lists.largest),
    ("Alt$", 2): lists.alternative,
    ("@size", 1): lists.length,
    ("TVector2::Phi_mpi_pi", 1): _real(wrapped),
}
#: In lower case, as the parser gives them.
_TMATH: dict[tuple[str, int], Operation] = {
    **_MATHEMATICS,
    ("power", 2): _real(np.power),
    ("min", 2): _first_if(np.less_equal),
    ("max", 2): _first_if(np.greater_equal),
    ("sign", 2): _real(np.copysign),
    ("nint", 1): _real(np.rint),
    ("finite", 1): _real(np.isfinite),
    ("pi", 0): _constant(np.pi),
    ("twopi", 0): _constant(2 * np.pi),
    ("piover2", 0): _constant(np.pi / 2),
    ("piover4", 0): _constant(np.pi / 4),
    ("degtorad", 0): _constant(np.pi / 180),
    ("radtodeg", 0): _constant(180 / np.pi),
    ("e", 0): _constant(np.e),
}
#: What TTree::Draw does not know.
OWN_FUNCTIONS: dict[tuple[str, int], Operation] = {
    **{(f"arc{name}", 1): _MATHEMATICS[f"a{name}", 1] for name in _ANGLES},
    ("arctan2", 2): _real(np.arctan2),
    ("power", 2): _real(np.power),
    ("minimum", 2): _each(lambda a, b: np.minimum(operators.wide(a), operators.wide(b))),
    ("maximum", 2): _each(lambda a, b: np.maximum(operators.wide(a), operators.wide(b))),
    ("where", 3): operators.where,
    ("len", 1): lists.length,
    # It only makes an index count in the list as it is given.
    ("position", 1): _each(operators.wide),
    ("sum", 1): lists.reduced(lists.total),
    ("min", 1): lists.reduced(lists.smallest),
    ("max", 1): lists.reduced(lists.largest),
    ("any", 1): lists.reduced(lists.any_true),
    ("all", 1): lists.reduced(lists.all_true),
    ("argmin", 1): lists.index_of(lists.smallest),
    ("argmax", 1): lists.index_of(lists.largest),
    ("argsort", 1): lists.argsort,
    ("delta_phi", 2): _real(lambda a, b: wrapped(a - b)),
    ("delta_r", 4): _real(delta_r),
    ("nearest", 5): nearest,
    ("min_delta_r", 4): min_delta_r,
}
_UNQUALIFIED = _SHARED_WITH_ROOT | OWN_FUNCTIONS
#: By name and number of arguments. Any of them may be written with "TMath::".
FUNCTIONS = _UNQUALIFIED | {
    (f"TMath::{name}", count): function
    for (name, count), function in (_UNQUALIFIED | _TMATH).items()
    if name.isalnum()
}
OPERATIONS = {**_OPERATORS, **FUNCTIONS}

#: Those that `objects.py` and `scope.py` turn into the ones above, by their numbers of arguments.
COMPOSED = {("delta_r", 2), ("min_delta_r", 2), ("nearest", 3), ("sort_by_pt", 1), ("default", 2)}

#: A branch of the same name comes first.
CONSTANTS = {
    "pi": np.float64(np.pi),
    "TMath::Pi": np.float64(np.pi),
    "inf": np.float64(np.inf),
    **dict.fromkeys(("true", "True"), np.True_),
    **dict.fromkeys(("false", "False"), np.False_),
}

#: The step of a cut that `luminosity_sections.py` makes. No expression can name it.
LUMI_MASK = "lumi_mask"


def in_sections(table: bytes, run: Column, section: Column) -> Column:
    """`table` has the sorted starts of some ranges, and then how far those up to each reach."""
    starts, ends = np.frombuffer(table, dtype=np.uint64).reshape(2, -1)

    def is_listed(run: Any, section: Any) -> Any:
        number = (operators.bits(run) << np.uint64(32)) + operators.bits(section)
        last = np.searchsorted(starts, number, side="right") - 1
        return (last >= 0) & (number <= ends[last])

    return truth(each(is_listed, run, section))
