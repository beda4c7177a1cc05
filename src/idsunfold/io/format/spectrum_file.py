"""A spectrum in a ROOT directory, with what it is derived from. See docs/output.md."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.io.format.folder import FolderReader, FolderWriter
from idsunfold.remarks import Remark, remarks_from, stored_remarks
from idsunfold.results.algebra.arithmetic import calculated
from idsunfold.results.bin_warnings import BinWarning
from idsunfold.results.labels.formula import Formula
from idsunfold.results.labels.naming import SYMBOLS
from idsunfold.results.labels.quantity import CROSS_SECTION, FRACTION, Quantity, cross_section_unit
from idsunfold.results.smearing import Derivation
from idsunfold.results.spectrum import Dependence, Gaps, Operation, Slopes, Spectrum
from idsunfold.results.steps.grouping import grouped_sources, groups_of
from idsunfold.results.uncertainty import SYSTEMATIC, Uncertainty, is_shared_by_name

#: The plain members of an uncertainty. Format 1 has the first two.
_DETAILS = ("samples", "seed", "group", "smoothing", "additive")


def write_spectrum(
    folder: FolderWriter,
    spectrum: Spectrum,
    origins: dict[str, Spectrum],
    *,
    main: bool = False,
    word: str = "Unfolded",
) -> dict[str, Any]:
    """Returns its metadata, and adds to `origins` those that the caller has to write.

    Only the `main` spectrum, which people read with ROOT, gets covariances that shifts imply.
    Its title starts with `word`.
    """
    binning, flow = spectrum.binning, spectrum.flow
    title = spectrum.quantity_name.tlatex
    if main:
        title = f"{word}: {title}" if spectrum.quantity.steps else word
    folder.histogram(_key(main), replace(spectrum.as_histogram(), title=title), flow=flow)
    simulated = Histogram.of_bins(binning, spectrum.simulated, flow=flow)
    folder.histogram("simulated", replace(simulated, title="Simulation, scaled"), flow=flow)
    derived_from = []
    for number, (origin, slopes) in enumerate(spectrum.derived_from):
        origins.setdefault(origin.identity, origin)
        stored = _write_slopes(folder, f"slopes/{number}", slopes)
        derived_from.append({"origin": origin.identity, **stored})
    return {
        "flow": flow,
        "name": spectrum.name,
        "quantity": asdict(spectrum.quantity),
        "uncertainties": {
            source: _write_uncertainty(folder, source, uncertainty, spectrum, main)
            for source, uncertainty in spectrum.uncertainties.items()
        },
        "groups": _write_groups(folder, spectrum) if main else {},
        "derivation": _described(spectrum),
        "derived_from": derived_from,
        "formula": spectrum.formula and asdict(spectrum.formula),
        "operation": spectrum.operation and _write_operation(folder, spectrum.operation, origins),
        "predictions": {
            name: _write_prediction(folder, folder.free_key("predictions", name), each, origins)
            for name, each in spectrum.predictions.items()
        },
        **stored_remarks(spectrum.remarks, "arithmetic_"),
        "bin_warnings": [
            asdict(warning) | {"bins": np.flatnonzero(warning.bins).tolist()}
            for warning in spectrum.bin_warnings
        ],
        "second_order": None if spectrum.second_order is None else spectrum.second_order.tolist(),
        "weights": {
            name: folder.histogram(
                folder.free_key("weights", name),
                replace(Histogram.of_bins(binning, weights, flow=flow), title=f"Weight of {name}"),
                flow=flow,
            )
            for name, weights in spectrum.weights.items()
        },
        "gaps": spectrum.gaps
        and {
            "missing": np.flatnonzero(spectrum.gaps.missing).tolist(),
            "free": spectrum.gaps.free.tolist(),
        },
    }


def read_spectrum(
    folder: FolderReader, origins: Mapping[str, Spectrum], *, main: bool = False
) -> Spectrum:
    """What an older format did not have is taken as absent."""
    metadata, histogram = folder.metadata, folder.histogram(_key(main))
    binning, flow = histogram.binning, metadata["flow"]
    derived_from = []
    for entry in metadata.get("derived_from", ()):
        origin = origins[entry["origin"]]
        shape = (binning.size(flow), origin.values.size)
        derived_from.append(Dependence(origin, _read_slopes(folder, entry, shape)))
    formula, operation = metadata.get("formula"), metadata.get("operation")
    second_order, gaps = metadata.get("second_order"), metadata.get("gaps")
    bins = np.arange(binning.size(flow))
    spectrum = Spectrum(
        values=histogram.used(flow).values,
        binning=binning,
        flow=flow,
        uncertainties={
            source: _read_uncertainty(folder, entry, binning, flow)
            for source, entry in metadata["uncertainties"].items()
        },
        simulated=folder.histogram("simulated").used(flow).values,
        quantity=_quantity(metadata["quantity"]),
        derivation=_derivation(metadata, binning.size(flow)),
        derived_from=tuple(derived_from),
        name=metadata.get("name", ""),
        formula=formula and _formula(formula),
        operation=operation and _read_operation(folder, operation, origins),
        predictions={
            name: read_spectrum(folder.folder(place), origins)
            for name, place in metadata.get("predictions", {}).items()
        },
        remarks=remarks_from(metadata, "arithmetic_"),
        bin_warnings=tuple(
            BinWarning(Remark(**entry["template"]), np.isin(bins, entry["bins"]), entry["of_scale"])
            for entry in metadata.get("bin_warnings", ())
        ),
        second_order=None if second_order is None else np.array(second_order),
        weights={
            name: folder.histogram(key).used(flow).values
            for name, key in metadata.get("weights", {}).items()
        },
        gaps=gaps
        and Gaps(np.isin(bins, gaps["missing"]), np.reshape(gaps["free"], (-1, len(bins)))),
    )
    if spectrum.operation and "second_order" not in metadata:
        # Format 2 did not keep it, but has the operands that it follows from.
        return replace(spectrum, second_order=calculated(*spectrum.operation).second_order)
    return spectrum


def _key(main: bool) -> str:
    return "unfolded" if main else "values"


def _quantity(stored: Mapping[str, Any]) -> Quantity:
    quantity = Quantity(**{**stored, "steps": tuple(stored["steps"])})
    if "symbol" in stored:
        return quantity
    # Format 1 kept a unit as it was typed, and told only by its steps what a fraction is of.
    if quantity.name == FRACTION and any(s.startswith("divided by") for s in quantity.steps):
        return replace(quantity, symbol=SYMBOLS[CROSS_SECTION])
    with suppress(UnfoldingError):
        return replace(quantity, unit=cross_section_unit(quantity.unit))
    return quantity


def _formula(stored: Mapping[str, Any]) -> Formula:
    operands = tuple(map(_formula, stored["operands"]))
    return Formula(**{**stored, "operands": operands, "steps": tuple(stored["steps"])})


def _write_groups(folder: FolderWriter, spectrum: Spectrum) -> dict[str, str]:
    """For those who read the file with ROOT. The package adds the parts up again."""
    sides, sources = (spectrum.binning, spectrum.binning), grouped_sources(spectrum)
    return {
        group: folder.matrix(
            folder.free_key("covariances/group", group),
            sources[SYSTEMATIC + group].covariance,
            sides,
            spectrum.flow,
            f"Covariance: the group {group}",
        )
        for group in groups_of(spectrum)
    }


def _write_prediction(
    folder: FolderWriter, key: str, prediction: Spectrum, origins: dict[str, Spectrum]
) -> str:
    if all(map(is_shared_by_name, prediction.uncertainties)):
        # Only the other sources are taken from the origins.
        prediction = replace(prediction, derived_from=())
    inner = folder.folder(key)
    for name, error in zip(("down", "up"), prediction.band, strict=True):
        band = Histogram.of_bins(prediction.binning, error, flow=prediction.flow)
        inner.histogram(f"error_{name}", replace(band, title=f"Error {name}"), flow=prediction.flow)
    inner.finish("spectrum", write_spectrum(inner, prediction, origins))
    return key


def _write_operation(
    folder: FolderWriter, operation: Operation, origins: dict[str, Spectrum]
) -> dict[str, Any]:
    stored: dict[str, Any] = {"operator": operation.operator}
    for side, operand in (("left", operation.left), ("right", operation.right)):
        if isinstance(operand, Spectrum):
            stored[side] = f"operands/{side}"
            inner = folder.folder(stored[side])
            inner.finish("spectrum", write_spectrum(inner, operand, origins))
        else:
            stored[side] = np.asarray(operand).tolist()
    return stored


def _read_operation(
    folder: FolderReader, stored: Mapping[str, Any], origins: Mapping[str, Spectrum]
) -> Operation:
    def operand(entry: str | float | list[float]) -> Spectrum | float | Array:
        if isinstance(entry, str):
            return read_spectrum(folder.folder(entry), origins)
        return np.array(entry) if isinstance(entry, list) else entry

    return Operation(stored["operator"], operand(stored["left"]), operand(stored["right"]))


def _write_slopes(folder: FolderWriter, key: str, slopes: Slopes) -> dict[str, Any]:
    if isinstance(slopes, np.ndarray):
        return {"dense": folder.rows(key, slopes, "Derivative: own bin on x, the origin's on y")}
    # A matrix of zeros still needs an entry, since an axis needs a bin.
    entries = slopes.tocoo()
    table = np.array([entries.row, entries.col, entries.data]) if entries.nnz else np.zeros((3, 1))
    return {"sparse": folder.rows(key, table, "Derivative: own bins, the origin's bins, values")}


def _read_slopes(folder: FolderReader, entry: Mapping[str, Any], shape: tuple[int, int]) -> Slopes:
    if "dense" in entry:
        return folder.rows(entry["dense"])
    rows, columns, values = folder.rows(entry["sparse"])
    return sparse.csr_array((values, (rows.astype(np.intp), columns.astype(np.intp))), shape=shape)


def _described(spectrum: Spectrum) -> dict[str, Any] | None:
    if spectrum.derivation is None or not spectrum.quantity.steps:
        return None
    return {name: a if a is None else a.tolist() for name, a in asdict(spectrum.derivation).items()}


def _derivation(metadata: Mapping[str, Any], size: int) -> Derivation | None:
    if not metadata["quantity"]["steps"]:
        return Derivation.identity(size)
    # Format 1 did not record it.
    stored = metadata.get("derivation")
    if stored is None:
        return None
    area = None if stored["area"] is None else np.array(stored["area"])
    return Derivation(np.array(stored["targets"]), np.array(stored["factors"]), area)


def _write_uncertainty(
    folder: FolderWriter, source: str, uncertainty: Uncertainty, spectrum: Spectrum, main: bool
) -> dict[str, Any]:
    group, _, name = source.partition("/")
    key = folder.free_key(f"covariances/{group}", name) if name else f"covariances/{group}"
    entry: dict[str, Any] = {"kind": uncertainty.kind}
    if main or not uncertainty.has_shifts:
        sides, title = (spectrum.binning, spectrum.binning), f"Covariance: {source}"
        entry["covariance"] = folder.matrix(
            key, uncertainty.covariance, sides, spectrum.flow, title
        )
    if uncertainty.has_shifts:
        title = f"Varied minus nominal: {source}"
        entry["shifts"] = folder.rows(
            key.replace("covariances", "shifts", 1), uncertainty.array, title
        )
    return entry | {name: getattr(uncertainty, name) for name in _DETAILS}


def _read_uncertainty(
    folder: FolderReader, entry: dict[str, Any], binning: Binning, flow: bool
) -> Uncertainty:
    if "shifts" in entry:
        array = folder.rows(entry["shifts"])
    else:
        array = folder.matrix(entry["covariance"], (binning, binning), flow)
    return Uncertainty(entry["kind"], array, **{n: entry[n] for n in _DETAILS if n in entry})
