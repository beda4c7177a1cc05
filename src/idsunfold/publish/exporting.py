"""Results in other programs' formats."""

import os
from collections.abc import Mapping
from typing import Literal, TypeAlias, get_args

from idsunfold.arguments import check_choice
from idsunfold.io.atomic import replacing
from idsunfold.io.format.result_file import Results, named_results
from idsunfold.publish import hepdata, latex, plain, yoda
from idsunfold.publish.record import Keywords, Record
from idsunfold.results.result import record_of

Format: TypeAlias = Literal["hepdata", "latex", "yoda", "csv", "json"]


def export(
    results: Results,
    path: "str | os.PathLike[str]",
    *,
    format: Format,
    energy: str | None = None,
    reactions: Keywords = (),
    observables: Keywords = (),
    phrases: Keywords = (),
    description: str | Mapping[str, str] | None = None,
    abstract: str | None = None,
    digits: int | None = 2,
    overwrite: bool = False,
) -> None:
    """Write results for HEPData, a paper, Rivet, a spreadsheet or a script.

    Parameters
    ----------
    results
        A result file, a `Result`, or a mapping from names to results. CSV takes only one.
    path
        For HEPData, an archive ending in ``.tar.gz`` or ``.zip``, or else a folder.
    energy
        HEPData: √s with its unit, as in "13 TeV".
    reactions, observables, phrases
        HEPData's keywords, such as "P P --> Z0 JET X", "D2SIG/DPT/DYRAP" and "Jet Production".
        Each is a text or a list for all results, or a mapping from results' names to those.
    description
        HEPData and LaTeX: what the table shows. One text, or a mapping from results' names.
    abstract
        HEPData: the comment on the whole record.
    digits
        HEPData and LaTeX: the significant digits of the errors, to which the values are rounded
        too. None keeps ten digits of each number.
    """
    check_choice("format", format, get_args(Format))
    named = named_results(results, [path])
    keywords = {"reactions": reactions, "observables": observables, "phrases": phrases}
    record = Record.of(list(named), energy, keywords, description, abstract, digits)
    record = record.saying_expected([n for n, own in named.items() if record_of(own).is_expected])
    if format == "hepdata":
        hepdata.write(named, path, record, overwrite)
        return
    if format == "latex":
        text = latex.text(named, record)
    else:
        text = {"yoda": yoda.text, "csv": plain.csv_text, "json": plain.json_text}[format](named)
    with replacing(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
