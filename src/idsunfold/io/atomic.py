"""Writing a file so that a failure leaves the old one whole."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from idsunfold.errors import UnfoldingError

OVERWRITE = "Choose another name, or replace it with --force (overwrite=True in Python)."


def check_target(path: "str | os.PathLike[str]", overwrite: bool) -> Path:
    """Refuse, before any work is done, a path that cannot be written. Gives the real path."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise UnfoldingError(f"{path} is not a regular file. Give the name of a file to write.")
    if target.exists() and not overwrite:
        raise UnfoldingError(f"{path} already exists. {OVERWRITE}")
    if not target.parent.is_dir():
        raise UnfoldingError(f"The folder of {path} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise UnfoldingError(f"The folder of {path} is not writable. Choose another one.")
    return target


@contextmanager
def replacing(path: "str | os.PathLike[str]", overwrite: bool) -> Iterator[Path]:
    """A path beside the target to write to. It takes the target's place if the block succeeds."""
    target = check_target(path, overwrite)
    try:
        with TemporaryDirectory(prefix=".idsunfold-", dir=target.parent) as folder:
            draft = Path(folder) / target.name
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if check_target(path, overwrite).exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise UnfoldingError(
            f"{path} could not be written ({error.strerror or error}); nothing was changed. Check "
            "the free space and the permissions."
        ) from error


def make_folder(path: "str | os.PathLike[str]") -> None:
    try:
        Path(path).expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UnfoldingError(
            f"The folder {path} cannot be made ({error.strerror}). Choose another one."
        ) from error


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For users' names, distinct short ones that are safe in a file name on any system."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]", "_", name)[:40]
        while stem.lower() in map(str.lower, stems.values()):
            stem += "_"
        stems[name] = stem
    return stems


def check_distinct(outputs: Iterable["str | os.PathLike[str]"], inputs: Iterable[str]) -> None:
    """Refuse an output that is one of the `inputs`' files, or another output."""
    taken = {os.path.realpath(Path(path).expanduser()): "an input" for path in inputs}
    for output in outputs:
        real = os.path.realpath(Path(output).expanduser())
        if real in taken:
            raise UnfoldingError(f"{output} is also {taken[real]}. Choose another name.")
        taken[real] = "another output"
