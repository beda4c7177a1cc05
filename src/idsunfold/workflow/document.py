"""Reading YAML with every scalar as text, and remembering the line of each entry.

YAML's own typing reads ``1e-3`` as a text, ``no`` as false and ``010`` as 8. Here the schema says
what each value is.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from idsunfold.errors import UnfoldingError

Place: TypeAlias = tuple[str | int, ...]

_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
#: Aliases can make a short file stand for a huge or endless tree.
MAX_ENTRIES = 200_000
MAX_DEPTH = 20


@dataclass
class Document:
    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    def where(self, place: Place) -> str:
        """The file, the line and the keys that lead to an entry."""
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), ())
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
        return f"{self.path}, line {self.lines.get(known, 1)}" + f", in {keys[1:]}" * bool(keys)

    def _plain(self, node: yaml.Node, place: Place) -> Any:
        self.lines.setdefault(place, node.start_mark.line + 1)
        if len(self.lines) > MAX_ENTRIES or len(place) > MAX_DEPTH:
            raise UnfoldingError(f"{self.path} expands without end. Check its anchors and aliases.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == _NULL else node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*place, n)) for n, item in enumerate(node.value)]
        return {
            key: self._plain(item, (*place, key)) for key, item in self._pairs(node, place).items()
        }

    def _pairs(self, node: yaml.Node, place: Place, depth: int = 0) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode) or depth > MAX_DEPTH:
            raise UnfoldingError(f"{self.where(place)}: << must name another mapping.")
        inherited: dict[str, yaml.Node] = {}
        own: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if key.tag == _MERGE:
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    inherited = self._pairs(parent, place, depth + 1) | inherited
                continue
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise UnfoldingError(f"{self.path}, line {line}: a key must be a plain name.")
            name = key.value.strip()
            if name in own:
                raise UnfoldingError(
                    f"{self.path}, line {line}: {name!r} is given twice, and one would be lost. "
                    "Remove or rename one."
                )
            own[name], self.lines[*place, name] = value, line
        return inherited | own


def read_document(path: Path) -> Document:
    try:
        # Given bytes, PyYAML detects UTF-8 and UTF-16 and drops a byte-order mark.
        root = yaml.compose(path.read_bytes(), yaml.SafeLoader)
    except OSError as error:
        raise UnfoldingError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except yaml.reader.ReaderError as error:
        raise UnfoldingError(
            f"{path} is not UTF-8 text (at position {error.position}). Save it as UTF-8."
        ) from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UnfoldingError(
            f"{path}, line {line}: this is not valid YAML ({error.problem}). Indent with spaces, "
            'and put quotes around a value that has { } or ": " in it.'
        ) from error
    document = Document(path)
    document.content = None if root is None else document._plain(root, ())
    return document
