"""The samples that one input of a spectrum is filled from, and their trees."""

import glob
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.events.language.definitions import Definitions, shared_definitions, spelled_alike
from idsunfold.events.trees.files import names_parquet
from idsunfold.io.locate.sources import Location, locate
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
from idsunfold.workflow.file.merging import merged
from idsunfold.workflow.file.patterns import filled
from idsunfold.workflow.file.schema.events import SampleSection, SelectionSection
from idsunfold.workflow.file.schema.systematics import SystematicSection


@dataclass(frozen=True)
class Sample:
    """A sample, or one of its parts, as a spectrum uses it in one region and variation."""

    entry: SpectrumEntry
    role: Role
    region: Region
    variation: VariationEntry | None
    section: SampleSection
    #: Of `section`.
    place: Place

    @property
    def is_simulated(self) -> bool:
        return self.role != DATA and not self.section.from_data

    @property
    def label(self) -> str:
        words = [self.role.sample, *self.region.names().values()]
        return ", ".join([*words, *(self.variation.values.values() if self.variation else ())])

    def where(self, *keys: str) -> str:
        return self.entry.where_is((*self.place, *keys))

    def filled(self, text: str, place: Place) -> str:
        """With its patterns filled in."""
        if "{" not in text:
            return text
        with at(self.entry.where_is(place)):
            return filled(text, self.entry.values(self.region, self.variation))

    @property
    def selections(self) -> Iterator[tuple[Place, SelectionSection]]:
        """From the most general one to the most specific."""
        analysis, name, (channel, year) = self.entry.analysis, self.entry.name, self.region
        own = analysis.spectra[name]
        levels: dict[Place, SelectionSection | None] = {
            ("selection",): analysis.selection,
            ("years", year): analysis.years.get(year),
            ("channels", channel): analysis.channels.get(channel),
            ("defaults", "selection"): analysis.defaults.selection,
            ("spectra", name, "selection"): own.selection if own else None,
        }
        return ((place, section) for place, section in levels.items() if section is not None)

    def defined_at(self) -> list[tuple[Place, Mapping[str, str]]]:
        """Each key ``define`` that applies, from the most general one to the most specific."""
        selections = [(place, section.define) for place, section in self.selections]
        return [((), self.entry.analysis.define), *selections, (self.place, self.section.define)]

    @cached
    def definitions(self) -> Definitions:
        texts = {
            spelled_alike(name): (name, text, (*place, "define", name))
            for place, define in self.defined_at()
            for name, text in define.items()
        }
        named = tuple((name, self.filled(text, place)) for name, text, place in texts.values())
        with at(self.entry.where_is(("define",))):
            return shared_definitions(named)

    def trees(self, key: str, may_open: bool = True) -> tuple[str, ...] | None:
        """The sources of its ``tree`` or its ``truth_tree``.

        A systematic's tree comes first, then the one after a file's name, then the sample's.
        Only by opening a file is it known to be Parquet, and so to have no tree.
        """
        tree = ""
        for section, place in (
            (self.entry.analysis.samples, ("samples",)),
            (self.section, self.place),
        ):
            if text := getattr(section, key):
                tree = self.filled(text, (*place, key))
        if self.variation and (text := getattr(self.variation.section, key)):
            return self.in_files(self.filled(text, (*self.variation.place, key)))
        if key == "tree":
            return self.in_files(tree, unless_named=True, may_open=may_open)
        return self.in_files(tree) if tree else None

    def in_files(
        self, key: str, unless_named: bool = False, may_open: bool = True
    ) -> tuple[str, ...]:
        """The source of one object in each of its files."""
        document, sources = self.entry.document, []
        for text in self.section.files or ():
            text = self.filled(text, (*self.place, "files"))
            path, own = locate(document.source(text))
            if glob.has_magic(text) and not Location(path, "").is_file:
                # The folder's own name may have brackets.
                escaped = replace(document, path=Path(glob.escape(str(document.path))))
                path = locate(escaped.source(text)).path
            # A Parquet file has one table, and needs no tree. Any other key is refused later.
            is_named = unless_named and (own or (may_open and names_parquet(path)))
            sources.append(str(Location(path, own if is_named else key)))
        return tuple(sources)

    @property
    def own_branches(self) -> Collection[str]:
        """Those that the variation itself gives this sample."""
        if (
            self.variation is None
            or self.place[: len(self.variation.place)] != self.variation.place
        ):
            return ()
        parts = (self.variation.section.samples or {})[self.role.sample] or []
        return parts[int(self.place[-1])].branches

    def with_earlier_parts(self) -> list["Sample"]:
        """The parts of the same data in this region, up to this one."""
        parts = samples_of(self.entry, self.role, self.region, self.variation)
        earlier = (
            own for own in parts if own.place[-1:] < self.place[-1:] and not own.is_simulated
        )
        return [*earlier, self]

    def in_nominal_trees(self) -> "Sample":
        if self.variation is None:
            return self
        section = self.variation.section.model_copy(update={"tree": None, "truth_tree": None})
        return replace(self, variation=self.variation._replace(section=section))


