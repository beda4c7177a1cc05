"""Finding an object from a text such as ``file.root:directory/list/name;2``."""

import errno
import os
import re
import shutil
import ssl
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import fsspec  # type: ignore[import-untyped]
import uproot

from idsunfold.errors import UnfoldingError
from idsunfold.io.addresses import Location, expanded, has_url, is_source, locate, without_secrets
from idsunfold.io.models import DerivedHistogram, Models, lineage_of
from idsunfold.text.suggestions import did_you_mean

__all__ = ["Location", "is_source", "locate"]

TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_LISTS = ("TList", "THashList", "TObjArray")
BINNINGS = ("TUnfoldBinning", "TUnfoldBinningV17")


_OPEN_FILES: ContextVar[dict[str, tuple[Any, ExitStack]] | None] = ContextVar("open", default=None)
MAX_OPEN_FILES = 32
_MAGIC = b"root"


@contextmanager
def keeping_open() -> Iterator[None]:
    """Within this, a file is opened once for all the objects that are read from it."""
    if _OPEN_FILES.get() is not None:
        yield
        return
    files: dict[str, tuple[Any, ExitStack]] = {}
    token = _OPEN_FILES.set(files)
    try:
        yield
    finally:
        _OPEN_FILES.reset(token)
        for _, stack in files.values():
            stack.close()


@contextmanager
def opened(path: str) -> Iterator[Any]:
    """A ROOT file's top directory. Whatever goes wrong in reading it becomes a clear error."""
    files = _OPEN_FILES.get()
    if files is None:
        with _opened(path) as file:
            yield file
        return
    if path not in files:
        if len(files) >= MAX_OPEN_FILES:
            files.pop(next(iter(files)))[1].close()
        stack = ExitStack()
        files[path] = stack.enter_context(_opened(path)), stack
    yield files[path][0]


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    with _opened_remote(path) if has_url(path) else _opened_local(path) as directory:
        directory.file.custom_classes = Models(directory.file)
        yield directory


@contextmanager
def _opened_local(path: str) -> Iterator[Any]:
    local = Path(expanded(path))
    if not Location(path, "").is_file:
        raise _absent(path, local)
    with reading(path):
        with local.open("rb") as start:
            _check_start(start, path)
        file = uproot.open(local, handler=uproot.MultithreadedFileSource, array_cache=None)
    with file:
        _check_length(local.stat().st_size, file, path)
        yield file


@contextmanager
def _opened_remote(url: str) -> Iterator[Any]:
    shown = Location(url, "").shown
    with ExitStack() as stack:
        with reading(shown):
            copy = stack.enter_context(tempfile.TemporaryFile())
            length = _fetch_start(url, copy) if re.match(r"https?://", url) else None
            if length is not None:
                _check_start(copy, shown)
            is_whole = length is not None and length > len(_MAGIC)
            file = uproot.open(copy if is_whole else {url: None}, array_cache=None)
            stack.enter_context(file)
        if length is not None and is_whole:
            _check_length(length, file, shown)
        yield file


def _fetch_start(url: str, copy: IO[bytes]) -> int:
    """Ask for the first bytes. A server without range requests sends the whole file instead."""
    headers = {"Range": f"bytes=0-{len(_MAGIC) - 1}"}
    # A size keeps fsspec from asking for one, and no block size makes it stream.
    with fsspec.filesystem("http").open(url, block_size=0, size=1, headers=headers) as answer:
        shutil.copyfileobj(answer, copy)
    return copy.tell()


def _absent(path: str, local: Path) -> UnfoldingError:
    try:
        neighbours, is_folder = [p.name for p in local.parent.glob("*.root")], local.is_dir()
    except (OSError, ValueError):
        neighbours, is_folder = [], False
    problem = "is a folder, not a file" if is_folder else "does not exist"
    return UnfoldingError(
        f"The file {path} {problem}.{did_you_mean(local.name, neighbours)} Check the path."
    )


def _check_start(file: IO[bytes], name: str) -> None:
    file.seek(0)
    if file.read(len(_MAGIC)) != _MAGIC:
        raise UnfoldingError(f"{name} is not a ROOT file. Check that it is the file you meant.")


def _check_length(length: int, file: Any, name: str) -> None:
    if length < file.file.fEND:
        raise _damaged(name, f"it has {length} of its {file.file.fEND} bytes")


def _damaged(what: str, detail: str) -> UnfoldingError:
    return UnfoldingError(
        f"{what} cannot be read: the file is truncated or damaged ({detail}). Copy it again, or "
        "check that the job that wrote it closed it."
    )


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Around calls into uproot, which reports a bad file by many kinds of exception."""
    try:
        yield
    except (UnfoldingError, MemoryError):
        raise
    except Exception as error:
        if not has_url(what) and not has_url("".join(traceback.format_exception(error))):
            raise _local_failure(what, error) from error
        failure = _remote_failure(without_secrets(what), error)
        try:
            raise failure from None
        finally:
            # The libraries' exceptions quote the whole URL, and `from None` only hides them.
            failure.__context__ = None


def _local_failure(what: str, error: Exception) -> UnfoldingError:
    if isinstance(error, PermissionError | FileNotFoundError | ConnectionError | TimeoutError):
        return UnfoldingError(
            f"{what} cannot be opened ({type(error).__name__}: {error}). Check the path and your "
            "access to it."
        )
    if isinstance(error, ImportError):
        return UnfoldingError(f"Reading {what} needs one more package: {error}")
    return _damaged(what, (str(error).strip() or type(error).__name__).splitlines()[0])


def _remote_failure(what: str, error: Exception) -> UnfoldingError:
    """Without the library's own words, which may hold any part of the URL in any encoding."""
    if isinstance(error, ImportError):
        return _local_failure(what, error)
    detail = type(error).__name__
    if isinstance(status := getattr(error, "status", None), int):
        detail = f"HTTP status {status}"
    elif isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
        number = error.errno or 0  # An SSL error's number is not the system's.
        if number in errno.errorcode:
            detail = os.strerror(number)
    return UnfoldingError(
        f"{what} cannot be read ({detail}). Check the address, your access to it, and that it is "
        "a whole ROOT file."
    )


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
