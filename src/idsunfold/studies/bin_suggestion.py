"""`suggest_bins`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from numbers import Real

import numpy as np

from idsunfold.arguments import brief, positive
from idsunfold.core.arrays import Array, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark, announce, collecting
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.studies.bin_search import BinSums, Demands, best_edges, sums_between
from idsunfold.studies.edge_pairing import EdgePairs, Resolution, shifted, unshifted
from idsunfold.studies.fine_bins import FineBins, expected_yields, measured_yields
from idsunfold.studies.round_edges import as_list, roundness, tidied
from idsunfold.text.tables import Plottable, Summary, number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BinSuggestion(Plottable):
    """The suggested bins of one axis, and how good each is.

    With several axes, each number is that of the worst bin of the other axes.

    Attributes
    ----------
    edges, reco_edges
        For the truth and the reco side, as `Response.rebin` takes them.
    passed
        Whether they meet the demands. If no bins do, there is one bin, and a warning.
    purity, stability
        For each truth bin: the share of its reco bin's matched events, and of its own, that stay.
    precision
        The relative error of the data after subtraction. NaN if there are none.
    simulation_error
        The relative error of the matched simulated events.
    """

    edges: Array
    reco_edges: Array
    passed: bool
    purity: Array
    stability: Array
    precision: Array
    simulation_error: Array
    #: The data minus the backgrounds.
    events: Array
    #: The reco edge of each truth edge. `reco_edges` may have a bin of fakes beyond those.
    paired_edges: Array
    resolution: Resolution
    demands: Demands
    label: str
    facts: Sequence[tuple[str, str]]
    footnotes: Sequence[tuple[str, str]]
    remarks: Sequence[Remark]

    @property
    def lines(self) -> list[str]:
        """The keys of an observable in an analysis file."""
        lines = [f"edges: {as_list(self.edges)}", f"reco_edges: {as_list(self.reco_edges)}"]
        return lines[:1] if np.array_equal(self.edges, self.reco_edges) else lines

    def _summary(self) -> Summary:
        columns = {"truth range": _ranges(self.edges)}
        if not np.array_equal(self.edges, self.paired_edges):
            columns["reco range"] = _ranges(self.paired_edges)
        words = range(1, len(columns) + 1)
        columns["purity"] = [f"{share:.1%}" for share in self.purity]
        columns["stability"] = [f"{share:.1%}" for share in self.stability]
        if not np.isnan(self.precision).all():
            columns["events"] = [number(events) for events in self.events]
            columns["data's error"] = [f"{error:.1%}" for error in self.precision]
        columns["simulation's error"] = [f"{error:.1%}" for error in self.simulation_error]
        rows = [[str(n), *row] for n, row in enumerate(zip(*columns.values(), strict=True))]
        found = [("Edges", as_list(self.edges))]
        if len(self.lines) > 1:
            found.append(("Reco edges", as_list(self.reco_edges)))
        title = "Suggested bins" if self.passed else "No bins meet the demands"
        return Summary(
            f"{title} for {self.label}" if self.label else title,
            [("Demands", _in_words(self.demands)), *self.facts, *found],
            ["bin", *columns],
            rows,
            self.remarks,
            words,
            footnotes=self.footnotes,
        )


def suggest_bins(
    response: Response,
    data: object = None,
    purity: float = 0.5,
    precision: float | None = 0.1,
    *,
    backgrounds: Mapping[str, object] | None = None,
    covariance: object = None,
    axis: int | str | None = None,
    margin: float = 3.0,
    offset: bool | None = None,
    flow: bool | None = None,
) -> BinSuggestion:
    """Find the most bins that a finely binned response allows, over its whole range.

    The search is exact. Of equally many bins, it takes those with the roundest edges.

    Parameters
    ----------
    data
        In the response's fine reco bins. Without them, the response's reco spectrum plus the
        `backgrounds` are the expected data, so scale the response to your luminosity.
    purity
        The least share of a bin's matched events that stay in it, both of those reconstructed
        there (purity) and of those generated there (stability).
    precision
        The largest relative error of the data minus the backgrounds, and of the simulation. None
        sets no limit.
    backgrounds, covariance
        As in `unfold`.
    axis
        The name or number of the truth axis, if there are several. The others keep their bins,
        and the demands hold in each of those.
    margin
        The purity, the stability and the data's error must be good enough by this many standard
        deviations, so that they are on other events too.
    offset
        Whether the reco edges follow the median reco value. By default they do if it is clearly
        off the truth, and that gives more bins.
    flow
        Count the events in the flow bins as matched ones that have moved, as for an unfolding
        with ``flow=True``. Otherwise they are misses and fakes.

    Examples
    --------
    >>> import numpy as np, idsunfold as ids
    >>> edges = np.arange(7)
    >>> matrix = 40 * np.eye(6) + 30 * np.eye(6, k=1) + 30 * np.eye(6, k=-1)
    >>> ids.suggest_bins(ids.Response((100 * matrix, edges, edges))).edges
    array([0., 1., 3., 5., 6.])
    """
    demands, migration = checked_demands(purity, precision, margin), migration_of(response)
    flow = migration.flow if flow is None else bool(flow)
    with collecting() as remarks:
        if data is not None:
            migration, yields = measured_yields(data, response, backgrounds, covariance, flow)
            source = f"{number(yields.data.values.sum())} events, as given"
            part = FineBins.of(migration, yields, axis, flow)
        elif covariance is not None:
            raise UnfoldingError("A covariance needs its data. Give them, or leave it out.")
        elif not migration.probabilities:
            yields = expected_yields(response, backgrounds)
            source = (
                f"{number(yields.data.values.sum())} expected events. That is right only if the "
                "simulation is scaled to your luminosity"
            )
            part = FineBins.of(migration, yields, axis, flow)
        elif precision is None:
            source, part = "none", FineBins.of(migration, None, axis, flow)
        else:
            raise UnfoldingError(
                "A response of probabilities does not say how many events to expect. Give the "
                "data, or precision=None to judge by purity and stability alone."
            )
    announce(remarks)
    return suggestion(
        [part], demands, offset, source, footnotes=list(_on_the_prior(migration)), remarks=remarks
    )


def checked_demands(purity: object, precision: object, margin: object) -> Demands:
    if isinstance(purity, bool) or not isinstance(purity, Real) or not 0 <= float(purity) <= 1:
        raise UnfoldingError(f"purity is a share from 0 to 1, such as 0.5, not {brief(purity)}.")
    limit = None if precision is None else positive("precision", precision)
    if limit is not None and limit > 1:
        raise UnfoldingError(f"precision is a share of at most 1, as 0.1 for 10%, not {limit:g}.")
    return Demands(float(purity), limit, 0.0 if margin == 0 else positive("margin", margin))


def suggestion(
    parts: Sequence[FineBins],
    demands: Demands,
    offset: bool | None,
    source: str,
    *,
    footnotes: Sequence[tuple[str, str]] = (),
    remarks: Sequence[Remark] = (),
) -> BinSuggestion:
    """Bins that suit all `parts`, which have the same fine axes. `source` describes the data."""
    if offset not in (None, True, False):
        raise UnfoldingError(f"offset must be True, False or None, not {brief(offset)}.")
    truth, reco = tidied(parts[0].truth_axis.edges), tidied(parts[0].reco_axis.edges)
    resolution, has_data = Resolution.of(parts), parts[0].yields is not None
    pairings = [] if offset else [unshifted(parts)]
    if offset or (offset is None and resolution.has_offset):
        pairings.append(shifted(parts, resolution))
    found = []
    for pairs in pairings:
        scores = roundness(truth)[pairs.truth] + roundness(reco)[pairs.reco]
        if (chosen := best_edges(parts, pairs, demands, scores)) is not None:
            found.append(_picked(pairs, chosen))
    whole = _picked(pairings[-1], np.array([0, -1]))
    best = max(found, key=lambda pairs: len(pairs.truth), default=whole)
    sums = sums_between(parts, best)
    names = [name for part in parts for name in compress(part.slice_names, part.is_filled)]
    failures = [] if found else [_failure(sums, demands, names, has_data)]
    announce(failures)
    facts = [("Data", source)]
    if len(names) > 1:
        facts.append(("Slices", f"the demands hold in each of {len(names)}; shown is the worst"))
    nothing = np.full(len(best.truth) - 1, np.nan)
    return BinSuggestion(
        edges=truth[best.truth],
        reco_edges=reco[np.union1d(best.reco, [0, len(reco) - 1])],
        passed=bool(found),
        purity=sums.purity.min(axis=0),
        stability=sums.stability.min(axis=0),
        precision=sums.data_error().max(axis=0) if has_data else nothing,
        simulation_error=sums.simulation_error.max(axis=0),
        events=(sums.data - sums.background).min(axis=0),
        paired_edges=reco[best.reco],
        resolution=resolution,
        demands=demands,
        label=parts[0].truth_axis.label,
        facts=facts,
        footnotes=[*footnotes, *_on_the_limits(parts, truth, best)],
        remarks=[*remarks, *failures],
    )


def _picked(pairs: EdgePairs, chosen: Indices) -> EdgePairs:
    return EdgePairs(pairs.truth[chosen], pairs.reco[chosen])


def _failure(sums: BinSums, demands: Demands, names: Sequence[str], has_data: bool) -> Remark:
    """What is wrong with the whole range as one bin."""
    values = {
        "purity": sums.purity,
        "stability": sums.stability,
        "simulation's error": sums.simulation_error,
        "data's error": sums.data_error(),
    }
    reasons, remedies = [], []
    for demand, is_unmet in demands.unmet(sums, has_data).items():
        if not is_unmet.any():
            continue
        is_error = demand.endswith("error")
        own = np.where(is_unmet, values[demand], np.nan)[:, 0]
        worst = int(np.nanargmax(own) if is_error else np.nanargmin(own))
        amount = f"{own[worst]:.1%}" if np.isfinite(own[worst]) else "infinite"
        reasons.append(f"the {demand} is {amount}{f' in {names[worst]}' * bool(names[worst])}")
        remedies.append("allow a larger error" if is_error else "ask for less purity")
    if len(names) > 1:
        remedies.append("widen the bins of the other axes")
    return Remark(
        "no-binning",
        f"No bins meet the demands with a margin of {demands.margin:g} standard deviations. With "
        f"the whole range as one bin, {' and '.join(reasons)}. To get bins, "
        f"{', or '.join(dict.fromkeys(remedies))}.",
    )


def _on_the_prior(migration: Migration) -> Iterator[tuple[str, str]]:
    prior = migration.truth.total.used().values
    if migration.probabilities and np.allclose(prior, prior[0], atol=0):
        text = "the prior is flat. Purity depends on the spectrum, so give a real one as truth."
        yield "Probabilities", text


def _on_the_limits(
    parts: Sequence[FineBins], truth: Array, best: EdgePairs
) -> Iterator[tuple[str, str]]:
    """What the fine bins and their range decided, and not the demands."""
    filled = np.concatenate([part.truth.fine[part.cells.values != 0] for part in parts])
    first, last = filled[filled >= 0].min(), filled.max() + 1
    ends = [f"below {truth[first]:g}"] * int(first > 0)
    ends += [f"above {truth[last]:g}"] * int(last < len(truth) - 1)
    if ends:
        yield "Range", f"it stays as it is, though no matched event lies {' or '.join(ends)}."
    if best.reco[0] > 0 or best.reco[-1] < len(parts[0].reco_axis):
        yield "Reco edges", "a bin beyond those of the table holds mostly fakes, and is not judged."
    is_single = (np.diff(best.truth) == 1) & np.isfinite(np.diff(truth[best.truth]))
    if single := np.count_nonzero(is_single):
        yield "Fine bins", f"{single} of the bins are one fine bin wide. Finer ones may allow more."


def _in_words(demands: Demands) -> str:
    errors = (
        "" if demands.precision is None else f", errors of at most {100 * demands.precision:g}%"
    )
    return (
        f"purity and stability of at least {100 * demands.purity:g}%{errors}, with a margin of "
        f"{demands.margin:g} σ"
    )


def _ranges(edges: Array) -> list[str]:
    return [f"[{low:.7g}, {high:.7g})" for low, high in pairwise(edges)]