def is_refilled(entry: SpectrumEntry, role: Role, systematic: SystematicSection) -> bool:
    """Whether a systematic fills this role otherwise."""
    if role not in entry.samples or not systematic.varies_events:
        return False
    if systematic.samples:
        return role.sample in systematic.samples
    return role != DATA and not all(part.from_data for part in entry.samples[role])


def samples_of(
    entry: SpectrumEntry,
    role: Role,
    region: Region,
    variation: VariationEntry | None,
    parts: Sequence[tuple[Place, SampleSection]] = (),
) -> Iterator[Sample]:
    """`parts` are those of a sample that is no input, as a prediction's."""
    is_named = variation is not None and variation.section.samples is not None
    for place, section in parts or _sections(entry, role, variation):
        sample = Sample(entry, role, region, variation, section, place)
        with at(sample.where()):
            check_known(section.years, entry.analysis.years, "year")
            check_known(section.channels, entry.analysis.channels, "channel")
            if section.from_data and (role == RESPONSE or parts):
                raise UnfoldingError("from_data is for backgrounds. Leave it out.")
            if section.drop_duplicates and sample.is_simulated:
                raise UnfoldingError(
                    "drop_duplicates is for data: simulations often reuse their event numbers. "
                    "Leave it out."
                )
            if section.files is None:
                raise UnfoldingError("Name its files, with the key files.")
            if (section.cross_section is None) != (section.sum_of_weights is None):
                raise UnfoldingError("cross_section and sum_of_weights go together. Give both.")
            among = [own.is_among(section.channels, section.years) for own in entry.spanned(region)]
            if any(among) and not all(among):
                drop = f", or drop it with backgrounds: {{{role.name}: null}}" if role.name else ""
                raise UnfoldingError(
                    "This part is for some years or channels, and the spectrum is not divided into "
                    f"them. Take its years: [] or channels: [] out{drop}."
                )
        if all(among):
            yield sample if sample.is_simulated or is_named else replace(sample, variation=None)


def _sections(
    entry: SpectrumEntry, role: Role, variation: VariationEntry | None
) -> list[tuple[Place, SampleSection]]:
    nominal = entry.samples[role]
    other = (variation.section.samples or {}).get(role.sample) if variation else None
    if variation is None or other is None:
        place = ("samples", *role.place) if role.name else ("samples", role.sample)
        if entry.is_hidden(role):
            place = ("samples", "when_blind", role.name)
        return [((*place, number), section) for number, section in enumerate(nominal)]
    place = (*variation.place, "samples", role.sample)
    with at(entry.where_is(place)):
        return [((*place, n), _instead_of(nominal, section)) for n, section in enumerate(other)]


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
