"""Tables go to standard output, and all else to standard error."""

import sys
from dataclasses import replace

from idsunfold.model.tables import Printable, Summary


def show(thing: Printable, title: str | None = None) -> None:
    summary = thing._summary()
    facts = [*summary.facts]
    if summary.warnings:
        facts.append(("Warnings", f"{len(summary.warnings)}, on standard error"))
    print(
        replace(summary, title=title or summary.title, facts=facts, warnings=()).text(), flush=True
    )
    if summary.warnings:
        warnings = [f"{title}: {warning}" if title else warning for warning in summary.warnings]
        print(Summary("", warnings=warnings).text().strip(), file=sys.stderr)
