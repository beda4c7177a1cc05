"""Formulas of results, such as ``(plus - minus) / (plus + minus)``."""

import operator
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeVar, cast

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.events.language.parser import Expression

Value = TypeVar("Value")
_OPERATIONS: dict[tuple[str, int], Callable[..., Any]] = {
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): operator.truediv,
    ("+", 1): lambda value: value,
    ("-", 1): operator.neg,
}


def names_in(formula: str) -> list[str]:
    return [step.literal for step in Expression.parse(formula).steps if step.operation == "name"]


def evaluated(formula: str, results: Mapping[str, Value]) -> Value:
    """The values are results, or whatever else goes through a formula with them."""
    values: list[Any] = []
    for step in Expression.parse(formula).steps:
        operation = _OPERATIONS.get((step.operation, len(step.arguments)))
        if step.operation == "name":
            values.append(results[step.literal])
        elif step.operation == "literal" and isinstance(step.literal, Real):
            values.append(float(step.literal))
        elif operation is None:
            raise UnfoldingError(
                f"{brief(formula)} is no formula of results. Use their names, numbers, + - * / and "
                "parentheses."
            )
        else:
            try:
                values.append(operation(*(values[number] for number in step.arguments)))
            except ArithmeticError as error:
                raise UnfoldingError(f"{brief(formula)} cannot be computed: {error}.") from error
    if isinstance(values[-1], float):
        raise UnfoldingError(f"{brief(formula)} names no result. Put an odd name in `backticks`.")
    return cast(Value, values[-1])
