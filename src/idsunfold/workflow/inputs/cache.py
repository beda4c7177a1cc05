"""Doing fill jobs, and keeping each outcome in a file under the fingerprint of its job."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.typing import NDArray

from idsunfold.analysis.execution import Executor
from idsunfold.core.arrays import Counts
from idsunfold.errors import UnfoldingError
from idsunfold.events.engine import Trees, filled_with_remarks
from idsunfold.events.fingerprints import fingerprints
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.replicas import Replicas
from idsunfold.io.atomic import check_target, replacing
from idsunfold.io.locate.sources import Location
from idsunfold.remarks import Remark, remarks_from, stored_remarks
from idsunfold.response.migration import Migration, Orientation, Side
from idsunfold.response.response import Response, migration_of
from idsunfold.workflow.file.document import PlacedError, at
from idsunfold.workflow.inputs.fill_jobs import FillJob, positive_total, with_sums_of_weights

Content: TypeAlias = Histogram | Migration | float
#: The member that describes the others, and that tells this file from any of the user's.
_INDEX = "idsunfold-histograms"
_FORMAT = 2


class Cache:
    def __init__(self, path: Path, states: Mapping[Location, list[Any]] | None = None) -> None:
        """`states` are those of the trees that have been opened already."""
        self._path, self._kept, self._states = path, _read_file(path), states
        #: The same for jobs that have the same contents before `factor`.
        self.fingerprints: dict[FillJob, str] = {}
        #: Those of what was filled in this run.
        self._new: set[str] = set()

    def fill(
        self,
        jobs: Sequence[FillJob],
        executor: Executor | None,
        tell: Callable[[str], None] = lambda line: None,
    ) -> None:
        """In one pass over each sample's trees, unless an earlier run has done the jobs."""
        passes: dict[Trees, list[FillJob]] = {}
        for job in with_sums_of_weights(jobs):
            passes.setdefault(job.trees, []).append(job)
        try:
            for number, (trees, own) in enumerate(passes.items(), 1):
                with at(own[0].where):
                    if missing := self._missing(own, trees):
                        sample = " ".join([own[0].sample.role.sample, own[0].sample.region.year])
                        tell(f"Filling {number} of {len(passes)}: {sample.strip()}")
                        self._fill(missing, trees, executor)
            self._kept = {key: self._kept[key] for key in self.fingerprints.values()}
        finally:
            # What was filled before an error or a Ctrl-C is kept too.
            if self._new:
                _write_file(self._path, self._kept)

    def summary(self) -> str:
        new, old = len(self._new), len(self._kept) - len(self._new)
        if not new:
            return f"Read no tree: all {old} histograms were kept in {self._path}"
        return f"Filled {new} of {new + old} histograms from trees, and kept them in {self._path}"

    def content(self, job: FillJob, reco: Binning, truth: Binning) -> Histogram | Migration:
        kept = self._kept[self.fingerprints[job]]
        return kept.migration(reco, truth) if "cells" in kept.arrays else kept.histogram(reco)

    def factor(self, job: FillJob) -> float:
        """What `content` is still to be multiplied by."""
        return job.scale / self.sum_of_weights(job)

    def sum_of_weights(self, job: FillJob) -> float:
        if not isinstance(job.sum_of_weights, FillJob):
            return job.sum_of_weights
        with at(job.sum_of_weights.where):
            return positive_total(self.total(job.sum_of_weights))

    def total(self, job: FillJob, *, flow: bool = False) -> float:
        """The sum of the weights of its reco side, unscaled. Flow bins count only with `flow`."""
        kept = self._kept[self.fingerprints[job]]
        if "total" in kept.facts:
            return float(kept.facts["total"])
        return float(kept.histogram(job.request.sides[0].binning).used(flow).values.sum())

    def remarks(self, job: FillJob) -> tuple[Remark, ...]:
        """They are kept with the histogram, so that a run which reads no tree has them too."""
        return remarks_from(self._kept[self.fingerprints[job]].facts)

    def _check_writable(self) -> None:
        """Only a run that has something to fill needs that."""
        try:
            check_target(self._path, overwrite=True)
        except UnfoldingError as error:
            raise PlacedError(
                f"The filled histograms cannot be kept. {error} Name another file with --cache, or "
                "with the key cache."
            ) from error

    def _missing(self, jobs: list[FillJob], trees: Trees) -> list[FillJob]:
        self.fingerprints |= fingerprints({job: job.request for job in jobs}, trees, self._states)
        missing: dict[str, FillJob] = {}
        for job in jobs:
            if self.fingerprints[job] not in self._kept:
                missing.setdefault(self.fingerprints[job], job)
        return list(missing.values())

    def _fill(self, jobs: list[FillJob], trees: Trees, executor: Executor | None) -> None:
        self._check_writable()
        joins = jobs[0].sample.entry.analysis.samples.join
        if joins and trees.truth_source and not any(job.request.join for job in jobs):
            # Only spectra are left to fill, and the truth trees' rows are not theirs.
            trees = Trees(trees.source)
        requests = {job: job.request for job in jobs}
        filled = filled_with_remarks(requests, trees, executor=executor)
        for job, (value, remarks) in filled.items():
            content: Content
            if isinstance(value, Response):
                content = migration_of(value)
            else:
                content = value if isinstance(value, float) else as_histogram(value, str(job))
            self._kept[self.fingerprints[job]] = _Arrays.of(
                content, job.request.bootstrap.seed, remarks
            )
            self._new.add(self.fingerprints[job])


@dataclass(frozen=True, eq=False)
class _Arrays:
    """What was filled, less its axes. Each array has the sums of weights, of their squares, and
    of each replica as its rows, but for the bins of a response's cells."""

    arrays: Mapping[str, NDArray[Any]]
    facts: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, content: Content, seed: int, remarks: Sequence[Remark]) -> "_Arrays":
        if isinstance(content, float):
            return cls({}, {"total": content, **stored_remarks(remarks)})
        if isinstance(content, Histogram):
            facts = {"seed": seed, "source": content.source, **stored_remarks(remarks)}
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
                **stored_remarks(content.remarks),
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
            remarks=remarks_from(self.facts),
        )

    def _replicas(self, rows: NDArray[Any]) -> Replicas | None:
        return Replicas(rows[2:], self.facts["seed"]) if len(rows) > 2 else None


def _rows(counts: Counts, replicas: Replicas | None) -> NDArray[Any]:
    # One layout, in memory as in the file, gives later sums the same rounding.
    return np.ascontiguousarray(np.vstack([*counts, *([replicas.values] if replicas else [])]))


def _read_file(path: Path) -> dict[str, _Arrays]:
    if os.path.isdir(path):  # noqa: PTH112
        raise UnfoldingError(f"{path} is a folder. Name a file for the kept histograms.")
    # Path.exists raises for a name that no file can have.
    if not os.path.exists(path):  # noqa: PTH110
        return {}
    try:
        with ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            if index["format"] != _FORMAT:
                return {}
            return {
                key: _Arrays({name: _read(archive, f"{key}/{name}.npy") for name in names}, facts)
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


def _write_file(path: Path, kept: Mapping[str, _Arrays]) -> None:
    entries = {key: [list(own.arrays), own.facts] for key, own in kept.items()}
    with replacing(path, overwrite=True) as draft, ZipFile(draft, "w") as archive:
        archive.writestr(_INDEX, json.dumps({"format": _FORMAT, "entries": entries}))
        for key, own in kept.items():
            for name, array in own.arrays.items():
                with archive.open(f"{key}/{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
