"""Turning one request's values in a chunk into tallies."""

from collections.abc import Sequence

import awkward as ak
import numpy as np

from idsunfold.core.bootstrap import Keys, event_keys
from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.columns import (
    Named,
    check_one_row_per_value,
    flattened,
    identifiers,
    is_jagged,
)
from idsunfold.events.accumulate.matching import Objects, paired
from idsunfold.events.accumulate.tally import Filling
from idsunfold.events.language.compiler import Program, Scope
from idsunfold.events.loop.chunks import Chunk
from idsunfold.events.loop.join import Join
from idsunfold.events.loop.sides import CompiledExpression, CompiledSide
from idsunfold.events.requests import Request
from idsunfold.events.trees.tree import Tree
from idsunfold.remarks import Remark


class Filler:
    """For a request whose sides are in the same entries of one tree or two."""

    def __init__(self, request: Request, program: Program, trees: Sequence[Tree]) -> None:
        self._request = request
        orders = zip(request.sides, (trees, trees[::-1]), strict=False)
        self._sides = [CompiledSide(selection, program, order) for selection, order in orders]
        self._binnings = [side.binning for side in request.sides]
        self._same_weight = self._sides[0].has_weight_of(self._sides[-1])
        self._event_id = [
            CompiledExpression("event_id", e, Scope(program, trees, {})) for e in request.event_id
        ]
        self._match = (
            CompiledExpression("match", request.match, self._sides[0].scope)
            if request.match
            else None
        )
        terms = [term for side in self._sides for term in side.terms]
        program.end_group([t.step for t in (*terms, *self._event_id, self._match) if t])

    def __call__(self, chunk: Chunk) -> Filling:
        return self._matched(chunk, self._match) if self._match else self._by_position(chunk)

    def _by_position(self, chunk: Chunk) -> Filling:
        quantities = [side.quantities(chunk) for side in self._sides]
        event_id = [term.of(chunk) for term in self._event_id]
        check_one_row_per_value(quantities, event_id)
        arrays = dict([*(array for side in quantities for array in side.arrays), *event_id])
        columns = flattened(arrays).columns
        rows, remarks = [], self._lost_objects(chunk)
        for side, own in zip(self._sides, quantities, strict=True):
            rows.append(side.rows(chunk, own, columns))
            remarks |= side.remarks(own, columns, rows[-1])
        if self._same_weight:
            rows[-1] = rows[-1]._replace(weights=rows[0].weights)
        (replicas, seed), keys = self._request.bootstrap, None
        if replicas:
            keys = event_keys(seed, identifiers([name for name, _ in event_id], columns))
        return Filling.of(rows, self._binnings, keys, replicas).noting(remarks)

    def _lost_objects(self, chunk: Chunk) -> set[Remark]:
        if len(self._sides) == 1:
            return set()
        return {
            Remark(
                "matching",
                f"The {term.name} pick objects by an index, and those that it does not point to "
                f"are lost: they should be {lost}. Give the whole list of each side, and as "
                "match= each reco object's index in the truth list.",
                subject=term.name,
            )
            for side, lost in zip(self._sides, ("fakes", "misses"), strict=True)
            for term in side.values
            if chunk.values[term.step].left_out
        }

    def _matched(self, chunk: Chunk, match: CompiledExpression) -> Filling:
        reco, truth = (side.quantities(chunk) for side in self._sides)
        index = match.of(chunk)
        if not is_jagged(truth.values) or is_jagged([index]) != is_jagged(reco.values):
            raise UnfoldingError(
                f"The {match.name} needs a list of truth objects in each event, and one index for "
                "each reco value. Give the lists of both sides whole."
            )
        if self._same_weight and reco.weight and is_jagged([reco.weight]):
            raise _shared_list("weight")
        reco_cuts = {term.step for term in self._sides[0].cuts}
        if any(t.step in reco_cuts and is_jagged([t.of(chunk)]) for t in self._sides[1].cuts):
            raise _shared_list("cut")
        objects, remarks, tables = [], self._miscounted(chunk, match), []
        for side, own, more in zip(self._sides, (reco, truth), ([index], []), strict=True):
            check_one_row_per_value([own])
            columns, counts = flattened(dict([*own.arrays, *more]))
            rows = side.rows(chunk, own, columns)
            remarks |= side.remarks(own, columns, rows)
            counts = np.ones(chunk.entries, dtype=np.intp) if counts is None else counts
            objects.append(Objects(rows, counts, own.binning.padded_size))
            tables.append(columns)
        pairs = paired(objects, match.name, tables[0][match.name], same_weight=self._same_weight)
        (replicas, seed), keys = self._request.bootstrap, None
        if replicas:
            keys = _keys_of_events(seed, [term.of(chunk) for term in self._event_id])[pairs.events]
        filling = Filling.of(pairs.sides, self._binnings, keys, replicas)
        return filling.noting(remarks, pairs.findings)

    def _miscounted(self, chunk: Chunk, match: CompiledExpression) -> set[Remark]:
        """An index into other lists than the truth side's pairs objects that do not belong."""
        targets, found = chunk.values[match.step].targets, set()
        for term in self._sides[1].values:
            truth = chunk.values[term.step]
            if targets is None and truth.thinned:
                text = (
                    f"The {term.name} are a selection of the stored objects. If the {match.name} "
                    "counts among all of them, as a stored index does, the wrong objects are "
                    "paired. Give the whole list, and the condition as truth_cut."
                )
                found.add(Remark("matching", text, subject=term.name))
            if targets is None or not is_jagged([term.of(chunk)]):
                continue
            if ak.any(ak.num(targets, axis=1) != ak.num(truth.array, axis=1)):
                raise UnfoldingError(
                    f"The {match.name} counts in other lists than the {term.name}, so it would "
                    "pair the wrong objects. Select the same truth objects in both, or give both "
                    "whole and the condition as truth_cut."
                )
        return found


def _shared_list(what: str) -> UnfoldingError:
    return UnfoldingError(
        f"With match, each side has its own objects, so they cannot share a {what} on objects. "
        f"Give it as reco_{what} or as truth_{what}."
    )


def _keys_of_events(seed: int, event_id: list[Named]) -> Keys:
    if is_jagged(event_id):
        raise UnfoldingError("With match, event_id must be one number per event, and not a list.")
    return event_keys(
        seed, identifiers([n for n, _ in event_id], flattened(dict(event_id)).columns)
    )


class JoinFiller:
    """For one side of a response whose trees are joined. Its rows wait in `join`."""

    def __init__(
        self, request: Request, program: Program, tree: Tree, number: int, join: Join
    ) -> None:
        self._number, self._join = number, join
        self._side = CompiledSide(request.sides[number], program, [tree])
        self._keys = [
            CompiledExpression("join", e, Scope(program, [tree], {})) for e in request.join
        ]
        program.end_group([term.step for term in (*self._side.terms, *self._keys)])

    def __call__(self, chunk: Chunk) -> None:
        quantities, keys = self._side.quantities(chunk), [term.of(chunk) for term in self._keys]
        if is_jagged([*quantities.arrays, *keys]):
            raise UnfoldingError(
                "A join pairs events, not the objects in their lists. Pick one object, as in x[0], "
                "or store both sides in one tree."
            )
        columns = flattened(dict([*quantities.arrays, *keys])).columns
        rows = self._side.rows(chunk, quantities, columns)
        self._join.add(self._number, identifiers([name for name, _ in keys], columns), rows)
        self._join.remarks |= self._side.remarks(quantities, columns, rows)
