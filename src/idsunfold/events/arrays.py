"""`response_from_arrays` and `hist_from_arrays`."""

from collections.abc import Sequence
from typing import Any

import awkward as ak

from idsunfold.core.bootstrap import event_keys
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.columns import (
    Named,
    Quantities,
    as_array,
    check_one_row_per_value,
    flattened,
    identifiers,
    placed,
    weighted,
)
from idsunfold.events.accumulate.tally import Bootstrap, Filling
from idsunfold.events.binnings import binning_from
from idsunfold.histograms.binning import Binning, Hist
from idsunfold.remarks import announce
from idsunfold.response.response import Response, response_from


def _filling(sides: list[Quantities], event_id: Sequence[Named], bootstrap: Bootstrap) -> Filling:
    check_one_row_per_value(sides, event_id)
    bootstrap.check_size([side.binning for side in sides])
    arrays = dict([*(array for side in sides for array in side.arrays), *event_id])
    columns = flattened(arrays).columns
    rows = [weighted(side, columns, placed(side, columns)) for side in sides]
    if len(sides) == 2 and sides[0].weight is sides[1].weight:
        rows[1] = rows[1]._replace(weights=rows[0].weights)
    keys = None
    if bootstrap.replicas:
        keys = event_keys(bootstrap.seed, identifiers([name for name, _ in event_id], columns))
    return Filling.of(rows, [side.binning for side in sides], keys, bootstrap.replicas)


def response_from_arrays(
    reco: Any,
    truth: Any,
    *,
    reco_bins: Any,
    truth_bins: Any = None,
    weight: Any = None,
    reco_weight: Any = None,
    truth_weight: Any = None,
    event_id: Any = None,
    replicas: int = 0,
    seed: int = 0,
) -> Response:
    """Fill a response from simulated events in memory.

    Parameters
    ----------
    reco, truth
        NumPy, masked or awkward arrays or lists, with one number or one list of matched objects
        per event. None on one side makes a miss or a fake. For several axes, a tuple of arrays.
    reco_bins, truth_bins
        A hist axis or a list of edges; for several axes, a list of those. The truth's default to
        the reco's.
    weight
        The weight of each event or object.
    reco_weight, truth_weight
        The whole weight on one side, in place of `weight`. The matrix takes the reco side's.
    event_id
        A tuple of the run and the event numbers, or the event numbers alone.
    replicas, seed
        The number of bootstrap replicas, and their seed. They need `event_id`.

    Examples
    --------
    >>> import idsunfold as ids
    >>> response = ids.response_from_arrays([1.2, None, 2.5], [1.1, 1.7, None], reco_bins=[1, 2, 3])
    >>> response.misses.values(), response.fakes.values()
    (array([1., 0.]), array([0., 1.]))
    """
    bootstrap = Bootstrap.checked(replicas, seed, event_id is not None)
    reco_binning = binning_from(reco_bins, "reco_bins")
    truth_binning = reco_binning if truth_bins is None else binning_from(truth_bins, "truth_bins")
    common = _named("weight", weight)
    sides = [
        Quantities(binning, _per_axis(f"{role} values", values, binning), (), own or common)
        for role, values, binning, own in (
            ("reco", reco, reco_binning, _named("reco_weight", reco_weight)),
            ("truth", truth, truth_binning, _named("truth_weight", truth_weight)),
        )
    ]
    filling = _filling(sides, _event_id(event_id), bootstrap)
    announce(filling.findings)
    return response_from(filling.migration(reco_binning, truth_binning, bootstrap.seed))


def hist_from_arrays(
    values: Any,
    *,
    bins: Any,
    weight: Any = None,
    event_id: Any = None,
    replicas: int = 0,
    seed: int = 0,
) -> Hist:
    """Fill a histogram from events in memory. The arguments are as in `response_from_arrays`."""
    bootstrap = Bootstrap.checked(replicas, seed, event_id is not None)
    binning = binning_from(bins, "bins")
    side = Quantities(binning, _per_axis("values", values, binning), (), _named("weight", weight))
    filling = _filling([side], _event_id(event_id), bootstrap)
    announce(filling.findings)
    return filling.histogram(binning, bootstrap.seed).to_hist()


def _named(name: str, array: Any) -> Named | None:
    return None if array is None else (name, as_array(name, array))


def _event_id(event_id: Any) -> list[Named]:
    parts = () if event_id is None else event_id if isinstance(event_id, tuple) else (event_id,)
    return [(f"event_id[{n}]", as_array("event_id", part)) for n, part in enumerate(parts)]


def _per_axis(name: str, values: Any, binning: Binning) -> list[Named]:
    if isinstance(values, ak.Array) and values.fields:
        names = [axis.name for axis in binning.axes]
        fields = names if set(names) <= set(values.fields) else values.fields
        values = tuple(values[field] for field in fields)
    several = isinstance(values, tuple) or (isinstance(values, list) and binning.ndim > 1)
    parts = values if several else [values]
    if len(parts) != binning.ndim:
        raise UnfoldingError(
            f"There are {len(parts)} arrays of {name} for {binning.ndim} axes. Give a tuple with "
            "one array per axis."
        )
    labels = [name] if len(parts) == 1 else [f"{name} [{n}]" for n in range(len(parts))]
    return [(label, as_array(label, part)) for label, part in zip(labels, parts, strict=True)]
