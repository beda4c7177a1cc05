"""What the names in an expression mean."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError, blamed
from idsunfold.events.language import kinematics
from idsunfold.events.language.definitions import spelled_alike
from idsunfold.events.language.functions import CONSTANTS, LUMI_MASK, in_sections
from idsunfold.events.language.objects import Meaning, Objects, applied, as_numbers
from idsunfold.events.language.parser import Expression, Step
from idsunfold.events.language.steps import Writer
from idsunfold.events.program import Program
from idsunfold.events.trees.collections import Collection, collection
from idsunfold.events.trees.tree import Leaf, Tree
from idsunfold.limits import MAX_DEFINITION_DEPTH
from idsunfold.remarks import Remark

#: Expressions that stand in for names. Each layer reaches into the others, and not into itself.
Replacements = tuple[Mapping[str, Expression], ...]
#: Starts an error with the innermost definition that it is in.
_WITHIN = "In the definition of"
#: In MeV. xAOD does not store it.
_MUON_MASS = np.float64(105.6583755)


class Compiler:
    """Turns expressions into the steps of a program. `trees` starts with their side's own."""

    def __init__(
        self, program: Program, trees: Sequence[Tree], defaults: dict[str, bool] | None = None
    ) -> None:
        self.writer, self.trees = Writer(program), trees
        #: A job in which no event passed may have made only some branches, or none.
        self.is_empty = not any(tree.entries for tree in trees)
        #: For each name that has a default, whether it was found.
        self.defaults = {} if defaults is None else defaults
        #: How many definitions and aliases within each other are being added.
        self.depth = 0
        self._scopes: dict[Hashable, Scope] = {}

    def add(self, expression: Expression, replaced: Replacements = ()) -> int:
        """The step that gives its numbers."""
        return as_numbers(self.meaning(expression, replaced))

    def meaning(self, expression: Expression, replaced: Replacements = ()) -> Meaning:
        return self.scope(expression, replaced).meaning(expression)

    def regroupings(self, expression: Expression, replaced: Replacements = ()) -> frozenset[str]:
        """How TTree::Draw would regroup an expression that was added, or the aliases in it."""
        return self.scope(expression, replaced).regroupings[expression.text]

    def check_replaced(self, replaced: Replacements) -> None:
        """A mistyped name would give a variation that varies nothing."""
        for layer in replaced if not self.is_empty else ():
            for name, expression in layer.items():
                self.scope(expression, ()).check_replaceable(name)

    def scope(self, expression: Expression, replaced: Replacements) -> "Scope":
        layers = tuple(tuple((n, e.meaning) for n, e in own.items()) for own in replaced if own)
        key = (id(expression.definitions) if expression.definitions else None, layers)
        if key not in self._scopes:
            self._scopes[key] = Scope(self, expression.definitions, replaced)
        return self._scopes[key]

    def find(self, name: str) -> tuple[Tree, Leaf | str] | None:
        return next(((tree, own) for tree in self.trees if (own := tree.find(name))), None)

    def key(self, name: str) -> Leaf | str:
        """The same for all spellings of a branch, or of a member that the user adds."""
        found = self.find(name)
        return found[1] if found and isinstance(found[1], Leaf) else spelled_alike(name)


def never_found(defaults: Mapping[str, bool]) -> list[Remark]:
    return [
        Remark(
            "unknown-branch",
            f"No file has {name}, so its default was taken everywhere. Check its spelling.",
            subject=name,
        )
        for name, is_found in defaults.items()
        if not is_found
    ]


