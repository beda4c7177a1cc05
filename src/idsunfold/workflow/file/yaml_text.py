"""From an analysis file's bytes to YAML's nodes, however it was saved, typed or pasted."""

import json
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import yaml

from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_YAML_BYTES, MAX_YAML_CHARACTERS, MAX_YAML_DEPTH, MAX_YAML_ENTRIES

#: No-break, thin and wide spaces, which come with text copied from a web page or a paper.
_ODD_SPACE = "[\u00a0\u2000-\u200a\u202f\u205f\u3000]"
#: The spaces that mean something to YAML: at the start, after its signs, and before a comment.
_LAYOUT = re.compile(rf"(?:^|(?<=[:,-]))(?: |{_ODD_SPACE})+|{_ODD_SPACE}(?=#)", re.MULTILINE)
#: Zero-width spaces, and the byte-order marks that joining files leaves within a text.
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)? ?%?", re.ASCII)
#: The typographer's minus and dash, and the full-width signs of East Asian keyboards.
_AS_ASCII = str.maketrans("−–－＋．％ｅＥ０１２３４５６７８９", "---+.%eE0123456789")


def read_text(path: Path) -> str:
    """Decoded, with Unix line ends, and with plain spaces where YAML needs them."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_YAML_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise UnfoldingError(f"{path} cannot be read: {reason}. Check the path.") from error
    if data.startswith(b"root\0"):
        raise UnfoldingError(f"{path} is a ROOT file. Name an analysis file, which is YAML text.")
    if len(data) > MAX_YAML_BYTES:
        raise UnfoldingError(
            f"{path} is larger than the limit of {MAX_YAML_BYTES:,} bytes for an analysis file. "
            "Put what the spectra share in `defaults`, or split the file."
        )
    text = _INVISIBLE.sub("", _unix_lines(_decoded(data, path)))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise UnfoldingError(
            f"{path}, line {line}: there is a control character, {control[0]!r}. Remove it, and "
            "save the file as plain text."
        )
    return _LAYOUT.sub(lambda spaces: " " * len(spaces[0]), text)


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, path: Path) -> str:
    # YAML tells UTF-8, UTF-16 and UTF-32 apart by the same rule as JSON.
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, errors="replace")
        line = _unix_lines(before).count("\n") + 1
        raise UnfoldingError(
            f"{path}, line {line}: this is not UTF-8 text (it has the byte "
            f"{error.object[error.start]:#04x}). Save it as UTF-8."
        ) from error


def without_curly_quotes(text: str) -> str:
    """A word processor's quotes mean what straight ones do, though YAML does not know them."""
    quoted = re.fullmatch("[“„]([^“”]*)[”“]|‘([^‘’]*)’", text)
    return text[1:-1] if quoted else text


def standard(text: str) -> str:
    """One spelling for the names and numbers that look the same."""
    if text.isascii():
        return re.sub(r"^([-+]?)\.(inf|Inf|INF)$", r"\1inf", text)
    text = re.sub(_ODD_SPACE, " ", unicodedata.normalize("NFC", text))
    number = text.translate(_AS_ASCII)
    return number if _NUMBER.fullmatch(number) else text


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
        numbers = [min(mark.line, len(lines) - 1) for mark in marks if mark]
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
