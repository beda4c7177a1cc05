"""The systematics of one unfolding: which years and channels each acts on, and how."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from idsunfold.analysis.systematics import (
    BackgroundNormalization,
    Luminosity,
    Variation,
)
from idsunfold.analysis.variations import Planned
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import say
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
from idsunfold.workflow.inputs.loading import names
from idsunfold.workflow.inputs.templates import (
    Template,
    added_up,
    in_shares,
    varied_templates,
    year_shares,
)


class VariedTemplates(NamedTuple):
    """A systematic whose variations have other inputs."""

    section: SystematicSection
    where: str
    variations: list[dict[Role, list[Template]]]
    #: Of the whole luminosity, for a pair that varies it.
    luminosity_error: float | None = None

    def built(self, entry: SpectrumEntry, cache: Cache | None) -> object:
        """As `unfold` takes it."""
        with at(self.where):
            members = [_variation(inputs, entry, cache) for inputs in self.variations]
            if self.section.members and not (self.section.normalization or self.section.luminosity):
                return VariationSet(members, combine=self.section.combine)
        return members if len(members) == 2 else members[0]

    def completed(self, planned: Planned) -> Planned:
        """With the division by the varied luminosity, as in `Luminosity`."""
        if self.luminosity_error is None:
            return planned
        factors = (1 - self.luminosity_error, 1 + self.luminosity_error)
        pair = [own._replace(factor=f) for own, f in zip(planned.variations, factors, strict=True)]
        return planned._replace(variations=pair, additive=False)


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
    #: Of the years, in a signal that serves them all.
    shares: Mapping[str, float]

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

    def stress_tests(self) -> dict[str, list[Template]]:
        """The signal of each, and that of each systematic which names other files for it."""
        entry, wanted = self.entry, {}
        for place, section in entry.systematics():
            parts = (section.samples or {}).get("signal") or ()
            if any(part.files for part in parts) and not section.members:
                regions = [region for region in self.regions if _is_for(section, entry, region)]
                for values in (own for n in section.name for own in variations(section, n)):
                    wanted[" ".join(values.values())] = (
                        VariationEntry(section, place, values),
                        regions,
                    )
        for name, test in entry.section.stress_tests.items():
            if test is not None:
                section, place = test.as_systematic(name), entry.place("stress_tests", name)
                wanted[name] = VariationEntry(section, place, {}), list(self.regions)
        found = {}
        for name, (variation, regions) in wanted.items():
            with at(entry.where_is(variation.place)):
                if variation.section.varies_events and RESPONSE not in entry.samples:
                    raise UnfoldingError(
                        "The response is not filled from trees. Name the test's own response."
                    )
                if regions:
                    found[name] = self._varied(variation, regions)[RESPONSE]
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
        groups: dict[tuple[str, ...], list[Region]] = {}
        for region in self._acted_on(section):
            groups.setdefault(tuple(region.names(section.uncorrelated).values()), []).append(region)
        for name in section.name:
            for words, regions in groups.items():
                yield name, " ".join([name, *words]), regions

    def _acted_on(self, section: SystematicSection) -> Iterator[Region]:
        """Of a luminosity's regions, each has its year even if the spectrum has none."""
        years = section.years
        if section.luminosity and EVERY_YEAR not in section.luminosity:
            years = [year for year in section.luminosity if years is None or year in years]
        for region in self._by_year(section):
            among = [own.is_among(section.channels, years) for own in self.entry.spanned(region)]
            if all(among):
                _check_divided(section, region)
                yield region
            elif any(among):
                say(
                    "left-out-systematic",
                    f"Systematic {', '.join(map(repr, section.name))} is left out: it is for some "
                    "years or channels, and the spectrum is not divided into them. Divide the "
                    "spectrum, or give it a systematic of its own for all its events.",
                    subject=section.name[0],
                )

    def _by_year(self, section: SystematicSection) -> Sequence[Region]:
        by_year = section.years or "year" in section.uncorrelated
        if not (section.luminosity and (by_year or EVERY_YEAR not in section.luminosity)):
            return self.regions
        spanned = ((r.channel, own.year) for r in self.regions for own in self.entry.spanned(r))
        return [Region(*pair) for pair in dict.fromkeys(spanned)]

    def _systematic(
        self, section: SystematicSection, place: Place, name: str, regions: Sequence[Region]
    ) -> Systematic | None:
        """None if it concerns only backgrounds that this unfolding lacks."""
        where = self.entry.where_is(place)
        if section.luminosity:
            return self._luminosity(section, where, regions)
        if not section.normalization:
            entries = [VariationEntry(section, place, own) for own in variations(section, name)]
            varied = [self._varied(variation, regions) for variation in entries]
            self._check_is_seen(section, name)
            return VariedTemplates(section, where, varied) if varied[0] else None
        whole = BackgroundNormalization(*next(iter(section.normalization.items())))
        role = Role("backgrounds", whole.background)
        if role not in self.nominal:
            return None
        if len(regions) == len(self.regions):
            return whole
        errors = {role: [whole.error * (t.region in regions) for t in self.nominal[role]]}
        return VariedTemplates(section, where, self._up_and_down(errors))

    def _check_is_seen(self, section: SystematicSection, name: str) -> None:
        roles = [
            DATA,
            *(Role("backgrounds", own) for own in self.entry.analysis.samples.backgrounds),
        ]
        named = [r for r in roles if names(section, r) or r.sample in (section.samples or ())]
        if hidden := [role.sample for role in named if self.entry.is_hidden(role)]:
            say(
                "blind",
                f"Systematic {name!r} varies {' and '.join(hidden)}, which a blind run does not "
                "open. That part is missing from the expected errors.",
                subject=name,
            )

    def _varied(
        self, variation: VariationEntry, regions: Sequence[Region]
    ) -> dict[Role, list[Template]]:
        inputs = {}
        for role, nominal in self.nominal.items():
            varied = [varied_templates(self.entry, role, region, variation) for region in regions]
            if any(own is not None for own in varied):
                changed = [template for own in varied for template in own or ()]
                inputs[role] = [template for template in nominal if template.region not in regions]
                inputs[role] += (
                    self._in_shares(changed, variation, regions) if role == RESPONSE else changed
                )
                if not inputs[role]:
                    raise UnfoldingError(f"No part of the varied {role.sample} is left. Name one.")
        return inputs

    def _in_shares(
        self, signal: list[Template], variation: VariationEntry, regions: Sequence[Region]
    ) -> list[Template]:
        """A signal of other files for all years has shares of its own."""
        section = variation.section
        is_other = section.response or (section.samples or {}).get("signal")
        if signal and is_other and len(regions) == len(self.regions):
            return in_shares(signal, year_shares(self.entry, signal))
        return in_shares(signal, self.shares)

    def _up_and_down(self, errors: Mapping[Role, list[float]]) -> list[dict[Role, list[Template]]]:
        """With each nominal template scaled by its own relative error."""
        return [
            {
                role: [t.scaled(1 + sign * e) for t, e in zip(self.nominal[role], own, strict=True)]
                for role, own in errors.items()
            }
            for sign in (1, -1)
        ]

    def _luminosity(
        self, section: SystematicSection, where: str, regions: Sequence[Region]
    ) -> Systematic:
        """More luminosity in a year is more of that year's simulation, signal included."""
        given, every = section.luminosity or {}, self._by_year(section)
        by_year = {
            region.year: Luminosity(given.get(region.year, given.get(EVERY_YEAR, 0))).error
            for region in regions
        }
        if len(regions) < sum(region.year in by_year for region in every):
            raise UnfoldingError(
                "Channels that are added up share their luminosity. Unfold them apart, or let this "
                "act on all."
            )
        error, *others = {by_year.get(region.year, 0.0) for region in every}
        if others:
            luminosity = self.entry.luminosity
            shifts = (own * luminosity([Region("", year)]) for year, own in by_year.items())
            error = sum(shifts) / luminosity(every)
        by_year[""] = error
        errors = {
            role: [
                by_year.get(t.region.year, 0.0) * scales
                for t, scales in zip(own, scaling, strict=True)
            ]
            for role, own in self.nominal.items()
            if any(scaling := _follow_luminosity(role, own, section.scales))
        }
        if len(set(errors[RESPONSE])) == 1:
            # The size of the whole signal is of no account.
            del errors[RESPONSE]
        if all(set(own) == {error} for own in errors.values()):
            return Luminosity(error, backgrounds=[role.name for role in errors])
        return VariedTemplates(section, where, self._up_and_down(errors), error)


def _is_for(section: SystematicSection, entry: SpectrumEntry, region: Region) -> bool:
    return all(own.is_among(section.channels, section.years) for own in entry.spanned(region))


def _check_divided(section: SystematicSection, region: Region) -> None:
    for division in set(section.uncorrelated) - region.names().keys():
        say(
            "uncounted-correlation",
            f"Systematic {', '.join(map(repr, section.name))} is uncorrelated by {division}, and "
            f"the spectrum has {division}s: []. Here it acts on all events at once, and apart "
            "from the other spectra. Divide the spectrum, or leave uncorrelated out.",
            subject=f"{section.name[0]} by {division}",
        )


def _follow_luminosity(
    role: Role, templates: Sequence[Template], named: Sequence[str] | None
) -> list[bool]:
    """The simulated parts do. In a named background that has none, all do."""
    if not role.name:
        return [role == RESPONSE] * len(templates)
    simulated = [not template.is_from_data for template in templates]
    if named is None or (role.name in named and any(simulated)):
        return simulated
    return [role.name in named] * len(templates)
