"""Splitting a source into file and key, and showing it without the secrets of a URL."""

import os
import re
from typing import Any, NamedTuple

from idsunfold.errors import UnfoldingError

#: Room for the longest access tokens.
MAX_SOURCE_LENGTH = 20_000
PARQUET_ENDINGS = (".parquet", ".parq", ".pq")

_SCHEME = re.compile(r"(?<=[A-Za-z0-9+.-]{2})://[^/?]*")
#: A user and a password, up to the host. The second form is a password with a bare / or ? in it.
#: No pattern reaches past the next "://", which keeps the search linear.
_LOGIN_IN_PATH = re.compile(r"(?<=://)(?:[^/?]*@|[^/?:\[]*:(?![0-9]*[/?])(?:(?!://)[^@])*@)")
_LOGIN_IN_TEXT = re.compile(
    r'(?<=://)(?:[^/?\s"]*@|[^/?:\[\s"]*:(?![0-9]*[/?])(?:(?!://)[^@\s"])*@)'
)
_QUERY_IN_TEXT = re.compile(
    r"""
    (://(?:(?!://)[^?"\n])*)\?
    (?:[^:"\\\n]|\\.)*              # up to the first colon,
    (?::[^\s":]*(?=:[^\s"]))*       # on to the last one before the key,
    (?::[^\s":&]*&[^\s":\\]*)?      # and beyond it if more parameters follow
    """,
    re.VERBOSE,
)


class Location(NamedTuple):
    """A file and a key. As a text it lacks a URL's query and login, which `path` keeps."""

    path: str
    key: str

    def __str__(self) -> str:
        return _Shown.of(self) if self.is_url else self.shown

    def __repr__(self) -> str:
        return f"Location({self.shown!r})"

    @property
    def is_url(self) -> bool:
        return has_url(self.path)

    @property
    def is_file(self) -> bool:
        # Unlike those of Path, these do not raise for a name that no file can have.
        return "\0" not in self.path and os.path.isfile(expanded(self.path))  # noqa: PTH113

    @property
    def shown(self) -> str:
        return f"{self.shown_path}:{self.shown_key}" if self.key else self.shown_path

    @property
    def shown_path(self) -> str:
        return _LOGIN_IN_PATH.sub("", self.path).partition("?")[0] if self.is_url else self.path

    @property
    def shown_key(self) -> str:
        """After a query, what looks like the start of the key may be the end of a token."""
        return (
            re.sub(r"^\S*:(?=\S)", "", self.key) if self.is_url and "?" in self.path else self.key
        )


class _Shown(str):
    """The text of a URL's location, from which `locate` still finds the way to the file."""

    location: Location

    @classmethod
    def of(cls, location: Location) -> "_Shown":
        text = cls(location.shown)
        text.location = location
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self.location.shown,)


def has_url(text: str) -> bool:
    return bool(_SCHEME.search(text))


def expanded(path: str) -> str:
    """With ``~`` as the home folder, and as it is if there is no such user."""
    try:
        return os.path.expanduser(path)  # noqa: PTH111
    except ValueError:
        return path


def without_secrets(text: str) -> str:
    """Any text, or JSON, less the query and the login of each URL in it."""
    return _QUERY_IN_TEXT.sub(r"\1", _LOGIN_IN_TEXT.sub("", text))


def is_source(source: object) -> bool:
    """Whether this names an object in a file, as opposed to being one."""
    return isinstance(source, str | os.PathLike)


def locate(source: "str | os.PathLike[str]") -> Location:
    """Split at the colon that ends the file's name. Both parts may hold colons of their own."""
    if isinstance(source, _Shown):
        return source.location
    text = os.fspath(source)
    if len(text) > MAX_SOURCE_LENGTH:
        raise UnfoldingError(
            f"A source has {len(text):,} characters, and the limit is {MAX_SOURCE_LENGTH:,}. "
            "Write it as file.root:key."
        )
    cuts = [i for i, c in enumerate(text) if c == ":"]
    if url := _SCHEME.search(text):
        login = _LOGIN_IN_PATH.search(text)
        host = re.compile(r"[^/?]*").match(text, login.end()) if login else url
        cuts = [cut for cut in cuts if host and cut >= host.end()]
        query = text.find("?", host.end() if host else 0)
        if query >= 0 and not _after_root_name(text, [cut for cut in cuts if cut < query]):
            # A query may hold colons, as in a time of expiry. It lasts beyond its last "&".
            return _split(text, [cut for cut in cuts if cut > max(query, text.rfind("&"))])
    else:
        for cut in (len(text), *reversed(cuts)):
            if Location(text[:cut], "").is_file:
                return _split(text, [cut])
    last = [] if text.endswith((".root", *PARQUET_ENDINGS)) else cuts[-1:]
    return _split(text, _after_root_name(text, cuts) or last)


def _after_root_name(text: str, cuts: list[int]) -> list[int]:
    ends = {match.end() for match in re.finditer(r"\.root(\.\d+)?(?=:)", text)}
    return [cut for cut in cuts if cut in ends]


def _split(text: str, cuts: list[int]) -> Location:
    """At the first of the `cuts`, if there is one."""
    return Location(text[: cuts[0]], text[cuts[0] + 1 :].strip()) if cuts else Location(text, "")
