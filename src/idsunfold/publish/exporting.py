"""Results in other programs' formats."""

import os
from typing import Literal, TypeAlias, get_args

from idsunfold.arguments import check_choice
from idsunfold.io.atomic import replacing
from idsunfold.io.result_file import Results, named_results
from idsunfold.publish import hepdata, plain, yoda

Format: TypeAlias = Literal["hepdata", "yoda", "csv", "json"]


def export(
    results: Results, path: "str | os.PathLike[str]", *, format: Format, overwrite: bool = False
) -> None:
    """Write results for HEPData, Rivet, a spreadsheet or a script.

    Parameters
    ----------
    results
        A result file, a `Result`, or a mapping from names to results. CSV takes only one.
    path
        For HEPData, an archive ending in ``.tar.gz`` or ``.zip``, or else a folder.
    """
    check_choice("format", format, get_args(Format))
    named = named_results(results, [path])
    if format == "hepdata":
        hepdata.write(named, path, overwrite)
        return
    text = {"yoda": yoda.text, "csv": plain.csv_text, "json": plain.json_text}[format](named)
    with replacing(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
