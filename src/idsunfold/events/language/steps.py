"""The steps that expressions add to a program. Each takes and gives columns."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.events.columns.column import Column, CountsIn
from idsunfold.events.columns.level import Level
from idsunfold.events.language import indices
from idsunfold.events.language.functions import OPERATIONS
from idsunfold.events.program import CHUNK, Program
from idsunfold.events.trees.tree import Leaf
from idsunfold.remarks import Remark

#: They give counts or new indices, whatever their arguments were.
_COUNTING = ("len", "Length$", "@size", "position")
#: They give some of the values of their first argument.
_PICKING = ("[]", "member", "spread")
#: They give one of their last two arguments.
_CHOOSING = ("where", "?", "Alt$")


@dataclass(frozen=True)
class _Computation:
    name: str
    function: Callable[..., Column]
    constants: tuple[Hashable, ...]
    #: For messages: the expression that first needed it.
    text: str = field(compare=False)

    def __call__(self, *arguments: Column) -> Column:
        try:
            # Sentinel values give NaN in the events that a cut then removes.
            with np.errstate(all="ignore"):
                result = self.function(*self.constants, *arguments)
        except (TypeError, ValueError, IndexError) as error:
            detail = (str(error).strip() or type(error).__name__).splitlines()[0]
            raise UnfoldingError(
                f"The expression {brief(self.text)} cannot be computed ({detail}). Check the types "
                "of its branches, and that their lists are of the same objects."
            ) from error
        return Column(
            result.values,
            result.present,
            result.levels,
            _counts_in(self.name, arguments, result),
            _left_out(self.name, arguments, result),
            result.remarks.union(*(argument.remarks for argument in arguments)),
        )


def _counts_in(name: str, arguments: Sequence[Column], result: Column) -> CountsIn:
    """An index stays one of the same lists through arithmetic, choices and selections."""
    if isinstance(result.counts_in, Level):
        return result.counts_in
    if result.kind == "b" or name in _COUNTING:
        return "given"
    if name in _PICKING:
        arguments = arguments[:1]
    elif name in _CHOOSING:
        arguments = arguments[-2:]
    found = [source.counts_in for source in arguments if source.kind != "b"]
    # All stored objects have no `picked`, and each selection has its own.
    selections = {id(getattr(lists, "picked", None)) for lists in found if lists != "given"}
    if "mixed" in found or (name in _CHOOSING and len(selections) > 1):
        return "mixed"
    searched = [lists for lists in found if isinstance(lists, Level)]
    return searched[0] if searched else "stored" if "stored" in found else "given"


def _left_out(name: str, arguments: Sequence[Column], result: Column) -> int:
    if name in _PICKING:
        return result.left_out + max(arguments[0].left_out, arguments[-1].left_out * (name != "[]"))
    if not any(argument.left_out for argument in arguments):
        return 0
    # In pt * factor[kind], the objects are those of pt, and none of them is left out.
    numbers = [own for own in arguments if not own.is_constant and own.kind != "b"]
    depth = max((own.depth for own in numbers), default=0)
    return min((own.left_out for own in numbers if own.depth == depth), default=0)


def _literal(value: Any, kind: str, doubt: Remark | None) -> Column:
    """1, 1.0 and True are equal, so only their `kind` keeps them different steps."""
    return Column(np.asarray(value)[()], remarks=frozenset([doubt] if doubt else []))


def _read(leaf: Leaf, chunk: Any) -> Column:
    column: Column = chunk.read(leaf)
    return replace(column, counts_in="stored")


@dataclass
class Writer:
    """Adds the steps of expressions to a program."""

    program: Program
    #: The expression that is being added.
    text: str = ""

    def literal(self, value: Any, doubt: Remark | None = None) -> int:
        return self.program.add(_literal, (), value, type(value).__name__, doubt)

    def leaf(self, leaf: Leaf) -> int:
        return self.program.add(_read, [CHUNK], leaf)

    def operation(self, name: str, *arguments: int) -> int:
        return self.function(name, OPERATIONS[name, len(arguments)], arguments)

    def function(
        self,
        name: str,
        function: Callable[..., Column],
        arguments: Iterable[int],
        *constants: Hashable,
    ) -> int:
        return self.program.add(_Computation(name, function, constants, self.text), arguments)

    def positions(self, member: int) -> int:
        return self.function("len", indices.positions, [member])

    def spread(self, value: int, positions: int) -> int:
        return self.function("spread", indices.spread, [value, positions])

    def member(self, member: int, stored: int, chosen: int) -> int:
        return self.function("member", indices.at_positions, [member, stored, chosen])


def leaves_behind(program: Program, steps: Iterable[int]) -> set[Leaf]:
    """The branches that these steps read."""
    calls = (program.calls[step] for step in program.needed(steps))
    return {leaf for call in calls for leaf in call.constants if isinstance(leaf, Leaf)}
