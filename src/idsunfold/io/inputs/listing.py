"""What a ROOT file holds that can be unfolded."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells
from idsunfold.io.format.folder import metadata_of, read_folder
from idsunfold.io.inputs.objects import decode
from idsunfold.io.inputs.readers import reader_for, tunfold_binning
from idsunfold.io.inputs.readers.graph import Graph
from idsunfold.io.inputs.readers.roounfold import StoredResponse
from idsunfold.io.locate.sources import (
    BINNINGS,
    TREES,
    BinningNode,
    Entry,
    Location,
    opened,
    reading,
    subtree,
)
from idsunfold.text.tables import Printable, Summary, number


class Item(NamedTuple):
    key: str
    classname: str
    binning: str
    #: The sum of the bins within range, a tree's entries, or a TParameter's value. None for a
    #: binning, and for what cannot be read.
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
        rows = []
        for item in self:
            # Numbered axes get a line each, since a THnSparse may have a dozen.
            first, *more = re.split(r" × (?=\[\d+\] )", item.binning)
            total = "" if item.total is None else number(item.total, 7)
            rows.append([item.key, item.classname, first, total])
            rows += [["", "", f"× {axis}", ""] for axis in more]
        title = f"{self.path}: {len(self)} usable object{'s' * (len(self) != 1)}"
        title += f", and {self.others} of other classes" * bool(self.others)
        summary = Summary(title, (), ("key", "class", "binning", "total"), rows)
        return replace(summary, text_columns=(0, 1, 2), max_rows=len(rows))


def matcher(pattern: str) -> Callable[..., bool]:
    """Whether any of some names contains the pattern, or matches it if it has ``*`` or ``?``."""
    pattern = pattern.lower()
    if not set(pattern) & set("*?"):
        pattern = f"*{pattern.replace('[', '[[]')}*"
    return lambda *names: any(fnmatchcase(name.lower(), pattern) for name in names)


def listing_of(location: Location, pattern: str) -> Listing:
    """The histograms, responses and trees at any depth whose keys or classes match."""
    matches = matcher(pattern)
    items, others = [], 0
    with opened(location.path) as file, reading(location.shown):
        for key, entry in subtree(file, location):
            if not matches(key, key.rpartition("/")[2], entry.classname):
                continue
            try:
                item = _item(key, entry)
            except UnfoldingError as error:
                item = Item(key, entry.classname, f"unreadable: {error}", None)
            items += [item] if item else []
            others += not item and not entry.is_container
    return Listing(location.shown, tuple(items), others)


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
    with reading(key):
        if entry.classname.startswith("TParameter<"):
            return Item(key, entry.classname, "a number", float(entry.load().member("fVal")))
        if entry.classname in BINNINGS:
            return Item(key, entry.classname, _numbered(BinningNode.of(entry.load())), None)
        reader = reader_for(entry.classname)
        if reader is None and not entry.is_derived_histogram:
            return None
    content = decode(entry, key)
    if isinstance(content, Graph):
        span = f"{len(content.x)} points in [{content.x[0]:.6g}, {content.x[-1]:.6g}]"
        return Item(key, entry.classname, span, content.values.sum())
    if isinstance(content, StoredResponse):
        sides = _sides(content.reco.binning, content.truth.binning)
        return Item(key, entry.classname, sides, content.truth.used().values.sum())
    cells = content if isinstance(content, Cells) else Cells.of(content)
    total = cells.values[cells.in_range(range(cells.binning.ndim))].sum()
    bins = _bins(content.binning, titled=content.binning.ndim > 2)
    if reader is None:
        bins += f", as a {entry.load().lineage.base}"
    return Item(key, entry.classname, bins, total)


def _numbered(node: BinningNode) -> str:
    found = dict(tunfold_binning.distributions(node))
    if "" not in found and len(found) != 1:
        return f"{len(found)} distributions"
    numbering = tunfold_binning.read(node)
    numbers = f"bins {numbering.before + 1} to {numbering.before + len(numbering.bins)}"
    axes = []
    for axis in numbering.binning.axes:
        flows = [name for name in ("underflow", "overflow") if getattr(axis.traits, name)]
        axes.append(" + ".join([f"{axis.label} {_bins(Binning((axis,)))}", *flows]))
    return f"{numbers}: {' × '.join(axes)}"


def _bins(binning: Binning, *, titled: bool = False) -> str:
    """With `titled`, each axis has its number and title, for `axes` and `select`."""
    parts = []
    for position, axis in enumerate(binning.axes):
        part = f"{len(axis)} in [{axis.edges[0]:.6g}, {axis.edges[-1]:.6g}]"
        if axis_tools.categories(axis):
            part = f"{len(axis)} labels"
        if titled:
            title = axis_tools.describe(axis)["label"]
            part = f"[{position}] {title}: {part}" if title else f"[{position}] {part}"
        parts.append(part)
    return " × ".join(parts)


def _sides(reco: Binning, truth: Binning) -> str:
    return f"reco {_bins(reco)}; truth {_bins(truth)}"
