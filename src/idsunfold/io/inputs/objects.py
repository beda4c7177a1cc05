"""From a source to the decoded object that it names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.replicas import Replicas
from idsunfold.histograms.root_classes import HISTOGRAM, from_pyroot
from idsunfold.io.format.folder import REPLICAS, metadata_of, read_folder
from idsunfold.io.format.response_file import read_migration
from idsunfold.io.inputs.readers import histogram, reader_for
from idsunfold.io.locate.models import PROFILES
from idsunfold.io.locate.sources import (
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
from idsunfold.remarks import say
from idsunfold.response.migration import Migration


class Loaded(NamedTuple):
    content: Any
    #: A sentence about the other cycles of its name, for errors.
    cycles: str = ""


def name_of(source: Any) -> str:
    """What a message calls a source."""
    return locate(source).shown if is_source(source) else "The object"


def load(source: Any) -> Loaded:
    """Decode what a text names or uproot has read. Anything else is left to the adapter."""
    if not is_source(source):
        return Loaded(_from_memory(source))
    location = locate(source)
    with opened(location.path) as file:
        entry, *older = find(file, location)
        key = location.key.partition(";")[0]
        cycles = "".join(f" {key};{e.cycle} is a {e.classname}." for e in older if e.cycle)
        if cycles:
            cycles = f" It is cycle {entry.cycle}, and there are other cycles of that name:{cycles}"
        if entry.classname.startswith("TDirectory"):
            return Loaded(_stored_directory(entry, location))
        content = decode(entry, location.shown, cycles)
        origin = location.shown
        if reader_for(entry.classname) is None:
            stored = entry.load()
            _warn_of_additions(entry.classname, stored.lineage.base, stored.lineage.additions)
            if stored.lineage.additions:
                origin += f" (the {stored.lineage.base} of a {entry.classname})"
        if isinstance(content, Histogram):
            content = replace(content, replicas=_replicas_beside(file, location))
        return Loaded(replace(content, source=origin), cycles)


def _from_memory(source: Any) -> Any:
    if hasattr(source, "member") and hasattr(source, "classname"):
        base = _histogram_base(source)
        if base is not None and base is not source:
            additions = [name for name in source.all_members if name not in base.all_members]
            _warn_of_additions(source.classname, base.classname, additions)
        stored = source if base is None else base
        return decode(Entry("", None, stored.classname, lambda: stored), "The object")
    if hasattr(source, "InheritsFrom") and not HISTOGRAM.fullmatch(source.ClassName()):
        bases = (f"TH{ndim}{storage}" for ndim in "123" for storage in "CSILFD")
        name = next(filter(source.InheritsFrom, bases), None)
        if name is not None and not any(map(source.InheritsFrom, PROFILES)):
            _warn_of_additions(source.ClassName(), name, ["whatever it adds"])
            return from_pyroot(source)
    return source


def _histogram_base(model: Any) -> Any:
    """The histogram among the bases of an object that uproot has read whole, or None."""
    if HISTOGRAM.fullmatch(model.classname):
        return model
    bases = () if model.classname in PROFILES else getattr(model, "bases", ())
    return next((found for found in map(_histogram_base, bases) if found is not None), None)


def _warn_of_additions(classname: str, base: str, additions: Sequence[str]) -> None:
    if additions:
        say(
            "derived-class",
            f"A {classname} is read as its base, a {base}. Left out, with any uncertainties that "
            f"they hold, are: {', '.join(additions)}.",
            subject=classname,
        )


def _replicas_beside(file: Any, location: Location) -> Replicas | None:
    beside = lookup(file, Location(location.path, location.key + REPLICAS))
    if not beside or not beside[0].classname.startswith("TDirectory"):
        return None
    if metadata_of(beside[0].load()).get("content") != "replicas":
        return None
    with read_folder(beside[0].load(), location.shown) as folder:
        return folder.replicas()


def _stored_directory(entry: Entry, location: Location) -> Migration:
    with reading(location.shown):
        directory = entry.load()
        content = metadata_of(directory).get("content")
    if content not in ("response", "result"):
        example = f"{location}{'/' if location.key else ':'}name"
        raise UnfoldingError(
            f"{location} is a {'directory' if location.key else 'whole file'}. Name an object in "
            f"it, as in {example}. `idsunfold ls` lists them."
        )
    with read_folder(directory, location.shown) as folder:
        if folder.metadata.get("formula"):
            raise UnfoldingError(
                f"{location} is computed from several results. Name one response within it, such "
                "as origins/0/inputs/response."
            )
        return read_migration(folder.folder("inputs/response") if content == "result" else folder)


def decode(entry: Entry, where: str, cycles: str = "") -> Any:
    """The content of an entry, or an error that says what to do with its class."""
    reader = reader_for(entry.classname)
    with reading(where):
        if reader is not None:
            return reader(entry.load())
        if entry.is_derived_histogram:
            return histogram.read(entry.load())
    if entry.classname in TREES:
        remedy = "Fill histograms from it with fill_hist, fill_response or `idsunfold fill`."
    elif entry.is_container:
        remedy = f"Name an object in it, as in {where}/name."
    elif entry.classname in ("TCanvas", "TPad", "THStack"):
        remedy = "In ROOT, take the histogram out of it and Write() that on its own."
    elif entry.classname.startswith("TProfile"):
        remedy = "A profile holds means: fill a plain histogram of event counts."
    else:
        remedy = "Convert it in ROOT to a TH1, TH2, TH3, THn, TEfficiency, TMatrixD or TVectorD."
    raise UnfoldingError(
        f"{where} is a {entry.classname}, which cannot be read as a histogram.{cycles} {remedy}"
    )
