"""Warnings and notes: their one record, and the one way in which they reach the user."""

import inspect
import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from idsunfold.codes import ASKED_FOR, NOTES
from idsunfold.errors import UnfoldingWarning

_PACKAGE = f"{Path(__file__).parent}{os.sep}"


@dataclass(frozen=True, order=True)
class Remark:
    """A warning or a note. Its `code`, from `codes.py`, says which."""

    code: str
    text: str
    #: The input, expression or bins that it is about, where one code can be about several.
    subject: str = ""
    #: The number of events or values that it tells of. Of several, the largest is said.
    count: int = 0
    #: The user knows of it, which makes a warning a note.
    ignored: bool = False

    @property
    def is_warning(self) -> bool:
        return self.code not in NOTES and not self.ignored

    @property
    def finding(self) -> tuple[str, str]:
        """The same for remarks that differ only in their amounts, or in where they turned up."""
        return self.code, self.subject

    def about(self, place: str) -> "Remark":
        return replace(self, text=f"{place}: {self.text}") if place else self

    def __str__(self) -> str:
        return f"{self.text} [{self.code}]"


def warnings_in(remarks: Iterable[Remark]) -> tuple[str, ...]:
    return tuple(remark.text for remark in remarks if remark.is_warning)


def notes_in(remarks: Iterable[Remark]) -> tuple[str, ...]:
    return tuple(f"Ignored: {r}" if r.ignored else r.text for r in remarks if not r.is_warning)


def ignoring(codes: Collection[str], remarks: Iterable[Remark]) -> tuple[Remark, ...]:
    return tuple(
        replace(r, ignored=True) if r.is_warning and r.code in codes else r for r in remarks
    )


def said_once(remarks: Iterable[tuple[str, Remark]], lead: str = "") -> list[Remark]:
    """One remark for each finding. It starts with `lead` and the names that came with it."""
    findings: dict[tuple[str, str], dict[str, Remark]] = {}
    for name, remark in sorted(remarks, key=lambda pair: -pair[1].count):
        findings.setdefault(remark.finding, {}).setdefault(name, remark)
    merged = []
    for by_name in findings.values():
        first = next(iter(by_name.values()))
        names = ", ".join(name for name, own in by_name.items() if own.text == first.text)
        others = ", ".join(name for name, own in by_name.items() if own.text != first.text)
        merged.append(first.about(lead + (f"{names} (and likewise {others})" if others else names)))
    return merged


_COLLECTED: ContextVar[list[Remark] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Remark]]:
    """What is announced within the block goes into the list, and no further."""
    collected: list[Remark] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def announce(remarks: Iterable[Remark]) -> None:
    """Hand them to the innermost `collecting` block. Without one, raise the warnings."""
    if (collected := _COLLECTED.get()) is not None:
        collected.extend(remarks)
        return
    for remark in remarks:
        if remark.is_warning and remark.code not in ASKED_FOR:
            warning = UnfoldingWarning(remark.text, code=remark.code)
            warnings.warn(warning, stacklevel=_users_level())


def say(code: str, text: str, subject: str = "") -> None:
    """Announce one remark."""
    announce([Remark(code, text, subject)])


def _users_level() -> int:
    """The caller's `stacklevel` for the line that called into this package."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return level


def stored_remarks(remarks: Collection[Remark], prefix: str = "") -> dict[str, Any]:
    """Entries for a file's metadata. The plain texts are for other programs."""
    return {
        f"{prefix}warnings": warnings_in(remarks),
        f"{prefix}notes": notes_in(remarks),
        f"{prefix}remarks": [asdict(remark) for remark in remarks],
    }


def remarks_from(metadata: Mapping[str, Any], prefix: str = "") -> tuple[Remark, ...]:
    """Formats 1 and 2 have only the texts."""
    if f"{prefix}remarks" in metadata:
        return tuple(Remark(**entry) for entry in metadata[f"{prefix}remarks"])
    return (
        *(Remark("other", text, subject=text) for text in metadata.get(f"{prefix}warnings", ())),
        *(Remark("decision", text) for text in metadata.get(f"{prefix}notes", ())),
    )
