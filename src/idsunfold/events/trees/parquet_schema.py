"""The columns of a Parquet file, under the names that an expression gives them."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

#: How `vector` and coffea call the records of their vectors. A SphericalThreeVector's rho is no pt.
_VECTOR = re.compile(
    r"(Momentum|Vector)[234]D|ThreeVector|\w*(LorentzVector|Candidate|TwoVector)",
)
#: For each part of a vector: the names that mean a momentum, and what `vector` stores for them.
_COORDINATES = (
    (("pt", "px"), {"rho": "pt", "x": "px", "y": "py"}),
    (("eta", "pz"), {"z": "pz"}),
    (("mass", "m", "energy", "e"), {"tau": "mass", "t": "energy"}),
)
_TYPE_NAMES = {
    "halffloat": "float16",
    "float": "float32",
    "double": "float64",
    **dict.fromkeys(("string", "large_string", "string_view", "binary", "large_binary"), "text"),
}
#: Of an array that was stored without a record around it.
_UNNAMED = "value"


class ParquetColumn(NamedTuple):
    """Numbers or texts, within any records and lists."""

    #: The fields that lead to it.
    fields: tuple[str, ...] = ()
    lists: int = 0
    type_name: str = ""
    #: Its name as a momentum's coordinate, if it has another, such as ``pt`` for ``rho``.
    coordinate: str = ""
    #: Whether it lies within a record of an extension type, which pyarrow reads only whole.
    is_in_extension: bool = False
    #: What pyarrow is asked for.
    path: str = ""

    @property
    def name(self) -> str:
        return ".".join(filter(None, self.fields)) or _UNNAMED


def columns_of(table: Any) -> list[ParquetColumn]:
    """Of a `ParquetFile`, in the order in which they are stored."""
    schema, numbers = table.schema_arrow, count()
    notes = _parsed((schema.metadata or {}).get(b"awkward_array_metadata"))
    columns = []
    for field in schema:
        for own in _within(field, notes.get(field.name, {}), ParquetColumn((field.name,))):
            path = table.schema.column(next(numbers)).path
            columns.append(own._replace(path=field.name if own.is_in_extension else path))
    return columns


def _within(field: Any, notes: Mapping[str, Any], column: ParquetColumn) -> Iterator[ParquetColumn]:
    """`notes` is what awkward has written about the field."""
    from pyarrow import types

    kind = field.type
    if hasattr(kind, "storage_type"):
        if kind.extension_name == "awkward":
            notes = _parsed(kind.__arrow_ext_serialize__())
        kind = kind.storage_type
        column = column._replace(is_in_extension=column.is_in_extension or kind.num_fields > 0)
    notes = notes or _parsed((field.metadata or {}).get(b"ARROW:extension:metadata"))
    if not kind.num_fields:
        name = str(kind.value_type if types.is_dictionary(kind) else kind)
        yield column._replace(type_name=_TYPE_NAMES.get(name, name))
        return
    children = [kind.field(number) for number in range(kind.num_fields)]
    inner = notes.get("subfield_metadata") or [{}] * len(children)
    if not types.is_struct(kind):
        yield from _within(children[0], inner[0], column._replace(lists=column.lists + 1))
        return
    coordinates = _coordinates(notes, [child.name for child in children])
    by_name = {own.get("field_name"): own for own in inner}
    for child in children:
        member = column._replace(
            fields=(*column.fields, child.name), coordinate=coordinates.get(child.name, "")
        )
        yield from _within(child, by_name.get(child.name, {}), member)


def _coordinates(notes: Mapping[str, Any], fields: list[str]) -> dict[str, str]:
    """Only a record's name tells whether x is a momentum or a position, and rho a pt or pileup."""
    if not _VECTOR.fullmatch(str((notes.get("node_parameters") or {}).get("__record__"))):
        return {}
    stored = {field.lower() for field in fields}
    lacking = (names for usual, names in _COORDINATES if stored.isdisjoint(usual))
    return {field: name for names in lacking for field, name in names.items()}


def _parsed(text: bytes | None) -> dict[str, Any]:
    try:
        found = json.loads(text or b"{}")
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}
