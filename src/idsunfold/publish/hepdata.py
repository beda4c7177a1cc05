"""A HEPData submission: for each result its values, its covariance and its response."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from idsunfold._version import __version__
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import (
    OVERWRITE,
    check_target,
    file_stems,
    home_path,
    replacing,
    replacing_in,
)
from idsunfold.publish.hepdata_tables import LOCATION, Tables, warn_of_size
from idsunfold.publish.record import Record
from idsunfold.results.result import Result

ARCHIVES = {".tar.gz": "gztar", ".tgz": "gztar", ".zip": "zip"}
#: HEPData takes no larger data file.
MAX_TABLE_BYTES = 10 * 2**20


def write(
    results: Mapping[str, Result], path: "str | os.PathLike[str]", record: Record, overwrite: bool
) -> None:
    try:
        import hepdata_lib
    except ImportError as error:
        raise UnfoldingError(
            'HEPData needs hepdata_lib. Install idsunfold with its extra "hepdata", or '
            "`pip install hepdata_lib`."
        ) from error
    target = home_path(path)
    archive = next((kind for end, kind in ARCHIVES.items() if target.name.endswith(end)), None)
    if archive:
        check_target(target, overwrite)
    elif target.is_dir() and any(target.iterdir()) and not overwrite:
        raise UnfoldingError(f"The folder {path} is not empty. {OVERWRITE}")
    with TemporaryDirectory(prefix="idsunfold-") as scratch:
        folder = Path(scratch, "submission")
        folder.mkdir()
        # Submission.create_files would also drop an archive into the working directory.
        head = {
            "comment": record.abstract or f"Unfolded with idsunfold {__version__}.",
            "data_license": hepdata_lib.Submission.get_license(),
        }
        (folder / "submission.yaml").write_text(yaml.safe_dump(head, explicit_start=True))
        for name, stem in file_stems(results).items():
            for table in Tables(hepdata_lib, results[name], name, stem, record):
                file = folder / table.write_yaml(str(folder))
                file.write_bytes(_mark(file) + file.read_bytes())
                if file.stat().st_size > MAX_TABLE_BYTES:
                    warn_of_size(
                        f"The table {table.name!r} is larger than the 10 MB that HEPData takes."
                    )
        if archive:
            packed = shutil.make_archive(
                str(Path(scratch, "packed")), archive, scratch, folder.name
            )
            with replacing(target, overwrite) as draft:
                shutil.copyfile(packed, draft)
            return
        with replacing_in(target, overwrite, _earlier_tables) as drafts:
            for file in folder.iterdir():
                shutil.copyfile(file, drafts / file.name)


def _mark(table: Path) -> bytes:
    """The first line of a table. It has the file's name, so a user's copy is not taken for ours."""
    return b"# idsunfold wrote " + os.fsencode(table.name) + b"\n"


def _earlier_tables(folder: Path) -> Iterator[Path]:
    """The tables that an earlier export put into the folder, and none of the user's."""
    listed = _listed_tables(folder / "submission.yaml")
    for file in folder.glob("*.yaml"):
        if file.is_file() and os.access(file, os.R_OK):
            with file.open("rb") as content:
                is_marked = content.read(len(_mark(file))) == _mark(file)
            if is_marked or file.name in listed:
                yield file


def _listed_tables(submission: Path) -> list[str]:
    """Those of ours that a submission lists. Version 0.1.0 did not mark the tables themselves."""
    try:
        documents = list(yaml.safe_load_all(submission.read_bytes()))
    except (OSError, yaml.YAMLError):
        return []
    tables = (d for d in documents if isinstance(d, dict) and d.get("location") == LOCATION)
    names = (str(table.get("data_file")) for table in tables)
    return [n for n in names if re.fullmatch(r"(.*_)?(unfolded|covariance|response)\.yaml", n)]
