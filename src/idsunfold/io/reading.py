"""`read_hist` and `read_response`."""

from dataclasses import replace
from typing import Any

from idsunfold.errors import UnfoldingError
from idsunfold.io.readers import reader_for
from idsunfold.io.sources import find, is_source, locate, opened, reading
from idsunfold.model.adapter import as_histogram
from idsunfold.model.binning import Hist
from idsunfold.model.orientation import TruthAxis
from idsunfold.model.response import Response


def load(source: Any) -> object:
    if not is_source(source):
        return source
    location = locate(source)
    with opened(location.path) as file:
        entry = find(file, location)[0]
        reader = reader_for(entry.classname)
        if reader is None:
            raise UnfoldingError(
                f"{location} is a {entry.classname}, not a histogram. Name one, as in "
                f"{location.path}:directory/name."
            )
        with reading(str(location)):
            return replace(reader(entry.load()), source=str(location))


def read_hist(source: object) -> Hist:
    """Read a histogram from ``"file.root:directory/name"`` or an uproot object."""
    return as_histogram(load(source), "the histogram").to_hist()


def read_response(
    source: object,
    *,
    truth: object = None,
    reco: object = None,
    misses: object = None,
    fakes: object = None,
    efficiency: object = None,
    purity: object = None,
    truth_axis: TruthAxis = "auto",
    normalized: bool = False,
) -> Response:
    """Read a response. The options are `Response`'s, and each may also be a ``"file:key"``."""
    return Response(
        load(source),
        truth=load(truth),
        reco=load(reco),
        misses=load(misses),
        fakes=load(fakes),
        efficiency=load(efficiency),
        purity=load(purity),
        truth_axis=truth_axis,
        normalized=normalized,
    )
