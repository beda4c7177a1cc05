"""The text of an analysis file, the same however it was saved, typed or pasted."""

import json
import re
import unicodedata
from pathlib import Path

from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_YAML_BYTES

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
