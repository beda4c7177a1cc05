"""From a location to the tree of its kind."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.parquet import ParquetTable
from idsunfold.events.trees.rntuple import RNTuple
from idsunfold.events.trees.tree import Tree
from idsunfold.events.trees.ttree import TTree
from idsunfold.io.locate.parquet_files import is_parquet, opened_parquet
from idsunfold.io.locate.sources import TREES, Entry, Location, find, opened, reading, walk


@contextmanager
def opened_tree(location: Location, home: str) -> Iterator[Tree]:
    """The tree at `location` or, without a key, the file's only tree."""
    if is_parquet(location.path):
        with opened_parquet(location) as (table, stream):
            yield ParquetTable(location, table, stream)
        return
    with opened(location.path) as file, ExitStack() as friends:

        def open_friend(place: Location) -> Tree:
            return friends.enter_context(opened_tree(place, home))

        entry = _tree_entry(file, location)
        content = _with_friends(file, entry, location)
        if entry.classname == RNTuple.kind:
            yield RNTuple(location, content)
        else:
            yield TTree(location, content, home, open_friend)


def _tree_entry(file: Any, location: Location) -> Entry:
    entry = find(file, location)[0]
    if entry.classname in TREES:
        return entry
    trees = {key: e for key, e in walk(file) if e.classname in TREES and ";" not in key}
    if location.key or len(trees) != 1:
        raise UnfoldingError(
            f"{location} does not name a TTree or an RNTuple. Write file.root:tree; this "
            f"file has {', '.join(map(repr, trees)) or 'none'}."
        )
    (entry,) = trees.values()
    return entry


def _with_friends(file: Any, entry: Entry, location: Location) -> Any:
    """uproot skips a TTree's friends by default: it may fail at a user's objects beside them."""
    options = file.file.options
    try:
        options["minimal_ttree_metadata"] = False
        with reading(str(location)):
            return entry.load()
    except UnfoldingError:
        options["minimal_ttree_metadata"] = True
        with reading(str(location)):
            return entry.load()
    finally:
        options["minimal_ttree_metadata"] = True
