"""From per-event arrays, flat or jagged and with gaps, to one row per object."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import awkward as ak
import boost_histogram as bh
import numpy as np
from numpy.typing import NDArray

from idsunfold.core.arrays import Array, Indices, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning


class Column(NamedTuple):
    values: NDArray[Any]
    #: None when no value is missing.
    present: Mask | None


#: A name for errors, and an array with one entry per event.
Named: TypeAlias = tuple[str, Any]


@dataclass(frozen=True)
class Quantities:
    """What one side needs of each event."""

    binning: Binning
    values: Sequence[Named]
    cuts: Sequence[Named] = ()
    weight: Named | None = None

    @property
    def arrays(self) -> list[Named]:
        return [*self.values, *self.cuts, *filter(None, [self.weight])]


class Binned(NamedTuple):
    """One side of some rows."""

    #: The padded flat bin, or the padded size where this side is missing.
    bins: Indices
    weights: Array | None
    #: How many rows were dropped because a value was NaN.
    not_numbers: int


def as_array(name: str, array: Any) -> Any:
    """A flat NumPy array, an awkward array, or a single number."""
    plain = type(array) is np.ndarray and array.ndim == 1 and array.dtype.kind != "O"
    if plain or np.isscalar(array):
        return array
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
    if array.ndim > 2:
        raise UnfoldingError(
            f"{name} has the type {array.type}. It must hold one number, or one list of numbers, "
            "per event."
        )
    return array.layout.data if array.layout.is_numpy and array.ndim == 1 else array


def is_jagged(arrays: Sequence[Named]) -> bool:
    return any(getattr(array, "ndim", 0) == 2 for _, array in arrays)


def check_one_row_per_value(sides: Sequence[Quantities], others: Sequence[Named] = ()) -> None:
    jagged = is_jagged([*others, *(array for side in sides for array in side.arrays)])
    if jagged and not all(is_jagged(side.values) for side in sides if side.values):
        raise UnfoldingError(
            "Some arrays have a list of objects per event, and the values of one side a single "
            "number, which would be counted once per object. Pick one object, as in x[0], or "
            "reduce the list with any, all, sum or max."
        )


class Rows(NamedTuple):
    columns: dict[str, Column]
    #: The rows of each event. None if each has one.
    counts: Indices | None


def flattened(arrays: Mapping[str, Any]) -> Rows:
    """One row per object. Per-event values repeat, and a missing list is all missing objects."""
    sized = {name: array for name, array in arrays.items() if not np.isscalar(array)}
    if len({len(array) for array in sized.values()}) != 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in sized.items())
        raise UnfoldingError(
            f"Every array needs one entry per event, but {lengths or 'all are single numbers'}. "
            "Put None where an event lacks one side."
        )
    numbers = {
        name: ak.to_numpy(ak.fill_none(ak.num(array, axis=1), -1))
        for name, array in sized.items()
        if array.ndim == 2
    }
    counts = np.maximum(np.max(list(numbers.values()), axis=0), 0) if numbers else None
    rows = len(next(iter(sized.values()))) if counts is None else int(counts.sum())
    columns = {}
    for name, array in arrays.items():
        if name not in sized:
            columns[name] = Column(np.full(rows, array), None)
        elif counts is None:
            columns[name] = _column(array)
        elif name not in numbers:
            values, present = _column(array)
            present = None if present is None else present.repeat(counts)
            columns[name] = Column(values.repeat(counts), present)
        else:
            columns[name] = _objects(name, array, numbers[name], counts)
    return Rows(columns, counts)


def _column(array: Any) -> Column:
    if isinstance(array, np.ndarray):
        return Column(array, None)
    if "string" in str(array.type):
        present = ~ak.to_numpy(ak.is_none(array))
        return Column(np.array(ak.to_list(ak.fill_none(array, "")), dtype=str), present)
    values = ak.to_numpy(array, allow_missing=True)
    if isinstance(values, np.ma.MaskedArray):
        return Column(values.filled(0), ~np.ma.getmaskarray(values))
    return Column(values, None)


def _objects(name: str, array: Any, own: Indices, counts: Indices) -> Column:
    if ((own >= 0) & (own != counts)).any():
        raise UnfoldingError(
            f"The lists of {name} are shorter than those of another array in some events. Objects "
            "in the same position count as matched: match them first, and put None where one has "
            "no partner. In fill_response, match= does that."
        )
    values, present = _column(ak.flatten(array, axis=1))
    if len(values) == counts.sum():
        return Column(values, present)
    listed = (own >= 0).repeat(counts)
    spread = np.zeros(len(listed), values.dtype)
    spread[listed] = values
    if present is not None:
        listed[np.flatnonzero(listed)] = present
    return Column(spread, listed)


def placed(side: Quantities, columns: Mapping[str, Column]) -> Binned:
    """The bin of each row on one side, as yet without weights."""
    values = [columns[name] for name, _ in side.values]
    passed = np.ones(len(columns[side.arrays[0][0]].values), dtype=bool)
    for column in (*values, *(columns[name] for name, _ in side.cuts)):
        if column.present is not None:
            passed &= column.present
    for name, _ in side.cuts:
        if columns[name].values.dtype.kind not in "biuf":
            raise UnfoldingError(f'The {name} is no condition. Compare a text, as in x == "a".')
        passed &= columns[name].values.astype(bool, copy=False)
    before = np.count_nonzero(passed)
    index: Any = 0 if values else np.zeros(len(passed), dtype=np.intp)
    for (name, _), column, axis in zip(side.values, values, side.binning.axes, strict=True):
        if column.values.dtype.kind == "f":
            passed &= column.values == column.values
        index = index * (len(axis) + 2) + _bin(name, axis, column.values)
    kept = np.count_nonzero(passed)
    if kept < len(passed):
        index = np.where(passed, index, side.binning.padded_size)
    return Binned(index, None, int(before - kept))


def weighted(side: Quantities, columns: Mapping[str, Column], places: Binned) -> Binned:
    if side.weight is None:
        return places
    name = side.weight[0]
    values, present = columns[name]
    if values.dtype.kind not in "biuf":
        raise UnfoldingError(f"The {name} is of type {values.dtype}. A weight must be a number.")
    weights = np.asarray(values, dtype=float)
    usable = np.isfinite(weights) if present is None else np.isfinite(weights) & present
    if usable.all():
        return places._replace(weights=weights)
    if (places.bins[~usable] != side.binning.padded_size).any():
        raise UnfoldingError(
            f"The {name} is missing, NaN or infinite for an event that passes the cuts. Correct "
            "it, or cut such events."
        )
    return places._replace(weights=np.where(usable, weights, 0.0))


def _bin(name: str, axis: Axis, values: NDArray[Any]) -> Indices:
    """The padded bin of each value."""
    labels = axis_tools.categories(axis)
    if len(values) and (values.dtype.kind in "US") != isinstance(axis, bh.axis.StrCategory):
        raise UnfoldingError(
            f"The {name} are of type {values.dtype}, which does not suit a {type(axis).__name__} "
            "axis. Texts need a StrCategory axis, and numbers any other."
        )
    if labels is not None:
        distinct, inverse = np.unique(values, return_inverse=True)
        distinct = np.char.decode(distinct, "utf-8") if distinct.dtype.kind == "S" else distinct
        place = {label: number for number, label in enumerate(labels, 1)}
        return np.array([place.get(v, len(axis) + 1) for v in distinct.tolist()], np.intp)[inverse]
    if not axis.traits.continuous:
        return np.searchsorted(axis.edges, values, side="right")
    if isinstance(axis, bh.axis.Regular) and axis.transform is None and not axis.traits.circular:
        return _regular_bin(axis, values)
    return np.asarray(axis.index(values), dtype=np.intp) + 1


def _regular_bin(axis: Axis, values: NDArray[Any]) -> Indices:
    """By ROOT's edges. Boost rounds differently, and puts some whole numbers a bin too low."""
    low, high = axis.edges[[0, -1]]
    width = (high - low) / len(axis)
    edges = np.minimum(low + width * np.arange(len(axis) + 1), high)
    places = np.subtract(values, low - width / 2, dtype=float)
    with np.errstate(over="ignore"):
        places /= width
    np.fmin(np.fmax(places, 0.0, out=places), len(axis), out=places)
    nearest_edge: Indices = places.astype(np.intp)
    nearest_edge += values >= edges.take(nearest_edge)
    return nearest_edge


def identifiers(names: Sequence[str], columns: Mapping[str, Column]) -> list[NDArray[np.uint64]]:
    """Run and event numbers, the same whatever type they are stored in."""
    found = []
    for name in names:
        values, present = columns[name]
        if values.dtype.kind == "f":
            exact = np.abs(values) < 2.0 ** (np.finfo(values.dtype).nmant + 1)
            if (exact & (values == np.round(values))).all():
                values = values.astype(np.int64)
        if values.dtype.kind not in "iu" or not (present is None or present.all()):
            raise UnfoldingError(
                f"The {name} must be a whole number, stored exactly, in every event."
            )
        found.append(values.astype(np.uint64))
    return found
