"""Tables go to standard output, and all else to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from textwrap import fill

from idsunfold.remarks import announce, collecting
from idsunfold.text.tables import Printable, Summary, printable


def show(thing: Printable, title: str | None = None) -> None:
    show_summary(thing._summary(), title)


def show_summary(summary: Summary, title: str | None = None) -> None:
    facts = [*summary.facts]
    if summary.warnings:
        facts.append(("Warnings", f"{len(summary.warnings)}, on standard error"))
    print(
        replace(summary, title=title or summary.title, facts=facts, remarks=()).text(), flush=True
    )
    announce(summary.remarks)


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
