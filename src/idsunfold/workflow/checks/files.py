"""What is known of the files of a sample without reading any event."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from idsunfold.events.trees.files import Sources, anchored, expanded
from idsunfold.events.trees.tree import opened_tree
from idsunfold.io.locate.sources import TREES, Location, reading

#: The generator's weight in NanoAOD.
GENERATOR_WEIGHT = "genWeight"
#: Trees in which a production counts its events before any cut: NanoAOD's, in two spellings, and
#: AnalysisTop's. Each has a branch for their number, and one for the sum of their weights.
_BOOKS = (
    ("Runs", "genEventCount", "genEventSumw"),
    ("Runs", "genEventCount_", "genEventSumw_"),
    ("sumWeights", "totalEvents", "totalEventsWeighted"),
)
#: ATLAS's histogram of the same two numbers.
_CUT_BOOKKEEPER = re.compile(r"CutBookkeeper_\d+_\d+_NOSYS")


class Bookkeeping(NamedTuple):
    """What was generated, by the files' own record."""

    events: float | None
    sum_of_weights: float
    #: As the key `sum_of_weights` takes it.
    place: str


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
    with opened_tree(anchored(location), str(Path.cwd())) as tree, reading(str(location)):
        file, key = tree.content.file, str(tree.content.object_path).partition(";")[0]
        path, content = (real_path(location), key), (file.uuid, file.fEND, key, tree.entries)
        book = _bookkeeping(file.root_directory)
        return TreeFile(location, path, content, tree.entries, frozenset(tree.names), book)


def _bookkeeping(directory: Any) -> Bookkeeping | None:
    classes = directory.classnames(recursive=False, cycle=False)
    for key, count, total in _BOOKS:
        if classes.get(key) in TREES and total in (names := directory[key].keys()):
            sums = {
                n: float(directory[key][n].array().to_numpy().sum())
                for n in (count, total)
                if n in names
            }
            return Bookkeeping(sums.get(count), sums[total], f"{{tree: {key}, weight: {total}}}")
    keys = [
        key for key in classes if _CUT_BOOKKEEPER.fullmatch(key) and classes[key].startswith("TH1")
    ]
    if len(keys) == 1 and len(values := directory[keys[0]].values()) > 1:
        return Bookkeeping(float(values[0]), float(values[1]), f"{{histogram: {keys[0]}, bin: 2}}")
    return None
