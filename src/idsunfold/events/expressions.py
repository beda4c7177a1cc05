"""Formulas of branches, such as ``pt / 1000`` or ``passed && abs(eta) < 2.5``.

They are interpreted node by node, so one from a file cannot run other code.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import awkward as ak
import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.text.suggestions import did_you_mean

_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.true_divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,
    ast.LShift: np.left_shift,
    ast.RShift: np.right_shift,
}
_BITWISE = {ast.BitAnd: np.bitwise_and, ast.BitOr: np.bitwise_or}
_COMPARISONS = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_UFUNCS = (
    "abs fabs sqrt exp log log10 log2 sin cos tan sinh cosh tanh asin acos atan atan2 arcsin "
    "arccos arctan arctan2 arcsinh hypot floor ceil sign minimum maximum isnan isfinite"
)
#: Each function with its number of arguments. The last group reduces the objects of each event.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), getattr(np, name).nin) for name in _UFUNCS.split()},
    "pow": (np.float_power, 2),
    "power": (np.float_power, 2),
    "where": (lambda condition, a, b: ak.where(_truth(condition), a, b), 3),
    "len": (lambda objects: ak.num(objects, axis=1), 1),
    **{
        name: (lambda objects, name=name: getattr(ak, name)(objects, axis=1), 1)
        for name in ("sum", "min", "max", "any", "all")
    },
}
#: A branch of the same name comes first.
CONSTANTS = {"pi": np.pi, "inf": np.inf, "true": True, "false": False}

#: A name in backticks is parsed as this, followed by its bytes in hexadecimal.
_QUOTED = "_quoted_"


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr
    branches: frozenset[str]

    @classmethod
    def parse(cls, text: object) -> "Expression":
        text = repr(float(text)) if isinstance(text, float | int) else text
        if not isinstance(text, str):
            raise UnfoldingError(f'An expression is a text such as "pt / 1000", not {text!r}.')
        # ROOT's "!" binds as tightly as Python's "~"; the plus marks it as logical.
        source = re.sub(r"`([^`]+)`", lambda match: _QUOTED + match[1].encode().hex(), text)
        source = re.sub(r"TMath::(\w+)", lambda match: match[1].lower(), source)
        source = re.sub(r"!(?!=)", "+~", source.replace("&&", " and ").replace("||", " or "))
        source = " ".join(source.split())
        try:
            tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError) as error:
            raise UnfoldingError(
                f"The expression {text!r} cannot be parsed. Write it as in Python; &&, || and ! "
                "work too. Put a branch's name in backticks if it is not a plain one."
            ) from error
        for node in ast.walk(tree):
            if problem := _problem(node, source):
                raise UnfoldingError(f"In the expression {text!r}, {problem}")
        return cls(text, tree, frozenset(_branches(tree)))

    def __call__(self, branches: Mapping[str, Any]) -> Any:
        try:
            # Sentinel values give NaN in the events that a cut then removes.
            with np.errstate(all="ignore"):
                return _evaluate(self.tree, branches)
        except (TypeError, ValueError, IndexError) as error:
            detail = str(error).strip().splitlines()[0]
            raise UnfoldingError(
                f"The expression {self.text!r} cannot be computed ({detail}). Check the types of "
                "its branches, and that their lists have the same lengths."
            ) from error


def _dotted(node: ast.AST) -> str | None:
    """The name that a node spells, such as ``jet.pt``."""
    if isinstance(node, ast.Attribute):
        owner = _dotted(node.value)
        return owner and f"{owner}.{node.attr}"
    if not isinstance(node, ast.Name):
        return None
    quoted = re.fullmatch(_QUOTED + "((?:[0-9a-f]{2})+)", node.id)
    return bytes.fromhex(quoted[1]).decode() if quoted else node.id


def _function(node: ast.Call) -> str:
    return (_dotted(node.func) or "").removeprefix("np.").removeprefix("numpy.")


def _branches(node: ast.AST) -> set[str]:
    if name := _dotted(node):
        return {name}
    children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return set().union(*map(_branches, children))


def _problem(node: ast.AST, source: str) -> str | None:
    """Why a node is refused, if it is."""
    match node:
        case ast.Call():
            name = _function(node)
            if name not in _FUNCTIONS:
                return (
                    f"there is no function {name!r}.{did_you_mean(name, _FUNCTIONS)} The "
                    f"functions are: {', '.join(_FUNCTIONS)}."
                )
            if node.keywords or len(node.args) != _FUNCTIONS[name][1]:
                hint = f" Use {name}imum for two values." * (name in ("min", "max"))
                return f"{name} takes {_FUNCTIONS[name][1]} argument(s), without keywords.{hint}"
        case ast.BinOp(op=ast.BitXor()):
            return "^ is ambiguous. Write ** for a power."
        case ast.Compare():
            for side in (node.left, *node.comparators):
                if isinstance(side, ast.BinOp) and type(side.op) in _BITWISE:
                    around = (
                        source.encode()[: side.col_offset],
                        source.encode()[side.end_col_offset :],
                    )
                    if not (
                        around[0].rstrip().endswith(b"(") and around[1].lstrip().startswith(b")")
                    ):
                        return "& and | bind before comparisons. Add parentheses, or use && and ||."
        case ast.Attribute() if _dotted(node) is None:
            return "a dot may stand only within a branch's name, as in jet.pt[0]."
        case ast.Name() | ast.Attribute() | ast.Constant() | ast.BinOp() | ast.UnaryOp():
            pass
        case ast.BoolOp() | ast.Subscript() | ast.Load() | ast.unaryop() | ast.boolop():
            pass
        case ast.Tuple() | ast.Slice():
            return "write x[0] for each event's first object; slices are not supported."
        case _ if type(node) not in (*_ARITHMETIC, *_BITWISE, *_COMPARISONS):
            return f"{type(node).__name__} is not supported. Use operators and functions."
    return None


def _truth(value: Any) -> Any:
    """As booleans. A comparison with a missing value is false."""
    value = value != 0
    return ak.fill_none(value, False, axis=-1) if isinstance(value, ak.Array) else value


def _number(value: Any) -> Any:
    """Booleans and short or unsigned integers made wide, so that arithmetic cannot wrap."""
    if isinstance(value, ak.Array):
        return value if "float" in str(value.type) else ak.values_astype(value, np.int64)
    return value.astype(np.int64) if getattr(value, "dtype", np.dtype("f")).kind in "biu" else value


def _element(objects: Any, index: Any) -> Any:
    """The objects at an index or at a list of them, None where there is none; or those in a cut."""
    objects = ak.Array(objects)
    if objects.ndim < 2:
        raise IndexError("an index needs a list of objects in each event")
    if isinstance(index, ak.Array) and index.ndim > 1:
        if "bool" in str(index.type):
            return objects[index]
        # A match index of -1 means no match, not the last object.
        return objects[ak.mask(index, (index >= 0) & (index < ak.num(objects, axis=1)))]
    objects, places = ak.from_regular(objects), ak.local_index(objects, axis=1)
    if isinstance(index, int | np.integer) and index < 0:
        index = ak.num(objects, axis=1) + index
    return ak.firsts(objects[_truth(ak.from_regular(places) == index)])


def _evaluate(node: ast.expr, branches: Mapping[str, Any]) -> Any:
    def value(child: ast.expr) -> Any:
        return _evaluate(child, branches)

    if name := _dotted(node):
        return branches[name] if name in branches else CONSTANTS[name]
    match node:
        case ast.Constant():
            return node.value
        case ast.BinOp() if type(node.op) in _BITWISE:
            return _BITWISE[type(node.op)](value(node.left), value(node.right))
        case ast.BinOp():
            return _ARITHMETIC[type(node.op)](_number(value(node.left)), _number(value(node.right)))
        case ast.BoolOp():
            combine = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
            return reduce(combine, (_truth(value(part)) for part in node.values))
        case ast.Compare():
            sides = [value(side) for side in (node.left, *node.comparators)]
            pairs = zip(node.ops, sides, sides[1:], strict=False)
            return reduce(
                np.logical_and, (_truth(_COMPARISONS[type(o)](a, b)) for o, a, b in pairs)
            )
        case (
            ast.UnaryOp(op=ast.Not(), operand=operand)
            | ast.UnaryOp(op=ast.UAdd(), operand=ast.UnaryOp(op=ast.Invert(), operand=operand))
        ):
            return np.logical_not(_truth(value(operand)))
        case ast.UnaryOp(op=ast.Invert()):
            return np.invert(value(node.operand))
        case ast.UnaryOp():
            return _number(value(node.operand)) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.Subscript():
            return _element(value(node.value), value(node.slice))
    assert isinstance(node, ast.Call)
    return _FUNCTIONS[_function(node)][0](*map(value, node.args))
