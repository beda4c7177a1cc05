"""Standard output and error that let no control character through, whoever prints it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from idsunfold.errors import escaped


class _Filtered:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        # Typer tells a text stream from a binary one by this error.
        if not isinstance(text, str):
            raise TypeError("This stream takes text.")
        self.stream.write(escaped(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        # In an ASCII locale, typer would write to the buffer and so pass the filter by.
        if name == "buffer":
            raise AttributeError(name)
        return getattr(self.stream, name)


def unfiltered(stream: TextIO) -> TextIO:
    """For a progress bar, which steers the terminal on purpose."""
    return stream.stream if isinstance(stream, _Filtered) else stream


@contextmanager
def filtered_output() -> Iterator[None]:
    streams = {name: getattr(sys, name) for name in ("stdout", "stderr")}
    filters = {name: _Filtered(stream) for name, stream in streams.items() if stream is not None}
    for name, filtered in filters.items():
        setattr(sys, name, filtered)
    try:
        yield
    finally:
        for name, filtered in filters.items():
            # After a broken pipe, typer puts in a stream of its own that must stay.
            if getattr(sys, name) is filtered:
                setattr(sys, name, filtered.stream)
