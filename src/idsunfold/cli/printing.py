"""Tables go to standard output, and all else to standard error."""

from dataclasses import replace

from idsunfold.remarks import announce
from idsunfold.text.tables import Printable


def show(thing: Printable, title: str | None = None) -> None:
    summary = thing._summary()
    facts = [*summary.facts]
    if summary.warnings:
        facts.append(("Warnings", f"{len(summary.warnings)}, on standard error"))
    print(
        replace(summary, title=title or summary.title, facts=facts, remarks=()).text(), flush=True
    )
    announce(summary.remarks)
