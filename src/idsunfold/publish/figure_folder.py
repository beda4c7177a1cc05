"""A report's figures as PDF files, in a folder that may also hold other files."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from hashlib import sha256
from pathlib import Path

from matplotlib.figure import Figure

from idsunfold.io.atomic import check_target, replacing_in

#: In a figure's keywords: digests of its own name, which a user's copy lacks, and of its page's.
_MARK = re.compile(rb"idsunfold figure (\w+) of report (\w+)")


@contextmanager
def figure_folder(
    folder: "str | os.PathLike[str] | None", names: list[str], page: Path, overwrite: bool
) -> Iterator[Callable[[Figure, str], None]]:
    """A function that saves a figure under one of the `names`, if there is a folder.

    The figures appear when the block succeeds, and those of the report that they replace go.
    """
    if folder is None:
        yield lambda figure, name: None
        return
    with replacing_in(folder, overwrite, partial(_earlier, names, page)) as drafts:
        for name in names:
            check_target(Path(folder, name), overwrite)

        def save(figure: Figure, name: str) -> None:
            mark = f"idsunfold figure {_digest(name)} of report {_digest(page.name)}"
            figure.savefig(drafts / name, dpi=150, format="pdf", metadata={"Keywords": mark})

        yield save


def _earlier(names: list[str], page: Path, folder: Path) -> list[Path]:
    """The figures of this page, and of any report some of whose figures are being replaced."""
    reports = {file: report for file in folder.glob("*.pdf") if (report := _report_of(file))}
    replaced = {_digest(page.name), *(reports.get(folder / name) for name in names)}
    return [file for file, report in reports.items() if report in replaced]


def _report_of(file: Path) -> str | None:
    if not (file.is_file() and os.access(file, os.R_OK)):
        return None
    mark = _MARK.search(file.read_bytes())
    return mark[2].decode() if mark and mark[1].decode() == _digest(file.name) else None


def _digest(name: str) -> str:
    return sha256(os.fsencode(name)).hexdigest()[:16]
