"""The events of each sample in each year and channel, and what cannot be meant among them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from math import hypot, sqrt
from typing import NamedTuple

from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.histogram import Histogram
from idsunfold.remarks import Remark
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.text.tables import Summary, number
from idsunfold.workflow.file.entries import COVARIANCE, DATA, RESPONSE, Region, luminosity_of
from idsunfold.workflow.inputs.binnings import binnings
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.systematics import VariedTemplates
from idsunfold.workflow.inputs.templates import Template
from idsunfold.workflow.unfoldings import Unfolding

#: A generator of the lowest order may be off by a factor of two, but not by this one.
MAX_MISMATCH = 3.0
#: Data over simulation differs by less than this factor between years, or between channels.
MAX_UNEVENNESS = 1.2
#: Less than so many statistical errors is no evidence.
SIGNIFICANCE = 5.0


class Yield(NamedTuple):
    """Within the reco range."""

    events: float
    error: float


class RegionYields(NamedTuple):
    data: Yield
    signal: Yield
    backgrounds: Mapping[str, Yield]

    @property
    def background(self) -> Yield:
        every = self.backgrounds.values()
        return Yield(sum(own.events for own in every), hypot(*(own.error for own in every)))

    @property
    def strength(self) -> Yield:
        """The data less the backgrounds, over the signal."""
        ratio = (self.data.events - self.background.events) / self.signal.events
        error = hypot(self.data.error, self.background.error, ratio * self.signal.error)
        return Yield(ratio, error / self.signal.events)


class Yields:
    """Of one unfolding."""

    def __init__(self, unfolding: Unfolding, cache: Cache | None) -> None:
        self._unfolding, self._cache = unfolding, cache
        self._is_normalized = all(t.has_cross_section for t in unfolding.nominal[RESPONSE])
        self._is_blind = DATA not in unfolding.nominal
        firsts = (
            unfolding.nominal.get(role, unfolding.nominal[RESPONSE])[0] for role in (DATA, RESPONSE)
        )
        data, reco = (self._reco(template)[0].binning for template in firsts)
        #: The bins that will be unfolded. A histogram may reach beyond them.
        self._binning = data if data.merging(reco) is None else reco
        self.regions: dict[Region, RegionYields] = {}
        for region in unfolding.regions:
            sums = {
                role: self._sum(templates, region)
                for role, templates in unfolding.nominal.items()
                if role != COVARIANCE
            }
            backgrounds = {role.name: own for role, own in sums.items() if role.name}
            expected = Yield(sum(own.events for own in sums.values()), 0.0)
            self.regions[region] = RegionYields(
                sums.get(DATA, expected), sums[RESPONSE], backgrounds
            )

    def table(self) -> Summary:
        names = [role.name for role in self._unfolding.nominal if role.name]
        header = ["", "expected data" if self._is_blind else "data", "signal", *names]
        rows = []
        for region, own in self.regions.items():
            sums = (own.data, own.signal, *own.backgrounds.values())
            rows.append([_name(region), *(number(each.events) for each in sums)])
            if self._is_normalized and not self._is_blind:
                expected = own.signal.events + own.background.events
                rows[-1].append(f"{own.data.events / expected:.3f}" if expected else "-")
        what = "Expected yields" if self._is_blind else "Yields"
        title = f"{what} of {self._unfolding.name}, within the reco range"
        if self._is_blind:
            return Summary(title, (), header, rows)
        if self._is_normalized:
            return Summary(title, (), [*header, "data / all"], rows)
        footnote = ("signal", "It has no cross section, so its size is not that of the data.")
        return Summary(title, (), header, rows, footnotes=[footnote])

    def remarks(self) -> Iterator[Remark]:
        for region, own in self.regions.items():
            if finding := self._mismatch(own):
                yield Remark(
                    "normalization",
                    f"{finding} Check the files, cross sections, luminosities, weights and units.",
                    subject=f"yields of {_name(region)}",
                ).about(", ".join(region.names().values()))
        yield from self._uneven_regions()
        yield from self._uneven_variations()

    def _mismatch(self, own: RegionYields) -> str:
        data, background = own.data, own.background
        if not data.events and len(self.regions) > 1:
            return "The data have no event here."
        if background.events - data.events > SIGNIFICANCE * hypot(data.error, background.error):
            return (
                f"The backgrounds have {number(background.events)} events, and the data only "
                f"{number(data.events)}."
            )
        expected = own.signal.events + background.events
        low, high = sorted([data.events, expected])
        error = hypot(data.error, background.error, own.signal.error)
        if self._is_normalized and high > max(MAX_MISMATCH * low, low + SIGNIFICANCE * error):
            return (
                f"The signal and the backgrounds have {number(expected)} events together, and the "
                f"data {number(data.events)}."
            )
        return ""

    def _uneven_regions(self) -> Iterator[Remark]:
        """The response is the mean over the regions, so they must be mixed as in the data."""
        entry, signal = self._unfolding.entry, self._unfolding.nominal[RESPONSE]
        jobs = [template.content for template in signal if isinstance(template.content, FillJob)]
        is_one_response = self._cache and len({self._cache.fingerprints[job] for job in jobs}) == 1
        if is_one_response and not luminosity_of(entry.analysis, {r.year for r in self.regions}):
            return
        strengths = {r: own.strength for r, own in self.regions.items() if own.signal.events > 0}
        for (first, a), (second, b) in permutations(strengths.items(), 2):
            excess = a.events - b.events - SIGNIFICANCE * hypot(a.error, b.error)
            if a.events > MAX_UNEVENNESS * b.events and excess > 0:
                yield Remark(
                    "normalization",
                    f"Less their backgrounds, the data are {a.events:.3g} times the signal in "
                    f"{_name(first)}, and {b.events:.3g} times in {_name(second)}. So the response "
                    "does not mix them as the data do. Check the luminosities and the data's "
                    "files, and give the signal its cross_section or a scale for each.",
                    subject="shares",
                )
                return

    def _uneven_variations(self) -> Iterator[Remark]:
        """Other files for one year must have the size of those that they replace."""
        regions = [region for region, own in self.regions.items() if own.signal.events > 0]
        for name, systematic in self._unfolding.systematics.items():
            if not isinstance(systematic, VariedTemplates) or len(regions) < 2:
                continue
            section, varied = systematic.section, systematic.variations[0].get(RESPONSE)
            if varied and (section.response or (section.samples or {}).get("signal")):
                sizes = [
                    self._sum(varied, r).events / self.regions[r].signal.events for r in regions
                ]
                if max(sizes) > MAX_UNEVENNESS * min(sizes):
                    yield Remark(
                        "normalization",
                        f"Systematic {name!r} has from {min(sizes):.3g} to {max(sizes):.3g} times "
                        "the nominal signal, by year or channel, so its shift includes another "
                        "mixture of them. Give its signal a cross_section or a scale for each.",
                        subject=name,
                    )

    def _sum(self, templates: Sequence[Template], region: Region) -> Yield:
        events = variance = 0.0
        for template in templates:
            if template.region == region:
                histogram, factor = self._reco(template)
                if histogram.binning.merging(self._binning) is not None:
                    histogram = histogram.merged(self._binning, "an input", "the reco side")
                values, variances = histogram.used()
                events += factor * values.sum()
                variance += factor**2 * variances.sum()
        return Yield(events, sqrt(variance))

    def _reco(self, template: Template) -> tuple[Histogram, float]:
        content: object = template.content
        factor = template.factor
        if isinstance(content, FillJob):
            assert self._cache is not None
            factor *= self._cache.factor(content)
            content = self._cache.content(content, *binnings(self._unfolding.entry))
        if isinstance(content, Response):
            content = migration_of(content)
        if isinstance(content, Migration):
            return content.reco.total, factor
        return as_histogram(content, "an input"), factor


def _name(region: Region) -> str:
    return " ".join(region.names().values()) or "all"
