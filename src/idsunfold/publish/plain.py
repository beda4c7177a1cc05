"""CSV and JSON."""

import csv
import json
from collections.abc import Mapping
from dataclasses import asdict
from io import StringIO
from typing import Any

from idsunfold._version import __version__
from idsunfold.errors import UnfoldingError
from idsunfold.io.folder import described
from idsunfold.publish.columns import axis_columns, errors
from idsunfold.results.result import Result, has_smearing, provenance_of, spectrum_of


def csv_text(results: Mapping[str, Result]) -> str:
    """A row per bin: its ranges, value and errors, then its row of the total covariance."""
    if len(results) > 1:
        raise UnfoldingError(
            f"A CSV file holds one result, and there are {len(results)}: {', '.join(results)}. "
            f"Name one, as in file.root:{next(iter(results))}."
        )
    (result,) = results.values()
    columns: list[tuple[str, Any]] = []
    for axis in axis_columns(spectrum_of(result).binning, spectrum_of(result).flow):
        if axis.labels is not None:
            columns.append((axis.title, axis.labels))
        else:
            columns += [
                (f"{axis.title} {end}", e.tolist())
                for end, e in zip(("low", "high"), axis.ranges.T, strict=True)
            ]
    columns += [
        ("value", result.values.ravel().tolist()),
        ("error", result.errors.ravel().tolist()),
    ]
    for error in errors(result):
        sides = [(" up", error.up), (" down", error.down)] if error.signed else [("", error.up)]
        columns += [(error.source + side, values.tolist()) for side, values in sides]
    columns += [(f"covariance {n}", row) for n, row in enumerate(result.covariance.tolist())]
    text = StringIO()
    header, cells = zip(*columns, strict=True)
    csv.writer(text).writerows(map(_inert, row) for row in (header, *zip(*cells, strict=True)))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet runs a text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def json_text(results: Mapping[str, Result]) -> str:
    content = {
        "idsunfold": __version__,
        "results": {name: _described(r) for name, r in results.items()},
    }
    return json.dumps(content, allow_nan=False) + "\n"


def _described(result: Result) -> dict[str, Any]:
    return {
        "axes": described(spectrum_of(result).binning),
        "quantity": spectrum_of(result).quantity.label(),
        "values": result.values.tolist(),
        "errors": result.errors.tolist(),
        "covariance": result.covariance.tolist(),
        "covariances": {source: matrix.tolist() for source, matrix in result.covariances.items()},
        "shifts": {name: shifts.tolist() for name, shifts in result.shifts.items()},
        "smearing": result.smearing.tolist() if has_smearing(result) else None,
        "method": result.method.name,
        "settings": result.method.settings(),
        **asdict(provenance_of(result).inputs.options),
        "refolding": {"chi2": result.refolding_chi2, "bins": result.refolding_bins},
        "warnings": result.warnings,
        "sources": provenance_of(result).inputs.sources,
    }
