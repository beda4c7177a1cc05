"""Printing each warning once, on standard error, after the tables."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill

from idsunfold.remarks import collecting
from idsunfold.text.tables import printable


@contextmanager
def collected_warnings() -> Iterator[None]:
    """Hold warnings back, and print them when the command exits, unless it fails."""
    with collecting() as remarks:
        try:
            yield
        except SystemExit:
            for text in dict.fromkeys(f"Warning: {r}" for r in remarks if r.is_warning):
                lines = fill(
                    printable(text), 100, subsequent_indent=" " * 9, break_on_hyphens=False
                )
                print(lines, file=sys.stderr)
            raise
