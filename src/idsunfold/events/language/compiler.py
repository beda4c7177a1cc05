"""Many expressions as one list of steps, in which what they share is computed once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.events.language.functions import CONSTANTS, OPERATIONS
from idsunfold.events.language.lists import passed_over
from idsunfold.events.language.operators import is_boolean, is_list
from idsunfold.events.language.parser import Expression, Step
from idsunfold.events.trees.tree import Leaf, Tree
from idsunfold.limits import MAX_EXPRESSION_DEPTH


class Value(NamedTuple):
    array: Any
    #: How many objects an index has left out on the way here.
    left_out: int = 0
    #: Whether a condition in brackets has removed objects from these lists.
    thinned: bool = False
    #: For the indices that `nearest` gave: the lists that they count in.
    targets: Any = None


class Program:
    """Expressions are added in groups, and `run` gives the values group by group."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        #: For messages, the expression that first needed each step.
        self._texts: list[str] = []
        self._numbers: dict[tuple[Step, type], int] = {}
        self._last_use: dict[int, int] = {}

    def add(self, step: Step, text: str = "") -> int:
        if step.operation in ("len", "Length$", "@size"):
            objects = self._steps[step.arguments[0]].literal
            if isinstance(objects, Leaf) and objects.tree.is_collection(objects.name):
                return step.arguments[0]
        # 1, 1.0 and True are equal, yet not the same literal.
        key = (step, type(step.literal))
        if key not in self._numbers or step.operation == "group":
            self._numbers[key] = len(self._steps)
            self._last_use |= dict.fromkeys(step.arguments, len(self._steps))
            self._steps.append(step)
            self._texts.append(text)
        return self._numbers[key]

    @property
    def leaves(self) -> set[Leaf]:
        return {step.literal for step in self._steps if step.operation == "leaf"}

    def end_group(self, steps: Sequence[int]) -> None:
        self.add(Step("group", tuple(steps)))

    def run(self, read: Callable[[Leaf], Any]) -> Iterator[dict[int, Value]]:
        """Each group's values by step. A value is kept only until its last use."""
        values: dict[int, Value] = {}
        for number, step in enumerate(self._steps):
            if step.operation == "group":
                yield {argument: values[argument] for argument in step.arguments}
            elif step.operation == "leaf":
                values[number] = Value(read(step.literal))
            elif step.operation == "literal":
                values[number] = Value(step.literal)
            else:
                values[number] = self._computed(number, [values[n] for n in step.arguments])
            for argument in set(step.arguments):
                if self._last_use[argument] == number:
                    del values[argument]

    def _computed(self, number: int, arguments: list[Value]) -> Value:
        operation, arrays = self._steps[number].operation, [value.array for value in arguments]
        try:
            # Sentinel values give NaN in the events that a cut then removes.
            with np.errstate(all="ignore"):
                array = OPERATIONS[operation, len(arrays)](*arrays)
                return Value(
                    array,
                    _left_out(operation, arguments, array),
                    _is_thinned(operation, arguments, array),
                    _targets(operation, arguments, array),
                )
        except (TypeError, ValueError, IndexError, NotImplementedError) as error:
            detail = (str(error).strip() or type(error).__name__).splitlines()[0]
            raise UnfoldingError(
                f"The expression {brief(self._texts[number])} cannot be computed ({detail}). Check "
                "the types of its branches, and that their lists have the same lengths."
            ) from error


def _left_out(operation: str, arguments: list[Value], result: Any) -> int:
    if operation == "[]":
        objects, index = arguments
        return objects.left_out + passed_over(objects.array, index.array, result)
    if not any(value.left_out for value in arguments):
        return 0
    # In pt * factor[kind], the objects are those of pt, and none of them is left out.
    numbers = [v for v in arguments if not np.isscalar(v.array) and not is_boolean(v.array)]
    depth = max((value.array.ndim for value in numbers), default=0)
    return min((value.left_out for value in numbers if value.array.ndim == depth), default=0)


def _is_thinned(operation: str, arguments: list[Value], result: Any) -> bool:
    if not is_list(result):
        return False
    if operation == "[]" and is_list(arguments[1].array) and is_boolean(arguments[1].array):
        return arguments[0].thinned or not ak.all(arguments[1].array)
    return any(value.thinned for value in arguments)


def _targets(operation: str, arguments: list[Value], result: Any) -> Any:
    if operation == "nearest":
        return arguments[2].array
    # A condition is no index, and in table[nearest(...)] the table's entries are.
    sources = arguments[:1] if operation == "[]" else arguments
    found = next((value.targets for value in sources if value.targets is not None), None)
    return None if found is None or is_boolean(result) else found


class Scope:
    """What names mean on one side: replacements, then branches, aliases and constants."""

    def __init__(
        self, program: Program, trees: Sequence[Tree], replaced: Mapping[str, Expression]
    ) -> None:
        self._program, self._trees, self._replaced = program, trees, replaced
        #: Within a replacement, as in pt → pt * 1.02, names have their ordinary meaning.
        self._ordinary = Scope(program, trees, {}) if replaced else self
        self._known: dict[str, tuple[int, frozenset[str]]] = {}
        self._open_aliases: list[str] = []
        #: A job in which no event passed may have made only some branches, or none.
        self._is_empty = not any(tree.entries for tree in trees)
        # A mistyped name would give a variation that varies nothing.
        for name in replaced:
            if not self._is_empty and all(tree.find(name) is None for tree in trees):
                raise trees[0].missing(name)

    def add(self, expression: Expression) -> tuple[int, frozenset[str]]:
        """The step that gives its value, and how Draw would regroup it or its aliases."""
        numbers: list[int] = []
        regroupings = expression.regroupings if expression.drawable else frozenset()
        for step in expression.steps:
            if step.operation == "name":
                if step.literal not in self._known:
                    self._known[step.literal] = self._meaning(step.literal)
                number, more = self._known[step.literal]
                regroupings |= more
            else:
                arguments = tuple(numbers[argument] for argument in step.arguments)
                number = self._program.add(step._replace(arguments=arguments), expression.text)
            numbers.append(number)
        return numbers[-1], regroupings

    def _meaning(self, name: str) -> tuple[int, frozenset[str]]:
        if name in self._replaced:
            return self._ordinary.add(self._replaced[name])
        for tree in self._trees:
            found = tree.find(name)
            if isinstance(found, Leaf):
                return self._program.add(Step("leaf", (), found)), frozenset()
            if found is not None:
                return self._alias(tree, name, found)
        if name not in CONSTANTS and not self._is_empty:
            raise self._trees[0].missing(name)
        return self._program.add(Step("literal", (), CONSTANTS.get(name, 0.0))), frozenset()

    def _alias(self, tree: Tree, name: str, text: str) -> tuple[int, frozenset[str]]:
        if name in self._open_aliases or len(self._open_aliases) >= MAX_EXPRESSION_DEPTH:
            raise UnfoldingError(
                f"The alias {brief(name)} of {tree.location} refers to itself, or lies more than "
                f"{MAX_EXPRESSION_DEPTH} aliases deep. Write its formula out."
            )
        try:
            expression = Expression.parse(text)
        except UnfoldingError as error:
            raise UnfoldingError(
                f"The alias {brief(name)} of {tree.location} has to be written out. {error}"
            ) from error
        self._open_aliases.append(name)
        found = self.add(expression)
        self._open_aliases.pop()
        return found
