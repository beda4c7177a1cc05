"""All checks of an analysis, in the order in which their evidence comes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from idsunfold.analysis.unfolder import Unfolder
from idsunfold.remarks import Remark
from idsunfold.text.tables import Summary
from idsunfold.workflow.checks.common_events import (
    NEGLIGIBLE,
    Pair,
    counted_in_two_regions,
    regions_of_the_data,
    truth_of_two_years,
    years_of_the_signal,
)
from idsunfold.workflow.checks.files import Inventory
from idsunfold.workflow.checks.idle import idle_definitions, idle_keys, idle_systematics
from idsunfold.workflow.checks.names import NameCheck
from idsunfold.workflow.checks.overlaps import (
    counted_twice,
    shared_simulation,
    uncounted_correlations,
)
from idsunfold.workflow.checks.weights import WeightCheck
from idsunfold.workflow.checks.yields import Yields
from idsunfold.workflow.file.entries import Region
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.selections import event_weight
from idsunfold.workflow.unfoldings import Unfolding


class AnalysisChecks:
    """Making it opens the trees and reads no event. It refuses events that count twice."""

    def __init__(self, unfoldings: Mapping[str, Unfolding]) -> None:
        self._unfoldings = unfoldings
        jobs = [job for unfolding in unfoldings.values() for job in unfolding.jobs()]
        self._inventory = inventory = Inventory()
        names = NameCheck(jobs, inventory)
        #: Every file of events that will be read.
        self.files = names.files
        #: What tells whether each tree has changed since an earlier run.
        self.states = inventory.states
        # A name may be there for the data alone.
        is_blind = any(job.sample.entry.analysis.blind for job in jobs[:1])
        of_names = [] if is_blind else [*names.remarks, *idle_definitions(jobs)]
        #: The pairs of regions whose data have events in common, once those are filled.
        self._overlapping: list[set[Region]] = []
        #: By the name of the spectrum.
        self._data_pairs: dict[str, list[Pair]] = {}
        self._signal_pairs: dict[str, list[Pair]] = {}
        #: By the name of the unfolding.
        self.remarks: dict[str, list[Remark]] = {}
        self._weights: dict[str, list[WeightCheck]] = {}
        # Each part of a sample is checked once, with the first spectrum that is filled from it.
        checks: dict[object, WeightCheck] = {}
        for name, unfolding in unfoldings.items():
            siblings = [own for own in unfoldings.values() if own.entry is unfolding.entry]
            self.remarks[name] = [
                *counted_twice(unfolding, siblings, inventory),
                *shared_simulation(unfolding, inventory),
                *idle_keys(unfolding),
                *(of_names if unfolding.jobs() else ()),
            ]
            if unfolding is siblings[0]:
                self._data_pairs[unfolding.entry.name] = list(regions_of_the_data(siblings))
                self._signal_pairs[unfolding.entry.name] = list(years_of_the_signal(siblings))
            self._weights[name] = []
            for job in _simulated(unfolding):
                key = job.sample.place, job.trees, event_weight(job.sample), job.sample.region
                if key not in checks:
                    checks[key] = WeightCheck(job, inventory)
                self._weights[name].append(checks[key])

    @property
    def jobs(self) -> list[FillJob]:
        """What the checks need. It is filled in the same passes as the rest."""
        pairs = chain(*self._data_pairs.values(), *self._signal_pairs.values())
        weights = [job for check in chain(*self._weights.values()) for job in check.jobs]
        return [*weights, *(pair.both for pair in pairs)]

    def judge_yields(self, cache: Cache | None) -> Iterator[Summary]:
        """Once all is filled. It gives a table for each unfolding that comes from samples."""
        for name, unfolding in self._unfoldings.items():
            yields = Yields(unfolding, cache)
            self.remarks[name] += yields.remarks()
            if cache:
                self.remarks[name] += self._of_samples(name, cache)
            if unfolding.entry.samples:
                yield yields.table()

    def _of_samples(self, name: str, cache: Cache) -> Iterator[Remark]:
        for check in self._weights[name]:
            yield from check.remarks(cache)
        spectrum, regions = self._unfoldings[name].entry.name, set(self._unfoldings[name].regions)
        for pair in self._data_pairs[spectrum]:
            if (share := pair.share(cache)) and share > NEGLIGIBLE:
                self._overlapping.append(set(pair.regions))
                if regions.issuperset(pair.regions):
                    yield counted_in_two_regions(pair, share)
        for pair in self._signal_pairs[spectrum]:
            share = pair.share(cache)
            if regions.intersection(pair.regions) and share is not None and share < NEGLIGIBLE:
                yield truth_of_two_years(pair)

    def correlations(self, unfoldings: Sequence[Unfolding]) -> Iterator[Remark]:
        """Once the yields are judged: what a result that follows from these would not count."""
        return uncounted_correlations(unfoldings, self._inventory, self._overlapping)

    def judge_systematics(self, unfolders: Mapping[str, Unfolder]) -> None:
        for name, remark in idle_systematics(self._unfoldings, unfolders):
            self.remarks[name].append(remark)


def _simulated(unfolding: Unfolding) -> Iterator[FillJob]:
    """The nominal jobs, and those of other files that a systematic brings."""
    for job in unfolding.jobs():
        sample = job.sample
        is_own = sample.variation and sample.place[0] != "samples"
        if sample.is_simulated and (sample.variation is None or (is_own and not _reweights(job))):
            yield job


def _reweights(job: FillJob) -> bool:
    variation = job.sample.variation
    keys = ("weight", "reweight", "branches")
    return variation is not None and any(getattr(variation.section, key) for key in keys)
