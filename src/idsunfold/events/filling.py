"""`fill_hist` and `fill_response`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any, TypeAlias

from idsunfold.analysis.execution import Executor, mapped
from idsunfold.arguments import whole_number
from idsunfold.errors import UnfoldingError
from idsunfold.events.columns import binning_from
from idsunfold.events.expressions import Expression
from idsunfold.events.plan import Plan, Selection, Task
from idsunfold.events.tally import Bootstrap, Filling
from idsunfold.events.trees import Sources, expanded
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning, Hist
from idsunfold.io.sources import Location
from idsunfold.response.response import Response, response_from
from idsunfold.text.progress import progress

Texts: TypeAlias = str | Sequence[str]
CHUNK_SIZE = 250_000


def fill_hist(
    source: Sources,
    values: Texts,
    *,
    bins: Any,
    cut: str | None = None,
    weight: str | None = None,
    event_id: Texts | None = None,
    replicas: int = 0,
    seed: int = 0,
    chunk_size: int = CHUNK_SIZE,
    executor: Executor | None = None,
) -> Hist:
    """Fill a histogram from TTrees or RNTuples. The arguments are as in `fill_response`."""
    bootstrap = Bootstrap.checked(replicas, seed, event_id is not None)
    side = _selection("", values, binning_from(bins, "bins"), [cut], _optional(weight))
    plan = Plan([side], (), _parsed(event_id), bootstrap, whole_number("chunk_size", chunk_size, 1))
    locations = expanded(source)
    filling = _run(plan, [Task([location]) for location in locations], executor)
    histogram = filling.histogram(side.binning, bootstrap.seed)
    return replace(histogram, source=_described(locations, side)).to_hist()


def fill_response(
    source: Sources,
    reco: Texts,
    truth: Texts,
    *,
    reco_bins: Any,
    truth_bins: Any = None,
    cut: str | None = None,
    reco_cut: str | None = None,
    truth_cut: str | None = None,
    weight: str | None = None,
    reco_weight: str | None = None,
    truth_weight: str | None = None,
    truth_source: "Sources | None" = None,
    join: Texts | None = None,
    event_id: Texts | None = None,
    replicas: int = 0,
    seed: int = 0,
    chunk_size: int = CHUNK_SIZE,
    executor: Executor | None = None,
) -> Response:
    """Fill a response from TTrees or RNTuples, in memory that does not grow with the events.

    Parameters
    ----------
    source
        ``"file.root:tree"``, with wildcards if wanted, or a list of those.
    reco, truth
        An expression of branches for each side; for several axes, a list of them.
    reco_bins, truth_bins
        A hist axis or a list of edges; for several axes, a list of those. The truth's default to
        the reco's.
    cut, reco_cut, truth_cut
        An event that fails `reco_cut` is a miss, and one that fails `truth_cut` a fake. `cut`
        applies to both sides.
    weight
        The weight of each event or object.
    reco_weight, truth_weight
        The whole weight on one side, in place of `weight`. The matrix takes the reco side's.
    truth_source
        The trees of the truth side, if it has its own. Without `join`, rows are paired in order.
    join
        The branches that identify an event in both trees, such as ``["run", "event"]``.
    event_id
        The branches that the bootstrap weights depend on. They default to `join`.
    replicas, seed
        The number of bootstrap replicas, and their seed.
    chunk_size
        The number of entries handled at a time.
    executor
        A `concurrent.futures` executor or a Dask `Client`, which fills the files in parallel.
    """
    joined, identity = _parsed(join), _parsed(join if event_id is None else event_id)
    bootstrap = Bootstrap.checked(replicas, seed, bool(identity))
    if joined and truth_source is None:
        raise UnfoldingError("join pairs two trees. Name the second one as truth_source.")
    if joined and not {e.text for e in identity} <= {e.text for e in joined}:
        raise UnfoldingError("With join, event_id must be among the branches that are joined on.")
    reco_binning = binning_from(reco_bins, "reco_bins")
    truth_binning = reco_binning if truth_bins is None else binning_from(truth_bins, "truth_bins")
    common = _optional(weight)
    sides = [
        _selection("reco", reco, reco_binning, [cut, reco_cut], _optional(reco_weight) or common),
        _selection(
            "truth", truth, truth_binning, [cut, truth_cut], _optional(truth_weight) or common
        ),
    ]
    plan = Plan(sides, joined, identity, bootstrap, whole_number("chunk_size", chunk_size, 1))
    trees = expanded(source), [] if truth_source is None else expanded(truth_source)
    filling = _run(plan, _tasks(*trees, joined=bool(joined)), executor)
    migration = filling.migration(sides[0].binning, sides[1].binning, bootstrap.seed)
    sources = {s.role: _described(t or trees[0], s) for s, t in zip(sides, trees, strict=True)}
    return response_from(replace(migration, sources=sources))


def _parsed(texts: Any) -> list[Expression]:
    several = isinstance(texts, Iterable) and not isinstance(texts, str)
    return [
        Expression.parse(text) for text in (texts if several else [texts]) if text not in (None, "")
    ]


def _optional(text: str | None) -> Expression | None:
    return next(iter(_parsed([text])), None)


def _selection(
    role: str, values: Texts, binning: Binning, cuts: list[str | None], weight: Expression | None
) -> Selection:
    expressions = _parsed(values)
    if len(expressions) != binning.ndim:
        raise UnfoldingError(
            f"There are {len(expressions)} {role} expressions for {binning.ndim} axes. Give one "
            "expression and one list of edges per axis."
        )
    axes = [
        axis if axis.label else axis_tools.build({**axis_tools.describe(axis), "label": e.text})
        for axis, e in zip(binning.axes, expressions, strict=True)
    ]
    return Selection(role, Binning(tuple(axes)), expressions, _parsed(cuts), weight)


def _tasks(reco: list[Location], truth: list[Location], *, joined: bool) -> list[Task]:
    if not truth:
        return [Task([location]) for location in reco]
    # Trees in the same files are joined file by file: samples may reuse event numbers.
    if joined and [r.path for r in reco] != [t.path for t in truth]:
        return [Task(reco, truth)]
    if len(reco) != len(truth):
        raise UnfoldingError(
            f"There are {len(reco)} reco and {len(truth)} truth files, so they cannot be paired in "
            'order. List the same number, or pair events with join=["run", "event"].'
        )
    return [Task([r], [t]) for r, t in zip(reco, truth, strict=True)]


def _run(plan: Plan, tasks: list[Task], executor: Executor | None) -> Filling:
    if executor is None:
        with progress("Filling", sum(sum(task.entries()) for task in tasks)) as advance:
            return reduce(add, (plan(task, advance) for task in tasks))
    with mapped(plan, tasks, executor, "Filling") as fillings:
        return reduce(add, fillings)


def _described(locations: list[Location], side: Selection) -> str:
    more = f" and {len(locations) - 1} more" if len(locations) > 1 else ""
    parts = [", ".join(e.text for e in side.values), *(f"if {e.text}" for e in side.cuts)]
    parts += [f"weighted by {side.weight.text}"] if side.weight else []
    return f"{locations[0]}{more}: {' '.join(parts)}"
