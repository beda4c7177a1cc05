"""One entry of `spectra`, and the years and channels that it is divided into."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.text.suggestions import check_known
from idsunfold.workflow.file.document import Document, Place, at
from idsunfold.workflow.file.merging import merged
from idsunfold.workflow.file.schema.analysis import Analysis, SpectrumSection
from idsunfold.workflow.file.schema.events import SampleSection
from idsunfold.workflow.file.schema.systematics import SystematicSection


def luminosity_of(analysis: Analysis, years: Collection[str]) -> float | None:
    """In 1/pb, if the file gives it for each of them. The empty name stands for all the data."""
    if "" in years and analysis.years:
        return luminosity_of(analysis, analysis.years)
    total = 0.0
    for year in sorted(years):
        section = analysis.years[year] if year else analysis
        if section is None or section.luminosity is None:
            return None
        total += section.luminosity
    return total


class Region(NamedTuple):
    """The events of one channel in one year. Each is empty if the spectrum has none."""

    channel: str
    year: str

    def names(self, divisions: Collection[str] = ("channel", "year")) -> dict[str, str]:
        return {key: name for key, name in self._asdict().items() if name and key in divisions}

    def is_among(self, channels: Sequence[str] | None, years: Sequence[str] | None) -> bool:
        in_channels = channels is None or self.channel in channels
        return in_channels and (years is None or self.year in years)


class Role(NamedTuple):
    """One input of an unfolding, under its key in a spectrum."""

    key: str
    #: Of a background.
    name: str = ""

    @property
    def place(self) -> Place:
        return (self.key, self.name) if self.name else (self.key,)

    @property
    def sample(self) -> str:
        return self.name or {"response": "signal"}.get(self.key, self.key)


DATA, COVARIANCE, RESPONSE = Role("data"), Role("covariance"), Role("response")
#: The key of the roles of predictions that are filled from samples.
PREDICTIONS = "predictions"


class VariationEntry(NamedTuple):
    """One variation of a systematic."""

    section: SystematicSection
    place: Place
    #: What its patterns stand for.
    values: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class SpectrumEntry:
    document: Document
    analysis: Analysis
    name: str
    #: Merged with the defaults.
    section: SpectrumSection

    @classmethod
    def of(cls, document: Document, analysis: Analysis, name: str) -> "SpectrumEntry":
        own = analysis.spectra[name] or SpectrumSection()
        return cls(document, analysis, name, merged(analysis.defaults, own))

    def place(self, *keys: str | int) -> Place:
        """Of a key: in the spectrum if it stands there, and else in the defaults."""
        own: Place = ("spectra", self.name, *keys)
        shared: Place = ("defaults", *keys)
        return own if own in self.document.lines or shared not in self.document.lines else shared

    def where(self, *keys: str | int) -> str:
        place = self.place(*keys)
        return self.document.where(place) if place[0] == "spectra" else self.where_is(place)

    def where_is(self, place: Place) -> str:
        """Any place in the file, as it concerns this spectrum."""
        where = self.document.where(self.document.as_written(place))
        return where if place[0] == "spectra" else f"{where}, for {self.name}"

    @cached
    def samples(self) -> dict[Role, list[SampleSection]]:
        """The parts of each sample that it is filled from."""
        if not self.section.observables:
            return {}
        samples, own = self.analysis.samples, self.section.backgrounds
        roles = {DATA: samples.data, RESPONSE: samples.signal}
        for name, sample in samples.backgrounds.items():
            is_dropped = name in own and own[name] is None
            roles[Role("backgrounds", name)] = None if is_dropped else sample
            if self.is_hidden(Role("backgrounds", name)) and not is_dropped:
                roles[Role("backgrounds", name)] = samples.when_blind.get(name)
        if self.analysis.blind:
            del roles[DATA]
        return {role: sample for role, sample in roles.items() if sample}

    def is_hidden(self, role: Role) -> bool:
        """Whether the run is blind, and this input is the data or is filled from them."""
        if not self.analysis.blind:
            return False
        backgrounds = self.analysis.samples.backgrounds if self.section.observables else {}
        parts = backgrounds.get(role.name, ())
        return role in (DATA, COVARIANCE) or any(part.from_data for part in parts)

    def values(self, region: Region, variation: VariationEntry | None = None) -> dict[str, str]:
        """What the patterns stand for."""
        return {"spectrum": self.name, **region.names(), **(variation.values if variation else {})}

    def unfoldings(self) -> dict[str, list[Region]]:
        """The name of each result, and the regions that are added up for it."""
        chosen = []
        for key in ("channels", "years"):
            known, own = getattr(self.analysis, key), getattr(self.section, key)
            with at(self.where(key)):
                check_known(own, known, key.removesuffix("s"))
            chosen.append([name for name in known if own is None or name in own] or [""])
        unfoldings: dict[str, list[Region]] = {}
        for region in map(Region._make, product(*chosen)):
            name = "_".join([self.name, *region.names(self.section.separate).values()])
            unfoldings.setdefault(name, []).append(region)
        return unfoldings

    def spanned(self, region: Region) -> list[Region]:
        """The file's regions within one of a spectrum with ``years: []`` or ``channels: []``."""
        channels = [region.channel] if region.channel else list(self.analysis.channels) or [""]
        years = [region.year] if region.year else list(self.analysis.years) or [""]
        return list(map(Region._make, product(channels, years)))

    def luminosity(self, regions: Sequence[Region]) -> float:
        """Of the years of some regions, in 1/pb."""
        total = luminosity_of(self.analysis, {region.year for region in regions})
        if total is None:
            place = "for each year" if self.analysis.years else "at the top of the file"
            raise UnfoldingError(f"This needs a luminosity. Give one {place}, as 41.5 fb-1.")
        return total

    def systematics(self) -> Iterator[tuple[Place, SystematicSection]]:
        inherited = len(self.analysis.defaults.systematics)
        for number, entry in enumerate(self.section.systematics):
            if number < inherited:
                yield ("defaults", "systematics", number), entry
            else:
                yield ("spectra", self.name, "systematics", number - inherited), entry
