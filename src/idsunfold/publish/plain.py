"""CSV and JSON."""

import csv
import json
from collections.abc import Mapping
from dataclasses import asdict
from io import StringIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from idsunfold._version import __version__
from idsunfold.errors import UnfoldingError
from idsunfold.io.format.folder import described
from idsunfold.publish.columns import axis_columns, errors
from idsunfold.results.comparison.goodness_of_fit import Chi2, chi2_table
from idsunfold.results.result import (
    Result,
    has_smearing,
    is_composite,
    provenance_of,
    record_of,
    spectrum_of,
)
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.grouping import groups_of


def csv_text(results: Mapping[str, Result]) -> str:
    """A row per bin: its ranges, value, errors and predictions, and its row of the covariance."""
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
        (
            "Expected value" if record_of(result).is_expected else "value",
            result.values.ravel().tolist(),
        ),
        ("error", result.errors.ravel().tolist()),
    ]
    for error in errors(spectrum_of(result)):
        sides = [(" up", error.up), (" down", error.down)] if error.signed else [("", error.up)]
        columns += [(error.source + side, values.tolist()) for side, values in sides]
    for name, prediction in spectrum_of(result).predictions.items():
        curves = zip(("", " low", " high"), _curves(prediction), strict=True)
        columns += [(f"prediction/{name}{end}", curve.ravel().tolist()) for end, curve in curves]
    columns += [(f"covariance {n}", row) for n, row in enumerate(result.covariance.tolist())]
    text = StringIO()
    header, cells = zip(*columns, strict=True)
    csv.writer(text).writerows(map(_inert, row) for row in (header, *zip(*cells, strict=True)))
    return text.getvalue()


def _curves(prediction: Spectrum) -> list[NDArray[np.object_]]:
    """Its values and the lower and upper edge of its band, with None in the bins that it lacks."""
    values, (down, up) = prediction.values, prediction.band
    curves = np.array([values, values - down, values + up], dtype=object)
    curves[:, prediction.missing.reshape(values.shape)] = None
    return list(curves)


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
        "quantity": str(result.quantity),
        "unit": result.quantity.unit,
        "values": result.values.tolist(),
        "errors": result.errors.tolist(),
        "covariance": result.covariance.tolist(),
        "covariances": {source: matrix.tolist() for source, matrix in result.covariances.items()},
        "shifts": {name: shifts.tolist() for name, shifts in result.shifts.items()},
        "groups": groups_of(spectrum_of(result)),
        "smearing": result.smearing.tolist() if has_smearing(result) else None,
        "predictions": _predictions(result),
        "warnings": result.warnings,
        "notes": result.notes,
        **(_composition(result) if is_composite(result) else _unfolding(result)),
    }


def _predictions(result: Result) -> dict[str, Any]:
    table, entries = chi2_table(spectrum_of(result)), {}
    for name, prediction in spectrum_of(result).predictions.items():
        values, *band = (curve.tolist() for curve in _curves(prediction))
        entries[name] = {
            "values": values,
            "band": band,
            "covariance": prediction.covariance.tolist(),
            "chi2": _chi2(table[name].chi2),
            "remarks": table[name].remarks,
        }
    return entries


def _chi2(found: Chi2 | None) -> dict[str, Any] | None:
    return None if found is None else found._asdict()


def _unfolding(result: Result) -> dict[str, Any]:
    return {
        "method": result.method.name,
        "settings": result.method.settings(),
        **asdict(provenance_of(result).inputs.options),
        "refolding": {"chi2": result.refolding_chi2, "bins": result.refolding_bins},
        "sources": provenance_of(result).inputs.sources,
    }


def _composition(result: Result) -> dict[str, Any]:
    return {
        "formula": spectrum_of(result).as_term().text(),
        "unfoldings": {name: _unfolding(each) for name, each in result.unfoldings.items()},
        "consistency": _chi2(result.consistency),
        "weights": result.weights and {name: w.tolist() for name, w in result.weights.items()},
    }
