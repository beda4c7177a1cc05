"""Opening a ROOT file, on disk or at a URL, and saying what is wrong if that fails."""

import errno
import os
import re
import shutil
import ssl
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import fsspec  # type: ignore[import-untyped]
import uproot

from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.addresses import (
    PARQUET_ENDINGS,
    Location,
    expanded,
    has_url,
    without_secrets,
)
from idsunfold.io.locate.models import Models
from idsunfold.text.suggestions import did_you_mean

_OPEN_FILES: ContextVar[dict[str, tuple[Any, ExitStack]] | None] = ContextVar("open", default=None)
MAX_OPEN_FILES = 32
_MAGIC = b"root"
PARQUET_MAGIC = b"PAR1"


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
        raise absent(path, local)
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
            length = fetch_start(url, copy) if re.match(r"https?://", url) else None
            if length is not None:
                _check_start(copy, shown)
            is_whole = length is not None and length > len(_MAGIC)
            file = uproot.open(copy if is_whole else {url: None}, array_cache=None)
            stack.enter_context(file)
        if length is not None and is_whole:
            _check_length(length, file, shown)
        yield file


def fetch_start(url: str, copy: IO[bytes]) -> int:
    """Ask for the first bytes. A server without range requests sends the whole file instead."""
    headers = {"Range": f"bytes=0-{len(_MAGIC) - 1}"}
    # A size keeps fsspec from asking for one, and no block size makes it stream.
    with fsspec.filesystem("http").open(url, block_size=0, size=1, headers=headers) as answer:
        shutil.copyfileobj(answer, copy)
    return copy.tell()


def absent(path: str, local: Path) -> UnfoldingError:
    ending = local.suffix if local.suffix in PARQUET_ENDINGS else ".root"
    try:
        neighbours, is_folder = [p.name for p in local.parent.glob(f"*{ending}")], local.is_dir()
    except (OSError, ValueError):
        neighbours, is_folder = [], False
    problem = "is a folder, not a file" if is_folder else "does not exist"
    return UnfoldingError(
        f"The file {path} {problem}.{did_you_mean(local.name, neighbours)} Check the path."
    )


def _check_start(file: IO[bytes], name: str) -> None:
    file.seek(0)
    start = file.read(len(_MAGIC))
    if start == PARQUET_MAGIC:
        raise UnfoldingError(
            f"{name} is a Parquet file, which holds events and no histograms. Fill from it, as "
            "with fill_hist or `idsunfold fill`."
        )
    if start != _MAGIC:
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
    kind = "Parquet" if any(ending in what for ending in PARQUET_ENDINGS) else "ROOT"
    return UnfoldingError(
        f"{what} cannot be read ({detail}). Check the address, your access to it, and that it is "
        f"a whole {kind} file."
    )
