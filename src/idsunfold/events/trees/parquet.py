"""The table of a Parquet file, as a tree whose branches are its columns."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import IO, Any

import awkward as ak

from idsunfold.arguments import brief
from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.parquet_schema import ParquetColumn, columns_of
from idsunfold.events.trees.tree import FileMark, Leaf, Tree
from idsunfold.io.locate.sources import Location, reading

#: The bytes of an unpacked value. A text is taken to have 16.
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "INT64": 8, "DOUBLE": 8}
#: The sizes of the columns are taken from about so many row groups.
_SAMPLED_GROUPS = 4
#: A row group can only be read from its start, so few tasks should share one.
_TASKS_PER_GROUP = 4
#: pyarrow unpacks at most so many rows at once.
_BATCH = 1 << 15
#: So many bytes at each end of a file make its mark.
_MARKED = 1 << 20


class ParquetTable(Tree):
    kind = "Parquet"

    def __init__(self, location: Location, table: Any, stream: IO[bytes]) -> None:
        super().__init__(location)
        self._table, self._stream = table, stream
        with reading(str(location)):
            metadata = table.metadata
            self._groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
            self._columns = {column.name: column for column in reversed(columns_of(table))}
        if any(group.num_columns and group.column(0).file_path for group in self._groups):
            raise UnfoldingError(f"{location} only describes other files. Name their folder.")
        #: Where each row group starts, and where the last one ends.
        self._starts = [0, *accumulate(group.num_rows for group in self._groups)]
        longest = max((group.num_rows for group in self._groups), default=0)
        self.shortest_task = -(-longest // _TASKS_PER_GROUP)
        self._cursors: dict[str, _Cursor] = {}

    @property
    def entries(self) -> int:
        return int(self._starts[-1])

    @property
    def names(self) -> list[str]:
        return list(reversed(self._columns))

    @property
    def key(self) -> str:
        return ""

    @property
    def file_mark(self) -> FileMark:
        """Parquet has no UUID. Its end has the size and the extremes of each column's chunks."""
        with reading(str(self.location)):
            size, digest = self._stream.seek(0, 2), hashlib.sha256()
            for start in (0, max(size - _MARKED, 0)):
                self._stream.seek(start)
                digest.update(self._stream.read(min(_MARKED, size)))
        # All jobs in which no event passed write the same bytes, and none is a copy of another.
        digest.update(b"" if self.entries else self.location.shown.encode(errors="replace"))
        return FileMark(digest.hexdigest(), size)

    @cached
    def dotted_names(self) -> dict[str, str]:
        """A vector's ``rho`` is also its ``pt``."""
        found = {name: name for name in self.names}
        for name in self.names:
            if coordinate := self._columns[name].coordinate:
                head, dot, _ = name.rpartition(".")
                found.setdefault(head + dot + coordinate, name)
        return found

    def holds_numbers(self, leaf: Leaf) -> bool:
        return True

    def is_list(self, leaf: Leaf) -> bool:
        return self._columns[leaf.name].lists > 0

    def type_name(self, leaf: Leaf) -> str:
        column = self._columns[leaf.name]
        return column.type_name + "[]" * column.lists

    def missing(self, name: str, defined: Iterable[str] = ()) -> UnfoldingError:
        for own in self._columns.values():
            if own.type_name == "null" and name.startswith((f"{own.name}.", f"{own.name}_")):
                return UnfoldingError(
                    f"{self.location} has no {own.name} in any event, and was written without "
                    f"their type, so it does not know {brief(name)}. Write it again with the type "
                    "of the other files, as by ak.enforce_type(events, other.type.content). Do not "
                    "leave it out: its events count too."
                )
        return super().missing(name, defined)

    def _leaf(self, name: str) -> Leaf | None:
        key = self.dotted_names.get(name) or self._member_branch(name) or self._as_flat.get(name)
        return Leaf(self, key) if key else None

    @cached
    def _as_flat(self) -> dict[str, str]:
        """``Jet_pt`` is ``Jet.pt``, so one expression serves NanoAOD and what is made of it."""
        return {name.replace(".", "_", 1): key for name, key in self.dotted_names.items()}

    def _borders(self, size: int) -> Sequence[int]:
        """Within a long row group too: it may hold the whole file."""
        return [at for start, stop in pairwise(self._starts) for at in range(start, stop, size)]

    def _branch_sizes(self) -> list[float]:
        filled = [group for group in self._groups if group.num_rows]
        groups = filled[:: max(len(filled) // _SAMPLED_GROUPS, 1)]
        rows, sizes = sum(group.num_rows for group in groups), []
        for number in range(groups[0].num_columns if groups else 0):
            chunks = [group.column(number) for group in groups]
            width = _WIDTHS.get(chunks[0].physical_type, 16)
            sizes.append(sum(chunk.num_values for chunk in chunks) * width / rows)
        return sizes

    def _read(self, name: str, start: int, stop: int) -> Any:
        column = self._columns[name]
        if column.path not in self._cursors:
            self._cursors[column.path] = _Cursor(self._table, column, self._starts)
        array = self._cursors[column.path].rows(start, stop)
        for field in column.fields[1:]:
            array = array[field]
        return array


class _Cursor:
    """Goes through one column, and holds only the rows that were last asked for."""

    def __init__(self, table: Any, column: ParquetColumn, starts: Sequence[int]) -> None:
        self._table, self._column, self._starts = table, column, starts
        self._batches: Iterator[Any] = iter(())
        #: Rows that were unpacked and not yet asked for, and the first of them.
        self._ahead: Any = ()
        self._position = starts[-1]
        self._last: dict[tuple[int, int], Any] = {}

    def rows(self, start: int, stop: int) -> Any:
        import pyarrow

        if (start, stop) not in self._last:
            self._last.clear()
            group = bisect_right(self._starts, start) - 1
            if not self._starts[group] <= self._position <= start:
                self._restart(group, min(stop - start, _BATCH))
            for _ in self._pieces_until(start):
                pass
            pieces = list(self._pieces_until(stop))
            self._last[start, stop] = ak.from_arrow(pyarrow.concat_arrays(pieces))
        return self._last[start, stop]

    def _restart(self, group: int, batch: int) -> None:
        self._position, self._ahead = self._starts[group], ()
        self._batches = (
            rows.column(self._column.fields[0])
            # Given several row groups at once, pyarrow may hold on to what it has read of them.
            for number in range(group, len(self._starts) - 1)
            for rows in self._table.iter_batches(
                batch, [number], [self._column.path], use_threads=False
            )
        )

    def _pieces_until(self, stop: int) -> Iterator[Any]:
        while self._position < stop:
            if not len(self._ahead):
                self._ahead = next(self._batches, None)
            if self._ahead is None:
                raise ValueError("a column has too few rows")
            piece = self._ahead[: stop - self._position]
            self._ahead, self._position = self._ahead[len(piece) :], self._position + len(piece)
            yield piece
