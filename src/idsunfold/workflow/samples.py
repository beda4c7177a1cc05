"""From the samples of an analysis file to orders: their trees, and what their events count."""

import glob
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.engine import ScaledTrees
from idsunfold.events.requests import Request
from idsunfold.events.trees.files import expanded
from idsunfold.histograms.binning import Binning
from idsunfold.io.inputs.reading import read_hist
from idsunfold.io.locate.sources import Location, locate
from idsunfold.workflow.file.document import Place
from idsunfold.workflow.file.merging import merged
from idsunfold.workflow.file.schema.events import SampleSection
from idsunfold.workflow.file.schema.systematics import SystematicSection
from idsunfold.workflow.orders import Order, Share
from idsunfold.workflow.selections import Selector, binnings
from idsunfold.workflow.spectrum import (
    DATA,
    RESPONSE,
    Change,
    Part,
    Role,
    Spectrum,
    at,
    check_known,
)

#: An order, with the luminosity that multiplies it if its sample has a cross section.
Ordered: TypeAlias = tuple[Order, float | None]


@dataclass(frozen=True)
class Samples:
    """The samples, as one spectrum uses them."""

    spectrum: Spectrum

    @cached
    def binnings(self) -> tuple[Binning, Binning]:
        return binnings(self.spectrum)

    @cached
    def by_role(self) -> dict[Role, list[SampleSection]]:
        if not self.spectrum.section.observables:
            return {}
        samples, own = self.spectrum.analysis.samples, self.spectrum.section.backgrounds
        roles = {DATA: samples.data, RESPONSE: samples.signal}
        for name, sample in samples.backgrounds.items():
            is_dropped = name in own and own[name] is None
            roles[Role("backgrounds", name)] = None if is_dropped else sample
        return {role: sample for role, sample in roles.items() if sample}

    def is_from_data(self, role: Role) -> bool:
        parts = self.by_role.get(role, [])
        return role == DATA or (bool(parts) and all(part.from_data for part in parts))

    def vary(self, role: Role, entry: SystematicSection) -> bool:
        """Whether a systematic fills this role otherwise."""
        if role not in self.by_role or not entry.varies_events:
            return False
        return role.sample in entry.samples if entry.samples else not self.is_from_data(role)

    def orders(self, role: Role, part: Part, change: Change | None) -> list[Ordered]:
        """What to fill for one role."""
        found: dict[object, Ordered] = {}
        for number, selector in enumerate(self._selectors(role, part, change)):
            with at(self.spectrum.where_is(selector.place)):
                order, luminosity = self._order(role, selector)
            # A slice of the signal may have no matched event, and so is no response by itself.
            key = (*map(str, order.request.sides), luminosity) if role == RESPONSE else number
            if key in found:
                order = replace(order, shares=[*found[key][0].shares, *order.shares])
            found[key] = order, luminosity
        return list(found.values())

    def _selectors(self, role: Role, part: Part, change: Change | None) -> Iterator[Selector]:
        analysis = self.spectrum.analysis
        is_named = change is not None and change.entry.samples is not None
        for place, sample in self._sections(role, change):
            with at(self.spectrum.where_is(place)):
                check_known(sample.years, analysis.years, "year")
                check_known(sample.channels, analysis.channels, "channel")
                if sample.from_data and role == RESPONSE:
                    raise UnfoldingError("from_data is for backgrounds. Leave it out.")
            is_simulated = role != DATA and not sample.from_data
            if part.is_among(sample.channels, sample.years):
                own = change if is_simulated or is_named else None
                yield Selector(self.spectrum, part, own, sample, place, is_simulated)

    def _sections(self, role: Role, change: Change | None) -> list[tuple[Place, SampleSection]]:
        nominal = self.by_role[role]
        other = (change.entry.samples or {}).get(role.sample) if change else None
        if change is None or other is None:
            place = ("samples", *role.place) if role.name else ("samples", role.sample)
            return [((*place, number), sample) for number, sample in enumerate(nominal)]
        place = (*change.place, "samples", role.sample)
        with at(self.spectrum.where_is(place)):
            return [((*place, n), _instead_of(nominal, sample)) for n, sample in enumerate(other)]

    def _order(self, role: Role, selector: Selector) -> Ordered:
        sample, change = selector.sample, selector.change
        if sample.files is None:
            raise UnfoldingError("Name its files, with the key files.")
        if (sample.cross_section is None) != (sample.sum_of_weights is None):
            raise UnfoldingError("cross_section and sum_of_weights go together. Give both.")
        reco, truth = self._trees(selector, "tree"), self._trees(selector, "truth_tree")
        if role == RESPONSE:
            request = selector.response(*self.binnings, has_truth_tree=truth is not None)
        else:
            request = selector.histogram(self.binnings[0])
        assert reco is not None
        trees = ScaledTrees(reco, truth if role == RESPONSE else None)
        place = change.place if change else selector.place
        share = Share(trees, self.spectrum.where_is(place))
        share = share._replace(scale=1.0 if sample.scale is None else sample.scale)
        words = [self.spectrum.name, role.sample, *selector.part.names().values()]
        label = ", ".join([*words, *(change.values.values() if change else ())])
        if sample.cross_section is None:
            return Order(label, request, [share], selector.texts), None
        share = share._replace(scale=share.scale * sample.cross_section)
        with at(self.spectrum.where_is((*selector.place, "sum_of_weights"))):
            share = self._per_generated_event(share, selector, label)
        with at(self.spectrum.where_is((*selector.place, "cross_section"))):
            luminosity = self.spectrum.luminosity([selector.part])
        return Order(label, request, [share], selector.texts), luminosity

    def _trees(self, selector: Selector, key: str) -> tuple[str, ...] | None:
        """A systematic's tree comes first, then the one after a file's name, then the sample's."""
        common, change = self.spectrum.analysis.samples, selector.change
        tree = ""
        for section, place in ((common, ("samples",)), (selector.sample, selector.place)):
            if text := getattr(section, key):
                tree = selector.filled(text, (*place, key))
        if change and (text := getattr(change.entry, key)):
            return self._in_files(selector, selector.filled(text, (*change.place, key)))
        if key == "tree":
            return self._in_files(selector, tree, unless_named=True)
        return self._in_files(selector, tree) if tree else None

    def _in_files(
        self, selector: Selector, key: str, unless_named: bool = False
    ) -> tuple[str, ...]:
        document, sources = self.spectrum.document, []
        for text in selector.sample.files or ():
            text = selector.filled(text, (*selector.place, "files"))
            path, own = locate(document.source(text))
            if glob.has_magic(text) and not Location(path, "").is_file:
                # The folder's own name may have brackets.
                escaped = replace(document, path=Path(glob.escape(str(document.path))))
                path = locate(escaped.source(text)).path
            sources.append(str(Location(path, own if own and unless_named else key)))
        return tuple(sources)

    def _per_generated_event(self, share: Share, selector: Selector, label: str) -> Share:
        """With the sum of weights, which a variation takes from the same place as the nominal."""
        total, place = selector.sample.sum_of_weights, (*selector.place, "sum_of_weights")
        assert total is not None
        if total.weight is not None:
            # Another tree of the same files may hold only the events that passed its cuts.
            nominal = replace(selector, change=_without_trees(selector.change), texts=[])
            if total.tree:
                trees = self._in_files(nominal, nominal.filled(total.tree, place))
            else:
                trees = self._trees(nominal, "truth_tree") or self._trees(nominal, "tree") or ()
            request = Request.total(nominal.text(total.weight, place))
            own = Share(ScaledTrees(trees), self.spectrum.where_is(place))
            order = Order(f"{label}, sum of weights", request, [own], nominal.texts)
            return share._replace(total=order)
        value = total.value
        if value is None:
            key = selector.filled(total.histogram or "", place)
            value = _sum_of_bins(self._in_files(selector, key), total.bin)
        return share._replace(scale=share.scale / positive_total(value))


