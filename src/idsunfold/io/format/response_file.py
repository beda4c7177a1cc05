"""A response in a ROOT directory."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from idsunfold.core.arrays import Counts
from idsunfold.histograms.histogram import Cells
from idsunfold.io.format.folder import FolderReader, FolderWriter
from idsunfold.remarks import remarks_from, stored_remarks
from idsunfold.response.migration import Migration, Orientation, Side

#: A larger matrix is written as a list of its filled cells.
MAX_DENSE_CELLS = 1_100_000


def write_migration(folder: FolderWriter, migration: Migration) -> None:
    reco, truth = migration.reco, migration.truth
    folder.histogram("reco", replace(reco.total, title="All reconstructed events"))
    folder.histogram("truth", replace(truth.total, title="All generated events"))
    cells = migration.as_cells()
    dense = cells.binning.ndim == 2 and cells.binning.padded_size <= MAX_DENSE_CELLS
    dense = dense and not migration.replicas
    if dense:
        folder.histogram("matrix", replace(cells.to_dense(), title="Matched events"))
    else:
        columns = {"reco_bin": reco.index, "truth_bin": truth.index, **migration.cells._asdict()}
        if migration.replicas:
            columns["replicas"] = migration.replicas.values.T
        folder.table("cells", columns, "Matched events; bins in C order, flow bins counted")
    folder.finish(
        "response",
        {
            "matrix": "matrix" if dense else "cells",
            "totals": {"reco": reco.kind, "truth": truth.kind},
            "probabilities": migration.probabilities,
            "replicas": len(migration.replicas.values) if migration.replicas else 0,
            "flow": migration.flow,
            "orientation": asdict(migration.orientation),
            "sources": dict(migration.sources),
            **stored_remarks(migration.remarks),
        },
    )


def read_migration(folder: FolderReader) -> Migration:
    metadata = folder.metadata
    folder.check_parts_agree("their bins, replicas or conventions", _form)
    if metadata["matrix"] == "matrix":
        cells = Cells.of(folder.histogram("matrix"))
        indices, counts, table = list(cells.places), cells.counts, {}
    else:
        table = folder.table("cells")
        indices = [np.asarray(table[name], dtype=np.intp) for name in ("reco_bin", "truth_bin")]
        counts = Counts(*(np.asarray(table[name], dtype=float) for name in Counts._fields))
    reco, truth = (
        Side(replace(folder.histogram(role), title=""), index, metadata["totals"][role])
        for role, index in zip(("reco", "truth"), indices, strict=True)
    )
    replicas = None
    if truth.total.replicas and reco.total.replicas and "replicas" in table:
        replicas = replace(truth.total.replicas, values=np.asarray(table["replicas"], float).T)
    elif "replicas" in table:
        # The cells' replicas are of use only together with those of both totals.
        reco, truth = (replace(s, total=replace(s.total, replicas=None)) for s in (reco, truth))
    return Migration(
        reco,
        truth,
        counts,
        Orientation(**metadata["orientation"]),
        probabilities=metadata["probabilities"],
        replicas=replicas,
        flow=metadata["flow"],
        sources=metadata["sources"],
        remarks=tuple(dict.fromkeys(r for part in folder.parts for r in remarks_from(part))),
    ).compacted()


def _form(metadata: dict[str, Any]) -> object:
    """What responses must share for the sum of their objects to be a response."""
    shared = ("matrix", "totals", "probabilities", "flow", "replicas")
    histograms = {
        key: ([_bins(axis) for axis in entry["axes"]], entry["replicas"], entry.get("flattened"))
        for key, entry in metadata["histograms"].items()
    }
    return histograms, [metadata.get(key) for key in shared]


def _bins(axis: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in axis.items() if key not in ("name", "label")}
