"""Each input of an unfolding as a sum of templates: one for each sample, year and channel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Hist
from idsunfold.histograms.histogram import Histogram
from idsunfold.remarks import Remark, collecting
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of, response_from
from idsunfold.workflow.dry_run import stand_in_histogram, stand_in_response
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.entries import (
    DATA,
    PREDICTIONS,
    RESPONSE,
    Region,
    Role,
    SpectrumEntry,
    VariationEntry,
    luminosity_of,
)
from idsunfold.workflow.inputs.binnings import binnings
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.data_files import check_blindness
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.loading import Loader, names
from idsunfold.workflow.inputs.samples import Sample, is_refilled, samples_of
from idsunfold.workflow.inputs.sums import summed_histograms, summed_responses


class Template(NamedTuple):
    """What one histogram or sample adds to an input, in one region."""

    #: Histograms are read at once, and trees only when all of the file has been checked.
    content: Hist | Response | FillJob
    #: The year's luminosity for a sample with a cross section, or its share of a common signal.
    factor: float
    region: Region
    #: The histograms that were read for it.
    sources: frozenset[str] = frozenset()
    #: From reading it. Those from filling are in the cache.
    remarks: tuple[Remark, ...] = ()

    @property
    def is_from_data(self) -> bool:
        """Or stands in for such a sample, in a blind run."""
        if not isinstance(self.content, FillJob):
            return False
        sample = self.content.sample
        return not sample.is_simulated or sample.entry.is_hidden(sample.role)

    @property
    def has_cross_section(self) -> bool:
        return isinstance(self.content, FillJob) and bool(self.content.sample.section.cross_section)

    def scaled(self, factor: float) -> "Template":
        return self._replace(factor=self.factor * factor)


def nominal_templates(entry: SpectrumEntry, role: Role, region: Region) -> list[Template]:
    if entry.is_hidden(role) and role not in entry.samples:
        return []
    with at(entry.where(*role.place)):
        if role not in entry.samples:
            return [_read(entry, role, region, None)]
        if names(entry.section, role):
            raise UnfoldingError(
                f"The samples have {role.sample} too, which the observables would be filled from. "
                "Keep one of the two."
            )
        return _to_fill(entry, role, region, None) or []


def varied_templates(
    entry: SpectrumEntry, role: Role, region: Region, variation: VariationEntry
) -> list[Template] | None:
    """None if the variation leaves this role as it is."""
    if entry.is_hidden(role):
        return None
    if names(variation.section, role):
        return [_read(entry, role, region, variation)]
    if is_refilled(entry, role, variation.section):
        return _to_fill(entry, role, region, variation)
    return None


def _read(
    entry: SpectrumEntry, role: Role, region: Region, variation: VariationEntry | None
) -> Template:
    varied = variation.section if variation else None
    values = entry.values(region, variation)
    loader = Loader(entry.document, entry.section, values, varied.file if varied else None)
    with collecting() as remarks:
        content = loader.read(role, varied)
    return Template(content, 1.0, region, frozenset(loader.histograms), tuple(remarks))


def _to_fill(
    entry: SpectrumEntry, role: Role, region: Region, variation: VariationEntry | None
) -> list[Template] | None:
    """None if it would open a data file in a blind run."""
    samples = list(samples_of(entry, role, region, variation))
    if entry.analysis.blind and not all(sample.is_simulated for sample in samples):
        return None
    templates = list(map(template_of, samples))
    if not templates and not role.name:
        raise UnfoldingError(
            f"No part of the sample {role.sample} is for {' '.join(region.names().values())}. "
            "Check its years and channels."
        )
    return templates


def template_of(sample: Sample) -> Template:
    check_blindness(sample)
    with at(sample.where()):
        job, luminosity = FillJob.of(sample), 1.0
    if sample.section.cross_section is not None:
        with at(sample.where("cross_section")):
            luminosity = sample.entry.luminosity([sample.region])
    return Template(job, luminosity, sample.region)


def year_shares(entry: SpectrumEntry, signal: Sequence[Template]) -> dict[str, float]:
    """The factor for each year of a signal that serves them all and has no cross section.

    It is empty if the years differ in their files, true events or weights: those set the shares.
    """
    generated: dict[str, list[object]] = {}
    for template in signal:
        job = template.content
        if not isinstance(job, FillJob) or template.has_cross_section:
            return {}
        events = job.trees, str(job.request.sides[-1]), job.scale
        generated.setdefault(template.region.year, []).append(events)
    first, *others = generated.values()
    total = luminosity_of(entry.analysis, generated)
    if not (others and total and all(other == first for other in others)):
        return {}
    return {year: entry.luminosity([Region("", year)]) / total for year in generated}


def nominal_shares(entry: SpectrumEntry, regions: Sequence[Region]) -> dict[str, float]:
    """Among all the spectrum's years, also where each is unfolded by itself."""
    if RESPONSE not in entry.samples:
        return {}
    channels = {region.channel for region in regions}
    every = [r for own in entry.unfoldings().values() for r in own if r.channel in channels]
    return year_shares(entry, [t for r in every for t in nominal_templates(entry, RESPONSE, r)])


