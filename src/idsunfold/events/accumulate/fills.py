"""Many histograms and responses as one program, in which they share their bins and weights."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from idsunfold.events.accumulate.bins import Placing
from idsunfold.events.accumulate.pairing import by_index, by_position, check_shared_cut
from idsunfold.events.accumulate.sums import WeightSet, keys_of, replica_sums, weighted_sums
from idsunfold.events.accumulate.tally import Bootstrap, Filling, Tally
from idsunfold.events.columns.column import Column
from idsunfold.events.program import CHUNK, Program
from idsunfold.histograms.binning import Binning

#: The most weights in one product. A larger table no longer fits the processor's cache.
WEIGHTS_AT_ONCE = 10


class Term(NamedTuple):
    """The step that gives a column, and what messages call it."""

    name: str
    step: int


class Terms(NamedTuple):
    """What one side needs of each event."""

    binning: Binning
    values: Sequence[Term]
    cuts: Sequence[Term]
    weight: Term


class _Sum(NamedTuple):
    """One weight in the bins that a step gives."""

    rows: int
    weight: int
    #: Both sides of a match have this weight, so it cannot be one of objects.
    per_event_only: bool = False


class _Fill(NamedTuple):
    #: Of the reco side or the cells, and of the truth side if there is one.
    sums: Sequence[_Sum]
    bootstrap: Bootstrap
    #: The step of its Poisson weights' keys, if it has replicas.
    keys: int | None


class Fills:
    """A weight variation finds no bin anew: all weights of the same bins are one product."""

    def __init__(self) -> None:
        self.program = Program()
        self.events = self.program.add(len, [CHUNK])
        #: Steps that are done for what they check or keep, and give nothing.
        self.actions: list[int] = []
        self._fills: dict[Hashable, _Fill] = {}
        #: For each weight: what messages call it, and the owner that first had it.
        self._weights: dict[int, tuple[str, str]] = {}

    def placed(self, side: Terms) -> int:
        """The step that gives a side's bins."""
        names = ([term.name for term in terms] for terms in (side.values, side.cuts))
        terms = [*side.values, *side.cuts, *([] if side.values else [side.weight])]
        return self.program.add(Placing.of(side.binning, *names), [self.events, *_steps(terms)])

    def add(
        self,
        key: Hashable,
        sides: Sequence[Terms],
        match: Term | None,
        event_id: Sequence[Term],
        bootstrap: Bootstrap,
    ) -> None:
        if match:
            for step in set(_steps(sides[0].cuts)).intersection(_steps(sides[1].cuts)):
                self.actions.append(self.program.add(check_shared_cut, [step]))
        rows = [self.placed(side) for side in sides]
        if match:
            rows[0] = self.program.add(by_index, [*rows, match.step], match.name)
        elif len(sides) == 2:
            names = tuple(tuple(term.name for term in side.values) for side in sides)
            values = _steps([*sides[0].values, *sides[1].values])
            rows[0] = self.program.add(by_position, [*rows, *values], names)
        self.add_rows(key, rows, [side.weight for side in sides], event_id, bootstrap, bool(match))

    def add_rows(
        self,
        key: Hashable,
        rows: Sequence[int],
        weights: Sequence[Term],
        event_id: Sequence[Term],
        bootstrap: Bootstrap,
        is_matched: bool = False,
    ) -> None:
        """With the steps that give the cells and the truth bins, or the bins of a spectrum."""
        for weight in weights:
            self._weights.setdefault(weight.step, (weight.name, self.program.owner))
        is_shared, keys = is_matched and weights[0].step == weights[-1].step, None
        if bootstrap.replicas:
            names, steps = tuple(term.name for term in event_id), [self.events, *_steps(event_id)]
            keys = self.program.add(keys_of, steps, names, bootstrap.seed, is_matched)
        sums = [_Sum(own, w.step, is_shared) for own, w in zip(rows, weights, strict=True)]
        self._fills[key] = _Fill(sums, bootstrap, keys)

    def counter(self) -> "FillCounter":
        """Once all are added."""
        return FillCounter(
            self.program, self.actions, self._fills, self._products(), self._replicas()
        )

    def _products(self) -> dict[_Sum, tuple[int, int]]:
        """For each sum, the step of its product and its place among the weights of that."""
        users: dict[int, dict[tuple[int, bool], None]] = defaultdict(dict)
        for fill in self._fills.values():
            for own in fill.sums:
                users[own.weight][own.rows, own.per_event_only] = None
        # Weights that go into the same bins form sets. Those that are begun first are done first.
        sets: list[list[int]] = []
        unfinished: dict[frozenset[tuple[int, bool]], list[int]] = {}
        for weight, rows in users.items():
            if len(unfinished.get(frozenset(rows), ())) in (0, WEIGHTS_AT_ONCE):
                sets.append([])
                unfinished[frozenset(rows)] = sets[-1]
            unfinished[frozenset(rows)].append(weight)
        products = {}
        for weights in sets:
            table = self._weight_set(weights)
            for rows_step, per_event_only in users[weights[0]]:
                product = self.program.add(weighted_sums, [rows_step, table], per_event_only)
                for place, weight in enumerate(weights):
                    products[_Sum(rows_step, weight, per_event_only)] = product, place
        return products

    def _weight_set(self, weights: Sequence[int]) -> int:
        names, owners = zip(*(self._weights[weight] for weight in weights), strict=True)
        self.program.owner = owners[0]
        return self.program.add(WeightSet.of, [self.events, *weights], names)

    def _replicas(self) -> dict[tuple[_Sum, int, Bootstrap], tuple[int, int]]:
        """As `_products`, by the keys and the number of the replicas too."""
        groups: dict[tuple[int, Bootstrap], dict[_Sum, None]] = defaultdict(dict)
        for fill in self._fills.values():
            if fill.keys is not None:
                groups[fill.keys, fill.bootstrap] |= dict.fromkeys(fill.sums)
        found: dict[tuple[_Sum, int, Bootstrap], tuple[int, int]] = {}
        for (keys, bootstrap), sums in groups.items():
            pairs = [step for own in sums for step in (own.rows, self._weight_set([own.weight]))]
            step = self.program.add(replica_sums, [keys, *pairs], bootstrap)
            found |= {(own, keys, bootstrap): (step, place) for place, own in enumerate(sums)}
        return found


