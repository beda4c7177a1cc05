"""Finding an object from a text such as ``file.root:directory/list/name;2``."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import uproot

from idsunfold.errors import UnfoldingError
from idsunfold.text.suggestions import did_you_mean

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://[^/]*")
TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_LISTS = ("TList", "THashList", "TObjArray")


class Location(NamedTuple):
    path: str
    key: str

    def __str__(self) -> str:
        return f"{self.path}:{self.key}" if self.key else self.path

    @property
    def is_url(self) -> bool:
        return bool(_URL.search(self.path))


def is_source(source: object) -> bool:
    """Whether this names an object in a file, as opposed to being one."""
    return isinstance(source, str | os.PathLike)


def locate(source: "str | os.PathLike[str]") -> Location:
    """Split at the colon that ends the file's name. Both parts may hold colons of their own."""
    text = os.fspath(source)
    url = _URL.search(text)
    cuts = [i for i, c in enumerate(text) if c == ":" and i >= (url.end() if url else 0)]
    if not url:
        for cut in (len(text), *reversed(cuts)):
            if os.path.isfile(os.path.expanduser(text[:cut])):  # noqa: PTH111, PTH113
                return Location(text[:cut], text[cut + 1 :].strip())
    named = [cut for cut in cuts if re.search(r"\.root(\.\d+)?(\?[^/]*)?$", text[:cut])]
    if named or (cuts and not text.endswith(".root")):
        cut = named[0] if named else cuts[-1]
        return Location(text[:cut], text[cut + 1 :].strip())
    return Location(text, "")


_OPEN_FILES: ContextVar[dict[str, tuple[Any, ExitStack]] | None] = ContextVar("open", default=None)
MAX_OPEN_FILES = 32


@contextmanager
def keeping_open() -> Iterator[None]:
    """Within this, a file is opened once for all the objects that are read from it."""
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
    remote = Location(path, "").is_url
    local = Path(path).expanduser()
    if not remote and not local.is_file():
        neighbours = (p.name for p in local.parent.glob("*.root"))
        problem = "is a folder, not a file" if local.is_dir() else "does not exist"
        raise UnfoldingError(
            f"The file {path} {problem}.{did_you_mean(local.name, neighbours)} Check the path."
        )
    with reading(path):
        if remote:
            file = uproot.open({path: None}, array_cache=None)
        else:
            _check_start(local)
            file = uproot.open(local, handler=uproot.MultithreadedFileSource, array_cache=None)
    with file:
        if not remote and local.stat().st_size < file.file.fEND:
            raise _damaged(path, f"it has {local.stat().st_size} of its {file.file.fEND} bytes")
        yield file


def _check_start(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(4) != b"root":
            raise UnfoldingError(f"{path} is not a ROOT file. Check that it is the file you meant.")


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
    except (PermissionError, FileNotFoundError, ConnectionError, TimeoutError) as error:
        raise UnfoldingError(
            f"{what} cannot be opened ({type(error).__name__}: {error}). Check the address and "
            "your access to it."
        ) from error
    except ImportError as error:
        raise UnfoldingError(f"Reading {what} needs one more package: {error}") from error
    except Exception as error:
        detail = (str(error).strip() or type(error).__name__).splitlines()[0]
        if Location(what, "").is_url:
            raise UnfoldingError(
                f"{what} cannot be read ({detail}). Check the address, and that it is a whole "
                "ROOT file."
            ) from error
        raise _damaged(what, detail) from error


@dataclass(frozen=True)
class Entry:
    """An object in a directory or a list, not yet read."""

    name: str
    #: None within a list.
    cycle: int | None
    classname: str
    load: Callable[[], Any]

    @property
    def is_container(self) -> bool:
        return self.classname in (*_LISTS, "TDirectory", "TDirectoryFile", "TFolder")


def classname_of(thing: Any) -> str:
    return "TDirectory" if isinstance(thing, uproot.ReadOnlyDirectory) else str(thing.classname)


def entries(container: Any) -> list[Entry]:
    """What a directory or a list holds, with the newest cycle of each name first."""
    if isinstance(container, uproot.ReadOnlyDirectory):
        # The public look-up would split a name at "/" and ":".
        keys = sorted(container._keys, key=lambda key: -key.fCycle)
        order = {name: n for n, name in enumerate(dict.fromkeys(k.fName for k in container._keys))}
        keys.sort(key=lambda key: order[key.fName])
        return [Entry(key.fName, key.fCycle, key.classname(), key.get) for key in keys]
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
        with reading(str(location)):
            available = entries(matches[0].load()) if matches[0].is_container else []
        matches, rest = _step(available, rest)
    return matches


def _step(available: list[Entry], rest: str) -> tuple[list[Entry], str]:
    """Take the shortest start of `rest` that names an entry; a name may itself hold a slash."""
    for cut in (*(i for i, c in enumerate(rest) if c == "/"), len(rest)):
        name, _, cycle = re.match(r"(.*?)(;(\d+))?$", rest[:cut], re.DOTALL).groups()  # type: ignore[union-attr]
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
        f"{location.path} has no object {location.key!r}.{hint} "
        f"`idsunfold ls` lists what the file holds."
    )
