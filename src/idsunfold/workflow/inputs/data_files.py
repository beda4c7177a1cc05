"""Samples that would read the data's own events, although the file does not call them data."""

import os
from collections.abc import Iterable, Iterator
from itertools import product

from idsunfold.errors import UnfoldingError
from idsunfold.events.trees.files import expanded
from idsunfold.io.locate.sources import Location
from idsunfold.workflow.file.entries import DATA, RESPONSE, Region, Role, SpectrumEntry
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
    """One of its files whose tree the data of any channel or year have too, however spelled."""
    analysis, own = sample.entry.analysis, list(_trees(sample.trees("tree") or ()))
    for region in map(Region._make, product(analysis.channels or [""], analysis.years or [""])):
        data = list(_nominal_trees(sample.entry, DATA, region))
        found = _shared_file(own, data)
        # Data that hold the signal's events are a simulation themselves.
        if found and not _shared_file(_nominal_trees(sample.entry, RESPONSE, region), data):
            return found
    return None


def _shared_file(locations: Iterable[Location], others: Iterable[Location]) -> str | None:
    trees: dict[str, set[str]] = {}
    for path, tree in others:
        trees.setdefault(path, set()).add(tree)
    for path, tree in locations:
        # A tree without a name is the file's only one.
        if any(other == tree or "" in (other, tree) for other in trees.get(path, ())):
            return path
    return None


def _nominal_trees(entry: SpectrumEntry, role: Role, region: Region) -> Iterator[Location]:
    """Of the data or the signal. No file is opened."""
    for number, part in enumerate(getattr(entry.analysis.samples, role.sample) or ()):
        sample = Sample(entry, role, region, None, part, ("samples", role.sample, number))
        yield from _trees(sample.trees("tree", may_open=False) or ())


def _trees(sources: Iterable[str]) -> Iterator[Location]:
    for source in sources:
        try:
            locations = expanded(source)
        except UnfoldingError:
            # The data need not be there, and any other missing file is reported when it is read.
            continue
        for own in locations:
            yield own if own.is_url else Location(os.path.realpath(own.path), own.key)
