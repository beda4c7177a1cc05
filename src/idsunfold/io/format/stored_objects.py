"""Putting objects into an open ROOT file, and remembering what they must read back as."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import uproot
from xxhash import xxh3_64_intdigest

from idsunfold.errors import UnfoldingError

Fingerprint: TypeAlias = tuple[object, ...]

#: Every ROOT reads zlib, but it takes ten times as long as Zstandard, which ROOT reads since 6.20.
MAX_ZLIB_BYTES = 2**21


class StoredObjects:
    def __init__(self, top: Any) -> None:
        self._top = top
        self._directories: set[str] = set()
        self.written: dict[str, Fingerprint] = {}

    def put(self, key: str, content: Any) -> None:
        """Write a text, or a histogram of uproot's."""
        self._claim(key, fingerprint(content))
        file = self._top.file
        # The file's own setting is for what others add to it later.
        setting = file.compression
        is_text = isinstance(content, str)
        file.compression = uproot.ZLIB(1) if is_text else _compression(_contents(content))
        self._top[key] = content
        file.compression = setting

    def put_table(self, key: str, columns: Mapping[str, Any], title: str) -> None:
        self._claim(key, _of_columns(columns))
        types = {name: np.dtype((c.dtype, c.shape[1:])) for name, c in columns.items()}
        tree = self._top.mktree(key, types, title=title)
        tree.compression = {name: _compression(column) for name, column in columns.items()}
        tree.extend(dict(columns))

    def _claim(self, key: str, expected: Fingerprint) -> None:
        parents = {key[:cut] for cut, character in enumerate(key) if character == "/"}
        clashes = (self.written.keys() & {key, *parents}) | (self._directories & {key})
        if clashes:
            raise UnfoldingError(
                f"Two of the things to write need the name {min(clashes)!r}. Rename one of them."
            )
        self._directories |= parents
        self.written[key] = expected


def _compression(array: Any) -> Any:
    if array.nbytes <= MAX_ZLIB_BYTES:
        return uproot.ZLIB(1)
    # A full covariance shrinks by 4%, which is not worth a third of the time of the write.
    pieces = np.array_split(array.reshape(-1), 64)
    sample = b"".join(piece[:2048].tobytes() for piece in pieces)
    zstandard = uproot.ZSTD(1)
    return zstandard if len(zstandard.compress(sample)) < 0.8 * len(sample) else None


def fingerprint(content: Any) -> Fingerprint:
    """The same for an object that is about to be written as for that object read back."""
    if isinstance(content, str):
        return (str(content),)
    if content.classname == "TTree":
        return _of_columns(content.arrays(library="np"))
    axes = [(axis.member("fNbins"), _digest(axis.member("fXbins"))) for axis in content.axes]
    return _digest(_contents(content)), _digest(content.member("fSumw2")), axes


def _contents(histogram: Any) -> Any:
    (array,) = histogram.base(uproot.models.TArray.Model_TArray)
    return np.asarray(array)


def _of_columns(columns: Mapping[str, Any]) -> Fingerprint:
    return tuple((name, _digest(column)) for name, column in columns.items())


def _digest(array: Any) -> int:
    return xxh3_64_intdigest(np.ascontiguousarray(array, dtype=">f8").ravel().view(np.uint8).data)
