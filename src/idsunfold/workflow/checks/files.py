"""What is known of the files of a sample without reading any event."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from idsunfold.events.fingerprints import state_of
from idsunfold.events.trees.bookkeeping import Bookkeeping
from idsunfold.events.trees.files import Sources, anchored, expanded
from idsunfold.events.trees.opening import opened_tree
from idsunfold.events.trees.tree import Tree
from idsunfold.io.locate.sources import Location

#: The generator's weight in NanoAOD.
GENERATOR_WEIGHT = "genWeight"


class TreeFile(NamedTuple):
    location: Location
    #: The same however the tree is named.
    path: tuple[str, str]
    #: The same for a copy of the file too. Reproducible files all have one UUID.
    content: tuple[object, ...]
    entries: int
    branches: frozenset[str]
    bookkeeping: Bookkeeping | None


class Inventory:
    """Opening a NanoAOD tree takes half a second, so all is noted the first time."""

    def __init__(self) -> None:
        self._lists: dict[object, list[TreeFile]] = {}
        #: Both by the tree's absolute location.
        self._files: dict[Location, TreeFile] = {}
        self.states: dict[Location, list[Any]] = {}

    def __call__(self, sources: Sources) -> list[TreeFile]:
        if sources not in self._lists:
            self._lists[sources] = list(map(self._file, expanded(sources)))
        return self._lists[sources]

    @contextmanager
    def opened(self, location: Location) -> Iterator[Tree]:
        place = anchored(location)
        with opened_tree(place, str(Path.cwd())) as tree:
            if place not in self._files:
                self._files[place], self.states[place] = _tree_file(location, tree), state_of(tree)
            yield tree

    def _file(self, location: Location) -> TreeFile:
        if anchored(location) not in self._files:
            with self.opened(location):
                pass
        return self._files[anchored(location)]._replace(location=location)

    def bookkeeping(self, sources: Sources) -> Bookkeeping | None:
        """Summed over the files, if each has its own."""
        books = [file.bookkeeping for file in self(sources) if file.bookkeeping]
        if len(books) < len(self(sources)):
            return None
        counts = [book.events for book in books if book.events is not None]
        events = sum(counts) if len(counts) == len(books) else None
        return Bookkeeping(events, sum(book.sum_of_weights for book in books), books[0].place)


def real_path(location: Location) -> str:
    location = anchored(location)
    return location.shown_path if location.is_url else os.path.realpath(location.path)


def _tree_file(location: Location, tree: Tree) -> TreeFile:
    path, content = (real_path(location), tree.key), (tree.file_mark, tree.key, tree.entries)
    return TreeFile(
        location, path, content, tree.entries, frozenset(tree.names), tree.bookkeeping()
    )
