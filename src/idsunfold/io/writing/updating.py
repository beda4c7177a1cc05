"""Changing a copy of an existing ROOT file: `uproot.update`, with its faults worked around.

This is the only module that writes through uproot's internals. `verification` checks its work.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import uproot
from uproot.writing import _cascade as cascade

from idsunfold.io.writing.layout import KeyRecord, Layout, Names, Span, read, split

_HEADER = Span(0, 75)
_BLOCK = 2**24
#: A key with 64-bit positions, without its three strings.
_BIG_KEY_BYTES = 34


@contextmanager
def updating(
    draft: Path, layout: Layout, removed: list[KeyRecord], freed: list[Span]
) -> Iterator[Any]:
    """The top directory of `draft`, open for writing.

    The `removed` records are gone from it, and the `freed` spans are blank and free for reuse.
    """
    with draft.open("r+b") as raw:
        key_length = len(split(read(raw, layout.streamers))[0])
        _restate_gaps(raw, layout)
        # Before uproot opens the file, as it then begins to fill gaps.
        for span in layout.gaps:
            _erase(raw, span)
        # An open file keeps uproot from reading a colon in the name as the start of a key.
        with uproot.update(raw) as top:
            sink, file = top.file.sink, top.file._cascading
            _unlist(raw, top, removed)
            for span in (layout.gap_list, *freed):
                _erase(raw, span)
                file.freesegments.release(*span)
            yield top
            if file.streamers.key.num_bytes != key_length:
                _rekey_streamers(sink, file, key_length)
            file.freesegments.write(sink)
            sink.set_file_length(file.fileheader.end)
            _mark_gaps(sink, file.freesegments.data.slices)


def _restate_gaps(raw: BinaryIO, layout: Layout) -> None:
    """Write the list of gaps anew, at the file's end.

    ROOT may pad the list, which uproot cannot read, and only at the end has it room to grow.
    """
    header = cascade.FileHeader.deserialize(read(raw, _HEADER), 0)
    old = cascade.Key.deserialize(read(raw, layout.gap_list), layout.gap_list.start, "")
    key = cascade.Key(layout.end, 0, 0, old.classname, old.name, old.title, 1, header.begin, None)
    gaps = cascade.FreeSegmentsData(None, tuple(layout.gaps), None)
    header.end = gaps.end = gaps.required_end(layout.end + key.num_bytes)
    key.uncompressed_bytes = key.compressed_bytes = gaps.num_bytes
    header.free_location, header.free_num_bytes = layout.end, header.end - layout.end
    header.free_num_slices = len(layout.gaps)
    for position, data in (
        (layout.end, key.serialize() + gaps.serialize()),
        (0, header.serialize()),
    ):
        raw.seek(position)
        raw.write(data)


def _unlist(raw: BinaryIO, top: Any, removed: list[KeyRecord]) -> None:
    """uproot's own `del` ignores a nested name, takes one cycle, and frees only the key."""
    gone: set[Names] = {record.names for record in removed}
    for record in removed:
        *parents, name = record.names
        if tuple(parents) not in gone:
            directory = (top.mkdir("/".join(parents)) if parents else top)._cascading
            keys = directory.data
            _erase(raw, Span(keys.location, keys.location + keys.allocation))
            keys.remove_key(keys.get_key(name, record.cycle))
            directory.write(top.file.sink)


def _erase(raw: BinaryIO, span: Span) -> None:
    raw.seek(span.start)
    for start in range(span.start, span.stop, _BLOCK):
        raw.write(bytes(min(_BLOCK, span.stop - start)))


def _rekey_streamers(sink: Any, file: Any, key_length: int) -> None:
    """Write the streamers again, under a key of the length that theirs had.

    ROOT's streamers refer to each other by their distance from the start of the key. uproot copies
    them as they are under a key with 32-bit or 64-bit positions, whichever the new place needs.
    """
    header, old = file.fileheader, file.streamers.key
    data = sink.read(old.location + old.num_bytes, header.info_num_bytes - old.num_bytes)
    classname, name = cascade.String(None, "TList"), cascade.String(None, "StreamerInfo")
    # Nothing reads the title, so it takes up the difference. One byte gives its length.
    room = key_length - _BIG_KEY_BYTES - classname.num_bytes - name.num_bytes - 1
    title = cascade.String(None, old.title.string.ljust(room)[:room])
    start = file.freesegments.allocate(key_length + len(data))
    key = cascade.Key(
        start, len(data), len(data), classname, name, title, 1, header.begin, start, big=True
    )
    sink.write(start, key.serialize() + data)
    file.freesegments.release(old.location, old.location + header.info_num_bytes)
    header.info_location, header.info_num_bytes = start, key_length + len(data)


def _mark_gaps(sink: Any, gaps: tuple[tuple[int, int], ...]) -> None:
    """A gap starts with minus its size, or ROOT's recovery would take it for the old record."""
    for start, stop in gaps:
        if stop - start >= 4:
            sink.write(start, (-min(stop - start, 2_000_000_000)).to_bytes(4, signed=True))
