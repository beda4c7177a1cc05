"""A result in a ROOT directory. docs/output.md describes the layout."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from idsunfold.analysis.replay import Replayer
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.io.atomic import check_distinct
from idsunfold.io.format.folder import FolderReader, FolderWriter, metadata_of, read_folder
from idsunfold.io.format.response_file import read_migration, write_migration
from idsunfold.io.format.spectrum_file import read_spectrum, write_spectrum
from idsunfold.io.locate.sources import (
    Location,
    find,
    keeping_open,
    locate,
    opened,
    reading,
    subtree,
)
from idsunfold.methods.base import method_from
from idsunfold.options import STORED_OPTIONS, Options
from idsunfold.remarks import remarks_from, stored_remarks
from idsunfold.results.comparison.goodness_of_fit import Chi2, chi2_table
from idsunfold.results.record.composition import Composition
from idsunfold.results.record.inputs import Alternative, Inputs
from idsunfold.results.record.provenance import Provenance
from idsunfold.results.result import Result, first_word, has_smearing, record_of, spectrum_of
from idsunfold.results.spectrum import Spectrum

Results: TypeAlias = "Result | Mapping[str, Result] | str | os.PathLike[str]"
#: A file that lacks one of these options is damaged. One that lacks another is older than it.
_IN_EVERY_FORMAT = ("fake_method", "rebinning", "flow", "toys", "seed")


def write_result(folder: FolderWriter, result: Result) -> None:
    spectrum, record = spectrum_of(result), record_of(result)
    flow, square = spectrum.flow, (spectrum.binning, spectrum.binning)
    origins: dict[str, Spectrum] = {}
    metadata = write_spectrum(folder, spectrum, origins, main=True, word=first_word(result))
    folder.matrix("covariance", result.covariance, square, flow, "Total covariance")
    folder.matrix("correlation", result.correlation, square, flow, "Total correlation")
    if has_smearing(result):
        title = "Additional smearing: result's bin on x, true bin on y"
        folder.matrix("smearing", result.smearing, square, flow, title)
    unfoldings: Mapping[str, Provenance] = {}
    if isinstance(record, Composition):
        unfoldings = record.unfoldings
        metadata |= {
            **stored_remarks(record.remarks),
            "consistency": record.consistency and record.consistency._asdict(),
        }
    else:
        metadata |= _write_provenance(folder, record)
    metadata["origins"] = {}
    for number, (identity, origin) in enumerate(origins.items()):
        key = metadata["origins"][identity] = f"origins/{number}"
        inner = folder.folder(key)
        entries = write_spectrum(inner, origin, {})
        if identity in unfoldings:
            entries |= _write_provenance(inner, unfoldings[identity])
        inner.finish("spectrum", entries)
    table = {name: row.chi2 and row.chi2._asdict() for name, row in chi2_table(spectrum).items()}
    name = {"name": result.quantity.tlatex_name, "unit": result.quantity.tlatex_unit}
    extras = {"smearing": has_smearing(result), "chi2": table, "quantity_name": name}
    folder.finish("result", metadata | extras)


def _write_provenance(folder: FolderWriter, provenance: Provenance) -> dict[str, Any]:
    inputs = provenance.inputs
    flow = inputs.options.flow
    folder.histogram("refolded", replace(provenance.folded, title="Refolded"), flow=flow)
    folder.histogram("inputs/data", inputs.data, flow=flow)
    if inputs.covariance is not None:
        sides = (inputs.data.binning, inputs.data.binning)
        folder.matrix("inputs/covariance", inputs.covariance, sides, flow, "Covariance of the data")
    write_migration(folder.folder("inputs/response"), inputs.migration)
    alternatives = {}
    for number, (name, (migration, is_independent)) in enumerate(inputs.alternatives.items()):
        alternatives[name] = {"key": f"inputs/alternatives/{number}", "independent": is_independent}
        write_migration(folder.folder(f"inputs/alternatives/{number}"), migration)
    return {
        "has_cross_section": inputs.has_cross_section,
        "alternatives": alternatives,
        "method": provenance.method.name,
        "settings": provenance.method.settings(),
        **asdict(inputs.options),
        "data_covariance": inputs.covariance is not None,
        "excluded": None if inputs.excluded is None else inputs.excluded.tolist(),
        "normalization_errors": dict(inputs.normalization_errors),
        "sources": inputs.sources,
        **({"earlier_fit": True} if provenance.replay.has_earlier_fit else {}),
        **stored_remarks(provenance.remarks),
        "refolding": {"chi2": provenance.refolding_chi2, "bins": provenance.refolding_bins},
        "backgrounds": {
            name: folder.histogram(folder.free_key("inputs/backgrounds", name), h, flow=flow)
            for name, h in inputs.backgrounds.items()
        },
        "diagnostics": {
            name: folder.histogram(f"diagnostics/{name}", h, flow=flow)
            for name, h in provenance.by_products.items()
        },
    }


def _read(folder: FolderReader) -> Result:
    metadata = folder.metadata
    folders = {i: folder.folder(key) for i, key in metadata.get("origins", {}).items()}
    origins = {identity: read_spectrum(inner, {}) for identity, inner in folders.items()}
    for identity, origin in origins.items():
        if origin.identity != identity:
            raise UnfoldingError(
                f"{metadata['origins'][identity]!r} was changed after idsunfold wrote it. Use the "
                "original file."
            )
    spectrum = read_spectrum(folder, origins, main=True)
    if spectrum.formula is None:
        smearing = None
        if metadata.get("smearing") and not spectrum.quantity.steps:
            smearing = folder.matrix("smearing", (spectrum.binning,) * 2, spectrum.flow)
        return Result(spectrum, _read_provenance(folder, smearing))
    unfoldings = {
        origin.identity: _read_provenance(folders[origin.identity], None)
        for origin, _ in spectrum.dependences
    }
    consistency = metadata["consistency"] and Chi2(**metadata["consistency"])
    return Result(spectrum, Composition(unfoldings, remarks_from(metadata), consistency))


def _read_provenance(folder: FolderReader, smearing: Array | None) -> Provenance:
    metadata = folder.metadata
    stored = [name for name in STORED_OPTIONS if name in metadata or name in _IN_EVERY_FORMAT]
    options = Options(**{name: metadata[name] for name in stored})
    data, covariance = folder.histogram("inputs/data"), None
    if metadata["data_covariance"]:
        covariance = folder.matrix("inputs/covariance", (data.binning, data.binning), options.flow)
    excluded = metadata.get("excluded")
    inputs = Inputs(
        data,
        {name: folder.histogram(key) for name, key in metadata["backgrounds"].items()},
        read_migration(folder.folder("inputs/response")),
        options,
        covariance,
        metadata["normalization_errors"],
        None if excluded is None else np.array(excluded),
        metadata.get("has_cross_section", False),
        {
            name: Alternative(read_migration(folder.folder(entry["key"])), entry["independent"])
            for name, entry in metadata.get("alternatives", {}).items()
        },
    )
    method = method_from(metadata["method"], metadata["settings"])
    is_earlier = metadata["format_version"] < 3 or metadata.get("earlier_fit", False)
    return Provenance(
        method=method,
        inputs=inputs,
        replay=Replayer(
            inputs, method, known_smearing=smearing, has_earlier_fit=method.fits and is_earlier
        ),
        folded=replace(folder.histogram("refolded"), title=""),
        refolding_chi2=metadata["refolding"]["chi2"],
        refolding_bins=metadata["refolding"]["bins"],
        by_products={name: folder.histogram(key) for name, key in metadata["diagnostics"].items()},
        remarks=remarks_from(metadata),
    )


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
