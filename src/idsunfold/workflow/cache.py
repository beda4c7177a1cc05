"""The file that keeps filled histograms, each under the fingerprint of what it was filled from."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.typing import NDArray

from idsunfold.core.arrays import Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.replicas import Replicas
from idsunfold.io.atomic import replacing
from idsunfold.response.migration import Migration, Orientation, Side

Content: TypeAlias = Histogram | Migration | float
#: The member that describes the others, and that tells this file from any of the user's.
_INDEX = "idsunfold-histograms"
_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Kept:
    """What was filled, less its axes. Each array has the sums of weights, of their squares, and
    of each replica as its rows, but for the bins of a response's cells."""

    arrays: Mapping[str, NDArray[Any]]
    facts: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, content: Content, seed: int, warnings: list[str]) -> "Kept":
        if isinstance(content, float):
            return cls({}, {"total": content, "warnings": warnings})
        if isinstance(content, Histogram):
            facts = {"seed": seed, "source": content.source, "warnings": warnings}
            return cls({"reco": _rows(content.counts, content.replicas)}, facts)
        reco, truth = content.reco, content.truth
        return cls(
            {
                "reco": _rows(reco.total.counts, reco.total.replicas),
                "truth": _rows(truth.total.counts, truth.total.replicas),
                "cells": _rows(content.cells, content.replicas),
                "bins": np.array([reco.index, truth.index]),
            },
            {
                "seed": seed,
                "sources": dict(content.sources),
                "orientation": asdict(content.orientation),
                "warnings": content.warnings,
            },
        )

    def histogram(self, binning: Binning, side: str = "reco") -> Histogram:
        rows, source = self.arrays[side], self.facts.get("source", "")
        return Histogram(binning, rows[0], rows[1], source=source, replicas=self._replicas(rows))

    def migration(self, reco: Binning, truth: Binning) -> Migration:
        cells, bins = self.arrays["cells"], self.arrays["bins"]
        return Migration(
            Side(self.histogram(reco, "reco"), bins[0]),
            Side(self.histogram(truth, "truth"), bins[1]),
            Counts(cells[0], cells[1]),
            Orientation(**self.facts["orientation"]),
            replicas=self._replicas(cells),
            sources=self.facts["sources"],
            warnings=tuple(self.facts["warnings"]),
        )

    def _replicas(self, rows: NDArray[Any]) -> Replicas | None:
        return Replicas(rows[2:], self.facts["seed"]) if len(rows) > 2 else None


def _rows(counts: Counts, replicas: Replicas | None) -> NDArray[Any]:
    # One layout, in memory as in the file, gives later sums the same rounding.
    return np.ascontiguousarray(np.vstack([*counts, *([replicas.values] if replicas else [])]))


def read_cache(path: Path) -> dict[str, Kept]:
    if not path.exists():
        return {}
    try:
        with ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            if index["format"] != _FORMAT:
                return {}
            return {
                key: Kept({name: _read(archive, f"{key}/{name}.npy") for name in names}, facts)
                for key, (names, facts) in index["entries"].items()
            }
    except (BadZipFile, KeyError, TypeError, ValueError, OSError, EOFError, RuntimeError) as error:
        raise UnfoldingError(
            f"{path} is no file of kept histograms, or is damaged. Delete it, or give the key "
            "cache another name."
        ) from error


def _read(archive: ZipFile, name: str) -> NDArray[Any]:
    # Read whole, a member has its checksum checked.
    return np.lib.format.read_array(BytesIO(archive.read(name)), allow_pickle=False)


def write_cache(path: Path, kept: Mapping[str, Kept]) -> None:
    entries = {key: [list(own.arrays), own.facts] for key, own in kept.items()}
    with replacing(path, overwrite=True) as draft, ZipFile(draft, "w") as archive:
        archive.writestr(_INDEX, json.dumps({"format": _FORMAT, "entries": entries}))
        for key, own in kept.items():
            for name, array in own.arrays.items():
                with archive.open(f"{key}/{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
