"""Reading YAML with every scalar as text, and remembering the line of each entry.

YAML's own typing reads ``1e-3`` as a text, ``no`` as false and ``010`` as 8. Here the schema says
what each value is. What is valid YAML but cannot be what was meant is refused.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml
from pydantic import ValidationError

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.io.locate.addresses import Location, without_secrets
from idsunfold.limits import MAX_YAML_DEPTH, MAX_YAML_DIGITS
from idsunfold.text.titles import as_tex
from idsunfold.workflow.file import yaml_text
from idsunfold.workflow.file.schema import Analysis

Place: TypeAlias = tuple[str | int, ...]

_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
#: What ``\b`` in ``"\beta"`` and the like become. A line end can be meant.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_LONG_NUMBER = re.compile(rf"(?<!\d)\d{{{MAX_YAML_DIGITS + 1}}}")
#: As much of a comment as the longest command of TLatex needs.
_COMMENT = re.compile(r"\s{1,8}(#\S{1,16})")
#: The keys whose values are paths, and those whose values may be TLatex.
_PATHS = (
    "file",
    "files",
    "output",
    "prior",
    "cache",
    "figures",
    "report",
    "hepdata",
    "latex",
    "lumi_mask",
)
_TITLES = ("label", "title", "unit", "description", "abstract", "quantity", "status")


@dataclass
class Document:
    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    #: Every source of a histogram, a binning or a factor that has been read for it.
    inputs: set[str] = field(default_factory=set)

    def where(self, place: Place) -> str:
        """The file, the line and the keys that lead to an entry."""
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), ())
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
        where = f"{self.path}, line {self.lines.get(known, 1)}"
        return f"{where}, in {keys[1:]}" if keys else where

    def as_written(self, place: Place) -> Place:
        """Less the steps that a short form leaves out, such as the 0 of a list of one."""
        written: Place = ()
        for key in place:
            if (*written, key) in self.lines:
                written = (*written, key)
            elif key == place[-1] and key not in (0, ""):
                return (*written, key)
        return written

    def source(self, text: str) -> str:
        """A path or a source, taken from the folder of the analysis file."""
        if Location(text, "").is_url or text.startswith(("/", "~")):
            return text
        return str(self.path.parent / Path(text))


def read_document(path: Path) -> Document:
    text = yaml_text.read_text(path)
    root = yaml_text.composed(text, path)
    document = Document(path)
    if root is not None:
        document.content = _Reader(document, text.split("\n")).plain(root, ())
    return document


@dataclass(frozen=True)
class _Reader:
    document: Document
    text_lines: list[str]

    def plain(self, node: yaml.Node, place: Place) -> Any:
        self.document.lines.setdefault(place, node.start_mark.line + 1)
        if len(place) > MAX_YAML_DEPTH:
            raise yaml_text.too_deep(self._line_of(node))
        if isinstance(node, yaml.ScalarNode):
            if place and place[-1] in _TITLES:
                self._check_comment(node)
            is_path = any(key in _PATHS for key in place[-2:])
            return None if node.tag == _NULL else self._text(node, is_path)
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(item, (*place, n)) for n, item in enumerate(node.value)]
        content = {}
        for name, (key, value) in self._pairs(node, place).items():
            self.document.lines[*place, name] = key.start_mark.line + 1
            content[name] = self.plain(value, (*place, name))
        return content

    def _line_of(self, node: yaml.Node) -> str:
        return f"{self.document.path}, line {node.start_mark.line + 1}"

    def _text(self, node: yaml.ScalarNode, is_path: bool = False) -> str:
        text: str = node.value
        if node.style == '"' and (_CONTROL.search(text) or re.search(r"\$[^\s$]*\n", text)):
            raise UnfoldingError(
                f"{self._line_of(node)}: within double quotes a backslash makes a control "
                f"character, so this reads {brief(text)}. Use single quotes."
            )
        if _LONG_NUMBER.search(text):
            raise UnfoldingError(
                f"{self._line_of(node)}: a number has more than the limit of {MAX_YAML_DIGITS:,} "
                "digits. Shorten it."
            )
        text = text.strip() if node.style else yaml_text.without_curly_quotes(text.strip())
        # A file system tells apart names that look the same.
        return text if is_path or ".root" in text else yaml_text.standard(text)

    def _pairs(
        self, node: yaml.Node, place: Place, depth: int = 0
    ) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """The nodes of each key and its value, with those that ``<<`` merges in."""
        if not isinstance(node, yaml.MappingNode):
            raise UnfoldingError(f"{self.document.where(place)}: << must name another mapping.")
        if depth > MAX_YAML_DEPTH:
            raise yaml_text.too_deep(self._line_of(node))
        inherited: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            if key.tag == _MERGE:
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    for name, pair in self._pairs(parent, place, depth + 1).items():
                        inherited.setdefault(name, pair)
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise UnfoldingError(
                    f"{self._line_of(key)}: a key must be a plain name. Put quotes around a value "
                    "that has { } in it."
                )
            name = self._text(key)
            if node.flow_style and not key.style and value.value == "" and value.tag == _NULL:
                self._check_lone_key(key)
            if name in own:
                raise UnfoldingError(
                    f"{self._line_of(key)}: {name!r} is given twice, and one would be lost. "
                    "Remove or rename one."
                )
            own[name] = key, value
        return inherited | own

    def _check_lone_key(self, key: yaml.ScalarNode) -> None:
        """In ``{lambda_s: 0,5}`` and ``{iterations:3}``, YAML sees a key without a value."""
        line, column = self.text_lines[key.start_mark.line], key.start_mark.column
        if re.fullmatch(r"\d,\d", line[max(column - 2, 0) : column + 1]):
            raise UnfoldingError(
                f"{self._line_of(key)}: the comma before {brief(key.value)} cuts a number in two. "
                "Write decimals with a point, and thousands without a separator."
            )
        if re.search("[:=：]", key.value):
            raise UnfoldingError(
                f"{self._line_of(key)}: {brief(key.value)} sets nothing. Write `key: value`, with "
                "a colon and a space."
            )

    def _check_comment(self, node: yaml.ScalarNode) -> None:
        """In ``label: p_{T} #mu``, YAML sees a comment."""
        if node.style or node.end_mark.line >= len(self.text_lines):
            return
        comment = _COMMENT.match(self.text_lines[node.end_mark.line], node.end_mark.column)
        if comment and _is_tlatex(comment[1]):
            raise UnfoldingError(
                f"{self._line_of(node)}: YAML takes {brief(comment[1])} for a comment. Put quotes "
                "around the whole value, or a space after the # of a real comment."
            )


