"""Printing each warning once, on standard error, after the tables."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from textwrap import fill

from idsunfold.errors import UnfoldingWarning
from idsunfold.text.tables import printable

_PRINTED: ContextVar[set[str]] = ContextVar("printed")


def print_warning(message: str, about: str | None = None) -> None:
    _PRINTED.get(set()).add(message)
    text = printable(f"{about}: {message}" if about else message)
    print(
        fill(f"Warning: {text}", 100, subsequent_indent=" " * 9, break_on_hyphens=False),
        file=sys.stderr,
    )


@contextmanager
def collected_warnings() -> Iterator[None]:
    """Hold warnings back. Unless the command fails, print those that its tables did not."""
    printed: set[str] = set()
    token = _PRINTED.set(printed)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnfoldingWarning)
            yield
    except SystemExit:
        for warning in caught:
            if str(warning.message) not in printed:
                print_warning(str(warning.message))
        raise
    finally:
        _PRINTED.reset(token)
