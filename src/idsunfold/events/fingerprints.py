"""Telling whether a request would be filled as it was before, without reading any event."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from idsunfold._version import __version__
from idsunfold.events.engine import Key, Trees
from idsunfold.events.language.parser import Expression
from idsunfold.events.requests import Request
from idsunfold.events.trees.files import anchored, expanded
from idsunfold.events.trees.opening import opened_tree
from idsunfold.histograms import axes as axis_tools
from idsunfold.io.locate.sources import Location


def fingerprints(requests: Mapping[Key, Request], trees: Trees) -> dict[Key, str]:
    """For each request, 64 hexadecimal digits that are the same in every process.

    They change with the request, the list of files, any file or friend's file, and the
    version of this package; not with the key or the other requests.
    """
    files = [list(map(_state, side)) for side in trees.locations()]
    data_sets = [
        [list(map(_state, expanded(own.source))), _texts(*own.cuts), _texts(*own.keys)]
        + [{name: new.meaning for name, new in layer} for layer in own.replaced]
        for own in trees.data_sets
    ]
    common = _digest([__version__, files, data_sets])
    return {key: _digest([common, _described(request)]) for key, request in requests.items()}


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _state(location: Location) -> list[Any]:
    """The mark tells a file that was made anew or has grown; the time, one that was changed."""
    states = []
    with opened_tree(anchored(location), str(Path.cwd())) as own:
        for tree in own.with_friends():
            path = tree.location.path
            modified = None if tree.location.is_url else Path(path).stat().st_mtime_ns
            states.append([path, tree.location.key, *tree.file_mark, modified])
    return states


def _described(request: Request) -> list[Any]:
    sides = [
        {
            "axes": [axis_tools.describe(axis) for axis in side.binning.axes],
            "values": _texts(*side.values),
            "cuts": _texts(*side.cuts),
            "weight": _texts(side.weight),
            "replaced": side.replacements,
            "in weight": {name: new.meaning for name, new in side.also_in_weight.items()},
        }
        for side in request.sides
    ]
    pairing = [_texts(*request.event_id), _texts(*request.join), _texts(request.match)]
    return [sides, pairing, list(request.bootstrap)]


def _texts(*expressions: Expression | None) -> list[str]:
    return [expression.meaning for expression in expressions if expression]
