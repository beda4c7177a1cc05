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
from idsunfold.events.trees.tree import Tree
from idsunfold.histograms import axes as axis_tools
from idsunfold.io.locate.sources import Location


def fingerprints(
    requests: Mapping[Key, Request],
    trees: Trees,
    states: Mapping[Location, list[Any]] | None = None,
) -> dict[Key, str]:
    """For each request, 64 hexadecimal digits that are the same in every process.

    They change with the request, the list of files, any file or friend's file, and the
    version of this package; not with the key or the other requests. A tree is opened unless
    `states` has its `state_of`.
    """

    def state(location: Location) -> list[Any]:
        if states and anchored(location) in states:
            return states[anchored(location)]
        with opened_tree(anchored(location), str(Path.cwd())) as tree:
            return state_of(tree)

    files = [list(map(state, side)) for side in trees.locations()]
    data_sets = [
        [list(map(state, expanded(own.source))), _texts(*own.cuts), _texts(*own.keys)]
        + [{name: new.meaning for name, new in layer} for layer in own.replaced]
        for own in trees.data_sets
    ]
    common = _digest([__version__, files, data_sets])
    return {key: _digest([common, _described(request)]) for key, request in requests.items()}


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def state_of(tree: Tree) -> list[Any]:
    """The mark tells a file that was made anew or has grown; the time, one that was changed."""
    states = []
    for own in tree.with_friends():
        path = own.location.path
        modified = None if own.location.is_url else Path(path).stat().st_mtime_ns
        states.append([path, own.location.key, *own.file_mark, modified])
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
