"""The record that a production keeps, beside its tree, of the events before any cut."""

import re
from typing import Any, NamedTuple

from idsunfold.io.locate.sources import TREES

#: Trees in which a production counts its events before any cut: NanoAOD's, in two spellings, and
#: AnalysisTop's. Each has a branch for their number, and one for the sum of their weights.
_BOOKS = (
    ("Runs", "genEventCount", "genEventSumw"),
    ("Runs", "genEventCount_", "genEventSumw_"),
    ("sumWeights", "totalEvents", "totalEventsWeighted"),
)
#: ATLAS's histogram of the same two numbers.
_CUT_BOOKKEEPER = re.compile(r"CutBookkeeper_\d+_\d+_NOSYS")


class Bookkeeping(NamedTuple):
    """What was generated, by the files' own record."""

    events: float | None
    sum_of_weights: float
    #: As the key `sum_of_weights` takes it.
    place: str


def bookkeeping_in(directory: Any) -> Bookkeeping | None:
    classes = directory.classnames(recursive=False, cycle=False)
    for key, count, total in _BOOKS:
        if classes.get(key) in TREES and total in (names := directory[key].keys()):
            sums = {
                n: float(directory[key][n].array().to_numpy().sum())
                for n in (count, total)
                if n in names
            }
            return Bookkeeping(sums.get(count), sums[total], f"{{tree: {key}, weight: {total}}}")
    keys = [
        key for key in classes if _CUT_BOOKKEEPER.fullmatch(key) and classes[key].startswith("TH1")
    ]
    if len(keys) == 1 and len(values := directory[keys[0]].values()) > 1:
        return Bookkeeping(float(values[0]), float(values[1]), f"{{histogram: {keys[0]}, bin: 2}}")
    return None
