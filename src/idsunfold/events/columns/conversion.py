"""From NumPy's, awkward's and Python's arrays to a `Column`."""

from typing import Any

import awkward as ak
import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.events.columns.column import Column
from idsunfold.events.columns.level import Level


def column_of(name: str, array: Any) -> Column:
    """`array` has one entry per event, or is a single number. Errors call it `name`."""
    if np.isscalar(array):
        return Column(np.asarray(array)[()])
    if type(array) is np.ndarray and array.ndim == 1 and array.dtype.kind in "biufUS":
        return Column(array)
    try:
        if hasattr(array, "to_numpy") and not isinstance(array, ak.Array):
            array = array.to_numpy()
        boxed = isinstance(array, np.ndarray) and array.dtype.kind == "O"
        array = ak.Array(array.tolist() if boxed else array)
    except (TypeError, ValueError) as error:
        raise UnfoldingError(f"{name} is not an array with one entry per event.") from error
    if array.fields:
        raise UnfoldingError(
            f"{name} has the members {', '.join(array.fields)}. Name one, as in "
            f"branch.{array.fields[0]}."
        )
    try:
        return _converted(array.layout)
    except TypeError as error:
        raise UnfoldingError(
            f"{name} has the type {array.type}. It must hold one number, or one list of numbers, "
            "per event."
        ) from error


def _converted(layout: Any) -> Column:
    if layout.is_unknown:
        return Column(np.zeros(0))
    if layout.is_numpy:
        return (
            Column(layout.data) if layout.data.ndim == 1 else _converted(layout.to_RegularArray())
        )
    if layout.is_option:
        present = np.asarray(layout.mask_as_bool(valid_when=True))
        existing = _converted(layout.project())
        return existing if present.all() else existing.taken(present.cumsum() - 1, present)
    if layout.is_indexed:
        return _converted(layout.project())
    if layout.parameter("__array__") in ("string", "bytestring"):
        return Column(np.asarray(ak.to_numpy(layout)))
    if not layout.is_list:
        raise TypeError("its entries are of several types")
    layout = layout.to_ListOffsetArray64(start_at_zero=True)
    level = Level(np.asarray(layout.offsets.data))
    return _converted(layout.content[: level.size]).within(level)
