"""The user's own names for expressions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError, blamed
from idsunfold.events.language.kinematics import QUANTITIES
from idsunfold.events.language.parser import Expression, tokens
from idsunfold.limits import MAX_DEFINITIONS

T = TypeVar("T")


class Definitions:
    """It parses expressions so that they know these names."""

    def __init__(self, texts: Iterable[tuple[str, object]] = ()) -> None:
        self._expressions: dict[str, Expression] = {}
        for name, text in texts:
            with blamed(f"In the definition of {brief(name)}"):
                self._expressions[name] = Expression.parse(text)
        self._parsed: dict[str, Expression] = {}

    @classmethod
    def of(cls, define: object) -> "Definitions":
        """From the argument ``define`` of the filling functions."""
        if isinstance(define, Definitions):
            return define
        if not isinstance(define, Mapping | None):
            raise UnfoldingError(
                f'define takes names with expressions, as {{"jets": "Jet[Jet.pt > 30]"}}, not '
                f"{brief(define)}."
            )
        check_definitions(define or {})
        return cls((define or {}).items())

    def parse(self, text: object) -> Expression:
        expression = Expression.parse(text)
        if not self._expressions:
            return expression
        if expression.text not in self._parsed:
            self._parsed[expression.text] = self.attached(expression)
        return self._parsed[expression.text]

    def attached(self, expression: Expression) -> Expression:
        used: dict[str, str] = {}
        pending = [expression]
        while pending:
            mentioned = pending.pop().names
            for name, own in self._expressions.items():
                if name not in used and any(_may_mean(other, name) for other in mentioned):
                    used[name] = own.text
                    pending.append(own)
        return replace(expression, definitions=self._expressions, used=tuple(sorted(used.items())))


@lru_cache(256)
def shared_definitions(texts: tuple[tuple[str, str], ...]) -> Definitions:
    """One object for the same texts, so that many variations are compiled together."""
    return Definitions(texts)


def spelled_alike(name: str) -> str:
    """``Jet.pt`` and ``Jet_pt`` are one member, and so are PHYSLITE's with and without AuxDyn."""
    return name.replace("AuxDyn.", ".").replace("Aux.", ".").replace(".", "_")


def without(named: Mapping[str, T], names: Iterable[str]) -> dict[str, T]:
    """All but these names, in whichever spelling."""
    dropped = set(map(spelled_alike, names))
    return {name: own for name, own in named.items() if spelled_alike(name) not in dropped}


def check_spelled_once(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(spelled_alike(name), name)) != name:
            raise UnfoldingError(f"{first} and {name} are one name. Keep one.")


def may_read(expression: Expression, branch: str) -> bool:
    """By its name, or as a member of some of its collection's objects, as jets.pt reads Jet_pt."""
    wanted, names = spelled_alike(branch), set(map(spelled_alike, expression.names))
    members = set()
    for step in expression.all_steps:
        if step.operation == ".":
            members.add(step.literal)
        elif step.operation == "sort_by_pt":
            members.add("pt")
        elif step.operation == "name" and step.literal.partition(".")[0] in expression.definitions:
            members.add(step.literal.partition(".")[2])
    # Any quantity of a four-vector may be computed from any other.
    if not members.isdisjoint(QUANTITIES):
        members.update(QUANTITIES)
    return wanted in names or any(
        wanted == spelled_alike(f"{name}.{member}") for name in names for member in members
    )


def _may_mean(mentioned: str, defined: str) -> bool:
    """Without the tree, any member of a collection that is mentioned may be needed."""
    head, *members = mentioned.split(".")
    if head == defined or spelled_alike(mentioned) == spelled_alike(defined):
        return True
    # A friend's name may stand in front.
    if members and f"{spelled_alike(defined)}_".startswith(f"{spelled_alike(members[0])}_"):
        return True
    # A list of leaves, such as point.x, may be named by its last part alone.
    is_last_part = defined.rpartition(".")[2] == mentioned or members[-1:] == [defined]
    return is_last_part or spelled_alike(defined).startswith(f"{head}_")


def check_definitions(texts: Mapping[str, object]) -> None:
    """Of those that stand together. Each may use the ones above it, and a branch of its name."""
    if len(texts) > MAX_DEFINITIONS:
        raise UnfoldingError(f"There are over {MAX_DEFINITIONS:,} definitions. Leave some out.")
    for name in texts:
        words = tokens(name) if isinstance(name, str) else []
        if [word.kind for word in words] != ["name", "end"] or "`" in name or words[0].text != name:
            raise UnfoldingError(
                f"{brief(name)} cannot be defined. A name has letters, digits and _, as good_jets."
            )
    check_spelled_once(texts)
    later = {spelled_alike(name): name for name in texts}
    above: set[str] = set()
    for name, text in texts.items():
        del later[spelled_alike(name)]
        with blamed(f"In the definition of {brief(name)}"):
            mentioned = Expression.parse(text).names
        for used in sorted(mentioned):
            head = used.partition(".")[0]
            other = later.get(head) or (head not in above and later.get(spelled_alike(used)))
            if other:
                raise UnfoldingError(
                    f"The definition of {name} uses {other}, which is defined below it. Move that "
                    "up. If a branch is meant, give the definition another name."
                )
        above.add(name)
