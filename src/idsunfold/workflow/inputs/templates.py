"""Each input of an unfolding as a sum of templates: one for each sample, year and channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.tally import check_matched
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
    RESPONSE,
    Region,
    Role,
    SpectrumEntry,
    VariationEntry,
)
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.loading import Loader, names
from idsunfold.workflow.inputs.samples import is_refilled, samples_of
from idsunfold.workflow.inputs.selections import binnings
from idsunfold.workflow.inputs.sums import summed_histograms, summed_responses


class Template(NamedTuple):
    """What one histogram or sample adds to an input, in one region."""

    #: Histograms are read at once, and trees only when all of the file has been checked.
    content: Hist | Response | FillJob
    #: The luminosity, for a sample with a cross section.
    factor: float
    region: Region
    #: Two templates that share one of these count the same events.
    origins: frozenset[object]
    #: From reading it. Those from filling are in the cache.
    remarks: tuple[Remark, ...] = ()


def nominal_templates(entry: SpectrumEntry, role: Role, region: Region) -> list[Template]:
    with at(entry.where(*role.place)):
        if role not in entry.samples:
            return [_read(entry, role, region, None)]
        if names(entry.section, role):
            raise UnfoldingError(
                f"The samples have {role.sample} too, which the observables would be filled from. "
                "Keep one of the two."
            )
        return _to_fill(entry, role, region, None)


def varied_templates(
    entry: SpectrumEntry, role: Role, region: Region, variation: VariationEntry
) -> list[Template] | None:
    """None if the variation leaves this role as it is."""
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
) -> list[Template]:
    templates = []
    for sample in samples_of(entry, role, region, variation):
        with at(sample.where()):
            job, luminosity = FillJob.of(sample), None
        if sample.section.cross_section is not None:
            with at(sample.where("cross_section")):
                luminosity = entry.luminosity([region])
        # A simulation with a cross section may serve several years, each with its luminosity.
        year = region.year if luminosity or role == RESPONSE else ""
        templates.append(Template(job, luminosity or 1.0, region, frozenset([(job.events, year)])))
    if not templates and not role.name:
        raise UnfoldingError(
            f"No part of the sample {role.sample} is for {' '.join(region.names().values())}. "
            "Check its years and channels."
        )
    return templates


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
            migrations = list(map(_without_replicas, migrations))
        response = summed_responses(list(map(response_from, migrations)), factors)
        if len(read) < len(templates):
            check_matched(migration_of(response))
        return response
    histograms = [as_histogram(c, role.sample).scaled(factor) for c, factor in terms]
    # A variation that acts on one year has no replicas there, and needs none.
    if not all(histogram.replicas for histogram in histograms):
        histograms = [replace(histogram, replicas=None) for histogram in histograms]
    return summed_histograms(histograms).to_hist()


def _filled(
    entry: SpectrumEntry, role: Role, templates: Sequence[Template], cache: Cache | None
) -> list[tuple[Histogram | Migration, float]]:
    reco, truth = binnings(entry)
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


def _without_replicas(migration: Migration) -> Migration:
    reco, truth = (
        replace(side, total=replace(side.total, replicas=None))
        for side in (migration.reco, migration.truth)
    )
    return replace(migration, reco=reco, truth=truth, replicas=None)


def check_counted_once(role: Role, templates: Sequence[Template]) -> None:
    seen: dict[object, Region] = {}
    for template in templates:
        for origin in template.origins:
            other = seen.setdefault(origin, template.region)
            if other != template.region:
                key = "year" if other.year != template.region.year else "channel"
                cut = "truth_cut" if role == RESPONSE else "reco_cut"
                raise UnfoldingError(
                    f"The {key}s {getattr(other, key)} and {getattr(template.region, key)} would "
                    f"count the same events. Put {{{key}}} into the names, give each {key} its own "
                    f"{cut}, or set {key}s: [] in the spectrum."
                )