def _is_tlatex(comment: str) -> bool:
    # Braces that open in one word may close in another, so they count by themselves.
    return "{" in comment or as_tex(comment) != comment


def validated(document: Document) -> Analysis:
    if document.content is None:
        raise UnfoldingError(
            f"{document.path} is empty. `idsunfold example` writes one to start from."
        )
    try:
        return Analysis.model_validate(document.content)
    except ValidationError as error:
        messages = dict.fromkeys(_explained(document, problem) for problem in error.errors()[:100])
    # Raised here it has no link to pydantic's error, which quotes URLs whole.
    raise UnfoldingError("\n".join(list(messages)[:10]))


def _explained(document: Document, problem: Any) -> str:
    place, given = problem["loc"], problem["input"]
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "unknown_key":
        place = (*place, problem["ctx"]["key"])
    elif problem["type"] == "missing":
        message = "this key is required"
        if place == ("version",):
            message += "; start the file with `version: 1`"
    elif place == ("version",):
        message = (
            f"this idsunfold reads version 1, not {_shown(given)}; upgrade it or correct the number"
        )
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"expected keys with values, not {_shown(given)}"
    elif not isinstance(given, dict | list):
        message = f"{message[0].lower()}{message[1:]}; found {_shown(given)}"
    where = document.where(document.as_written(place))
    return f"{without_secrets(where)}: {without_secrets(message)}."


def _shown(given: object) -> str:
    """Shortened only after the secrets are gone, since half a URL is not known as one."""
    return without_secrets(repr(given))[:200]


class PlacedError(UnfoldingError):
    """An error that names its line already."""


@contextmanager
def at(where: str) -> Iterator[None]:
    """Start an error with its place in the file, unless it has a more exact one."""
    try:
        yield
    except PlacedError:
        raise
    except UnfoldingError as error:
        raise PlacedError(f"{where}: {error}") from error
