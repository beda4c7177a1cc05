"""Writing files so that a failure leaves the old ones whole, and no writer undoes another."""

import os
import re
import stat
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from idsunfold.errors import UnfoldingError
from idsunfold.io.drafts import complete, put_in_place
from idsunfold.io.locate.addresses import expanded
from idsunfold.io.locks import locked

OVERWRITE = "Choose another name, or replace it with --force (overwrite=True in Python)."
#: Starts the names of drafts and locks, which exist only during a write.
SCRATCH = ".idsunfold-"
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def home_path(path: "str | os.PathLike[str]") -> Path:
    """With ``~`` as the home folder."""
    return Path(expanded(os.fspath(path)))


def check_target(path: "str | os.PathLike[str]", overwrite: bool) -> Path:
    """Refuse, before any work is done, a path that cannot be written. Gives the real path."""
    try:
        target = home_path(path).resolve()
        exists = target.exists()
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UnfoldingError(f"{path} cannot be written: {cause}. Choose another name.") from error
    if exists:
        if not target.is_file():
            raise UnfoldingError(f"{path} is not a regular file. Give the name of a file to write.")
        if not overwrite:
            raise UnfoldingError(f"{path} already exists. {OVERWRITE}")
        # A rename asks only for the folder's permission, and the superuser has every access.
        if not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITE_BITS):
            raise UnfoldingError(
                f"{path} is read-only. Choose another name, or make it writable with chmod."
            )
    if not target.parent.is_dir():
        raise UnfoldingError(f"The folder of {path} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise UnfoldingError(f"The folder of {path} is not writable. Choose another one.")
    return target


@contextmanager
def replacing(path: "str | os.PathLike[str]", overwrite: bool) -> Iterator[Path]:
    """A path beside the target to write to. It takes the target's place if the block succeeds.

    Other writers wait meanwhile, so the block may read the target and build on it.
    """
    target = check_target(path, overwrite)
    with _drafting(path, target.parent, target.name) as (drafts, check_lock):
        before = _version(check_target(path, overwrite))
        draft = drafts / target.name
        yield draft
        complete(draft, check_target(path, overwrite))
        check_lock()
        if _version(target) != before:
            raise UnfoldingError(
                f"Another program changed {path} meanwhile, so nothing was written. Try again "
                "when it has finished."
            )
        put_in_place(draft, target)


@contextmanager
def replacing_in(
    path: "str | os.PathLike[str]", overwrite: bool, earlier: Callable[[Path], Iterable[Path]]
) -> Iterator[Path]:
    """A folder for drafts, which all move into the folder `path` if the block succeeds.

    With `overwrite`, the files that `earlier` finds there go, and any others stay.
    """
    make_folder(path)
    folder = home_path(path).resolve()
    with _drafting(path, folder, "") as (drafts, check_lock):
        yield drafts
        names = sorted(draft.name for draft in drafts.iterdir())
        outdated = [old for old in earlier(folder) if old.name not in names] if overwrite else []
        for old in outdated:
            check_target(old, overwrite)
        for name in names:
            complete(drafts / name, check_target(folder / name, overwrite))
        check_lock()
        for old in outdated:
            old.unlink()
        for name in names:
            put_in_place(drafts / name, folder / name)


@contextmanager
def _drafting(
    path: "str | os.PathLike[str]", folder: Path, name: str
) -> Iterator[tuple[Path, Callable[[], None]]]:
    """An empty folder within `folder`, for the one writer that holds the lock on `name`.

    Also gives the check that the lock is still held.
    """
    # A digest suits a name of any length, and some file systems ignore case.
    lock = folder / f"{SCRATCH}{sha256(os.fsencode(_caseless(name))).hexdigest()[:16]}.lock"
    try:
        with (
            locked(lock, path) as check_lock,
            TemporaryDirectory(prefix=SCRATCH, dir=folder, ignore_cleanup_errors=True) as drafts,
        ):
            yield Path(drafts), check_lock
    except OSError as error:
        raise UnfoldingError(
            f"{path} could not be written ({error.strerror or error}); nothing was changed. Check "
            "the free space and the permissions."
        ) from error


def _version(target: Path) -> tuple[int, int, int] | None:
    """What changes when a program that takes no lock writes to the file."""
    if not target.exists():
        return None
    status = target.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def make_folder(path: "str | os.PathLike[str]") -> None:
    try:
        home_path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UnfoldingError(
            f"The folder {path} cannot be made ({error.strerror}). Choose another one."
        ) from error


def file_stems(names: Iterable[str], unnamed: str = "") -> dict[str, str]:
    """For users' names, distinct short ones that are safe in a file name on any system."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]|[^\0-\uffff]", "_", name or unnamed)[:40]
        while _caseless(stem) in map(_caseless, stems.values()):
            stem += "_"
        stems[name] = stem
    return stems


def check_distinct(outputs: Iterable["str | os.PathLike[str]"], inputs: Iterable[str]) -> None:
    """Refuse an output that is one of the `inputs`' files, or another output."""
    taken = [(_real(path), str(path), "an input") for path in inputs]
    for output in outputs:
        real = _real(output)
        for other, name, role in taken:
            if _is_same(real, other):
                alias = "" if str(output) == name else f", {name}"
                raise UnfoldingError(f"{output} is also {role}{alias}. Choose another name.")
        taken.append((real, str(output), "another output"))


def is_same_file(first: "str | os.PathLike[str]", second: "str | os.PathLike[str]") -> bool:
    """Whether two paths lead to one file or folder, which need not exist yet."""
    return _is_same(_real(first), _real(second))


def _real(path: "str | os.PathLike[str]") -> Path:
    return Path(os.path.realpath(home_path(path)))


def _is_same(one: Path, other: Path) -> bool:
    if one == other:
        return True
    with suppress(OSError, ValueError):
        # Some network file systems give every file the number 0.
        if one.samefile(other) and one.stat().st_ino:
            return True
    is_alike = one.name and _caseless(one.name) == _caseless(other.name)
    if not (is_alike and _is_same(one.parent, other.parent)):
        return False
    return one.name == other.name or _are_one_name(one.parent, one.name, other.name)


def _caseless(name: str) -> str:
    """macOS also ignores whether an accent is a character of its own."""
    return unicodedata.normalize("NFD", name).casefold()


def _are_one_name(folder: Path, first: str, second: str) -> bool:
    """Only trying it tells. Where nothing can be written, nothing can be replaced."""
    existing = next((f for f in (folder, *folder.parents) if os.path.isdir(f)), folder)  # noqa: PTH112
    try:
        with TemporaryDirectory(prefix=SCRATCH, dir=existing) as trial:
            Path(trial, first).touch()
            return Path(trial, second).exists()
    except (OSError, ValueError):
        return False
