"""`fill_hist` and `fill_response`: the engine with one request."""

from collections.abc import Mapping
from typing import Any, cast

from idsunfold.analysis.execution import Executor
from idsunfold.events.engine import CHUNK_SIZE, Trees, fill_all
from idsunfold.events.language.definitions import Definitions
from idsunfold.events.loop.duplicates import DataSet
from idsunfold.events.luminosity_sections import lumi_cut
from idsunfold.events.requests import Request, Texts, parsed
from idsunfold.events.trees.files import Sources
from idsunfold.histograms.binning import Hist
from idsunfold.response.response import Response


def fill_hist(
    source: Sources,
    values: Texts,
    *,
    bins: Any,
    cut: Texts | None = None,
    weight: str | None = None,
    define: Mapping[str, str] | None = None,
    lumi_mask: "Sources | None" = None,
    drop_duplicates: Texts | None = None,
    event_id: Texts | None = None,
    replicas: int = 0,
    seed: int = 0,
    chunk_size: int = CHUNK_SIZE,
    executor: Executor | None = None,
) -> Hist:
    """Fill a histogram from trees. Most arguments are as in `fill_response`.

    Parameters
    ----------
    lumi_mask
        CMS's JSON file of good luminosity sections, or a list of them. Only events whose ``run``
        and ``luminosityBlock`` are listed count.
    drop_duplicates
        The branches that identify an event, such as ``["run", "event"]``. An event that several
        files have then counts only in the first.
    """
    names = Definitions.of(define)
    cuts = parsed(cut, names) + ([] if lumi_mask is None else [lumi_cut(lumi_mask)])
    request = Request.spectrum(
        values,
        bins=bins,
        cut=cuts,
        weight=weight,
        event_id=event_id,
        replicas=replicas,
        seed=seed,
        define=names,
    )
    keys = tuple(parsed(drop_duplicates, names))
    trees = Trees(source, data_sets=(DataSet(source, (), keys),) if keys else ())
    filled = fill_all({"": request}, trees, chunk_size=chunk_size, executor=executor)
    return cast(Hist, filled[""])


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
    match: str | None = None,
    define: Mapping[str, str] | None = None,
    truth_source: "Sources | None" = None,
    join: Texts | None = None,
    event_id: Texts | None = None,
    replicas: int = 0,
    seed: int = 0,
    chunk_size: int = CHUNK_SIZE,
    executor: Executor | None = None,
) -> Response:
    """Fill a response from trees, in memory that does not grow with the events.

    Parameters
    ----------
    source
        ``"file.root:tree"`` or ``"file.parquet"``, with wildcards if wanted, or a list of those.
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
    match
        For lists of objects: an expression that gives each reco object the index of its truth
        object, negative for none, such as ``"nearest(jets, GenJet, 0.2)"``. What is
        unmatched is a fake or a miss. Without it, objects in the same position are a pair.
    define
        Names for expressions, such as ``{"jets": "Jet[Jet.pt > 30]"}``. All other expressions may
        use them, and each may use those before it.
    truth_source
        The trees of the truth side, if it has its own. Without `join`, rows are paired in order.
    join
        The branches that identify an event in both trees, such as ``["run", "event"]``.
    event_id
        The branches that the bootstrap weights depend on. They default to `join`.
    replicas, seed
        The number of bootstrap replicas, and their seed.
    chunk_size
        The most entries that are handled at a time. Large entries are taken in smaller chunks.
    executor
        A `concurrent.futures` executor or a Dask `Client`, in place of this machine's cores.
    """
    request = Request.response(
        reco,
        truth,
        reco_bins=reco_bins,
        truth_bins=truth_bins,
        cut=cut,
        reco_cut=reco_cut,
        truth_cut=truth_cut,
        weight=weight,
        reco_weight=reco_weight,
        truth_weight=truth_weight,
        match=match,
        define=define,
        join=join,
        event_id=event_id,
        replicas=replicas,
        seed=seed,
    )
    trees = Trees(source, truth_source)
    filled = fill_all({"": request}, trees, chunk_size=chunk_size, executor=executor)
    return cast(Response, filled[""])
