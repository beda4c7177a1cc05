"""Finding an object from a text such as ``file.root:directory/list/name;2``."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import uproot

from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.addresses import Location, is_source, locate, without_secrets
from idsunfold.io.locate.models import DerivedHistogram, lineage_of
from idsunfold.io.locate.opening import keeping_open, opened, reading
from idsunfold.text.suggestions import did_you_mean

__all__ = ["Location", "is_source", "keeping_open", "locate", "opened", "reading"]

TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_LISTS = ("TList", "THashList", "TObjArray")
BINNINGS = ("TUnfoldBinning", "TUnfoldBinningV17")


@dataclass(frozen=True)
class Entry:
    """An object in a directory or a list, not yet read."""

    name: str
    #: None within a list.
    cycle: int | None
    classname: str
    load: Callable[[], Any]
    #: The file that describes its class, if it is an entry of a directory.
    file: Any = None

    @property
    def is_derived_histogram(self) -> bool:
        if self.file is None:
            return isinstance(self.load(), DerivedHistogram)
        lineage = lineage_of(self.file, self.classname)
        return lineage is not None and lineage.base != self.classname

    @property
    def is_container(self) -> bool:
        return self.classname in (*_LISTS, *BINNINGS, "TDirectory", "TDirectoryFile", "TFolder")


class BinningNode(NamedTuple):
    """A node of a TUnfoldBinning, with the top of its tree, to which uproot loses the way."""

    stored: Any
    top: Any

    @classmethod
    def of(cls, node: Any) -> "BinningNode":
        return node if isinstance(node, cls) else cls(node, node)

    @property
    def name(self) -> str:
        return str(self.stored.member("fName"))

    @property
    def classname(self) -> str:
        return str(self.stored.classname)

    def children(self) -> Iterator["BinningNode"]:
        child = self.stored.member("childNode")
        while child is not None:
            yield BinningNode(child, self.top)
            child = child.member("nextNode")


def classname_of(thing: Any) -> str:
    return "TDirectory" if isinstance(thing, uproot.ReadOnlyDirectory) else str(thing.classname)


def entries(container: Any) -> list[Entry]:
    """What a directory or a list holds, with the newest cycle of each name first."""
    if isinstance(container, uproot.ReadOnlyDirectory):
        # The public look-up would split a name at "/" and ":".
        keys = sorted(container._keys, key=lambda key: -key.fCycle)
        order = {name: n for n, name in enumerate(dict.fromkeys(k.fName for k in container._keys))}
        keys.sort(key=lambda key: order[key.fName])
        return [Entry(k.fName, k.fCycle, k.classname(), partial(_read, k), k.file) for k in keys]
    if classname_of(container) in BINNINGS:
        nodes = BinningNode.of(container).children()
        return [Entry(node.name, None, node.classname, partial(_same, node)) for node in nodes]
    if classname_of(container) == "TFolder":
        container = container.member("fFolders")
    found = []
    for item in container:
        if hasattr(item, "classname"):
            name = item.member("fName", none_if_missing=True) if hasattr(item, "member") else None
            found.append(
                Entry(str(name or item.classname), None, item.classname, partial(_same, item))
            )
    return found


def _read(key: Any) -> Any:
    """Results of format 1 have whole URLs in their metadata, and those go no further."""
    content = key.get()
    return without_secrets(str(content)) if key.classname() == "TObjString" else content


def _same(item: Any) -> Any:
    return item


def walk(container: Any, prefix: str = "") -> Iterator[tuple[str, Entry]]:
    """Every entry at any depth, with the key that finds it."""
    seen = set()
    for entry in entries(container):
        key = (
            prefix + entry.name + (f";{entry.cycle}" if entry.name in seen and entry.cycle else "")
        )
        seen.add(entry.name)
        yield key, entry
        if entry.is_container:
            try:
                with reading(key):
                    inner = entry.load()
            except UnfoldingError:
                continue  # It has been listed, and reading from it says what is wrong.
            yield from walk(inner, key + "/")


def subtree(file: Any, location: Location) -> list[tuple[str, Entry]]:
    """The entry that the key names and every entry within it, each with its key."""
    top = find(file, location)[0]
    within = walk(top.load(), f"{location.key}/".lstrip("/")) if top.is_container else ()
    return [(location.key, top), *within]


def find(file: Any, location: Location) -> list[Entry]:
    """The entry that the key names, followed by the other cycles of that name."""
    matches = lookup(file, location)
    if not matches:
        raise _missing(file, location)
    return matches


def lookup(file: Any, location: Location) -> list[Entry]:
    """As `find`, but empty if there is no such entry."""
    matches = [Entry("", None, "TDirectory", lambda: file)]
    rest = location.key.strip("/")
    while rest and matches:
        with reading(location.shown):
            available = entries(matches[0].load()) if matches[0].is_container else []
        matches, rest = _step(available, rest)
    return matches


def _step(available: list[Entry], rest: str) -> tuple[list[Entry], str]:
    """Take the shortest start of `rest` that names an entry; a name may itself hold a slash."""
    for cut in (*(i for i, c in enumerate(rest) if c == "/"), len(rest)):
        name, _, cycle = re.match(r"(.*?)(;([0-9]{1,9}))?\Z", rest[:cut], re.DOTALL).groups()  # type: ignore[union-attr]
        same_name = [entry for entry in available if entry.name == name]
        chosen = [entry for entry in same_name if cycle is None or entry.cycle == int(cycle)]
        if chosen and (cut == len(rest) or chosen[0].is_container):
            others = [entry for entry in same_name if entry is not chosen[0]]
            return [chosen[0], *others], rest[cut:].lstrip("/")
    return [], rest


def _missing(file: Any, location: Location) -> UnfoldingError:
    keys = [key for key, _ in walk(file)]
    last = location.key.rpartition("/")[2]
    elsewhere = [key for key in keys if key.rpartition("/")[2] == last]
    hint = f" Did you mean {elsewhere[0]!r}?" if elsewhere else did_you_mean(location.key, keys)
    return UnfoldingError(
        f"{location.shown_path} has no object {location.shown_key!r}.{hint} "
        f"`idsunfold ls` lists what the file holds."
    )
