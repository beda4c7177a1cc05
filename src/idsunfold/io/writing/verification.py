"""Reading a draft back before it takes a file's place."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import uproot

from idsunfold.io.format.stored_objects import Fingerprint, fingerprint
from idsunfold.io.writing.layout import KeyRecord, Layout, Span, open_local, read, split

_BLOCK = 2**24
#: The head of a TList, which has its size in bytes and its number of entries.
_LIST_HEAD_BYTES = 21


class FlawError(Exception):
    """What is wrong with a file, as a part of a sentence."""


def check_structure(layout: Layout) -> None:
    """No byte has two uses."""
    used = sorted({*layout.bookkeeping, *layout.objects, *layout.gaps})
    if any(first.stop > second.start for first, second in pairwise(used)):
        raise FlawError("two of its records overlap")
    if used[-1].stop > layout.end:
        raise FlawError("a record lies beyond its end")


def check_draft(draft: Path, kept: list[KeyRecord], written: Mapping[str, Fingerprint]) -> Layout:
    """The draft lists what was kept and what was written and no more, and the latter reads back."""
    layout = Layout.of(draft)
    check_structure(layout)
    # A directory's list of keys moves when it grows.
    found, old = ({r._replace(listing=None) for r in records} for records in (layout.records, kept))
    if lost := old - found:
        raise FlawError(f"{'/'.join(min(lost).names)!r} was lost")
    new = ["/".join(record.names) for record in found - old if not record.is_directory]
    if sorted(new) != sorted(written):
        raise FlawError("it does not list the objects that were written")
    with open_local(draft) as top:
        # uproot reads these only when it is asked, as it knows the histograms' classes itself.
        if written and not top.file.streamers:
            raise FlawError("it describes no classes")
        for key, expected in written.items():
            if fingerprint(top[key]) != expected:
                raise FlawError(f"{key!r} does not read back as it was written")
    return layout


def check_untouched(
    original: Path, before: Layout, draft: Path, after: Layout, freed: list[Span]
) -> None:
    """The old streamers are whole, and every other byte that was in use is the same and in use.

    That covers what no directory lists, such as the baskets of trees and the pages of RNTuples.
    """
    kept = list(_between([*before.bookkeeping, *before.gaps, *freed], before.end))
    if any(a.stop > b.start for a, b in pairwise(sorted([*kept, *after.gaps]))):
        raise FlawError("data that are in use were marked as free")
    with original.open("rb") as old, draft.open("rb") as new:
        for span in kept:
            for start in range(span.start, span.stop, _BLOCK):
                block = Span(start, min(start + _BLOCK, span.stop))
                if read(old, block) != read(new, block):
                    raise FlawError(f"the data from byte {start} on changed")
        old_key_length, old_streamers = _streamers(read(old, before.streamers))
        new_key_length, new_streamers = _streamers(read(new, after.streamers))
    if old_key_length != new_key_length or not new_streamers.startswith(old_streamers):
        raise FlawError("the descriptions of its classes changed")


def _streamers(record: bytes) -> tuple[int, bytes]:
    """The length of the record's key, and the entries of its list."""
    key, data = split(record)
    size = int.from_bytes(key[6:10])
    if size != len(data):
        chunk = uproot.source.chunk.Chunk.wrap(None, np.frombuffer(data, np.uint8))
        unpacked = uproot.compression.decompress(chunk, uproot.Cursor(0), {}, len(data), size)
        data = unpacked.raw_data.tobytes()
    # uproot leaves room after the list, whose first word has a flag and its length.
    length = int.from_bytes(data[:4]) & ~int(uproot.const.kByteCountMask)
    return len(key), data[_LIST_HEAD_BYTES : 4 + length]


def _between(spans: Iterable[Span], end: int) -> Iterator[Span]:
    position = 0
    for span in [*sorted(spans), Span(end, end)]:
        if span.start > position:
            yield Span(position, span.start)
        position = max(position, span.stop)
