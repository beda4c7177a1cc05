"""From YAML text to its tree of nodes, with a bound on the work and a remedy for bad syntax."""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_YAML_CHARACTERS, MAX_YAML_DEPTH, MAX_YAML_ENTRIES

#: The one in C is over ten times faster, and PyYAML's wheels have it.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

#: By what the refused line has in it. The first that fits is given.
_REMEDIES = {
    r"^\s*(```|~~~)": "Remove the lines of the Markdown code fence.",
    r"^ *\t": "Indent with spaces, not tabs.",
    r"^---": "The file must be one document: remove this line.",
    r"[“”„‘’]": "Use straight quotes.",
    r"：": "Use the plain colon, not the full-width one.",
    r'"[^"]*\\': "Put single quotes around a value that has a backslash.",
    r"\{.*\w\[": "Within { }, put quotes around a value that has [ ].",
    r":\s+[|>]\S": "Put quotes around a value that starts with | or >.",
    r"^\s*\w+\s*(=|:\S)": "Write `key: value`, with a colon and a space.",
    "": 'Indent with spaces, and put quotes around a value that has { } or ": " in it.',
}


def composed(text: str, path: Path) -> yaml.Node | None:
    try:
        _check_work(text, path)
        root: yaml.Node | None = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        lines = text.rstrip("\n").split("\n")
        marks = (error.problem_mark, error.context_mark)
        numbers = [min(mark.line, len(lines) - 1) for mark in marks if mark] or [0]
        # Newer versions of the C parser have a limit of their own, which they meet looking ahead.
        if "nesting depth" in str(error.problem):
            raise too_deep(f"{path}, line {numbers[0] + 1}") from None
        # The parser may notice a mistake only some lines after the one that has it.
        number, remedy = next(
            (number, remedy)
            for pattern, remedy in _REMEDIES.items()
            for number in numbers
            if re.search(pattern, lines[number][:1000])
        )
        raise UnfoldingError(
            f"{path}, line {number + 1}: this is not valid YAML ({error.problem}). {remedy}"
        ) from None
    return root


def too_deep(where: str) -> UnfoldingError:
    return UnfoldingError(
        f"{where}: lists, mappings or merges lie within each other beyond the limit of "
        f"{MAX_YAML_DEPTH} levels. Check the brackets and the aliases."
    )


@dataclass(frozen=True)
class _Size:
    entries: int = 0
    characters: int = 0

    def __add__(self, other: "_Size") -> "_Size":
        return _Size(self.entries + other.entries, self.characters + other.characters)

    def __sub__(self, other: "_Size") -> "_Size":
        return _Size(self.entries - other.entries, self.characters - other.characters)


def _check_work(text: str, path: Path) -> None:
    """Count what the file stands for without expanding it, which aliases can make endless."""
    total = _Size()
    anchored: dict[str | None, _Size] = {}
    # The anchor of each list or mapping that is still open, and the total at its start.
    unclosed: list[tuple[str | None, _Size]] = []

    def where(event: yaml.Event) -> str:
        return f"{path}, line {event.start_mark.line + 1 if event.start_mark else 1}"

    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.ScalarEvent):
            anchored[event.anchor] = _Size(1, len(event.value))
            total += anchored[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, total))
            total += _Size(1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = unclosed.pop()
            anchored[anchor] = total - start
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in unclosed):
                raise UnfoldingError(
                    f"{where(event)}: *{event.anchor} stands within its own anchor, so the file "
                    "expands without end. Remove this alias."
                )
            if event.anchor not in anchored:
                raise UnfoldingError(
                    f"{where(event)}: *{event.anchor} names no anchor above it. Put quotes around "
                    "a value that starts with *."
                )
            total += anchored[event.anchor]
        tag = getattr(event, "tag", None)
        if tag and not tag.startswith("tag:yaml.org,2002:"):
            raise UnfoldingError(
                f"{where(event)}: YAML takes {tag!r} for a tag, and it would be lost. Put quotes "
                "around a value that starts with !."
            )
        if len(unclosed) > MAX_YAML_DEPTH:
            raise too_deep(where(event))
        if total.entries > MAX_YAML_ENTRIES or total.characters > MAX_YAML_CHARACTERS:
            raise UnfoldingError(
                f"{where(event)}: with its aliases written out, the file passes the limit of "
                f"{MAX_YAML_ENTRIES:,} keys and values, or of {MAX_YAML_CHARACTERS:,} characters. "
                "Put what the spectra share in `defaults`, or split the file."
            )
