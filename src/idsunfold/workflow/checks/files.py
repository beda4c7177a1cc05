"""What is known of the files of a sample without reading any event."""

import os
from pathlib import Path
from typing import NamedTuple

from idsunfold.events.trees.bookkeeping import Bookkeeping
from idsunfold.events.trees.files import Sources, anchored, expanded
from idsunfold.events.trees.opening import opened_tree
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
    """It opens each list of trees once."""

    def __init__(self) -> None:
        self._known: dict[object, list[TreeFile]] = {}

    def __call__(self, sources: Sources) -> list[TreeFile]:
        if sources not in self._known:
            self._known[sources] = list(map(_tree_file, expanded(sources)))
        return self._known[sources]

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


def _tree_file(location: Location) -> TreeFile:
    with opened_tree(anchored(location), str(Path.cwd())) as tree:
        path, content = (real_path(location), tree.key), (tree.file_mark, tree.key, tree.entries)
        names = frozenset(tree.names)
        return TreeFile(location, path, content, tree.entries, names, tree.bookkeeping())
