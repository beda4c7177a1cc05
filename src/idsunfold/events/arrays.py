"""`response_from_arrays` and `hist_from_arrays`."""

from collections.abc import Sequence
from typing import Any

import awkward as ak

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.fills import Fills, Term, Terms, counted_at_once, given
from idsunfold.events.accumulate.tally import Bootstrap, Filling
from idsunfold.events.binnings import binning_from
from idsunfold.events.columns.conversion import column_of
from idsunfold.histograms.binning import Binning, Hist
from idsunfold.remarks import announce
from idsunfold.response.response import Response, response_from


class _GivenArrays:
    """The user's arrays, as the terms of one fill."""

    def __init__(self) -> None:
        self._fills = Fills()
        self._lengths: dict[str, int] = {}

    def term(self, name: str, array: Any) -> Term:
        column = column_of(name, array)
        if not column.is_constant:
            self._lengths[name] = column.length
        return given(self._fills, name, column)

    def optional(self, name: str, array: Any) -> Term | None:
        return None if array is None else self.term(name, array)

    def per_axis(self, name: str, values: Any, binning: Binning) -> list[Term]:
        if isinstance(values, ak.Array) and values.fields:
            names = [axis.name for axis in binning.axes]
            fields = names if set(names) <= set(values.fields) else values.fields
            values = tuple(values[field] for field in fields)
        several = isinstance(values, tuple) or (isinstance(values, list) and binning.ndim > 1)
        parts = values if several else [values]
        if len(parts) != binning.ndim:
            raise UnfoldingError(
                f"There are {len(parts)} arrays of {name} for {binning.ndim} axes. Give a tuple "
                "with one array per axis."
            )
        labels = [name] if len(parts) == 1 else [f"{name} [{n}]" for n in range(len(parts))]
        return list(map(self.term, labels, parts))

    def filling(
        self, sides: Sequence[Terms], match: Term | None, event_id: Any, bootstrap: Bootstrap
    ) -> Filling:
        parts = () if event_id is None else event_id if isinstance(event_id, tuple) else (event_id,)
        identity = [self.term(f"event_id[{n}]", part) for n, part in enumerate(parts)]
        bootstrap.check_size([side.binning for side in sides])
        if len(set(self._lengths.values())) != 1:
            lengths = ", ".join(f"{name} has {length}" for name, length in self._lengths.items())
            raise UnfoldingError(
                f"Every array needs one entry per event, but {lengths or 'all are single numbers'}"
                ". Put None where an event lacks one side."
            )
        self._fills.add("", sides, match, identity, bootstrap)
        filling = counted_at_once(self._fills, "", max(self._lengths.values()))
        announce(filling.remarks)
        return filling


def response_from_arrays(
    reco: Any,
    truth: Any,
    *,
    reco_bins: Any,
    truth_bins: Any = None,
    weight: Any = None,
    reco_weight: Any = None,
    truth_weight: Any = None,
    match: Any = None,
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
    match
        For lists that are not matched yet: each reco object's index in its event's truth list,
        negative or None for none. What is unmatched is a fake or a miss. Give the truth list that
        the index counts in, with None for the objects that fail a cut.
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
    arrays = _GivenArrays()
    common = arrays.term("weight", 1.0 if weight is None else weight)
    sides = [
        Terms(binning, arrays.per_axis(f"{role} values", values, binning), (), own or common)
        for role, values, binning, own in (
            ("reco", reco, reco_binning, arrays.optional("reco_weight", reco_weight)),
            ("truth", truth, truth_binning, arrays.optional("truth_weight", truth_weight)),
        )
    ]
    filling = arrays.filling(sides, arrays.optional("match", match), event_id, bootstrap)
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
    arrays = _GivenArrays()
    axes = arrays.per_axis("values", values, binning)
    side = Terms(binning, axes, (), arrays.term("weight", 1.0 if weight is None else weight))
    filling = arrays.filling([side], None, event_id, bootstrap)
    return filling.histogram(binning, bootstrap.seed).to_hist()
