"""What a ROOT file holds that can be unfolded."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells
from idsunfold.io.folder import metadata_of, read_folder
from idsunfold.io.readers import reader_for
from idsunfold.io.readers.roounfold import StoredResponse
from idsunfold.io.reading import decode
from idsunfold.io.sources import TREES, Entry, locate, opened, reading, subtree
from idsunfold.text.tables import Printable, Summary, number


class Item(NamedTuple):
    key: str
    classname: str
    binning: str
    #: The sum of the bins within range, or a tree's entries. None if it cannot be read.
    total: float | None


@dataclass(frozen=True, repr=False)
class Listing(Printable):
    """The usable objects of a file. Iterating gives `key`, `classname`, `binning` and `total`."""

    path: str
    items: tuple[Item, ...]
    #: How many objects of other classes were passed over.
    others: int

    def __iter__(self) -> Iterator[Item]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def _summary(self) -> Summary:
        rows = [[*item[:3], "" if item.total is None else number(item.total, 7)] for item in self]
        title = f"{self.path}: {len(rows)} usable object{'s' * (len(rows) != 1)}"
        title += f", and {self.others} of other classes" * bool(self.others)
        summary = Summary(title, (), ("key", "class", "binning", "total"), rows)
        return replace(summary, text_columns=(0, 1, 2), max_rows=len(rows))


def list_objects(path: "str | os.PathLike[str]", pattern: str = "") -> Listing:
    """List the histograms, responses and trees in a file, at any depth.

    `pattern` keeps the keys or classes that contain it, or that match it if it has ``*`` or ``?``.
    Case is ignored.
    """
    location, pattern = locate(path), pattern.lower()
    if not set(pattern) & set("*?"):
        pattern = f"*{pattern.replace('[', '[[]')}*"
    items, others = [], 0
    with opened(location.path) as file, reading(str(location)):
        for key, entry in subtree(file, location):
            names = (key, key.rpartition("/")[2], entry.classname)
            if not any(fnmatchcase(name.lower(), pattern) for name in names):
                continue
            try:
                item = _item(key, entry)
            except UnfoldingError as error:
                item = Item(key, entry.classname, f"unreadable: {error}", None)
            items += [item] if item else []
            others += not item and not entry.is_container
    return Listing(str(location), tuple(items), others)


def _item(key: str, entry: Entry) -> Item | None:
    if entry.classname in TREES:
        with reading(key):
            tree = entry.load()
            return Item(key, entry.classname, f"{len(tree.keys())} branches", tree.num_entries)
    if entry.classname.startswith("TDirectory"):
        if metadata_of(entry.load()).get("content") != "response":
            return None
        with read_folder(entry.load(), key) as folder:
            reco, truth = folder.histogram("reco"), folder.histogram("truth")
        return Item(key, "Response", _sides(reco.binning, truth.binning), truth.used()[0].sum())
    if reader_for(entry.classname) is None:
        return None
    content = decode(entry, key)
    if isinstance(content, StoredResponse):
        sides = _sides(content.reco.binning, content.truth.binning)
        return Item(key, entry.classname, sides, content.truth.used().values.sum())
    cells = content if isinstance(content, Cells) else Cells.of(content)
    total = cells.values[cells.in_range(range(cells.binning.ndim))].sum()
    return Item(key, entry.classname, _bins(content.binning), total)


def _bins(binning: Binning) -> str:
    return " × ".join(
        f"{len(axis)} labels"
        if axis_tools.categories(axis)
        else f"{len(axis)} in [{axis.edges[0]:.6g}, {axis.edges[-1]:.6g}]"
        for axis in binning.axes
    )


def _sides(reco: Binning, truth: Binning) -> str:
    return f"reco {_bins(reco)}; truth {_bins(truth)}"
