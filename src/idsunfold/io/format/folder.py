"""A ROOT directory of plain objects, with a `metadata` entry that says what ROOT cannot."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from idsunfold._version import __version__
from idsunfold.core.arrays import Array, Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram, summed
from idsunfold.histograms.replicas import Replicas
from idsunfold.io.format.root_histogram import to_root
from idsunfold.io.format.stored_objects import StoredObjects
from idsunfold.io.format.stored_replicas import counts_of, tied_replicas
from idsunfold.io.locate.sources import classname_of, entries, reading

#: Raise this with any change to what is written, keep reading the older versions, and add a
#: file of the new one to tests/formats.
FORMAT_VERSION = 3
#: The replicas of a histogram stand beside it, in a directory with this after its name.
REPLICAS = "_replicas"
#: A larger object is not read for a mere check.
_QUICK_BYTES = 2**25


def described(binning: Binning) -> list[dict[str, Any]]:
    return [axis_tools.describe(axis) for axis in binning.axes]


def safe_name(name: str) -> str:
    """Without the characters that have a meaning in a ROOT path."""
    return re.sub(r"[/:;\x00-\x1f]|^\s+|\s+$|^\.+$", "_", name)


class FolderWriter:
    def __init__(self, objects: StoredObjects, prefix: str = "") -> None:
        self._objects, self._prefix = objects, prefix
        self._histograms: dict[str, Any] = {}
        self._taken: set[str] = set()

    def folder(self, key: str) -> "FolderWriter":
        return FolderWriter(self._objects, f"{self._prefix}{key}/")

    def free_key(self, directory: str, name: str) -> str:
        """A key for a name that a user chose."""
        key = f"{directory}/{safe_name(name)}"
        while key in self._taken or key.endswith(REPLICAS):
            key += "_"
        self._taken.add(key)
        return key

    def histogram(self, key: str, histogram: Histogram, *, flow: bool = False) -> str:
        """Write a histogram. One of more than three axes is flattened, in C order."""
        binning, (values, variances) = histogram.binning, histogram.counts
        description: dict[str, Any] = {"axes": described(binning), "source": histogram.source}
        replicas = histogram.replicas
        description["replicas"] = replicas is not None
        if binning.ndim > 3:
            filled = (values != 0) | (variances != 0)
            padded = bool(filled[binning.positions(flow) < 0].any())
            description["flattened"] = "padded" if padded else "flow" if flow else "bins"
            bins = _flattened_bins(binning, description["flattened"])
            binning = Binning.numbered(bin=len(bins))
            values, variances = binning.padded(values[bins]), binning.padded(variances[bins])
            if replicas:
                replicas = replace(
                    replicas, values=np.pad(replicas.values[:, bins], [(0, 0), (1, 1)])
                )
        self._objects.put(self._prefix + key, to_root(binning, values, variances, histogram.title))
        self._histograms[key] = description
        if replicas:
            folder = self.folder(key + REPLICAS)
            folder.rows("values", replicas.values, "Bootstrap replicas; flow bins counted")
            title = "The contents and variances that the replicas belong to"
            folder.rows("nominal", np.stack([values, variances]), title)
            folder.finish("replicas", {"seed": replicas.seed, "count": len(replicas.values)})
        return key

    def rows(self, key: str, values: Array, title: str) -> str:
        """Write several spectra as a TH2D of row numbers and flat bin numbers."""
        sides = Binning.numbered(row=len(values)), Binning.numbered(bin=values.shape[1])
        return self.matrix(key, values, sides, False, title)

    def matrix(
        self, key: str, values: Array, sides: tuple[Binning, Binning], flow: bool, title: str
    ) -> str:
        """Write a TH2D without Sumw2. A side of several axes becomes one of bin numbers."""
        flat = [side if side.ndim == 1 else Binning.numbered(bin=side.size(flow)) for side in sides]
        binning = Binning((*flat[0].axes, *flat[1].axes))
        padded = np.zeros(binning.padded_shape)
        padded[_matrix_window(sides, flow)] = values
        self._objects.put(self._prefix + key, to_root(binning, padded.ravel(), None, title))
        return key

    def table(self, key: str, columns: Mapping[str, Any], title: str) -> None:
        self._objects.put_table(self._prefix + key, columns, title)

    def finish(self, content: str, metadata: Mapping[str, Any]) -> None:
        head = {
            "content": content,
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
        }
        whole = {**head, **metadata, "histograms": self._histograms}
        self._objects.put(self._prefix + "metadata", json.dumps(whole, indent=1, allow_nan=False))


def _flattened_bins(binning: Binning, layout: str) -> Any:
    return np.arange(binning.padded_size) if layout == "padded" else binning.bins(layout == "flow")


def _matrix_window(sides: tuple[Binning, Binning], flow: bool) -> tuple[slice, ...]:
    return tuple(s.window(flow)[0] if s.ndim == 1 else slice(1, -1) for s in sides)


def metadata_of(directory: Any) -> dict[str, Any]:
    """The metadata of a directory that this package wrote, and else an empty dict."""
    return next(_metadata_cycles(directory), {})


def _metadata_cycles(directory: Any) -> Iterator[dict[str, Any]]:
    """The newest first. hadd cannot add texts, so it keeps one cycle for each of its files."""
    for entry in entries(directory):
        if (entry.name, entry.classname) == ("metadata", "TObjString"):
            try:
                metadata = json.loads(str(entry.load()))
            except json.JSONDecodeError:
                metadata = None
            yield metadata if isinstance(metadata, dict) and "format_version" in metadata else {}


def holds_replicas(directory: Any) -> bool:
    is_directory = classname_of(directory) == "TDirectory"
    return is_directory and metadata_of(directory).get("content") == "replicas"


class FolderReader:
    def __init__(self, directory: Any, where: str) -> None:
        self._directory, self._where = directory, where
        self.metadata = metadata_of(directory)
        if self.metadata["format_version"] > FORMAT_VERSION:
            raise UnfoldingError(
                f"{where} has format version {self.metadata['format_version']}, written by "
                f"idsunfold {self.metadata.get('package_version')}. This is {__version__}, which "
                f"reads up to version {FORMAT_VERSION}: upgrade idsunfold."
            )
        if self._is_sum_of_results():
            raise UnfoldingError(
                f"{where} holds results that hadd has added up, and their sum is no result. Merge "
                "the data and the responses and unfold those, or read each result from its own "
                "file and add or combine them. To keep several results in one file, give each its "
                "own directory."
            )

    def _is_sum_of_results(self) -> bool:
        parts = [part for part in self.parts if part]
        if not any(part.get("content") == "result" for part in parts):
            return False
        # Writing a result again, as 0.1.0 did, left a cycle of every object and not just of texts.
        if len(parts) > max(sum(e.name == "unfolded" for e in entries(self._directory)), 1):
            return True
        # A copy of a merged file has only the last text, but the correlations were added up too.
        if self._directory.key("correlation").data_uncompressed_bytes > _QUICK_BYTES:
            return False
        return bool(self._directory["correlation"].values().diagonal().max() > 1.5)

    def folder(self, key: str) -> "FolderReader":
        return FolderReader(self._directory[key], self._where)

    @property
    def parts(self) -> list[dict[str, Any]]:
        """The metadata of each file that hadd merged into this directory, or its own alone."""
        return list(_metadata_cycles(self._directory))

    def check_parts_agree(self, what: str, property_of: Callable[[dict[str, Any]], object]) -> None:
        if any(part and property_of(part) != property_of(self.metadata) for part in self.parts):
            raise UnfoldingError(
                f"{self._where} was merged from files that differ in {what}, which hadd cannot add "
                "up. Fill all parts with the same options, or fill them in one call."
            )

    def histogram(self, key: str) -> Histogram:
        description, stored = self.metadata["histograms"][key], self._directory[key]
        binning = Binning(tuple(map(axis_tools.build, description["axes"])))
        counts, replicas = counts_of(stored), None
        if "flattened" in description:
            bins, size = _flattened_bins(binning, description["flattened"]), binning.padded_size
            unflattened = summed(bins, Counts(*(array[1:-1] for array in counts)), size)
            if description["replicas"] and self.metadata["format_version"] == 1:
                # That version did not flatten the replicas.
                replicas = self.folder(key + REPLICAS).replicas(unflattened)
            elif description["replicas"] and (flat := self.folder(key + REPLICAS).replicas(counts)):
                replicas = replace(flat, values=flat.values[:, 1:-1]).summed(bins, size)
            counts = unflattened
        elif description["replicas"]:
            replicas = self.folder(key + REPLICAS).replicas(counts)
        if len(counts.values) != binning.padded_size:
            raise UnfoldingError(
                f"The bins of {key!r} in {self._where} were changed after idsunfold wrote it. Use "
                "the original file."
            )
        title, source = str(stored.title), description["source"]
        return Histogram(binning, *counts, title, source, replicas=replicas)

    def rows(self, key: str) -> Array:
        return np.ascontiguousarray(self._directory[key].values(), dtype=float)

    def replicas(self, counts: Counts | None = None) -> Replicas | None:
        """The replicas in this directory, or a warning if they do not belong to `counts`.

        By default those are the counts of the histogram that the directory stands beside.
        """
        key = "/".join(self._directory.path).removesuffix(REPLICAS)
        if counts is None:
            counts = counts_of(self._directory.file.root_directory[key])
        return tied_replicas(self._directory, self.parts, counts, f"{key!r} ({self._where})")

    def matrix(self, key: str, sides: tuple[Binning, Binning], flow: bool) -> Array:
        values = self._directory[key].values(flow=True)[_matrix_window(sides, flow)]
        return np.ascontiguousarray(values, dtype=float)

    def table(self, key: str) -> dict[str, Any]:
        return dict(self._directory[key].arrays(library="np"))


@contextmanager
def read_folder(directory: Any, where: str) -> Iterator[FolderReader]:
    with reading(where):
        try:
            yield FolderReader(directory, where)
        except KeyError as error:
            missing = getattr(error, "key", error.args[0])
            raise UnfoldingError(
                f"{where} is incomplete: {missing!r} is missing. It was changed after idsunfold "
                "wrote it; use the original file."
            ) from error
