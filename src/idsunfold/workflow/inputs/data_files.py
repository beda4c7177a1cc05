"""Samples that would read the data's own events, although the file does not call them data."""

import os
from collections.abc import Iterator

from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.files import expanded
from idsunfold.io.locate.sources import Location
from idsunfold.workflow.file.entries import DATA, RESPONSE, Role
from idsunfold.workflow.inputs.samples import Sample


def check_blindness(sample: Sample) -> None:
    # A variation of a nominal sample has the files that were checked with that.
    has_own_files = sample.variation is None or sample.place[0] != "samples"
    if sample.entry.analysis.blind and has_own_files and (path := data_file_of(sample)):
        raise UnfoldingError(
            f"{sample.where('files')}: {path} holds the data, which a blind run does not open. "
            "Name a simulation here or, if this is a background from data, give it from_data: true."
        )


def data_file_of(sample: Sample) -> str | None:
    """One of its files whose tree the data have too, however the two spell it. None is opened."""
    samples = sample.entry.analysis.samples
    data: dict[str, set[str]] = {}
    for path, tree in _trees_of(sample, DATA):
        data.setdefault(path, set()).add(tree)

    def is_data(location: Location) -> bool:
        # A tree without a name is the file's only one.
        trees = data.get(location.path, ())
        return any(tree == location.key or "" in (tree, location.key) for tree in trees)

    found = next((own.path for own in _trees(sample) if is_data(own)), None)
    # Data that hold the signal's events are a simulation themselves.
    is_mock = found and samples.signal and any(map(is_data, _trees_of(sample, RESPONSE)))
    return None if is_mock else found


def _trees_of(beside: Sample, role: Role) -> Iterator[Location]:
    """Of the nominal data or signal, in the region of another sample."""
    for number, part in enumerate(getattr(beside.entry.analysis.samples, role.sample) or ()):
        place = ("samples", role.sample, number)
        yield from _trees(Sample(beside.entry, role, beside.region, None, part, place))


def _trees(sample: Sample) -> Iterator[Location]:
    for source in sample.trees("tree") or ():
        try:
            locations = expanded(source)
        except UnfoldingError:
            # The data need not be there, and any other missing file is reported when it is read.
            continue
        for own in locations:
            yield own if own.is_url else Location(os.path.realpath(own.path), own.key)