class FillCounter:
    """Takes chunks of events, and then gives what they have filled."""

    def __init__(
        self,
        program: Program,
        actions: Sequence[int],
        fills: Mapping[Hashable, _Fill],
        products: Mapping[_Sum, tuple[int, int]],
        replicas: Mapping[tuple[_Sum, int, Bootstrap], tuple[int, int]],
    ) -> None:
        self._fills, self._products, self._replicas = fills, products, replicas
        outputs = [step for step, _ in (*products.values(), *replicas.values())]
        self._run = program.runner([*actions, *outputs])
        self._totals: dict[int, list[Tally]] = {}

    def count(self, chunk: Any) -> None:
        for step, value in self._run(chunk):
            if value is not None:
                new = value if isinstance(value, list) else [value]
                old = self._totals.get(step)
                self._totals[step] = list(map(Tally.__add__, old, new)) if old else new

    def filling(self, key: Hashable) -> Filling:
        fill = self._fills[key]
        if not self._totals:
            return Filling.empty(fill.bootstrap.replicas)
        joint, *truth = (self._tally(own, fill) for own in fill.sums)
        # The cells have counted the truth side's findings already.
        findings = joint.findings.noting(truth[0].findings.plain if truth else ())
        by_truth = truth[0] if truth else Tally.empty(joint.sums.shape[1])
        return Filling(joint, by_truth, findings, fill.sums[0].weight != fill.sums[-1].weight)

    def _tally(self, own: _Sum, fill: _Fill) -> Tally:
        replicas = None
        if fill.keys is not None:
            step, place = self._replicas[own, fill.keys, fill.bootstrap]
            replicas = self._totals[step][place]
        step, place = self._products[own]
        return self._totals[step][0].of_weight(place, replicas)


def _steps(terms: Iterable[Term]) -> list[int]:
    return [term.step for term in terms]


def given(fills: Fills, name: str, column: Column) -> Term:
    """For events that are in memory."""
    return Term(name, fills.program.constant(column))


def counted_at_once(fills: Fills, key: Hashable, events: int) -> Filling:
    counter = fills.counter()
    counter.count(range(events))
    return counter.filling(key)
