"""The package's one error and one warning, whose messages are safe to print."""

import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

#: Controls, invisible formatting such as bidirectional overrides, surrogates, and line separators.
_UNSAFE = ("Cc", "Cf", "Cs", "Zl", "Zp")
_NOT_PLAIN_ASCII = re.compile(r"[^\n -~]")


def escaped(text: str) -> str:
    r"""With each character that could steer a terminal spelled out, as ``\x1b``. Lines stay."""
    return _NOT_PLAIN_ASCII.sub(_spelled_out, text)


def _spelled_out(match: re.Match[str]) -> str:
    character = match[0]
    return ascii(character)[1:-1] if unicodedata.category(character) in _UNSAFE else character


def _safe(value: object) -> object:
    return escaped(value) if isinstance(value, str) else value


def escape_chain(error: BaseException | None) -> None:
    """Spell out the control characters in an exception and in those that led to it.

    A traceback prints them all, and a library's error may quote a name as it is.
    """
    pending, seen = [error], set()
    while pending:
        link = pending.pop()
        if link is None or id(link) in seen:
            continue
        seen.add(id(link))
        pending += [link.__cause__, link.__context__]
        message = str(link)
        if escaped(message) != message:
            link.args = tuple(map(_safe, link.args))
            # Some, such as uproot's, make their message from attributes.
            vars(link).update({name: _safe(value) for name, value in vars(link).items()})


class UnfoldingError(ValueError):
    """An input was refused. The message names the cause and the remedy."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*map(_safe, arguments))
        escape_chain(sys.exception())


class UnfoldingWarning(UserWarning):
    """A result was produced, but a number in it may be wrong.

    Attributes
    ----------
    code
        The short, stable name of this kind of warning, as the manual lists it.
    """

    def __init__(self, *arguments: object, code: str = "other") -> None:
        super().__init__(*map(_safe, arguments))
        self.code = code


@contextmanager
def blamed(where: str) -> Iterator[None]:
    """Start an error with the input that it is about, if that has a name."""
    try:
        yield
    except UnfoldingError as error:
        if not where:
            raise
        raise UnfoldingError(f"{where}: {error}") from error
