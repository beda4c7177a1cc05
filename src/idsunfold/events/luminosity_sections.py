"""CMS's JSON files of good luminosity sections, as a cut."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.events.language.functions import LUMI_MASK
from idsunfold.events.language.parser import Expression, Step
from idsunfold.io.locate.addresses import expanded, is_source

_FORM = 'It must give the ranges of sections for each run, as {"297050": [[12, 137], [193, 776]]}.'


def lumi_cut(files: "str | os.PathLike[str] | Sequence[str | os.PathLike[str]]") -> Expression:
    """True for the events whose ``run`` and ``luminosityBlock`` any of the files lists."""
    paths: Any = files if isinstance(files, list | tuple) else [files]
    if not all(map(is_source, paths)):
        raise UnfoldingError(f"lumi_mask takes a JSON file or a list of them, not {brief(files)}.")
    ranges = sorted(own for path in paths for own in _ranges(Path(expanded(os.fspath(path)))))
    if not ranges:
        raise UnfoldingError("lumi_mask lists no luminosity section. Check the file.")
    starts, ends = np.array(ranges, dtype=np.uint64).T
    table = np.array([starts, np.maximum.accumulate(ends)]).tobytes()
    steps = (
        Step("name", (), "run"),
        Step("name", (), "luminosityBlock"),
        Step(LUMI_MASK, (0, 1), table),
    )
    # The contents make it differ from other cuts, wherever the files lie.
    text = f"lumi_mask {hashlib.sha256(table).hexdigest()[:16]}"
    return Expression(text, steps, False, frozenset())


def _ranges(path: Path) -> list[tuple[int, int]]:
    """Each from its first section to its last, with the run in the upper 32 bits."""
    try:
        runs = json.loads(path.read_bytes(), object_pairs_hook=tuple)
    except OSError as error:
        raise UnfoldingError(
            f"{path} cannot be read: {error.strerror}. Check lumi_mask."
        ) from error
    except (ValueError, RecursionError) as error:
        raise UnfoldingError(f"{path} is no JSON file ({error}). {_FORM}") from error
    if not isinstance(runs, tuple):
        raise UnfoldingError(f"{path} is no list of luminosity sections. {_FORM}")
    found = []
    for run, ranges in runs:
        is_run = run.isdecimal() and len(run) < 10 and isinstance(ranges, list)
        if not (is_run and all(map(_is_range, ranges))):
            raise UnfoldingError(f"{path} has {brief(ranges)} for the run {brief(run)}. {_FORM}")
        found += [((int(run) << 32) + first, (int(run) << 32) + last) for first, last in ranges]
    return found


def _is_range(given: Any) -> bool:
    is_pair = isinstance(given, list) and [type(end) for end in given] == [int, int]
    return is_pair and 0 <= given[0] <= given[1] < 2**32
