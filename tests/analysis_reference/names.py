"""What the names of an expression mean in one event, from what docs/expressions.md says.

Python evaluates the expression. A missing value is NaN, and a list of values is an array.
"""

import math
import re
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np


def one_spelling(name):
    return name.replace(".", "_")


@cache
def compiled(text):
    return compile(re.sub(r"default\((\w+),", r"default('\1',", text), text, "eval")


class Names:
    """`changes` are sets of replacements. Within one, only the other sets hold."""

    def __init__(self, event, definitions, changes=()):
        self.event, self.definitions, self.changes = event, definitions, changes
        self.known = {}

    def value(self, text):
        return eval(compiled(text), {}, self)

    def __getitem__(self, name):
        if name not in self.known:
            self.known[name] = self.meaning(name)
        return self.known[name]

    def meaning(self, name):
        for change in self.changes:
            if name in change:
                others = [own for own in self.changes if own is not change]
                return Names(self.event, self.definitions, others).value(change[name])
        if name in self.definitions:
            others = {key: text for key, text in self.definitions.items() if key != name}
            return Names(self.event, others, self.changes).value(self.definitions[name])
        if name in self.event:
            stored = self.event[name]
            return np.array(stored) if isinstance(stored, list) else stored
        if f"{name}_pt" in self.event:
            return Collection(self, name, list(range(len(self.event[f"{name}_pt"]))))
        if name == "default":
            return lambda branch, other: self[branch] if branch in self.event else other
        return FUNCTIONS[name]


class Collection:
    def __init__(self, names, name, places):
        self.names, self.name, self.places = names, name, places

    def __len__(self):
        return len(self.places)

    def __getattr__(self, member):
        return self.names[f"{self.name}_{member}"][self.places]

    def __getitem__(self, index):
        if isinstance(index, int):
            if index >= len(self):
                return Vector(*[math.nan] * 4)
            return Vector.of(self.pt[index], self.eta[index], self.phi[index], self.mass[index])
        return Collection(self.names, self.name, np.array(self.places, int)[index].tolist())


class Vector(NamedTuple):
    px: float
    py: float
    pz: float
    energy: float

    @classmethod
    def of(cls, pt, eta, phi, mass):
        energy = math.hypot(pt * math.cosh(eta), mass)
        return cls(pt * math.cos(phi), pt * math.sin(phi), pt * math.sinh(eta), energy)

    def __add__(self, other):
        return Vector(*(a + b for a, b in zip(self, other, strict=True)))

    @property
    def pt(self):
        return math.hypot(self.px, self.py)

    @property
    def mass(self):
        return math.sqrt(self.energy**2 - self.pt**2 - self.pz**2)


def distances(first, second):
    """ΔR, by the numbers of the two objects."""
    pairs = product(*(enumerate(zip(own.eta, own.phi, strict=True)) for own in (first, second)))
    return {
        (i, j): math.hypot(a[0] - b[0], math.remainder(a[1] - b[1], math.tau))
        for (i, a), (j, b) in pairs
    }


def min_delta_r(first, second):
    closest = np.full(len(first), math.inf)
    for (i, _), distance in distances(first, second).items():
        closest[i] = min(closest[i], distance)
    return closest


def nearest(first, second, limit):
    """As a stored index would be."""
    partners, apart = [-1] * len(first), distances(first, second)
    for i, j in sorted(apart, key=apart.get):
        if apart[i, j] < limit and partners[i] < 0 and second.places[j] not in partners:
            partners[i] = second.places[j]
    return partners


FUNCTIONS = {
    "abs": abs,
    "len": len,
    "sum": sum,
    "argsort": lambda values: np.argsort(values, kind="stable"),
    "argmax": lambda values: int(np.argmax(values)) if len(values) else 0,
    "sort_by_pt": lambda objects: objects[np.argsort(-objects.pt, kind="stable")],
    "min_delta_r": min_delta_r,
    "nearest": nearest,
}


def definitions_in(texts, definitions):
    """Those that some expressions use, also through each other."""
    used = {name for text in texts for name in compiled(text).co_names if name in definitions}
    others = {name: text for name, text in definitions.items() if name not in used}
    own = {(name, definitions[name]) for name in used}
    return frozenset(own | definitions_in([text for _, text in own], others) if own else own)
