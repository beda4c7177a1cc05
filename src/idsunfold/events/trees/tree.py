"""What all trees have in common: what a name means in one, and reading that.

Nothing outside this folder sees the objects of uproot or pyarrow.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from idsunfold.arguments import brief
from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.bookkeeping import Bookkeeping
from idsunfold.io.locate.sources import Location, reading
from idsunfold.text.suggestions import did_you_mean

#: The names by which TTree::Draw counts entries.
COUNTERS = ("Entry$", "LocalEntry$", "Entries$")
#: Between a collection's name and a member's: of objects, NanoAOD, and xAOD in a TTree or RNTuple.
SEPARATORS = (".", "_", "AuxDyn.", "Aux.", "AuxDyn:", "Aux:.")
#: No analysis keeps more than so many of the largest branches in memory at once.
_LARGEST = 50


@dataclass(frozen=True)
class Leaf:
    """A branch, a member of one that holds a list of leaves or an object, or one of `COUNTERS`."""

    tree: "Tree"
    name: str
    members: tuple[str, ...] = ()


class FileMark(NamedTuple):
    """The same for a copy of a file, and another for one that was made anew or has grown."""

    text: str
    size: int


class Tree(ABC):
    """A TTree, an RNTuple or the table of a Parquet file."""

    #: What a listing calls it.
    kind: str
    #: Of TTree::SetWeight.
    weight = 1.0
    #: A task with fewer entries would spend its time on getting to the first of them.
    shortest_task = 1

    def __init__(self, location: Location) -> None:
        self.location = location
        self._found: dict[str, Leaf | str | None] = {}

    @property
    @abstractmethod
    def entries(self) -> int: ...

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Of the branches, as they are stored."""

    @property
    @abstractmethod
    def key(self) -> str:
        """Its place in its file, however the user named that."""

    @property
    @abstractmethod
    def file_mark(self) -> FileMark: ...

    @abstractmethod
    def holds_numbers(self, leaf: Leaf) -> bool:
        """Or texts, as opposed to objects."""

    @abstractmethod
    def is_list(self, leaf: Leaf) -> bool: ...

    @abstractmethod
    def type_name(self, leaf: Leaf) -> str:
        """Such as ``float32[]`` for a list of numbers, ``text``, or the name of a class."""

    @abstractmethod
    def _leaf(self, name: str) -> Leaf | None:
        """In this tree alone, by any spelling."""

    @abstractmethod
    def _read(self, name: str, start: int, stop: int) -> Any: ...

    @abstractmethod
    def _borders(self, size: int) -> Sequence[int]:
        """The entries at which reading best starts, if about `size` are read at once."""

    @abstractmethod
    def _branch_sizes(self) -> list[float]:
        """Each branch's unpacked bytes in a usual entry."""

    @property
    def aliases(self) -> Mapping[str, str]:
        return {}

    @cached
    def dotted_names(self) -> dict[str, str]:
        """Each of `names` by its spelling in an expression."""
        found: dict[str, str] = {}
        for key in self.names:
            found.setdefault(_dotted(key) if "/" in key else key, key)
        return found

    def find(self, name: str) -> Leaf | str | None:
        """The leaf of that name here or in a friend, or else the formula of that alias."""
        if name in COUNTERS:
            return Leaf(self, name)
        if name not in self._found:
            self._found[name] = self._leaf(name) or self.aliases.get(name) or self._in_friends(name)
        return self._found[name]

    def members(self, collection: str) -> Iterator[tuple[str, str]]:
        """Each member of a collection, with the name that finds it."""
        names = [name for name in self.dotted_names if name.startswith(collection)]
        for separator in SEPARATORS:
            for name in names:
                if name.startswith(collection + separator) and name != collection + separator:
                    yield name.removeprefix(collection + separator), name

    def paths_in(self, name: str) -> list[str]:
        """The members of a branch whose objects are stored whole, as ``fP.fX``."""
        return []

    def is_collection(self, name: str) -> bool:
        """Whether the branch is a split TClonesArray or vector, which reads as its length."""
        return False

    def missing(self, name: str, defined: Iterable[str] = ()) -> UnfoldingError:
        if name.endswith("$"):
            return UnfoldingError(
                f"ROOT's {brief(name)} is not supported. For one object, write x[0]; for their "
                "number, Length$(x)."
            )
        hint = did_you_mean(name[:200], [*self._known_names(), *defined])
        return UnfoldingError(
            f"{self.location} has no branch {brief(name)}.{hint} Check the expression."
        )

    def read(self, name: str, start: int, stop: int) -> Any:
        if name in COUNTERS:
            entries = np.arange(start, stop)
            return np.full_like(entries, self.entries) if name == "Entries$" else entries
        with reading(f"{self.location}, branch {name},"):
            return self._read(name, start, stop)

    @cached
    def bytes_per_entry(self) -> float:
        """The most that a fill is likely to hold. It is the same whichever branches are read."""
        sizes = [size for tree in self.with_friends() for size in tree._branch_sizes()]
        return float(sum(sorted(sizes)[-_LARGEST:]))

    def ranges(self, size: int) -> list[tuple[int, int]]:
        """Ranges of entries that end with a basket or a cluster, so that few are unpacked twice.

        They do not depend on the branches that are read, and so the rounding of sums does not.
        """
        cuts = [0]
        for end, following in pairwise([*self._borders(size), self.entries]):
            if cuts[-1] < end < self.entries and following - cuts[-1] > size:
                cuts.append(int(end))
        return list(pairwise([*cuts, self.entries]))

    def with_friends(self) -> Iterator["Tree"]:
        """Every tree that a name may come from."""
        yield self

    def bookkeeping(self) -> Bookkeeping | None:
        """Its file's own record of what was generated."""
        return None

    def bytes_beside(self, names: Collection[str]) -> list[bytes]:
        """Each object of its file that has one of these names, as it is stored."""
        return []

    def _known_names(self) -> list[str]:
        return [*self.dotted_names, *self.aliases]

    def _in_friends(self, name: str) -> Leaf | None:
        return None

    def _member_branch(self, name: str) -> str | None:
        """The branch ``Jet_pt`` or ``JetAuxDyn.pt`` for ``Jet.pt``."""
        head, _, member = name.partition(".")
        spellings = (head + separator + member for separator in SEPARATORS[1:] if member)
        return next(filter(None, map(self.dotted_names.get, spellings)), None)


def _dotted(key: str) -> str:
    """``p4.coords.pt`` for a member of a split object, whose key is ``p4/coords/coords.pt``."""
    return ".".join(dict.fromkeys(re.split(r"[./]+", key)))
