"""The systematics of one unfolding: which years and channels each acts on, and how."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from idsunfold.analysis.systematics import (
    BackgroundNormalization,
    Luminosity,
    Variation,
)
from idsunfold.errors import UnfoldingError
from idsunfold.response.response import Response
from idsunfold.results.variation_set import VariationSet
from idsunfold.text.suggestions import check_known
from idsunfold.workflow.file.document import Place, at
from idsunfold.workflow.file.entries import (
    DATA,
    RESPONSE,
    Region,
    Role,
    SpectrumEntry,
    VariationEntry,
)
from idsunfold.workflow.file.patterns import variations
from idsunfold.workflow.file.schema.systematics import EVERY_YEAR, SystematicSection
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.templates import (
    Template,
    added_up,
    check_counted_once,
    varied_templates,
)


class VariedTemplates(NamedTuple):
    """A systematic whose variations have other inputs."""

    section: SystematicSection
    where: str
    variations: list[dict[Role, list[Template]]]

    def built(self, entry: SpectrumEntry, cache: Cache | None) -> object:
        """As `unfold` takes it."""
        with at(self.where):
            members = [_variation(inputs, entry, cache) for inputs in self.variations]
            if self.section.members and not self.section.normalization:
                return VariationSet(members, combine=self.section.combine)
        return members if len(members) == 2 else members[0]


def _variation(
    inputs: Mapping[Role, list[Template]], entry: SpectrumEntry, cache: Cache | None
) -> Variation:
    sums = {role: added_up(entry, role, templates, cache) for role, templates in inputs.items()}
    response = sums.get(RESPONSE)
    assert response is None or isinstance(response, Response)
    backgrounds = {role.name: histogram for role, histogram in sums.items() if role.name}
    return Variation(response=response, backgrounds=backgrounds, data=sums.get(DATA))


Systematic = VariedTemplates | Luminosity | BackgroundNormalization


@dataclass(frozen=True)
class SystematicsBuilder:
    entry: SpectrumEntry
    #: What is added up for this unfolding.
    regions: Sequence[Region]
    nominal: Mapping[Role, list[Template]]

    def systematics(self) -> dict[str, Systematic]:
        found: dict[str, Systematic] = {}
        for place, section in self.entry.systematics():
            with at(self.entry.where_is(place)):
                self._check(section)
                for name, own_name, regions in self._divided(section):
                    if own_name in found:
                        raise UnfoldingError(
                            f"There is already a systematic {own_name!r}. Rename one."
                        )
                    if systematic := self._systematic(section, place, name, regions):
                        found[own_name] = systematic
        return found

    def _check(self, section: SystematicSection) -> None:
        analysis = self.entry.analysis
        check_known(section.channels, analysis.channels, "channel")
        years = [year for year in section.luminosity or () if year != EVERY_YEAR]
        check_known([*(section.years or ()), *years], analysis.years, "year")
        for division in section.uncorrelated:
            if not getattr(analysis, f"{division}s"):
                raise UnfoldingError(f"The file has no {division}s. Leave uncorrelated out.")
        samples = list(analysis.samples.backgrounds) if self.entry.section.observables else []
        check_known(section.samples, ["data", "signal", *samples], "sample")
        backgrounds = dict.fromkeys([*(role.name for role in self.nominal if role.name), *samples])
        used = [*section.backgrounds, *section.normalization, *(section.scales or ())]
        check_known(used, backgrounds, "background")
        if section.varies_events and not self.entry.section.observables:
            raise UnfoldingError(
                "This varies trees, and the spectrum is not filled from any. Give it observables, "
                "or name varied histograms."
            )
        has_signal = RESPONSE in self.entry.samples
        if section.varies_events and not (has_signal or section.samples or section.response):
            raise UnfoldingError(
                "The response is not filled from trees, so this cannot vary it. Name the varied "
                "response, or the samples that this is for."
            )

    def _divided(self, section: SystematicSection) -> Iterator[tuple[str, str, list[Region]]]:
        """Each name of the entry, with that of each independent systematic and its regions."""
        errors = section.luminosity or {EVERY_YEAR: 0.0}
        groups: dict[tuple[str, ...], list[Region]] = {}
        for region in self.regions:
            if region.is_among(section.channels, section.years) and {EVERY_YEAR, region.year} & set(
                errors
            ):
                groups.setdefault(tuple(region.names(section.uncorrelated).values()), []).append(
                    region
                )
        for name in section.name:
            for words, regions in groups.items():
                yield name, " ".join([name, *words]), regions

    def _systematic(
        self, section: SystematicSection, place: Place, name: str, regions: Sequence[Region]
    ) -> Systematic | None:
        """None if it concerns only backgrounds that this unfolding lacks."""
        if section.luminosity:
            return self._luminosity(section, section.luminosity, regions)
        where = self.entry.where_is(place)
        if not section.normalization:
            changes = [
                VariationEntry(section, place, values) for values in variations(section, name)
            ]
            varied = [self._varied(variation, regions) for variation in changes]
            return VariedTemplates(section, where, varied) if varied[0] else None
        whole = BackgroundNormalization(*next(iter(section.normalization.items())))
        role = Role("backgrounds", whole.background)
        if role not in self.nominal:
            return None
        if len(regions) == len(self.regions):
            return whole
        scaled = [
            [
                t._replace(factor=t.factor * f) if t.region in regions else t
                for t in self.nominal[role]
            ]
            for f in (1 + whole.error, 1 - whole.error)
        ]
        return VariedTemplates(section, where, [{role: templates} for templates in scaled])

    def _varied(
        self, variation: VariationEntry, regions: Sequence[Region]
    ) -> dict[Role, list[Template]]:
        inputs = {}
        for role, nominal in self.nominal.items():
            varied = [varied_templates(self.entry, role, region, variation) for region in regions]
            if any(own is not None for own in varied):
                changed = [template for own in varied for template in own or ()]
                check_counted_once(role, changed)
                inputs[role] = [
                    *(template for template in nominal if template.region not in regions),
                    *changed,
                ]
                if not inputs[role]:
                    raise UnfoldingError(f"No part of the varied {role.sample} is left. Name one.")
        return inputs

    def _luminosity(
        self, section: SystematicSection, errors: Mapping[str, float], regions: Sequence[Region]
    ) -> Luminosity:
        """An error on one year's luminosity is one on the sum, in the share of that year."""
        years = {region.year for region in regions}
        if len(regions) < sum(region.year in years for region in self.regions):
            raise UnfoldingError(
                "Channels that are added up share their luminosity. Unfold them apart, or let this "
                "act on all."
            )
        by_region = {
            p: Luminosity(errors.get(p.year, errors.get(EVERY_YEAR, 0))).error for p in regions
        }
        error = by_region[regions[0]]
        if len(regions) < len(self.regions) or len(set(by_region.values())) > 1:
            luminosity = self.entry.luminosity
            shifts = {region.year: own * luminosity([region]) for region, own in by_region.items()}
            error = sum(shifts.values()) / luminosity(self.regions)
        roles = [role for role in self.nominal if role.name]
        if section.scales is None:
            scaled = [role.name for role in roles if not self.entry.is_from_data(role)]
        else:
            scaled = [role.name for role in roles if role.name in section.scales]
        return Luminosity(error, backgrounds=scaled)
