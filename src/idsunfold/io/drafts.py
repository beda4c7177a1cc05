"""Putting a finished draft in a file's place, with whatever the file system supports."""

import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from idsunfold.errors import UnfoldingError
from idsunfold.io.locks import tell

#: How file systems say that they lack an operation. 524 is the kernel's own ENOTSUPP.
_UNSUPPORTED = {
    *(errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524),
    *(errno.EINVAL, errno.EPERM, errno.EACCES),
}


@contextmanager
def _if_supported() -> Iterator[None]:
    """A full or a failing disk is still an error."""
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def complete(draft: Path, target: Path) -> None:
    """Put the draft on the disk, and open it to the same people as the file that it replaces."""
    _flush(draft)
    if not target.exists():
        return
    old, new = target.stat(), draft.stat()
    _keep_group(draft, target)
    # This copies the access control lists with the mode, and also the times.
    with _if_supported():
        shutil.copystat(target, draft)
    with _if_supported():
        os.utime(draft, ns=(new.st_atime_ns, new.st_mtime_ns))
    _keep_mode(draft, target)
    if new.st_uid != old.st_uid:
        # Only the superuser can give a file away.
        with _if_supported():
            os.chown(draft, old.st_uid, -1)
    new = draft.stat()
    if (new.st_mode, new.st_gid) != (old.st_mode, old.st_gid):
        tell(
            f"This file system cannot keep the mode and group of {target}. They are now "
            f"{stat.filemode(new.st_mode)} and {new.st_gid}."
        )


def _flush(path: Path) -> None:
    with path.open("rb+") as file, _if_supported():
        os.fsync(file.fileno())


def _keep_group(draft: Path, target: Path) -> None:
    group = target.stat().st_gid
    if draft.stat().st_gid == group:
        return
    with _if_supported():
        try:
            os.chown(draft, -1, group)
        except PermissionError as error:
            if os.geteuid() != 0 and group not in os.getgroups():
                raise UnfoldingError(
                    f"{target} belongs to the group {group}, which you are not in, and would lose "
                    "it. Choose another name, or change its group with chgrp."
                ) from error


def _keep_mode(draft: Path, target: Path) -> None:
    mode = stat.S_IMODE(target.stat().st_mode)
    with _if_supported():
        draft.chmod(mode)
    if stat.S_IMODE(draft.stat().st_mode) & ~mode:
        # Without chmod, a private file stays private only by being created so.
        with _spare(draft) as spare:
            shutil.copyfile(draft, spare)
            draft.unlink()
            os.close(os.open(draft, os.O_CREAT | os.O_WRONLY, mode))
            shutil.copyfile(spare, draft)
        _flush(draft)
        _keep_group(draft, target)


def put_in_place(draft: Path, target: Path) -> None:
    """In one step or, where a file cannot be renamed onto another, by copying."""
    try:
        draft.replace(target)
    except OSError as error:
        if error.errno not in {*_UNSUPPORTED, errno.EXDEV, errno.EEXIST, errno.EBUSY}:
            raise
        _copy_over(draft, target)


def _copy_over(draft: Path, target: Path) -> None:
    with _spare(draft) as backup:
        if existed := target.exists():
            shutil.copyfile(target, backup)
        try:
            shutil.copyfile(draft, target)
            _flush(target)
        except BaseException:
            if existed:
                shutil.copyfile(backup, target)
            else:
                target.unlink(missing_ok=True)
            raise


@contextmanager
def _spare(draft: Path) -> Iterator[Path]:
    """An unused name beside the draft."""
    with TemporaryDirectory(dir=draft.parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder, draft.name)
