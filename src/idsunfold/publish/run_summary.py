"""What `idsunfold run` prints at its end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from idsunfold.publish.rounding import at_places, places_for
from idsunfold.publish.sections import ReportSection, sections_of
from idsunfold.results.result import Result, is_composite
from idsunfold.text.tables import Summary, number

#: The significant digits of an error.
DIGITS = 2


def rounded_summary(result: Result) -> Summary:
    """Its table, with each value ending where its error does."""
    summary, values, errors = result._summary(), result.values.ravel(), result.errors.ravel()
    places = places_for(values, errors, DIGITS)
    pairs = zip(at_places(values, places), at_places(errors, places), places, strict=True)
    cells = (
        [_ending_at(own, place) if error else number(own, 6) for own in (value, error)]
        for value, error, place in pairs
    )
    rows = [[*row[:2], *own, *row[4:]] for row, own in zip(summary.rows, cells, strict=True)]
    return replace(summary, rows=rows)


def _ending_at(value: float, place: int) -> str:
    if -7 < place < 7 or not value:
        return f"{value:.{min(max(-place, 0), 6)}f}"
    exponent = int(f"{value:e}".partition("e")[2])
    return f"{value:.{max(exponent - place, 0)}e}"


def check_summaries(
    results: Mapping[str, Result], reported: Sequence[ReportSection]
) -> Iterator[Summary]:
    """The stress tests, and last the checks that did not pass."""
    names = {section.name for section in reported}
    others = {name: own for name, own in results.items() if name not in names}
    sections = [*reported, *sections_of(others, run_checks=False)]
    rows = []
    advice: dict[str, str] = {}
    for section in sections:
        if section.stress:
            table = section.stress._summary()
            yield replace(table, title=f"{table.title} of {section.name}")
        for verdict in section.rows():
            # A computed result repeats the refolding of its unfoldings.
            is_repeated = is_composite(section.result) and verdict.name == "refolding"
            if verdict.status in ("warn", "fail") and not is_repeated:
                rows.append([section.name, verdict.name, verdict.status, verdict.finding])
                advice |= {verdict.advice: verdict.name} if verdict.advice else {}
    notes = [(name, text) for text, name in advice.items()]
    if unchecked := [s.name for s in sections if not (s.verdicts or is_composite(s.result))]:
        text = "Closure, coverage and most other checks are run only for paper.report."
        notes.append((", ".join(unchecked), text))
    header = ["result", "check", "verdict", "finding"] if rows else []
    title = "Checks that did not pass" if rows else "All checks that were run have passed"
    yield Summary(title, (), header, rows, (), (0, 1, 2, 3), len(rows), notes)
