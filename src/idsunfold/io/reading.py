"""`read_hist` and `read_response`."""

from dataclasses import replace
from typing import Any, NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Hist
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.replicas import Replicas
from idsunfold.io.folder import REPLICAS, metadata_of, read_folder
from idsunfold.io.readers import reader_for
from idsunfold.io.readers.roounfold import StoredResponse
from idsunfold.io.response_file import read_migration
from idsunfold.io.sources import (
    TREES,
    Entry,
    Location,
    find,
    is_source,
    locate,
    lookup,
    opened,
    reading,
)
from idsunfold.response.migration import Migration, Orientation
from idsunfold.response.orientation import WORDS, TruthAxis, agree, project
from idsunfold.response.response import Response, migration_of, response_from


class _Loaded(NamedTuple):
    content: object
    #: A sentence about the other cycles of its name, for errors.
    cycles: str = ""


def read_hist(source: object) -> Hist:
    """Read a histogram, as a `hist.Hist` with `Weight` storage.

    `source` is ``"file.root:directory/name"``, with ``;cycle`` if wanted, or an uproot object. The
    file may be a URL, and the path may lead through TLists and TObjArrays. A TEfficiency gives its
    efficiency, and a TMatrixD its elements on axes of bin numbers.
    """
    return as_histogram(_spectrum(source), "the histogram").to_hist()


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
    """Read a response from a matrix, a RooUnfoldResponse, or what `write_root` wrote.

    The options are those of `Response`, and each histogram may also be a ``"file:key"``. With a
    stored response, `truth` and `reco` replace the spectra that it holds.
    """
    named = {"truth": truth, "misses": misses, "efficiency": efficiency}
    named |= {"reco": reco, "fakes": fakes, "purity": purity}
    spectra = {name: _spectrum(h) for name, h in named.items() if h is not None}
    matrix, cycles = _load(source)
    if isinstance(matrix, Migration | StoredResponse):
        if normalized or truth_axis not in ("auto", "y"):
            raise UnfoldingError(
                f"{_name(source)} is a whole response, which knows its orientation and holds "
                "events. Leave truth_axis and normalized out."
            )
        return _from_stored(matrix, spectra)
    if isinstance(matrix, Histogram) and matrix.binning.ndim == 1:
        raise UnfoldingError(
            f"{_name(source)} has one axis, and a response needs a reco and a truth axis.{cycles} "
            "`idsunfold ls` lists what the file holds."
        )
    return Response(matrix, **spectra, truth_axis=truth_axis, normalized=normalized)


def _from_stored(stored: Migration | StoredResponse, spectra: dict[str, object]) -> Response:
    if isinstance(stored, Migration):
        if not spectra:
            return response_from(stored)
        matrix = replace(stored.as_cells(), source=stored.sources.get("matrix", ""))
        totals, probabilities = (stored.reco.total, stored.truth.total), stored.probabilities
    else:
        matrix = replace(stored.matrix, source=stored.source)
        totals, probabilities = (stored.reco, stored.truth), False
    numbers = tuple(range(matrix.binning.ndim))
    sides = numbers[: totals[0].binning.ndim], numbers[totals[0].binning.ndim :]
    for role, total, own, other in zip(("reco", "truth"), totals, sides, sides[::-1], strict=True):
        # A stored spectrum that only repeats the matrix yields to whatever the user gives.
        adds_nothing = agree(project(matrix, own, other).everything.values, total.values)
        if total.values.any() and not (adds_nothing and spectra.keys() & set(WORDS[role])):
            spectra.setdefault(role, total)
    migration = migration_of(Response(matrix, **spectra, truth_axis=sides[1], normalized=False))
    orientation = Orientation(migration.orientation.truth_axis, "as in the stored response")
    return response_from(
        replace(migration, orientation=orientation, flow=stored.flow, probabilities=probabilities)
    )


def _name(source: Any) -> str:
    return str(source) if is_source(source) else "The object"


def _spectrum(source: object) -> object:
    content, cycles = _load(source)
    if isinstance(content, Migration | StoredResponse):
        raise UnfoldingError(
            f"{_name(source)} is a response, not a histogram.{cycles} Read it with read_response."
        )
    return content


def _load(source: Any) -> _Loaded:
    """Decode what a text names or uproot has read. Anything else is left to the adapter."""
    if not is_source(source):
        if hasattr(source, "member") and hasattr(source, "classname"):
            entry = Entry("", None, source.classname, lambda: source)
            return _Loaded(decode(entry, "The object"))
        return _Loaded(source)
    location = locate(source)
    with opened(location.path) as file:
        entry, *older = find(file, location)
        key = location.key.partition(";")[0]
        cycles = "".join(f" {key};{e.cycle} is a {e.classname}." for e in older if e.cycle)
        if cycles:
            cycles = f" It is cycle {entry.cycle}, and there are other cycles of that name:{cycles}"
        if entry.classname.startswith("TDirectory"):
            return _Loaded(_stored_directory(entry.load(), location))
        content = decode(entry, str(location), cycles)
        if isinstance(content, Histogram):
            content = replace(content, replicas=_replicas_beside(file, location))
        return _Loaded(replace(content, source=str(location)), cycles)


def _replicas_beside(file: Any, location: Location) -> Replicas | None:
    beside = lookup(file, Location(location.path, location.key + REPLICAS))
    if not beside or not beside[0].classname.startswith("TDirectory"):
        return None
    if metadata_of(beside[0].load()).get("content") != "replicas":
        return None
    with read_folder(beside[0].load(), str(location)) as folder:
        return folder.replicas()


def _stored_directory(directory: Any, location: Location) -> Migration:
    with reading(str(location)):
        content = metadata_of(directory).get("content")
    if content not in ("response", "result"):
        example = f"{location}{'/' if location.key else ':'}name"
        raise UnfoldingError(
            f"{location} is a {'directory' if location.key else 'whole file'}. Name an object in "
            f"it, as in {example}. `idsunfold ls` lists them."
        )
    with read_folder(directory, str(location)) as folder:
        return read_migration(folder.folder("inputs/response") if content == "result" else folder)


def decode(entry: Entry, where: str, cycles: str = "") -> Any:
    """The content of an entry, or an error that says what to do with its class."""
    reader = reader_for(entry.classname)
    if reader is not None:
        with reading(where):
            return reader(entry.load())
    if entry.classname in TREES:
        remedy = "Fill histograms from it with fill_hist, fill_response or `idsunfold fill`."
    elif entry.is_container:
        remedy = f"Name an object in it, as in {where}/name."
    elif entry.classname in ("TCanvas", "TPad", "THStack"):
        remedy = "In ROOT, take the histogram out of it and Write() that on its own."
    elif entry.classname.startswith("TProfile"):
        remedy = "A profile holds means: fill a plain histogram of event counts."
    else:
        remedy = "Convert it in ROOT to a TH1, TH2, TH3, THn, THnSparse, TEfficiency or TMatrixD."
    raise UnfoldingError(
        f"{where} is a {entry.classname}, which cannot be read as a histogram.{cycles} {remedy}"
    )
