"""Collections and four-vectors. They exist only while an expression is compiled.

A selection works on the objects' positions alone. A member is read when it is asked for, and is
then taken at those positions.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.events.language import kinematics
from idsunfold.events.language.steps import Writer
from idsunfold.remarks import Remark
from idsunfold.text.suggestions import did_you_mean

_OF_DIRECTIONS = ("delta_r", "min_delta_r", "nearest")
_COMPUTED = "The vector of "
_LENGTHS = ("len", "Length$", "@size")


@dataclass(frozen=True, eq=False)
class Objects:
    """One object or a list of them in each event."""

    writer: Writer
    #: For messages.
    name: str
    #: What gives the step of each member, for all objects of the collection.
    members: Mapping[str, Callable[[], int]]
    #: What gives the step of some member that every object has.
    anchor: Callable[[], int]
    #: The step of the positions of those that were chosen, if not all.
    chosen: int | None = None
    #: A split collection of ROOT is also the number of its objects.
    count: int | None = None

    @property
    def positions(self) -> int:
        return self.writer.positions(self.anchor()) if self.chosen is None else self.chosen

    @property
    def has_momentum(self) -> bool:
        return bool({"pt", "px"} & kinematics.stored_as(self.members).keys())

    def picked(self, index: int) -> "Objects":
        return replace(self, chosen=self.writer.operation("[]", self.positions, index), count=None)

    def member(self, path: str) -> "int | Objects":
        if path in self.members:
            return self._stored(path)
        head, _, rest = path.partition(".")
        inner = {
            name.removeprefix(f"{head}."): step
            for name, step in self.members.items()
            if name.startswith(f"{head}.")
        }
        if inner:
            part = replace(self, name=f"{self.name}.{head}", members=inner, count=None)
            return part.member(rest) if rest else part
        if path in kinematics.QUANTITIES:
            return self.quantity(path)
        known = [*self.members, *self._quantities]
        raise UnfoldingError(
            f"{self.name} has no member {brief(path)}.{did_you_mean(path[:200], known)} Check the "
            "expression; `idsunfold ls file.root:tree` lists the members."
        )

    def quantity(self, wanted: str) -> int:
        """One of `kinematics.QUANTITIES`."""
        stored = kinematics.stored_as(self.members)
        return self._stored(stored[wanted]) if wanted in stored else self._computed(wanted)

    def four_vector(self) -> dict[str, int]:
        """Its Cartesian components, as far as its members give them."""
        wanted = [name for name in kinematics.CARTESIAN if name in self._quantities]
        if not wanted:
            raise self._lacking("px")
        return {name: self._computed(name) for name in wanted}

    @property
    def _quantities(self) -> list[str]:
        parts = len(kinematics.coordinates(kinematics.stored_as(self.members)))
        # With a direction and without a mass, it is taken as massless.
        parts += parts == 2
        return [name for name, needed in kinematics.QUANTITIES.items() if needed <= parts]

    def _stored(self, member: str) -> int:
        step = self.members[member]()
        if self.chosen is None:
            return step
        return self.writer.member(step, self.writer.positions(self.anchor()), self.chosen)

    def _computed(self, wanted: str) -> int:
        if wanted not in self._quantities:
            raise self._lacking(wanted)
        stored, needed = kinematics.stored_as(self.members), kinematics.QUANTITIES[wanted]
        parts = kinematics.coordinates(stored)[:needed]
        steps = {name: self._stored(stored[name]) for part in parts for name in part}
        if len(parts) < needed:
            steps["mass"] = self.writer.literal(np.float64(0), self._massless())
        if wanted in steps and len(parts) == needed:
            return steps[wanted]
        return self.writer.function(
            "kinematics", kinematics.computed, steps.values(), wanted, tuple(steps)
        )

    def _massless(self) -> Remark:
        return Remark(
            "massless",
            f"{self.name} has no member for its mass or energy, and was taken as massless. Say "
            f'what it is in define, as {{"{self.name}.mass": 0}}.',
            subject=self.name,
        )

    def _lacking(self, wanted: str) -> UnfoldingError:
        if self.name.startswith(_COMPUTED):
            return UnfoldingError(
                f"{self.name} has no {wanted}, since a part of it is only transverse. Take its pt "
                "or its phi."
            )
        return UnfoldingError(
            f"{self.name} has no {wanted}, which needs the members "
            f"{kinematics.wanted_for(wanted)}. If they have other names, give them these in "
            f'define, as {{"{self.name}.pt": "{self.name}.pt_nominal"}}.'
        )


#: What a part of an expression stands for: the step that gives its numbers, or objects.
Meaning: TypeAlias = int | Objects


def as_numbers(meaning: Meaning) -> int:
    if isinstance(meaning, int):
        return meaning
    if meaning.count is not None:
        return meaning.count
    names = list(meaning.members)
    example = "pt" if "pt" in kinematics.stored_as(names) or "px" in names else names[0]
    raise UnfoldingError(
        f"In the expression {brief(meaning.writer.text)}, {meaning.name} has the members "
        f"{', '.join(names[:8])}{' and more' * (len(names) > 8)}. Name one, as in .{example}."
    )


def applied(writer: Writer, operation: str, arguments: list[Meaning]) -> Meaning:
    """An operator or a function, on numbers or on objects."""
    objects = [own for own in arguments if isinstance(own, Objects)]
    first, name = arguments[0] if arguments else None, operation.removeprefix("TMath::")
    if name == "sort_by_pt":
        (own,) = _all_objects(writer, name, arguments)
        falling = writer.operation("-", own.quantity("pt"))
        return own.picked(writer.operation("argsort", falling))
    if (name in _OF_DIRECTIONS and len(arguments) < 4) or (name == "delta_phi" and objects):
        angles = ["phi"] if name == "delta_phi" else ["eta", "phi"]
        sides = _all_objects(writer, name, arguments[:2])
        steps = [side.quantity(angle) for side in sides for angle in angles]
        return writer.operation(name, *steps, *map(as_numbers, arguments[2:]))
    if isinstance(first, Objects) and name == "[]":
        return first.picked(as_numbers(arguments[1]))
    if isinstance(first, Objects) and name in _LENGTHS:
        return writer.operation(name, first.positions) if first.count is None else first.count
    if len(objects) == 2 and name in ("?", "where") and first not in objects:
        return _either(writer, as_numbers(arguments[0]), *objects)
    if _is_vector_arithmetic(name, arguments):
        return _by_component(writer, name, arguments)
    return writer.operation(operation, *map(as_numbers, arguments))


def _all_objects(writer: Writer, function: str, arguments: list[Meaning]) -> list[Objects]:
    objects = [own for own in arguments if isinstance(own, Objects)]
    if len(objects) < len(arguments):
        raise UnfoldingError(
            f"In the expression {brief(writer.text)}, {function} takes objects such as Jet, and "
            "not one of their members."
        )
    return objects


def _is_vector_arithmetic(name: str, arguments: list[Meaning]) -> bool:
    are_objects = [isinstance(own, Objects) for own in arguments]
    if name in ("+", "-", "sum"):
        return all(are_objects)
    # ROOT's `2 * hits` is twice their number.
    if any(isinstance(own, Objects) and own.count is not None for own in arguments):
        return False
    return (name == "*" and sum(are_objects) == 1) or (name == "/" and are_objects == [True, False])


def _either(writer: Writer, condition: int, a: Objects, b: Objects) -> Objects:
    if a.members is b.members:
        chosen = writer.operation("where", condition, a.positions, b.positions)
        return replace(a, chosen=chosen, count=None)
    return _by_component(writer, "where", [condition, a, b])


def _by_component(writer: Writer, operation: str, arguments: list[Meaning]) -> Objects:
    """A new four-vector. A sum with a vector that is only transverse is only transverse."""
    vectors = [
        dict.fromkeys(kinematics.CARTESIAN, own) if isinstance(own, int) else own.four_vector()
        for own in arguments
    ]
    steps = {
        name: writer.operation(operation, *(vector[name] for vector in vectors))
        for name in min(vectors, key=len)
    }
    members = {name: partial(int, step) for name, step in steps.items()}
    names = dict.fromkeys(own.name for own in arguments if isinstance(own, Objects))
    sources = " and ".join(name.removeprefix(_COMPUTED) for name in names)
    return Objects(writer, _COMPUTED + sources[:100], members, members["px"])