class Scope:
    """A name is a replacement, or else a definition, something in a tree, or a constant."""

    def __init__(
        self, compiler: Compiler, definitions: Mapping[str, Expression], replaced: Replacements
    ) -> None:
        self._compiler, self._writer = compiler, compiler.writer
        self._definitions, self._layers = definitions, replaced
        self._defined = {compiler.key(name): name for name in definitions}
        self._replaced: dict[Leaf | str, tuple[int, str]] = {}
        for number, layer in enumerate(replaced):
            for name in layer:
                self._replaced.setdefault(compiler.key(name), (number, name))
        #: By the text of each expression that was added.
        self._meanings: dict[str, Meaning] = {}
        self.regroupings: dict[str, frozenset[str]] = {}
        self._of_names: dict[Leaf | str, Meaning] = {}
        self._regrouped_names: dict[str, frozenset[str]] = {}
        self._collections: dict[str, Objects | None] = {}
        #: The definitions and aliases that are being added, the innermost last.
        self._open: list[Leaf | str] = []

    def meaning(self, expression: Expression) -> Meaning:
        # Within its own definition, a name means something else.
        if self._open or expression.text not in self._meanings:
            found = self._compiled(expression)
            if self._open:
                return found
            self._meanings[expression.text] = found
        self._writer.text = expression.text
        return self._meanings[expression.text]

    def check_replaceable(self, name: str) -> None:
        if self._compiler.key(name) in self._defined:
            return
        found, stored = self._compiler.find(name), self._stored_collection(name)
        if stored and not stored.is_one_branch:
            raise UnfoldingError(
                f"{name} is a collection of several branches, which would stay as they are. "
                f"Replace its members one by one, as {name}.{next(iter(stored.members))}."
            )
        if found:
            return
        head, _, member = name.rpartition(".")
        if head and (self._compiler.key(head) in self._defined or self._stored_collection(head)):
            raise UnfoldingError(
                f"{brief(name)} is not stored, so it cannot be replaced. Replace the member that "
                f"the tree has, as in Jet.{member}, or the whole of {head}, as by {head} * 1.01."
            )
        raise self._compiler.trees[0].missing(name, self._definitions)

    def _compiled(self, expression: Expression) -> Meaning:
        steps = expression.steps
        optional = {step.arguments[0] for step in steps if step.operation == "default"}
        meanings: dict[int, Meaning] = {}
        regroupings = expression.regroupings if expression.drawable else frozenset()
        for number, step in enumerate(steps):
            if number in optional and not self._has(step.literal):
                continue
            self._writer.text = expression.text
            if step.operation == "default":
                own, other = step.arguments
                if own not in meanings:
                    meanings[number] = self._as_member(steps[own].literal, meanings[other])
                else:
                    meanings[number] = meanings[own]
            elif step.operation == "name":
                meanings[number] = self._named(step.literal)
                regroupings |= self._regrouped_names.get(step.literal, frozenset())
            else:
                meanings[number] = self._computed(step, [meanings[n] for n in step.arguments])
        self._writer.text, self.regroupings[expression.text] = expression.text, regroupings
        return meanings[len(steps) - 1]

    def _computed(self, step: Step, arguments: list[Meaning]) -> Meaning:
        if step.operation == "literal":
            return self._writer.literal(step.literal)
        if step.operation == ".":
            return self._member(arguments[0], step.literal)
        if self._compiler.is_empty:
            return self._writer.literal(0.0)
        if step.operation == LUMI_MASK:
            numbers = map(as_numbers, arguments)
            return self._writer.function(LUMI_MASK, in_sections, numbers, step.literal)
        return applied(self._writer, step.operation, arguments)

    def _member(self, owner: Meaning, name: str) -> Meaning:
        if self._compiler.is_empty:
            return owner
        if not isinstance(owner, Objects):
            raise UnfoldingError(
                f"In the expression {brief(self._writer.text)}, .{name} follows numbers, which "
                "have no members. Take it of objects, as in Jet[0].pt or (Muon[0] + Muon[1]).mass."
            )
        return owner.member(name)

    def _has(self, name: str) -> bool:
        """Whether a name that has a default does without it."""
        head, _, member = name.partition(".")
        if member and isinstance(owner := self._own(head), Objects):
            found = member in owner.members
        else:
            found = self._whole(name) is not None
        self._compiler.defaults[name] = found or self._compiler.defaults.get(name, False)
        return found

    def _as_member(self, name: str, value: Meaning, of_stored: bool = False) -> Meaning:
        """If the name is that of a member of particles, a value of the event holds for each."""
        if isinstance(value, Objects) or self._compiler.is_empty:
            return value
        head, dot, _ = name.partition(".")
        owner = self._own(head) if dot and not of_stored else None
        if owner is None and (stored := self._collection_of(name)):
            owner = self._collection(stored)
        if isinstance(owner, Objects) and owner.has_momentum:
            return self._writer.spread(value, owner.positions)
        return value

    def _collection_of(self, member: str) -> str | None:
        """The stored collection that has, or would have, a member of this full name."""
        name = member.replace("AuxDyn.", ".")
        heads = [name[:place] for place, letter in enumerate(name) if place and letter in "._"]
        return next((head for head in reversed(heads) if self._stored_collection(head)), None)

    def _named(self, name: str) -> Meaning:
        head, _, member = name.partition(".")
        if member and (owner := self._own(head)) is not None:
            return self._member(owner, member)
        if (found := self._whole(name)) is not None:
            return found
        # A collection's own name has a dot if it starts with a friend's.
        for dot in (place for place, letter in enumerate(name) if letter == "."):
            if owner := self._collection(name[:dot]):
                return owner.member(name[dot + 1 :])
        if name not in CONSTANTS and not self._compiler.is_empty:
            raise self._compiler.trees[0].missing(name, self._definitions)
        return self._writer.literal(CONSTANTS.get(name, 0.0))

    def _whole(self, name: str) -> Meaning | None:
        """What has this name as it stands, dots included."""
        if (own := self._own(name)) is not None:
            return own
        # Branches such as true_pt do not make a collection of the constant true.
        objects = None if name in CONSTANTS else self._collection(name)
        return objects or self._in_trees(name)

    def _own(self, name: str) -> Meaning | None:
        """By the user's replacements and definitions."""
        key = self._compiler.key(name)
        if key in self._replaced:
            number, written = self._replaced[key]
            others = (*self._layers[:number], *self._layers[number + 1 :])
            new = self._layers[number][written]
            scope = self._compiler.scope(new, others)
            found = scope._replacement(written, new)
            self._regrouped_names[name] = scope.regroupings[new.text]
            return found
        if key not in self._defined or self._open[-1:] == [key]:
            return None
        if key not in self._of_names:
            defined = self._defined[key]
            try:
                self._of_names[key] = self._definition(key, defined)
            except UnfoldingError as error:
                if str(error).startswith(_WITHIN):
                    raise
                raise UnfoldingError(f"{_WITHIN} {defined}: {error}") from error
        return self._of_names[key]

    def _replacement(self, name: str, new: Expression) -> Meaning:
        """In that of Jet.pt, Jet is the stored collection, even if a selection has its name."""
        head = self._collection_of(name) if self._definitions else None
        if head and (key := self._compiler.key(head)) in self._defined:
            return self._nested(key, new)
        return self.meaning(new)

    def _definition(self, key: Leaf | str, name: str) -> Meaning:
        found = self._nested(key, self._definitions[name])
        members = [own for own in self._definitions if own.startswith(f"{name}.")]
        if members and not self._compiler.is_empty and not self._stored_collection(name):
            raise UnfoldingError(
                f"{members[0]} cannot be defined, since {name} is a definition itself. Give the "
                f"member to the stored collection, as in Jet{members[0].removeprefix(name)}, or "
                "give it a name without a dot."
            )
        return self._as_member(name, found, of_stored=True) if "." in name else found

    def _in_trees(self, name: str) -> Meaning | None:
        tree, found = self._compiler.find(name) or (None, None)
        if not (tree and isinstance(found, str)):
            return self._writer.leaf(found) if isinstance(found, Leaf) else None
        with blamed(f"The alias {brief(name)} of {tree.location} has to be written out"):
            expression = Expression.parse(found)
        # An alias belongs to the tree, and knows none of the user's definitions.
        scope = self._compiler.scope(expression, self._layers)
        meaning = scope._nested(name, expression)
        self._regrouped_names[name] = scope.regroupings[expression.text]
        return meaning

    def _nested(self, key: Leaf | str, expression: Expression) -> Meaning:
        if key in self._open or self._compiler.depth >= MAX_DEFINITION_DEPTH:
            raise UnfoldingError(
                f"{brief(key if isinstance(key, str) else key.name)} refers to itself through "
                f"other names, or lies more than {MAX_DEFINITION_DEPTH} names deep. Write its "
                "formula out."
            )
        self._open.append(key)
        self._compiler.depth += 1
        try:
            return self._compiled(expression)
        finally:
            self._open.pop()
            self._compiler.depth -= 1

    def _stored_collection(self, name: str) -> Collection | None:
        every = (tree for own in self._compiler.trees for tree in own.with_friends())
        return collection(name, self._compiler.trees, every)

    def _collection(self, name: str) -> Objects | None:
        """With the members that the trees have, and those that the user defines."""
        if name not in self._collections:
            self._collections[name] = self._new_collection(name)
        return self._collections[name]

    def _new_collection(self, name: str) -> Objects | None:
        stored, prefix = self._stored_collection(name), f"{spelled_alike(name)}_"
        if stored is None and (self._compiler.find(name) or name in CONSTANTS):
            return None
        added = {
            spelled_alike(own).removeprefix(prefix): own
            for own in self._definitions
            if spelled_alike(own).startswith(prefix)
        }
        names = added | (dict(stored.members) if stored else {})
        if not names:
            return None
        known = kinematics.stored_as(stored.members if stored else ())
        if {"px", "py"} <= known.keys() and len({"pt", "phi"} & (added.keys() | known.keys())) == 1:
            for member in {"pt", "phi"} & added.keys():
                raise UnfoldingError(
                    f"{name} is stored with px and py, so its four-vectors would not follow a new "
                    f"{member}. Define both its pt and its phi, or scale all, as {name} * 1.01."
                )
        members = {member: partial(self._stored_member, own) for member, own in names.items()}
        has_mass = {"mass", "energy"} & kinematics.stored_as(members).keys()
        if stored and stored.is_xaod and name.endswith("Muons") and not has_mass:
            members["mass"] = partial(self._writer.literal, _MUON_MASS)
        if stored is None:
            return Objects(self._writer, name, members, next(iter(members.values())))
        count = self._writer.leaf(stored.counter) if stored.counter else None
        anchor = partial(self._writer.leaf, stored.anchor)
        return Objects(self._writer, name, members, anchor, count=count)

    def _stored_member(self, name: str) -> int:
        text = self._writer.text
        found = self._own(name)
        found = self._in_trees(name) if found is None else found
        if found is None:
            raise self._compiler.trees[0].missing(name, self._definitions)
        self._writer.text = text
        return as_numbers(found)
