"""`write_root`."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import uproot

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.io.atomic import OVERWRITE, check_distinct, check_target, replacing
from idsunfold.io.folder import REPLICAS, FolderWriter, safe_name
from idsunfold.io.response_file import write_migration
from idsunfold.io.result_file import write_result
from idsunfold.io.sources import locate, opened, walk
from idsunfold.response.response import Response, migration_of
from idsunfold.results.result import Result


def write_root(
    path: "str | os.PathLike[str]",
    result: Result | Response | Mapping[str, object],
    *,
    directory: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result or a response as plain ROOT objects. A failure leaves an old file whole.

    Parameters
    ----------
    result
        A `Result`, a `Response`, or a mapping from names to results, responses and histograms.
    directory
        Write into this directory, and keep whatever else the file holds.
    overwrite
        Replace the file or, with `directory`, that directory if it exists.
    """
    directory = (directory or "").strip("/")
    items = result if isinstance(result, Mapping) else {"": result}
    contents = {f"{directory}/{name}".strip("/"): item for name, item in items.items()}
    for key in contents:
        check_key(key, may_be_empty=not isinstance(result, Mapping))
    existing = Path(path).expanduser()
    adding = bool(directory) and existing.is_file()
    present = _held(str(existing), [directory, directory + REPLICAS]) if adding else []
    if present and not overwrite:
        raise UnfoldingError(f"{path} already has {directory!r}. {OVERWRITE}")
    with replacing(path, overwrite or adding) as draft:
        if adding:
            shutil.copyfile(existing, draft)
        # An open file keeps uproot from reading a colon in the name as the start of a key.
        mode, writable = ("r+b", uproot.update) if adding else ("w+b", uproot.recreate)
        with draft.open(mode) as sink, writable(sink) as file:
            for key in present:
                del file[key]
            for key, item in contents.items():
                _write(file, key, item)


def check_outputs(outputs: Sequence[Path], sources: Iterable[str], overwrite: bool) -> None:
    """Refuse, before any work, outputs that exist, clash, or would replace an input."""
    check_distinct(outputs, (locate(text).path for text in sources))
    for output in outputs:
        check_target(output, overwrite)


def check_key(key: str, *, may_be_empty: bool = False) -> None:
    if (key or not may_be_empty) and any(not p or safe_name(p) != p for p in key.split("/")):
        raise UnfoldingError(
            f"{key!r} cannot be a name in a ROOT file. Choose one without colons, semicolons or "
            "spaces at its ends."
        )


def _held(path: str, keys: list[str]) -> list[str]:
    with opened(path) as file:
        return [found for found, _ in walk(file) if found in keys]


def _write(file: Any, key: str, item: object) -> None:
    folder = FolderWriter(file, f"{key}/" if key else "")
    if isinstance(item, Result):
        write_result(folder, item)
    elif isinstance(item, Response):
        write_migration(folder, migration_of(item))
    elif key:
        FolderWriter(file).histogram(key, as_histogram(item, repr(key)))
    else:
        raise UnfoldingError(
            f"write_root takes a Result, a Response or a mapping, not a {type(item).__name__}. "
            'Give a histogram a name, as in {"name": histogram}.'
        )
