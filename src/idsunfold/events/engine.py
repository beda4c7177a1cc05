"""Filling many requests in one pass over each file."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from idsunfold.analysis.execution import Executor, mapped
from idsunfold.arguments import whole_number
from idsunfold.errors import UnfoldingError, blamed
from idsunfold.events.accumulate.tally import Filling
from idsunfold.events.language.scope import Compiler, never_found
from idsunfold.events.loop.duplicates import DataSet, repeated_entries
from idsunfold.events.loop.event_loop import EventLoop, Task
from idsunfold.events.program import Program
from idsunfold.events.requests import Request, Selection
from idsunfold.events.trees.files import Sources, anchored, expanded
from idsunfold.events.trees.opening import opened_tree
from idsunfold.histograms.binning import Hist
from idsunfold.io.locate.sources import Location
from idsunfold.remarks import Remark, announce, said_once
from idsunfold.response.response import Response, response_from

Key = TypeVar("Key", bound=Hashable)
#: Of a spectrum, a response and a total.
Filled: TypeAlias = Hist | Response | float
CHUNK_SIZE = 250_000


class Trees(NamedTuple):
    """The trees that one pass reads."""

    source: Sources
    #: The trees of the truth side, if it has its own.
    truth_source: "Sources | None" = None
    #: If each event is to count once: the data sets that come first, and last that of `source`.
    data_sets: tuple[DataSet, ...] = ()

    def locations(self) -> tuple[list[Location], list[Location]]:
        """Of the reco trees and of the truth trees."""
        truth = [] if self.truth_source is None else expanded(self.truth_source)
        return expanded(self.source), truth


def fill_all(requests: Mapping[Key, Request], trees: Trees, **options: Any) -> dict[Key, Filled]:
    """As `filled_with_remarks`, but it announces the remarks."""
    outcomes = filled_with_remarks(requests, trees, **options)
    announce(defaults_never_found(list(requests.values()), trees))
    announce(said_once((str(key), r) for key, (_, remarks) in outcomes.items() for r in remarks))
    return {key: filled for key, (filled, _) in outcomes.items()}


def filled_with_remarks(
    requests: Mapping[Key, Request],
    trees: Trees,
    *,
    chunk_size: int = CHUNK_SIZE,
    executor: Executor | None = None,
) -> dict[Key, tuple[Filled, tuple[Remark, ...]]]:
    """Each request summed over the files, under its key, which also starts its errors.

    Each branch is read once, and what expressions share is computed once. Spectra and totals come
    from the reco trees. The numbers are the same for any executor, and whatever else is filled.
    """
    size = whole_number("chunk_size", chunk_size, 1)
    plan = EventLoop(list(requests.values()), list(map(str, requests)), size, str(Path.cwd()))
    reco, truth = trees.locations()
    _check_requests(plan, bool(truth), len(reco))
    tasks = _tasks(reco, truth, joined=plan.joins)
    if trees.data_sets:
        repeated = repeated_entries(trees.data_sets, size, plan.home)
        tasks = [task._replace(repeated=own) for task, own in zip(tasks, repeated, strict=True)]
    fillings = reduce(_sums, _run(plan, tasks, executor))
    filled = {}
    for number, (key, request) in enumerate(requests.items()):
        with blamed(plan.names[number]):
            filling = fillings[number]
            filled[key] = _finished(request, filling, reco, truth or reco), filling.remarks
    return filled


def defaults_never_found(requests: Sequence[Request], trees: Trees) -> list[Remark]:
    """It opens the trees again, unless there is no default, until it has found each branch."""
    expressions = [own for request in requests for own in request.expressions if own.has_default]
    found: dict[str, bool] = {}
    for location in chain(*trees.locations()) if expressions else ():
        with opened_tree(anchored(location), str(Path.cwd())) as tree:
            compiler = Compiler(Program(), [tree], found)
            for expression in expressions:
                # The other side's expressions need not suit this tree.
                with suppress(UnfoldingError):
                    compiler.add(expression)
        if found and all(found.values()):
            break
    return never_found(found)


def _run(plan: EventLoop, tasks: list[Task], executor: Executor | None) -> Iterator[list[Filling]]:
    while tasks:
        parts = []
        with mapped(plan, tasks, executor, "Filling") as outcomes:
            for outcome in outcomes:
                parts += outcome.parts
                if not outcome.parts:
                    yield outcome.fillings
        tasks = parts


def _sums(first: list[Filling], second: list[Filling]) -> list[Filling]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _check_requests(plan: EventLoop, has_truth: bool, files: int) -> None:
    if plan.joins and not has_truth:
        raise UnfoldingError("join pairs two trees. Name the second one as truth_source.")
    for number, request in enumerate(plan.requests):
        with blamed(plan.names[number]):
            if plan.joins and len(request.sides) == 2 and not request.join:
                raise UnfoldingError("Other responses join these trees. Give this one join too.")
            if files > 1 and any(own.names & {"Entry$", "Entries$"} for own in request.expressions):
                raise UnfoldingError(
                    "Entry$ and Entries$ would count through all the files, which are filled "
                    "apart. Use LocalEntry$, or an event number."
                )


def _tasks(reco: list[Location], truth: list[Location], *, joined: bool) -> list[Task]:
    reco, truth = list(map(anchored, reco)), list(map(anchored, truth))
    if not truth:
        return [Task([location], []) for location in reco]
    # Trees in the same files are joined file by file: samples may reuse event numbers.
    if joined and [r.path for r in reco] != [t.path for t in truth]:
        return [Task(reco, truth)]
    if len(reco) != len(truth):
        raise UnfoldingError(
            f"There are {len(reco)} reco and {len(truth)} truth files, so they cannot be paired in "
            'order. List the same number, or pair events with join=["run", "event"].'
        )
    return [Task([r], [t]) for r, t in zip(reco, truth, strict=True)]


def _finished(
    request: Request, filling: Filling, reco: list[Location], truth: list[Location]
) -> Filled:
    first, last, seed = request.sides[0], request.sides[-1], request.bootstrap.seed
    if len(request.sides) == 2:
        sources = {"reco": _described(reco, first), "truth": _described(truth, last)}
        if request.match:
            sources["truth"] += f" matched by {request.match.text}"
        migration = filling.migration(first.binning, last.binning, seed)
        return response_from(replace(migration, sources=sources))
    histogram = filling.histogram(first.binning, seed)
    if not first.values:
        return float(histogram.values.sum())
    return replace(histogram, source=_described(reco, first)).to_hist()


def _described(locations: list[Location], side: Selection) -> str:
    more = f" and {len(locations) - 1} more" if len(locations) > 1 else ""
    return f"{locations[0]}{more}: {side}"
