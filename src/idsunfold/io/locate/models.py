"""Teaching uproot two kinds of class: those derived from a histogram, and TMatrixTSym<float>."""

import re
import struct
import weakref
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import uproot
from uproot.deserialization import numbytes_version

from idsunfold.histograms.root_classes import HISTOGRAM

#: These derive from a histogram, but their bins hold sums from which to take a mean.
PROFILES = ("TProfile", "TProfile2D", "TProfile3D")
#: The first mention of a class in a record, which later ones refer to by its place.
_NEW_CLASS = re.compile(rb"\xff\xff\xff\xff(?=([A-Za-z_][ -~]{0,300})\0)")


class Lineage(NamedTuple):
    """How a class derives from a histogram, by the file's own description of it."""

    base: str
    #: For each generation from the class itself, the bases that are stored before the next.
    earlier_bases: tuple[tuple[str, ...], ...]
    #: The members and the other bases that it adds to the histogram.
    additions: tuple[str, ...]


def lineage_of(file: Any, classname: str, seen: tuple[str, ...] = ()) -> Lineage | None:
    if HISTOGRAM.fullmatch(classname):
        return Lineage(classname, (), ())
    if classname in (*PROFILES, *seen):
        return None
    streamer = file.streamer_named(classname, "max")
    elements = list(streamer.elements) if streamer is not None else []
    names = [str(element.name) for element in elements]
    for number, element in enumerate(elements):
        if element.typename != "BASE":
            break
        if parent := lineage_of(file, names[number], (*seen, classname)):
            additions = (*parent.additions, *names[:number], *names[number + 1 :])
            return Lineage(parent.base, (tuple(names[:number]), *parent.earlier_bases), additions)
    return None


class DerivedHistogram:
    """Stands in for uproot's model of a derived class, which often cannot read its own members."""

    classname: ClassVar[str]
    lineage: ClassVar[Lineage]
    #: uproot's cache asks each object for the file that it must keep open.
    file = None

    def __init__(self, histogram: Any) -> None:
        self.histogram = histogram

    def member(self, name: str, **options: Any) -> Any:
        return self.histogram.member(name, **options)

    @classmethod
    def read(cls, chunk: Any, cursor: Any, context: Any, file: Any, *owners: Any, **_: Any) -> Self:
        """Read the histogram, and step over all else."""
        end = _end(chunk, cursor, context)
        for bases in cls.lineage.earlier_bases:
            if numbytes_version(chunk, cursor, context)[1] == 0:
                cursor.skip(4)  # A class without a version has a checksum.
            for _base in bases:
                _step_over(_end(chunk, cursor, context), chunk, cursor, context, file)
        histogram = file.class_named(cls.lineage.base).read(chunk, cursor, context, file, *owners)
        _step_over(end, chunk, cursor, context, file)
        return cls(histogram)


def _end(chunk: Any, cursor: Any, context: Any) -> int:
    """Of the object that starts at the cursor."""
    return int(cursor.index + numbytes_version(chunk, cursor, context, move=False)[0])


def _step_over(end: int, chunk: Any, cursor: Any, context: Any, file: Any) -> None:
    """Later objects of a list may refer to a class that the bytes up to `end` introduce."""
    skipped = bytes(chunk.get(cursor.index, end, cursor, context))
    for match in _NEW_CLASS.finditer(skipped):
        name = match[1].decode()
        if name in uproot.classes or name in file.streamers:
            place = cursor.displacement() + match.start() + uproot.const.kMapOffset
            cursor.refs[place] = file.class_named(name)
    cursor.move_to(end)


class _SymmetricFloats:
    """A TMatrixTSym<float>: the record of its base class, and then its upper triangle."""

    classname = "TMatrixTSym<float>"
    file = None

    def __init__(self, **members: Any) -> None:
        self._members = members

    def member(self, name: str, **_: Any) -> Any:
        return self._members.get(name)

    @classmethod
    def read(cls, chunk: Any, cursor: Any, context: Any, file: Any, *owners: Any, **_: Any) -> Self:
        end = _end(chunk, cursor, context)
        numbytes_version(chunk, cursor, context)
        file.class_named("TObject").read(chunk, cursor, context, file, *owners)
        size = int(cursor.field(chunk, struct.Struct(">i"), context))
        cursor.move_to(end)
        elements = cursor.array(chunk, size * (size + 1) // 2, np.dtype(">f4"), context)
        return cls(fNrows=size, fNcols=size, fElements=elements)


class Models(dict[str, Any]):
    """The classes of one file, as uproot's `custom_classes`."""

    def __init__(self, file: Any) -> None:
        # The others were generated from other files, where a class of the same name and version
        # may have other members.
        built_in = {n: c for n, c in uproot.classes.items() if c.__module__ != "uproot.dynamic"}
        super().__init__(built_in | {_SymmetricFloats.classname: _SymmetricFloats})
        self._file = weakref.proxy(file)

    def get(self, classname: str, default: Any = None) -> Any:
        if classname not in self:
            lineage = lineage_of(self._file, classname)
            if lineage and lineage.base != classname:
                members = {"classname": classname, "lineage": lineage}
                self[classname] = type("Derived", (DerivedHistogram,), members)
        return super().get(classname, default)
