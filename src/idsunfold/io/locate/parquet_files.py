"""Recognizing and opening Parquet files, on disk or at a URL."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import fsspec  # type: ignore[import-untyped]

from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.addresses import PARQUET_ENDINGS, Location, expanded
from idsunfold.io.locate.opening import PARQUET_MAGIC, absent, fetch_start, reading

#: What Dask and Spark write beside the parts of a table.
BESIDE_PARTS = ("_metadata", "_common_metadata", "_SUCCESS")
#: pyarrow takes so many bytes of a column at once. By default it takes a whole row group's.
_BUFFER = 1 << 18


def is_parquet(path: str) -> bool:
    """By its first bytes if it is on disk and they tell, and else by its name."""
    location = Location(path, "")
    try:
        if location.is_file:
            with Path(expanded(path)).open("rb") as file:
                if (start := file.read(len(PARQUET_MAGIC))) in (PARQUET_MAGIC, b"root"):
                    return start == PARQUET_MAGIC
    except OSError:
        pass  # Opening it says why.
    return location.shown_path.endswith(PARQUET_ENDINGS)


def parts_in(path: str) -> list[str]:
    """The Parquet files at any depth of a folder, less those that their writer has hidden."""
    folder = Path(expanded(path))
    try:
        found = sorted(folder.rglob("*")) if folder.is_dir() else []
    except (OSError, ValueError):
        return []
    return [
        str(file)
        for file in found
        if file.suffix in PARQUET_ENDINGS
        and not file.is_dir()
        and not any(part.startswith(("_", ".")) for part in file.relative_to(folder).parts)
    ]


@contextmanager
def opened_parquet(location: Location) -> Iterator[tuple[Any, IO[bytes]]]:
    """pyarrow's `ParquetFile`, and the bytes that it reads."""
    shown = location.shown_path
    if location.key:
        raise UnfoldingError(
            f"{shown} is a Parquet file, which holds one table and nothing called "
            f"{location.shown_key!r}. Name the file alone. Other events, such as a systematic's, "
            "need files of their own."
        )
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise UnfoldingError(
            f'Reading {shown} needs pyarrow. Install idsunfold with its extra "parquet", or '
            "`pip install pyarrow`."
        ) from error
    with ExitStack() as stack:
        with reading(shown):
            stream = _remote(location.path, stack) if location.is_url else _local(location, stack)
            stream.seek(0)
            if stream.read(len(PARQUET_MAGIC)) not in (PARQUET_MAGIC, b""):
                raise UnfoldingError(
                    f"{shown} is not a Parquet file. Check that it is the file you meant."
                )
            table = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=_BUFFER)
        yield table, stream


def _local(location: Location, stack: ExitStack) -> Any:
    import pyarrow

    local = Path(expanded(location.path))
    if not location.is_file:
        raise absent(location.path, local)
    # Unlike a file of Python's, it is read without the interpreter's lock.
    return stack.enter_context(pyarrow.OSFile(str(local)))


def _remote(url: str, stack: ExitStack) -> Any:
    if re.match(r"https?://", url):
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if fetch_start(url, copy) > len(PARQUET_MAGIC):
            return copy
    files, path = fsspec.core.url_to_fs(url)
    return stack.enter_context(files.open(path, "rb", cache_type="none"))
