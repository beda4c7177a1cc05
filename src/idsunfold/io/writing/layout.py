"""Which bytes of a ROOT file hold what.

A ROOT file is a header and a series of records, each a key followed by its data. Besides objects,
they hold each directory's list of keys, the class descriptions (streamers) and the list of gaps.
"""

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import uproot

from idsunfold.io.locate.sources import TREES

#: The names that lead from the top directory to an object.
Names = tuple[str, ...]


class Span(NamedTuple):
    start: int
    stop: int


class KeyRecord(NamedTuple):
    """One cycle of an object or a directory."""

    names: Names
    cycle: int
    classname: str
    span: Span
    #: Where a directory lists its keys.
    listing: Span | None

    @property
    def is_directory(self) -> bool:
        return self.classname in ("TDirectory", "TDirectoryFile")

    def is_within(self, names: Names) -> bool:
        return self.names[: len(names)] == names


@dataclass(frozen=True)
class Layout:
    records: list[KeyRecord]
    #: The file's header and its top directory, with that directory's list of keys.
    head: tuple[Span, Span]
    streamers: Span
    gap_list: Span
    gaps: list[Span]
    end: int

    @classmethod
    def of(cls, path: Path) -> "Layout":
        with open_local(path) as top, path.open("rb") as raw:
            file = top.file
            gap_list = Span(file.fSeekFree, file.fSeekFree + file.fNbytesFree)
            top_size = int.from_bytes(read(raw, Span(file.fBEGIN, file.fBEGIN + 4)))
            return cls(
                records=[record for record, _ in _walk(top)],
                head=(Span(0, file.fBEGIN + top_size), _listing(top)),
                streamers=Span(file.fSeekInfo, file.fSeekInfo + file.fNbytesInfo),
                gap_list=gap_list,
                gaps=_gaps(split(read(raw, gap_list))[1], file.fEND),
                end=file.fEND,
            )

    @property
    def bookkeeping(self) -> list[Span]:
        """All that may change when an object is added."""
        directories = spans(record for record in self.records if record.is_directory)
        return [*self.head, self.streamers, self.gap_list, *directories]

    @property
    def objects(self) -> list[Span]:
        return spans(record for record in self.records if not record.is_directory)


@contextmanager
def open_local(path: Path) -> Iterator[Any]:
    """The top directory as it is on the disk now, without any cache."""
    options = {"array_cache": None, "object_cache": None}
    with uproot.open(path, handler=uproot.MultithreadedFileSource, **options) as top:
        yield top


def read(file: BinaryIO, span: Span) -> bytes:
    file.seek(span.start)
    return file.read(span.stop - span.start)


def split(record: bytes) -> tuple[bytes, bytes]:
    """A record's key and its data."""
    (key_length,) = struct.unpack_from(">h", record, 14)
    return record[:key_length], record[key_length:]


def spans(records: Iterable[KeyRecord]) -> list[Span]:
    return [span for record in records for span in (record.span, record.listing) if span]


def own_baskets(path: Path, records: list[KeyRecord]) -> list[Span]:
    """The data of the trees among `records`, less any that another tree of the file also uses."""
    trees = [name for name in TREES if "RNTuple" not in name]
    if not any(record.classname in trees for record in records):
        return []
    chosen: set[Span] = set()
    others: set[Span] = set()
    with open_local(path) as top, path.open("rb") as raw:
        for record, key in _walk(top):
            if record.classname in trees:
                try:
                    baskets = list(_baskets(key.get()))
                except Exception:
                    # uproot cannot read every tree. Unused bytes do no harm, and lost ones do.
                    return []
                (chosen if record in records else others).update(baskets)
        # A tree that was copied without its data still has the positions of another file.
        return [span for span in chosen - others if _is_basket(raw, span)]


def _baskets(tree: Any) -> Iterator[Span]:
    for branch in tree.itervalues(recursive=True):
        starts, sizes = branch.member("fBasketSeek"), branch.member("fBasketBytes")
        for start, size in zip(starts.tolist(), sizes.tolist(), strict=True):
            if start and size:
                yield Span(start, start + size)


def _is_basket(file: BinaryIO, span: Span) -> bool:
    """A basket's key has its size first, then its own position, then its class."""
    key = read(file, Span(span.start, span.start + 42))
    size, position = int.from_bytes(key[:4]), int.from_bytes(key[18:26])
    return Span(position, position + size) == span and key.endswith(b"TBasket")


def _walk(directory: Any, parent: Names = ()) -> Iterator[tuple[KeyRecord, Any]]:
    # The public look-up would split a name at "/" and ":".
    for key in directory._keys:
        span = Span(key.fSeekKey, key.fSeekKey + key.fNbytes)
        record = KeyRecord((*parent, key.fName), key.fCycle, key.fClassName, span, None)
        if record.is_directory:
            inner = key.get()
            yield record._replace(listing=_listing(inner) if inner.fSeekKeys else None), key
            yield from _walk(inner, record.names)
        else:
            yield record, key


def _listing(directory: Any) -> Span:
    return Span(directory.fSeekKeys, directory.fSeekKeys + directory.fNbytesKeys)


def _gaps(data: bytes, end: int) -> list[Span]:
    """Each entry is a version, a first and a last byte. The final one starts at the file's end."""
    gaps: list[Span] = []
    position = 0
    while True:
        (version,) = struct.unpack_from(">H", data, position)
        entry = struct.Struct(">HQQ" if version > 1000 else ">HII")
        _, first, last = entry.unpack_from(data, position)
        if last >= end:
            return gaps
        gaps.append(Span(first, last + 1))
        position += entry.size
