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
from idsunfold.workflow.file.document import Place
from idsunfold.workflow.file.patterns import variations
from idsunfold.workflow.file.schema.systematics import EVERY_YEAR, SystematicSection
from idsunfold.workflow.recipes import Inputs, Recipe, check_counted_once
from idsunfold.workflow.spectrum import DATA, RESPONSE, Change, Part, Role, at, check_known
from idsunfold.workflow.store import Store


class Varied(NamedTuple):
    """A systematic whose variations have other inputs."""

    entry: SystematicSection
    where: str
    variations: list[dict[Role, Recipe]]

    def built(self, inputs: Inputs, store: Store | None) -> object:
        """As `unfold` takes it."""
        with at(self.where):
            members = [_variation(recipes, inputs, store) for recipes in self.variations]
            if self.entry.members and not self.entry.normalization:
                return VariationSet(members, combine=self.entry.combine)
        return members if len(members) == 2 else members[0]


def _variation(recipes: Mapping[Role, Recipe], inputs: Inputs, store: Store | None) -> Variation:
    sums = {role: inputs.added_up(role, recipe, store) for role, recipe in recipes.items()}
    response = sums.get(RESPONSE)
    assert response is None or isinstance(response, Response)
    backgrounds = {role.name: histogram for role, histogram in sums.items() if role.name}
    return Variation(response=response, backgrounds=backgrounds, data=sums.get(DATA))


Systematic = Varied | Luminosity | BackgroundNormalization


@dataclass(frozen=True)
class Planner:
    inputs: Inputs
    #: What is added up for this unfolding.
    parts: Sequence[Part]
    nominal: Mapping[Role, Recipe]

    def systematics(self) -> dict[str, Systematic]:
        found: dict[str, Systematic] = {}
        for place, entry in self.inputs.spectrum.systematics():
            with at(self.inputs.spectrum.where_is(place)):
                self._check(entry)
                for name, own_name, parts in self._divided(entry):
                    if own_name in found:
                        raise UnfoldingError(
                            f"There is already a systematic {own_name!r}. Rename one."
                        )
                    if systematic := self._systematic(entry, place, name, parts):
                        found[own_name] = systematic
        return found

    def _check(self, entry: SystematicSection) -> None:
        spectrum = self.inputs.spectrum
        analysis = spectrum.analysis
        check_known(entry.channels, analysis.channels, "channel")
        years = [year for year in entry.luminosity or () if year != EVERY_YEAR]
        check_known([*(entry.years or ()), *years], analysis.years, "year")
        for division in entry.uncorrelated:
            if not getattr(analysis, f"{division}s"):
                raise UnfoldingError(f"The file has no {division}s. Leave uncorrelated out.")
        samples = list(analysis.samples.backgrounds) if spectrum.section.observables else []
        check_known(entry.samples, ["data", "signal", *samples], "sample")
        backgrounds = dict.fromkeys([*(role.name for role in self.nominal if role.name), *samples])
        used = [*entry.backgrounds, *entry.normalization, *(entry.scales or ())]
        check_known(used, backgrounds, "background")
        if entry.varies_events and not spectrum.section.observables:
            raise UnfoldingError(
                "This varies trees, and the spectrum is not filled from any. Give it observables, "
                "or name varied histograms."
            )
        has_signal = RESPONSE in self.inputs.samples.by_role
        if entry.varies_events and not (has_signal or entry.samples or entry.response):
            raise UnfoldingError(
                "The response is not filled from trees, so this cannot vary it. Name the varied "
                "response, or the samples that this is for."
            )

    def _divided(self, entry: SystematicSection) -> Iterator[tuple[str, str, list[Part]]]:
        """Each name of the entry, with that of each independent systematic and its parts."""
        errors = entry.luminosity or {EVERY_YEAR: 0.0}
        groups: dict[tuple[str, ...], list[Part]] = {}
        for part in self.parts:
            if part.is_among(entry.channels, entry.years) and {EVERY_YEAR, part.year} & set(errors):
                groups.setdefault(tuple(part.names(entry.uncorrelated).values()), []).append(part)
        for name in entry.name:
            for words, parts in groups.items():
                yield name, " ".join([name, *words]), parts

    def _systematic(
        self, entry: SystematicSection, place: Place, name: str, parts: Sequence[Part]
    ) -> Systematic | None:
        """None if it concerns only backgrounds that this unfolding lacks."""
        if entry.luminosity:
            return self._luminosity(entry, entry.luminosity, parts)
        where = self.inputs.spectrum.where_is(place)
        if not entry.normalization:
            changes = [Change(entry, place, values) for values in variations(entry, name)]
            varied = [self._varied(change, parts) for change in changes]
            return Varied(entry, where, varied) if varied[0] else None
        whole = BackgroundNormalization(*next(iter(entry.normalization.items())))
        role = Role("backgrounds", whole.background)
        if role not in self.nominal:
            return None
        if len(parts) == len(self.parts):
            return whole
        scaled = [
            [t._replace(factor=t.factor * f) if t.part in parts else t for t in self.nominal[role]]
            for f in (1 + whole.error, 1 - whole.error)
        ]
        return Varied(entry, where, [{role: recipe} for recipe in scaled])

    def _varied(self, change: Change, parts: Sequence[Part]) -> dict[Role, Recipe]:
        recipes = {}
        for role, nominal in self.nominal.items():
            varied = [self.inputs.varied(role, part, change) for part in parts]
            if any(terms is not None for terms in varied):
                changed = [term for terms in varied for term in terms or ()]
                check_counted_once(role, changed)
                recipes[role] = [*(term for term in nominal if term.part not in parts), *changed]
                if not recipes[role]:
                    raise UnfoldingError(f"No part of the varied {role.sample} is left. Name one.")
        return recipes

    def _luminosity(
        self, entry: SystematicSection, errors: Mapping[str, float], parts: Sequence[Part]
    ) -> Luminosity:
        """An error on one year's luminosity is one on the sum, in the share of that year."""
        years = {part.year for part in parts}
        if len(parts) < sum(part.year in years for part in self.parts):
            raise UnfoldingError(
                "Channels that are added up share their luminosity. Unfold them apart, or let this "
                "act on all."
            )
        by_part = {
            p: Luminosity(errors.get(p.year, errors.get(EVERY_YEAR, 0))).error for p in parts
        }
        error = by_part[parts[0]]
        if len(parts) < len(self.parts) or len(set(by_part.values())) > 1:
            luminosity = self.inputs.spectrum.luminosity
            shifts = {part.year: own * luminosity([part]) for part, own in by_part.items()}
            error = sum(shifts.values()) / luminosity(self.parts)
        roles = [role for role in self.nominal if role.name]
        if entry.scales is None:
            scaled = [role.name for role in roles if not self.inputs.samples.is_from_data(role)]
        else:
            scaled = [role.name for role in roles if role.name in entry.scales]
        return Luminosity(error, backgrounds=scaled)
