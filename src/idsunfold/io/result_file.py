"""A result in a ROOT directory. docs/output.md describes the layout."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from idsunfold.analysis.replay import Replayer
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.io.atomic import check_distinct
from idsunfold.io.folder import FolderReader, FolderWriter, metadata_of, read_folder
from idsunfold.io.response_file import read_migration, write_migration
from idsunfold.io.sources import (
    Location,
    find,
    keeping_open,
    locate,
    opened,
    reading,
    subtree,
)
from idsunfold.methods.base import method_from
from idsunfold.results.inputs import Inputs, Options
from idsunfold.results.provenance import Provenance
from idsunfold.results.result import Result, has_smearing, provenance_of, spectrum_of
from idsunfold.results.smearing import Derivation
from idsunfold.results.spectrum import Quantity, Spectrum
from idsunfold.results.uncertainty import Uncertainty

Results: TypeAlias = "Result | Mapping[str, Result] | str | os.PathLike[str]"


def write_result(folder: FolderWriter, result: Result) -> None:
    spectrum, provenance = spectrum_of(result), provenance_of(result)
    inputs = provenance.inputs
    flow, square = inputs.options.flow, (spectrum.binning, spectrum.binning)
    folder.histogram("unfolded", spectrum.as_histogram(), flow=flow)
    folder.matrix("covariance", result.covariance, square, flow, "Total covariance")
    folder.matrix("correlation", result.correlation, square, flow, "Total correlation")
    if has_smearing(result):
        title = "Additional smearing: result's bin on x, true bin on y"
        folder.matrix("smearing", result.smearing, square, flow, title)
    folder.histogram("refolded", replace(provenance.folded, title="Refolded"), flow=flow)
    simulated = Histogram.of_bins(spectrum.binning, spectrum.simulated, flow=flow)
    folder.histogram("simulated", replace(simulated, title="Simulation, scaled"), flow=flow)
    folder.histogram("inputs/data", inputs.data, flow=flow)
    if inputs.covariance is not None:
        sides = (inputs.data.binning, inputs.data.binning)
        folder.matrix("inputs/covariance", inputs.covariance, sides, flow, "Covariance of the data")
    write_migration(folder.folder("inputs/response"), inputs.migration)
    folder.finish(
        "result",
        {
            "method": result.method.name,
            "settings": result.method.settings(),
            **asdict(inputs.options),
            "quantity": asdict(spectrum.quantity),
            "data_covariance": inputs.covariance is not None,
            "excluded": None if inputs.excluded is None else inputs.excluded.tolist(),
            "smearing": has_smearing(result),
            "derivation": _described(spectrum),
            "normalization_errors": dict(inputs.normalization_errors),
            "sources": inputs.sources,
            "warnings": result.warnings,
            "notes": result.notes,
            "refolding": {"chi2": result.refolding_chi2, "bins": result.refolding_bins},
            "uncertainties": {
                source: _write_uncertainty(folder, source, uncertainty, spectrum.binning, flow)
                for source, uncertainty in spectrum.uncertainties.items()
            },
            "backgrounds": {
                name: folder.histogram(folder.free_key("inputs/backgrounds", name), h, flow=flow)
                for name, h in inputs.backgrounds.items()
            },
            "diagnostics": {
                name: folder.histogram(f"diagnostics/{name}", h, flow=flow)
                for name, h in provenance.by_products.items()
            },
        },
    )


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
    folder: FolderWriter, source: str, uncertainty: Uncertainty, binning: Binning, flow: bool
) -> dict[str, Any]:
    group, _, name = source.partition("/")
    key = folder.free_key(f"covariances/{group}", name) if name else f"covariances/{group}"
    folder.matrix(key, uncertainty.covariance, (binning, binning), flow, f"Covariance: {source}")
    entry = {"covariance": key, "kind": uncertainty.kind}
    if uncertainty.has_shifts:
        title = f"Varied minus nominal: {source}"
        entry["shifts"] = folder.rows(
            key.replace("covariances", "shifts", 1), uncertainty.array, title
        )
    return {**entry, "samples": uncertainty.samples, "seed": uncertainty.seed}


def _read_uncertainty(
    folder: FolderReader, entry: dict[str, Any], binning: Binning, flow: bool
) -> Uncertainty:
    if "shifts" in entry:
        array = folder.rows(entry["shifts"])
    else:
        array = folder.matrix(entry["covariance"], (binning, binning), flow)
    return Uncertainty(entry["kind"], array, entry["samples"], entry["seed"])


def _read(folder: FolderReader) -> Result:
    metadata = folder.metadata
    options = Options(**{name: metadata[name] for name in asdict(Options())})
    unfolded, data = folder.histogram("unfolded"), folder.histogram("inputs/data")
    covariance = None
    if metadata["data_covariance"]:
        covariance = folder.matrix("inputs/covariance", (data.binning, data.binning), options.flow)
    quantity = metadata["quantity"]
    spectrum = Spectrum(
        values=unfolded.used(options.flow).values,
        binning=unfolded.binning,
        flow=options.flow,
        uncertainties={
            source: _read_uncertainty(folder, entry, unfolded.binning, options.flow)
            for source, entry in metadata["uncertainties"].items()
        },
        simulated=folder.histogram("simulated").used(options.flow).values,
        quantity=Quantity(**{**quantity, "steps": tuple(quantity["steps"])}),
        derivation=_derivation(metadata, unfolded.binning.size(options.flow)),
    )
    excluded = metadata.get("excluded")
    inputs = Inputs(
        data,
        {name: folder.histogram(key) for name, key in metadata["backgrounds"].items()},
        read_migration(folder.folder("inputs/response")),
        options,
        covariance,
        metadata["normalization_errors"],
        None if excluded is None else np.array(excluded),
    )
    method, smearing = method_from(metadata["method"], metadata["settings"]), None
    if metadata.get("smearing") and not spectrum.quantity.steps:
        smearing = folder.matrix("smearing", (unfolded.binning, unfolded.binning), options.flow)
    provenance = Provenance(
        method=method,
        inputs=inputs,
        replay=Replayer(inputs, method, known_smearing=smearing),
        folded=replace(folder.histogram("refolded"), title=""),
        refolding_chi2=metadata["refolding"]["chi2"],
        refolding_bins=metadata["refolding"]["bins"],
        by_products={name: folder.histogram(key) for name, key in metadata["diagnostics"].items()},
        warnings=tuple(metadata["warnings"]),
        notes=tuple(metadata["notes"]),
    )
    return Result(spectrum, provenance)


def result_directories(path: "str | os.PathLike[str]") -> list[str]:
    """The directories of a file that hold a result. The top one is ""."""
    location = locate(path)
    with opened(location.path) as file, reading(location.path):
        return [
            key
            for key, entry in subtree(file, location)
            if entry.classname.startswith("TDirectory")
            and metadata_of(entry.load()).get("content") == "result"
        ]


def read_result(path: "str | os.PathLike[str]", *, directory: str | None = None) -> Result:
    """Read back, whole, a result that `write_root` wrote.

    `directory` chooses among several results in one file; ``"file.root:directory"`` does too.
    """
    location = locate(path)
    if directory is not None:
        location = Location(location.path, directory.strip("/"))
    found = result_directories(str(location))
    if location.key not in found and len(found) != 1:
        remedy = (
            f"Its results are in the directories {', '.join(map(repr, found))}: name one."
            if found
            else "Name a file that write_root, `idsunfold unfold` or `idsunfold run` wrote."
        )
        raise UnfoldingError(f"{location} is not an idsunfold result. {remedy}")
    return _read_at(location if location.key in found else Location(location.path, found[0]))


def _read_at(location: Location) -> Result:
    with (
        opened(location.path) as file,
        read_folder(find(file, location)[0].load(), str(location)) as folder,
    ):
        return _read(folder)


def named_results(
    results: Results, outputs: Iterable["str | os.PathLike[str]"]
) -> Mapping[str, Result]:
    """The results by name, which is "" if there is none. No output may replace their file."""
    if isinstance(results, Result):
        return {"": results}
    if isinstance(results, str | os.PathLike):
        path = locate(results).path
        check_distinct(outputs, [path])
        with keeping_open():
            found = result_directories(results)
            return {key: _read_at(Location(path, key)) for key in found} or {
                "": read_result(results)
            }
    if not (
        isinstance(results, Mapping)
        and results
        and all(isinstance(r, Result) for r in results.values())
    ):
        raise UnfoldingError("Pass a result file, a Result, or a mapping from names to results.")
    return results
