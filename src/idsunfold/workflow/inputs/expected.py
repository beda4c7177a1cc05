"""The data of a blind run: all that the simulation predicts, with the noise of counting."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from zlib import crc32

import numpy as np

from idsunfold.analysis.expectation import asimov
from idsunfold.core.arrays import quotient
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Hist
from idsunfold.histograms.replicas import Replicas
from idsunfold.remarks import Remark
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response
from idsunfold.workflow.file.entries import RESPONSE, Role, SpectrumEntry
from idsunfold.workflow.inputs.binnings import binnings
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.templates import Template


def expected_data(
    entry: SpectrumEntry,
    response: Response,
    backgrounds: Mapping[str, Hist | Response],
    templates: Sequence[Template],
    cache: Cache | None,
) -> Hist:
    """With replicas if the samples have them, since objects of one event fluctuate together."""
    expected = asimov(response, backgrounds=backgrounds)
    count = entry.analysis.samples.replicas
    if not (cache and count and entry.samples):
        return expected
    whole = as_histogram(expected, "the expected data")
    shifts, unexplained = np.zeros((count, len(whole.values))), whole.values.copy()
    for template in templates:
        if isinstance(job := template.content, FillJob):
            content = cache.content(job, *binnings(entry))
            own = content.reco.total if isinstance(content, Migration) else content
            own = own.merged(whole.binning, "a sample", "the expected data")
            if own.replicas:
                events = own.values * template.factor * cache.factor(job)
                # The simulation's noise has the correlations of counted events, but another size.
                sizes = np.sqrt(quotient(np.abs(events), own.variances))
                # Shuffled, it is independent of the simulation's, and of that of other years.
                name = repr((job.sample.place, template.region.year))
                order = np.random.default_rng(crc32(name.encode())).permutation(count)
                shifts += (own.replicas.values[order] - own.values) * sizes
                unexplained -= np.abs(events)
    # Backgrounds that are histograms, and the events that a negative part takes away.
    names = repr([entry.name, *sorted({template.region for template in templates})])
    rng = np.random.default_rng([entry.section.seed, crc32(names.encode())])
    shifts *= np.sqrt(quotient(whole.variances, whole.values - np.minimum(unexplained, 0)))
    shifts += rng.standard_normal(shifts.shape) * np.sqrt(np.maximum(unexplained, 0))
    return replace(whole, replicas=Replicas(whole.values + shifts, entry.section.seed)).to_hist()


def what_blindness_leaves_out(entry: SpectrumEntry) -> Iterator[Remark]:
    if not entry.analysis.blind:
        return
    own = entry.section.backgrounds
    for name in entry.analysis.samples.backgrounds:
        role, is_dropped = Role("backgrounds", name), name in own and own[name] is None
        if entry.is_hidden(role) and role not in entry.samples and not is_dropped:
            yield Remark(
                "blind",
                f"The background {name} comes from data, so it is left out and the expected "
                "errors are too small. Name a simulation of it in samples, as "
                f"when_blind: {{{name}: ...}}.",
                subject=name,
            )
    if entry.section.covariance:
        text = "The data's covariance is not opened, so the expected errors are those of counting."
        yield Remark("blind", text, subject="covariance")
    parts = entry.samples.get(RESPONSE, ())
    if not all(part.cross_section or part.scale is not None for part in parts):
        yield Remark(
            "blind",
            "The signal has no cross_section, so the expected data have as many events as its "
            "files. Give it its cross_section or a scale.",
            subject="signal",
        )
    elif not parts:
        text = "The response is taken to have as many events as the data will have."
        yield Remark("decision", text, subject="expected size")
