"""How many events pass the cuts of two years or two channels. Only filling them tells."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from idsunfold.events.language.functions import LUMI_MASK
from idsunfold.events.language.parser import Expression
from idsunfold.events.requests import Selection
from idsunfold.remarks import Remark
from idsunfold.workflow.file.entries import DATA, RESPONSE, Region, Role
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.unfoldings import Unfolding

#: Two selections with less than this share of their events in common exclude each other.
NEGLIGIBLE = 0.01


class Pair(NamedTuple):
    """Two jobs on the same trees, and one for the events of the first that the second takes too."""

    first: FillJob
    second: FillJob
    both: FillJob

    @property
    def regions(self) -> tuple[Region, Region]:
        return self.first.sample.region, self.second.sample.region

    def share(self, cache: Cache) -> float | None:
        """Of the smaller of the two, if that has events."""
        flow = bool(self.first.sample.entry.section.options()["flow"])
        first, second, both = (cache.total(job, flow=flow) for job in self)
        return both / min(first, second) if min(first, second) > 0 else None


def regions_of_the_data(siblings: Sequence[Unfolding]) -> Iterator[Pair]:
    return (pair for pair in _pairs(siblings, DATA) if len(set(pair.regions)) == 2)


def years_of_the_signal(siblings: Sequence[Unfolding]) -> Iterator[Pair]:
    """Those that have the same true events."""
    for pair in _pairs(siblings, RESPONSE):
        a, b = pair.regions
        own, other = (job.request.sides[1].cuts for job in (pair.first, pair.second))
        if own == other and a.channel == b.channel and a.year != b.year:
            yield pair


def counted_in_two_regions(pair: Pair, share: float) -> Remark:
    kind = "channel" if len({region.year for region in pair.regions}) == 1 else "year"
    names = " and ".join(getattr(region, kind) for region in pair.regions)
    return Remark(
        "counted-twice",
        f"{share:.0%} of a {kind}'s data pass the cuts of both {names}, which are added up. Make "
        "their reco_cut exclude each other.",
        subject=names,
    )


def truth_of_two_years(pair: Pair) -> Remark:
    names = " and ".join(region.year for region in pair.regions)
    return Remark(
        "counted-twice",
        f"The reco_cut of {names} share the signal's events out, but each year has all its true "
        "events. So the efficiency is too low and the result too high. Give each year the same "
        "condition as its truth_cut.",
        subject=f"truth of {names}",
    )


def _pairs(unfoldings: Sequence[Unfolding], role: Role) -> Iterator[Pair]:
    contents = (template.content for own in unfoldings for template in own.nominal.get(role, ()))
    for a, b in combinations([job for job in contents if isinstance(job, FillJob)], 2):
        own, other = a.request.sides[0], b.request.sides[0]
        differ = (own.cuts, own.values) != (other.cuts, other.values)
        if a.trees == b.trees and own.replaced == other.replaced and differ:
            yield Pair(a, b, a.reco_sum(cuts=[*own.cuts, *_conditions(b, own)]))


def _conditions(job: FillJob, other: Selection) -> Sequence[Expression]:
    """What the job's events pass, in a form that goes with the objects of the other selection."""
    own = job.request.sides[0]
    if own.values == other.values:
        return own.cuts
    masks = [cut for cut in own.cuts if cut.steps[-1].operation == LUMI_MASK]
    parts = [f"({cut.text}\n)" for cut in own.cuts if cut not in masks]
    # A value that is missing does not equal itself.
    parts += [f"({value.text}\n) == ({value.text}\n)" for value in own.values]
    return [*masks, job.sample.definitions.parse(f"Sum$({' and '.join(parts)} and true) > 0")]
