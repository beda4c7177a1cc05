"""Writing files so that a failure leaves the old ones whole, and no writer undoes another."""

import os
import re
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.addresses import expanded

OVERWRITE = "Choose another name, or replace it with --force (overwrite=True in Python)."
#: Starts the names of drafts and locks, which exist only during a write.
SCRATCH = ".idsunfold-"
LOCK_SECONDS = 1800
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
    with _drafting(path, target.parent, target.name) as drafts:
        before = _version(check_target(path, overwrite))
        draft = drafts / target.name
        yield draft
        _complete(draft, check_target(path, overwrite))
        if _version(target) != before:
            raise UnfoldingError(
                f"Another program changed {path} meanwhile, so nothing was written. Try again "
                "when it has finished."
            )
        draft.replace(target)


@contextmanager
def replacing_in(
    path: "str | os.PathLike[str]", overwrite: bool, earlier: Callable[[Path], Iterable[Path]]
) -> Iterator[Path]:
    """A folder for drafts, which all move into the folder `path` if the block succeeds.

    With `overwrite`, the files that `earlier` finds there go, and any others stay.
    """
    make_folder(path)
    folder = home_path(path).resolve()
    with _drafting(path, folder, "") as drafts:
        yield drafts
        names = sorted(draft.name for draft in drafts.iterdir())
        outdated = [old for old in earlier(folder) if old.name not in names] if overwrite else []
        for old in outdated:
            check_target(old, overwrite)
        for name in names:
            _complete(drafts / name, check_target(folder / name, overwrite))
        for old in outdated:
            old.unlink()
        for name in names:
            (drafts / name).replace(folder / name)


@contextmanager
def _drafting(path: "str | os.PathLike[str]", folder: Path, name: str) -> Iterator[Path]:
    """An empty folder within `folder`, for the one writer that holds the lock on `name`."""
    # A digest suits a name of any length, and some file systems ignore case.
    lock = folder / f"{SCRATCH}{sha256(os.fsencode(name.lower())).hexdigest()[:16]}.lock"
    try:
        with FileLock(lock, timeout=LOCK_SECONDS, mode=0o666):
            try:
                with TemporaryDirectory(prefix=SCRATCH, dir=folder) as drafts:
                    yield Path(drafts)
            finally:
                # Safe while the lock is held: filelock starts again if its file has been removed.
                with suppress(OSError):
                    lock.unlink()
    except Timeout as error:
        raise UnfoldingError(
            f"Another job has been writing {path} for {LOCK_SECONDS // 60} minutes; nothing was "
            "changed. Try again when it has finished, or choose another name."
        ) from error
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


def _complete(draft: Path, target: Path) -> None:
    """Put the draft on the disk, and open it to the same people as the file that it replaces."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if not target.exists():
        return
    old, new = target.stat(), draft.stat()
    if new.st_gid != old.st_gid:
        try:
            os.chown(draft, -1, old.st_gid)
        except PermissionError as error:
            raise UnfoldingError(
                f"{target} belongs to the group {old.st_gid}, which you are not in, and would lose "
                "it. Choose another name, or change its group with chgrp."
            ) from error
    # This copies the access control lists with the mode, and also the times.
    shutil.copystat(target, draft)
    os.utime(draft, ns=(new.st_atime_ns, new.st_mtime_ns))
    if new.st_uid != old.st_uid:
        # Only the superuser can give a file away.
        with suppress(PermissionError):
            os.chown(draft, old.st_uid, -1)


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
        while stem.lower() in map(str.lower, stems.values()):
            stem += "_"
        stems[name] = stem
    return stems


def check_distinct(outputs: Iterable["str | os.PathLike[str]"], inputs: Iterable[str]) -> None:
    """Refuse an output that is one of the `inputs`' files, or another output."""
    taken = {os.path.realpath(home_path(path)): "an input" for path in inputs}
    for output in outputs:
        real = os.path.realpath(home_path(output))
        if real in taken:
            raise UnfoldingError(f"{output} is also {taken[real]}. Choose another name.")
        taken[real] = "another output"
