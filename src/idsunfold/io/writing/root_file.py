"""`write_root`."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import uproot

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.io.atomic import OVERWRITE, check_distinct, check_target, home_path, replacing
from idsunfold.io.format.folder import REPLICAS, FolderWriter, holds_replicas, safe_name
from idsunfold.io.format.response_file import write_migration
from idsunfold.io.format.result_file import write_result
from idsunfold.io.format.stored_objects import Fingerprint, StoredObjects
from idsunfold.io.locate.sources import locate, opened
from idsunfold.io.writing.layout import KeyRecord, Layout, Names, open_local, own_baskets, spans
from idsunfold.io.writing.updating import updating
from idsunfold.io.writing.verification import check_draft, check_structure, check_untouched
from idsunfold.response.response import Response, migration_of
from idsunfold.results.result import Result

_Contents: TypeAlias = list[tuple[str, object]]


def write_root(
    path: "str | os.PathLike[str]",
    result: Result | Response | Mapping[str, object],
    *,
    directory: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result or a response as plain ROOT objects.

    Afterwards every other object of the file is as it was, or else the write is refused and the
    file untouched. Several jobs may add to one file at once.

    Parameters
    ----------
    result
        A `Result`, a `Response`, or a mapping from names to results, responses and histograms.
    directory
        Write into this directory, and keep whatever else the file holds.
    overwrite
        Replace the file or, with `directory`, whatever has that name.
    """
    directory = (directory or "").strip("/")
    check_key(directory, may_be_empty=True)
    items = result.items() if isinstance(result, Mapping) else [("", result)]
    contents = [(f"{directory}/{name}".strip("/"), item) for name, item in items]
    for key, _ in contents:
        check_key(key, may_be_empty=not isinstance(result, Mapping))
    existing = home_path(path)
    with replacing(path, overwrite or bool(directory)) as draft, _refusing_flaws(path):
        # Only now that other writers wait is it known what the file holds.
        if directory and existing.is_file():
            _add(existing, draft, tuple(directory.split("/")), contents, overwrite)
        else:
            # An open file keeps uproot from reading a colon in the name as the start of a key.
            with draft.open("w+b") as sink, uproot.recreate(sink) as top:
                written = _write(top, contents)
            check_draft(draft, [], written)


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


@contextmanager
def _refusing_flaws(path: "str | os.PathLike[str]") -> Iterator[None]:
    try:
        yield
    except (UnfoldingError, OSError, MemoryError):
        raise
    except Exception as error:
        # uproot reports a file that it cannot handle by many kinds of exception.
        detail = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise UnfoldingError(
            f"{path} could not be written safely ({detail}); nothing was changed. If it exists, it "
            "may be damaged or still open in another program: write to a new file."
        ) from error


def _add(existing: Path, draft: Path, names: Names, contents: _Contents, overwrite: bool) -> None:
    # This says best what is wrong with a file that is no ROOT file, or only a part of one.
    with opened(str(existing)):
        before = Layout.of(existing)
    check_structure(before)
    removed = _in_the_way(existing, before, names)
    if removed and not overwrite:
        raise UnfoldingError(f"{existing} already has {'/'.join(removed[0].names)!r}. {OVERWRITE}")
    kept = [record for record in before.records if record not in removed]
    _check_free(existing, kept, names, contents)
    freed = [*spans(removed), *own_baskets(existing, removed)]
    shutil.copyfile(existing, draft)
    with updating(draft, before, removed, freed) as top:
        written = _write(top, contents)
    check_untouched(existing, before, draft, check_draft(draft, kept, written), freed)


def _in_the_way(existing: Path, layout: Layout, names: Names) -> list[KeyRecord]:
    """Every cycle of the name, all within it, and the replicas beside it."""
    replaced = [names]
    beside = _replicas_name(names)
    if any(record.names == beside and record.is_directory for record in layout.records):
        with open_local(existing) as top:
            # A directory of the user's may have such a name too.
            if holds_replicas(top["/".join(beside)]):
                replaced.append(beside)
    return [record for record in layout.records if any(map(record.is_within, replaced))]


def _check_free(existing: Path, kept: list[KeyRecord], names: Names, contents: _Contents) -> None:
    """Refuse a write that would hide an object of another name behind a new cycle."""
    newest = {record.names: record for record in sorted(kept, key=lambda record: record.cycle)}
    for depth in range(1, len(names)):
        parent = newest.get(names[:depth])
        if parent and not parent.is_directory:
            raise UnfoldingError(
                f"{'/'.join(parent.names)!r} in {existing} is a {parent.classname}, not a "
                "directory. Choose another name."
            )
    beside = _replicas_name(names)
    if beside in newest and any(
        key == "/".join(names) and _has_replicas(key, item) for key, item in contents
    ):
        raise UnfoldingError(
            f"The replicas need the name {'/'.join(beside)!r}, which something else in {existing} "
            "has. Choose another name for the histogram."
        )


def _replicas_name(names: Names) -> Names:
    return (*names[:-1], names[-1] + REPLICAS)


def _has_replicas(key: str, item: object) -> bool:
    return not isinstance(item, Result | Response) and bool(as_histogram(item, repr(key)).replicas)


def _write(top: Any, contents: _Contents) -> dict[str, Fingerprint]:
    objects = StoredObjects(top)
    for key, item in contents:
        folder = FolderWriter(objects, f"{key}/" if key else "")
        if isinstance(item, Result):
            write_result(folder, item)
        elif isinstance(item, Response):
            write_migration(folder, migration_of(item))
        elif key:
            FolderWriter(objects).histogram(key, as_histogram(item, repr(key)))
        else:
            raise UnfoldingError(
                f"write_root takes a Result, a Response or a mapping, not a {type(item).__name__}. "
                'Give a histogram a name, as in {"name": histogram}.'
            )
    return objects.written