def positive_total(value: float) -> float:
    if not value > 0:
        raise UnfoldingError(
            f"The sum of weights is {value:g}, and must be positive. Check what is summed."
        )
    return value


def _without_trees(change: Change | None) -> Change | None:
    if change is None:
        return None
    return change._replace(entry=change.entry.model_copy(update={"tree": None, "truth_tree": None}))


def _sum_of_bins(sources: tuple[str, ...], number: int) -> float:
    total = 0.0
    for location in expanded(sources):
        values = read_hist(str(location)).values()
        if values.ndim != 1 or not 1 <= number <= len(values):
            raise UnfoldingError(
                f"{location} has no bin {number}. Name a histogram of one axis, and count its bins "
                "from 1."
            )
        total += float(values[number - 1])
    return total


def _instead_of(nominal: list[SampleSection], sample: SampleSection) -> SampleSection:
    """A systematic's sample, with the keys of the nominal one that it does not set."""
    if len(nominal) > 1:
        is_scaled = any(part.cross_section or part.scale is not None for part in nominal)
        if is_scaled and sample.cross_section is None and sample.scale is None:
            raise UnfoldingError(
                "The nominal sample has several parts with their own factors. Give this one its "
                "cross_section or its scale."
            )
        return sample
    total = nominal[0].sum_of_weights
    if sample.files and total and total.value and "sum_of_weights" not in sample.model_fields_set:
        raise UnfoldingError(
            "The nominal sum_of_weights is a number, which belongs to its own files. Give that of "
            "these files too."
        )
    return merged(nominal[0], sample)
