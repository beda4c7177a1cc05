"""A HEPData submission: for each result its values, its covariance and its response."""

import os
import re
import shutil
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from idsunfold._version import __version__
from idsunfold.core.arrays import Array, Indices, quotient
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.io.atomic import (
    OVERWRITE,
    check_target,
    file_stems,
    home_path,
    replacing,
    replacing_in,
)
from idsunfold.publish.columns import AxisColumn, axis_columns, errors
from idsunfold.publish.record import Record
from idsunfold.results.result import Result, has_smearing, provenance_of, spectrum_of
from idsunfold.text.titles import as_tex

ARCHIVES = {".tar.gz": "gztar", ".tgz": "gztar", ".zip": "zip"}
DIGITS = 10
LOCATION = "Unfolding output"
#: HEPData takes no larger data file.
MAX_TABLE_BYTES = 10 * 2**20
#: A covariance of more bins would be far beyond that.
MAX_MATRIX_BINS = 300
MATRIX_QUANTITIES = {"covariance": "Covariance", "smearing": "Smearing", "response": "Probability"}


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
            for table in _Tables(hepdata_lib, results[name], f"{stem} " if name else ""):
                table.keywords = record.keywords[name]
                table.description = f"{record.descriptions[name]} {table.description}".strip()
                file = folder / table.write_yaml(str(folder))
                file.write_bytes(_mark(file) + file.read_bytes())
                if file.stat().st_size > MAX_TABLE_BYTES:
                    _warn(f"The table {table.name!r} is larger than the 10 MB that HEPData takes.")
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


def _warn(message: str) -> None:
    warnings.warn(
        f"{message} Rebin the result, or attach the ROOT file.", UnfoldingWarning, stacklevel=2
    )


class _Tables:
    def __init__(self, library: Any, result: Result, prefix: str) -> None:
        self._library, self._result, self._prefix = library, result, prefix
        self._flow = spectrum_of(result).flow

    def __iter__(self) -> Iterator[Any]:
        result, migration = self._result, provenance_of(self._result).inputs.migration
        axes = axis_columns(spectrum_of(result).binning, self._flow)
        yield self._values(axes)
        reco, truth = (
            axis_columns(s.binning, self._flow) for s in (migration.reco, migration.truth)
        )
        if max(len(side[0].ranges) for side in (axes, reco, truth)) > MAX_MATRIX_BINS:
            _warn(f"With over {MAX_MATRIX_BINS} bins, the matrices are left out.")
            return
        if result.covariances:
            description = "Total covariance of the unfolded spectrum."
            yield self._matrix("covariance", description, result.covariance, {"1": axes, "2": axes})
        if has_smearing(result):
            yield self._matrix(
                "smearing",
                "Additional smearing matrix: the derivative of the unfolded spectrum by the true "
                "one. A prediction multiplied by it has the regularization's bias too.",
                result.smearing,
                {"unfolded": axes, "true": axes},
            )
        simulation = migration.simulation(self._flow)
        yield self._matrix(
            "response",
            "Probability for an event of a truth bin to be reconstructed in a reco bin, with the "
            "efficiency included and fakes left out.",
            quotient(simulation.matrix.dense[0], simulation.truth.values),
            {"reco": reco, "truth": truth},
        )

    def _values(self, axes: list[AxisColumn]) -> Any:
        result = self._result
        steps = "".join(f", {step}" for step in spectrum_of(result).quantity.steps)
        table = self._table("unfolded", f"Spectrum unfolded with {result.method}{steps}.")
        for axis in axes:
            table.add_variable(self._axis(axis, np.arange(result.values.size)))
        variable = self._variable(spectrum_of(result).quantity.label(), result.values.ravel())
        for error in errors(result):
            uncertainty = self._library.Uncertainty(error.source, is_symmetric=not error.signed)
            pairs = zip(error.down.tolist(), error.up.tolist(), strict=True)
            uncertainty.values = list(pairs) if error.signed else error.up.tolist()
            variable.add_uncertainty(uncertainty)
        table.add_variable(variable)
        return table

    def _matrix(
        self, name: str, text: str, values: Array, sides: Mapping[str, list[AxisColumn]]
    ) -> Any:
        table = self._table(name, text)
        for (side, axes), rows in zip(sides.items(), np.indices(values.shape), strict=True):
            for axis in axes:
                table.add_variable(self._axis(axis, rows.ravel(), f" ({side})"))
        table.add_variable(self._variable(MATRIX_QUANTITIES[name], values.ravel()))
        return table

    def _table(self, name: str, description: str) -> Any:
        table = self._library.Table(f"{self._prefix}{name}")
        table.description, table.location = description, LOCATION
        return table

    def _variable(self, title: str, values: Array) -> Any:
        variable = self._library.Variable(
            as_tex(title), is_independent=False, is_binned=False, zero_uncertainties_warning=False
        )
        variable.values, variable.digits = values.tolist(), DIGITS
        return variable

    def _axis(self, axis: AxisColumn, rows: Indices, suffix: str = "") -> Any:
        with_unit = re.fullmatch(r"(.*\S)\s*\[([^\[\]]+)\]\s*", axis.title)
        name, unit = with_unit.groups() if with_unit else (axis.title, "")
        variable = self._library.Variable(
            as_tex(name) + suffix, is_binned=axis.labels is None, units=as_tex(unit)
        )
        if axis.labels is None:
            variable.values = list(map(tuple, axis.ranges[rows].tolist()))
        else:
            # HEPData refuses a label that reads as a range of numbers.
            labels = [
                re.sub(r"(?<=[\d.\s])-(?=\s*[-+]?\d)", "–", v) if isinstance(v, str) else v
                for v in axis.labels
            ]
            variable.values = [labels[row] for row in rows]
        variable.digits = DIGITS
        return variable
