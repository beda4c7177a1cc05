"""Finding TTrees and RNTuples in many files, and reading their branches in chunks."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from idsunfold.errors import UnfoldingError
from idsunfold.events.expressions import CONSTANTS
from idsunfold.io.sources import TREES, Location, find, is_source, locate, opened, reading, walk
from idsunfold.text.suggestions import did_you_mean

Sources: TypeAlias = "str | os.PathLike[str] | Sequence[str | os.PathLike[str]]"


def expanded(sources: Any) -> list[Location]:
    """One location per file, with wildcards expanded in sorted order."""
    locations = []
    for source in [sources] if is_source(sources) or not isinstance(sources, Iterable) else sources:
        if not is_source(source):
            raise UnfoldingError(f'A tree is named as "file.root:tree", not by {source!r}.')
        location = locate(source)
        path, paths = Path(location.path).expanduser(), [location.path]
        if not location.is_url and not path.exists() and glob.escape(str(path)) != str(path):
            paths = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
            if not paths:
                raise UnfoldingError(f"No file matches {location.path}. Check the pattern.")
        locations += [Location(found, location.key) for found in paths]
    if not locations:
        raise UnfoldingError('The list of files is empty. Name trees as "file.root:tree".')
    seen = set()
    for location in locations:
        identity = (os.path.realpath(location.path), location.key)
        if identity in seen:
            raise UnfoldingError(
                f"{location} is listed twice, and would count twice. List it once."
            )
        seen.add(identity)
    return locations


@dataclass(frozen=True)
class Tree:
    location: Location
    content: Any

    @property
    def entries(self) -> int:
        return int(self.content.num_entries)

    @property
    def names(self) -> list[str]:
        return list(self.content.keys())

    def branch(self, name: str) -> Any:
        """The branch or field of that name, or None."""
        try:
            return self.content[name]
        except KeyError:
            pass
        for key in self.names if "." in name else ():
            if _dotted(key) == name:
                return self.content[key]
        return None

    def missing(self, name: str) -> UnfoldingError:
        names = (_dotted(key) for key in self.names)
        hint = did_you_mean(name, names)
        return UnfoldingError(
            f"{self.location} has no branch {name!r}.{hint} Check the expression."
        )


@contextmanager
def opened_tree(location: Location) -> Iterator[Tree]:
    """The tree at `location` or, without a key, the file's only tree."""
    with opened(location.path) as file:
        entry = find(file, location)[0]
        if entry.classname not in TREES:
            trees = {key: e for key, e in walk(file) if e.classname in TREES and ";" not in key}
            if location.key or len(trees) != 1:
                raise UnfoldingError(
                    f"{location} does not name a TTree or an RNTuple. Write file.root:tree; this "
                    f"file has {', '.join(map(repr, trees)) or 'none'}."
                )
            (entry,) = trees.values()
        with reading(str(location)):
            content = entry.load()
        yield Tree(location, content)


def chunks(
    trees: Sequence[Tree], wanted: Sequence[Iterable[str]], size: int
) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """The number of rows, and the `wanted` branches for each of some row-aligned trees.

    A branch that a tree lacks is taken from one of the others.
    """
    branches: dict[tuple[int, str], Any] = {}
    origins = []
    for own, names in enumerate(wanted):
        origin = {}
        for name in sorted(names):
            holders = [n for n in (own, *range(len(trees))) if trees[n].branch(name) is not None]
            if not holders and name in CONSTANTS:
                continue
            if not holders:
                raise trees[own].missing(name)
            origin[name] = (holders[0], name)
            branches[origin[name]] = trees[holders[0]].branch(name)
        origins.append(origin)
    for start, stop in _ranges(trees[0], next(iter(branches.values()), None), size):
        arrays = {}
        for key, branch in branches.items():
            with reading(f"{trees[key[0]].location}, branch {key[1]},"):
                arrays[key] = _plain(branch.array(entry_start=start, entry_stop=stop))
        for low in range(0, max(stop - start, 1), size):
            part = {key: array[low : low + size] for key, array in arrays.items()}
            rows = min(size, stop - start - low)
            yield rows, [{name: part[key] for name, key in origin.items()} for origin in origins]


def _plain(array: Any) -> Any:
    """A flat branch as NumPy, which has less overhead."""
    return array.layout.data if array.layout.is_numpy and array.ndim == 1 else array


def _ranges(tree: Tree, branch: Any, size: int) -> Iterable[tuple[int, int]]:
    """Ranges of entries that end with a basket or a cluster, so that none is unpacked twice."""
    if hasattr(branch, "entry_offsets"):
        ends = branch.entry_offsets
    else:
        clusters = getattr(tree.content, "cluster_summaries", ())
        ends = [cluster.num_first_entry for cluster in clusters]
    cuts = [0]
    for end, following in pairwise([*ends, tree.entries]):
        if cuts[-1] < end < tree.entries and following - cuts[-1] > size:
            cuts.append(int(end))
    return pairwise([*cuts, tree.entries])


def _dotted(key: str) -> str:
    """``p4.coords.pt`` for a member of a split object, whose key is ``p4/coords/coords.pt``."""
    return ".".join(dict.fromkeys(re.split(r"[./]+", key)))