def in_shares(signal: Sequence[Template], shares: Mapping[str, float]) -> list[Template]:
    return [t if t.has_cross_section else t.scaled(shares.get(t.region.year, 1.0)) for t in signal]


def added_up(
    entry: SpectrumEntry, role: Role, templates: Sequence[Template], cache: Cache | None
) -> Hist | Response:
    """Without a cache, made-up contents of the right bins stand in for what is to be filled."""
    read = [(t.content, t.factor) for t in templates if not isinstance(t.content, FillJob)]
    if len(templates) == len(read) == 1 and templates[0].factor == 1:
        return read[0][0]
    terms: list[tuple[object, float]] = [*read]
    if len(read) < len(templates):
        terms += _filled(entry, role, templates, cache)
    contents, factors = zip(*terms, strict=True)
    if role == RESPONSE:
        migrations = [c if isinstance(c, Migration) else migration_of(c) for c in contents]
        if not all(migration.replicas for migration in migrations):
            migrations = list(map(without_replicas, migrations))
        return summed_responses(list(map(response_from, migrations)), factors)
    histograms = [as_histogram(c, role.sample).scaled(factor) for c, factor in terms]
    # A variation that acts on one year has no replicas there, and needs none.
    if not all(histogram.replicas for histogram in histograms):
        histograms = [replace(histogram, replicas=None) for histogram in histograms]
    return summed_histograms(histograms).to_hist()


def _filled(
    entry: SpectrumEntry, role: Role, templates: Sequence[Template], cache: Cache | None
) -> list[tuple[Histogram | Migration, float]]:
    reco, truth = binnings(entry)
    reco = truth if role.key == PREDICTIONS else reco
    if cache is None:
        if role == RESPONSE:
            return [(stand_in_response(reco, truth), 1.0)]
        return [(stand_in_histogram(reco, is_data=role == DATA), 1.0)]
    # Events that serve two years are not two independent samples: their factors add up.
    factors: dict[str, float] = {}
    contents: dict[str, Histogram | Migration] = {}
    for template in templates:
        if isinstance(job := template.content, FillJob):
            key = cache.fingerprints[job]
            factors[key] = factors.get(key, 0.0) + template.factor * cache.factor(job)
            contents[key] = cache.content(job, reco, truth)
    if not all(abs(factor) < 1e100 for factor in factors.values()):
        raise UnfoldingError("A sample's factor is too large. Check its scale and its units.")
    return [(contents[key], factors[key]) for key in contents]


def without_replicas(migration: Migration) -> Migration:
    reco, truth = (
        replace(side, total=replace(side.total, replicas=None))
        for side in (migration.reco, migration.truth)
    )
    return replace(migration, reco=reco, truth=truth, replicas=None)
