"""Each input of an unfolding as a sum over years and channels, of what is read or filled."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Hist
from idsunfold.histograms.histogram import Histogram
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of, response_from
from idsunfold.workflow.loading import Loader, names
from idsunfold.workflow.orders import Order
from idsunfold.workflow.samples import Samples
from idsunfold.workflow.spectrum import DATA, RESPONSE, Change, Part, Role, Spectrum, at
from idsunfold.workflow.stand_ins import stand_in_histogram, stand_in_response
from idsunfold.workflow.store import Store
from idsunfold.workflow.sums import summed_histograms, summed_responses


class Term(NamedTuple):
    content: Hist | Response | Order
    factor: float
    part: Part
    #: Two terms that share one of these count the same events.
    origins: frozenset[object]


Recipe: TypeAlias = list[Term]


@dataclass(frozen=True)
class Inputs:
    """The inputs of one spectrum. Histograms are read at once, and trees only ordered."""

    spectrum: Spectrum
    samples: Samples
    #: The sources that were read.
    files: set[str]
    _nominal: dict[tuple[Role, Part], Recipe] = field(default_factory=dict)

    def loader(self, part: Part, change: Change | None = None) -> Loader:
        spectrum, file = self.spectrum, change.entry.file if change else None
        values = spectrum.values(part, change)
        return Loader(spectrum.document, spectrum.section, values, self.files, file)

    def nominal(self, role: Role, part: Part) -> Recipe:
        if (role, part) not in self._nominal:
            with at(self.spectrum.where(*role.place)):
                self._nominal[role, part] = self._nominal_terms(role, part)
        return self._nominal[role, part]

    def varied(self, role: Role, part: Part, change: Change) -> Recipe | None:
        """None if the variation leaves this role as it is."""
        if names(change.entry, role):
            return self._read(role, part, change)
        if self.samples.vary(role, change.entry):
            return self._ordered(role, part, change)
        return None

    def _nominal_terms(self, role: Role, part: Part) -> Recipe:
        if role not in self.samples.by_role:
            return self._read(role, part, None)
        if names(self.spectrum.section, role):
            raise UnfoldingError(
                f"The samples have {role.sample} too, which the observables would be filled from. "
                "Keep one of the two."
            )
        return self._ordered(role, part, None)

    def _read(self, role: Role, part: Part, change: Change | None) -> Recipe:
        loader = self.loader(part, change)
        content = loader.read(role, change.entry if change else None)
        return [Term(content, 1.0, part, frozenset(loader.histograms))]

    def _ordered(self, role: Role, part: Part, change: Change | None) -> Recipe:
        terms = []
        for order, luminosity in self.samples.orders(role, part, change):
            # A simulation with a cross section may serve several years, each with its luminosity.
            year = part.year if luminosity or role == RESPONSE else ""
            origins = frozenset((events, year) for events in order.events)
            terms.append(Term(order, luminosity or 1.0, part, origins))
        if not terms and not role.name:
            raise UnfoldingError(
                f"No part of the sample {role.sample} is for {' '.join(part.names().values())}. "
                "Check its years and channels."
            )
        return terms

    def added_up(self, role: Role, recipe: Recipe, store: Store | None) -> Hist | Response:
        """Without a store, made-up contents of the right bins stand in for what is ordered."""
        read = [(t.content, t.factor) for t in recipe if not isinstance(t.content, Order)]
        if len(recipe) == len(read) == 1 and recipe[0].factor == 1:
            return read[0][0]
        terms: list[tuple[object, float]] = [*read]
        if len(read) < len(recipe):
            terms += self._filled(role, recipe, store)
        contents, factors = zip(*terms, strict=True)
        if role == RESPONSE:
            migrations = [c if isinstance(c, Migration) else migration_of(c) for c in contents]
            if not all(migration.replicas for migration in migrations):
                migrations = list(map(_without_replicas, migrations))
            return summed_responses(list(map(response_from, migrations)), factors)
        histograms = [as_histogram(c, role.sample).scaled(factor) for c, factor in terms]
        # A variation that acts on one year has no replicas there, and needs none.
        if not all(histogram.replicas for histogram in histograms):
            histograms = [replace(histogram, replicas=None) for histogram in histograms]
        return summed_histograms(histograms).to_hist()

    def _filled(
        self, role: Role, recipe: Recipe, store: Store | None
    ) -> list[tuple[Histogram | Migration, float]]:
        reco, truth = self.samples.binnings
        if store is None:
            if role == RESPONSE:
                return [(stand_in_response(reco, truth), 1.0)]
            return [(stand_in_histogram(reco, is_data=role == DATA), 1.0)]
        # Events that serve two years are not two independent samples: their factors add up.
        factors: dict[str, float] = {}
        contents: dict[str, Histogram | Migration] = {}
        for order, factor, _, _ in recipe:
            if isinstance(order, Order):
                key, kept = store.key(order), store.kept(order)
                factors[key] = factors.get(key, 0.0) + factor * store.factor(order)
                is_response = role == RESPONSE
                contents[key] = kept.migration(reco, truth) if is_response else kept.histogram(reco)
        if not all(abs(factor) < 1e100 for factor in factors.values()):
            raise UnfoldingError("A sample's factor is too large. Check its scale and its units.")
        return [(contents[key], factors[key]) for key in contents]


def _without_replicas(migration: Migration) -> Migration:
    reco, truth = (
        replace(side, total=replace(side.total, replicas=None))
        for side in (migration.reco, migration.truth)
    )
    return replace(migration, reco=reco, truth=truth, replicas=None)


def check_counted_once(role: Role, terms: Sequence[Term]) -> None:
    seen: dict[object, Part] = {}
    for term in terms:
        for origin in term.origins:
            other = seen.setdefault(origin, term.part)
            if other != term.part:
                key = "year" if other.year != term.part.year else "channel"
                cut = "truth_cut" if role == RESPONSE else "reco_cut"
                raise UnfoldingError(
                    f"The {key}s {getattr(other, key)} and {getattr(term.part, key)} would count "
                    f"the same events. Put {{{key}}} into the names, give each {key} its own "
                    f"{cut}, or set {key}s: [] in the spectrum."
                )
