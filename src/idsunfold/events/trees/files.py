"""Which files a source names, in a form that means the same on every machine."""

import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.io.locate import addresses
from idsunfold.io.locate.addresses import Location, is_source, locate
from idsunfold.io.locate.parquet_files import BESIDE_PARTS, is_parquet, parts_in

Sources: TypeAlias = "str | os.PathLike[str] | Sequence[str | os.PathLike[str]]"


def expanded(sources: Any) -> list[Location]:
    """One location per file, with wildcards and folders of Parquet files in sorted order."""
    locations = []
    for source in [sources] if is_source(sources) or not isinstance(sources, Iterable) else sources:
        if not is_source(source):
            raise UnfoldingError(f'A tree is named as "file.root:tree", not by {brief(source)}.')
        location = locate(source)
        path, paths = Path(addresses.expanded(location.path)), [location.path]
        # Path.exists raises for a name that is too long.
        exists = os.path.exists(path)  # noqa: PTH110
        if not location.is_url and not exists and glob.escape(str(path)) != str(path):
            paths = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
            if not paths:
                raise UnfoldingError(f"No file matches {location.path}. Check the pattern.")
        files = [own for found in paths for own in parts_in(found) or [found]]
        if len(files) > 1:
            files = [own for own in files if Path(own).name not in BESIDE_PARTS]
        locations += [Location(own, location.key) for own in files]
    if not locations:
        raise UnfoldingError('The list of files is empty. Name trees as "file.root:tree".')
    check_listed_once(locations)
    return locations


def names_parquet(path: str) -> bool:
    """Whether a path, which may be a folder or have wildcards, stands for Parquet files."""
    try:
        return is_parquet(path) or all(is_parquet(own.path) for own in expanded(path))
    except UnfoldingError:
        return False


def check_listed_once(locations: Iterable[Location]) -> None:
    seen = set()
    for location in locations:
        path = anchored(location).path
        identity = (os.path.realpath(path) if Location(path, "").is_file else path, location.key)
        if identity in seen:
            raise UnfoldingError(
                f"{location} is listed twice, and would count twice. List it once."
            )
        seen.add(identity)


def anchored(location: Location) -> Location:
    """With an absolute path: a worker has its own working directory, and may have another home."""
    local = Location(location.path.removeprefix("file://"), location.key)
    if local.is_url:
        return location
    return Location(str(Path(addresses.expanded(local.path)).absolute()), location.key)
