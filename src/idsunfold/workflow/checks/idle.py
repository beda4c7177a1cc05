"""Keys and systematics that do less than their author can have meant."""

from collections.abc import Iterator, Mapping, Sequence
from math import isclose

import numpy as np

from idsunfold.analysis.unfolder import Unfolder
from idsunfold.core.arrays import Array
from idsunfold.events.language.definitions import without
from idsunfold.events.language.parser import Expression, Step
from idsunfold.remarks import Remark
from idsunfold.results.record.inputs import Inputs
from idsunfold.text.suggestions import did_you_mean
from idsunfold.workflow.file.document import Place
from idsunfold.workflow.file.merging import over
from idsunfold.workflow.file.schema.analysis import Analysis
from idsunfold.workflow.file.schema.results import StepsSection
from idsunfold.workflow.file.schema.systematics import HISTOGRAM_KEYS
from idsunfold.workflow.file.schema.values import Section
from idsunfold.workflow.inputs.fill_jobs import FillJob, with_sums_of_weights
from idsunfold.workflow.inputs.selections import nominal_factors
from idsunfold.workflow.inputs.systematics import VariedTemplates
from idsunfold.workflow.unfoldings import Unfolding

_OF_PATTERNS = ("directions", "members", "combine")


def idle_keys(unfolding: Unfolding) -> Iterator[Remark]:
    entry = unfolding.entry
    yield from _idle_samples(entry.analysis)
    for place, section in entry.systematics():
        if section.normalization or section.luminosity:
            yield from _idle(section, place, _OF_PATTERNS, "beside a relative error")
        if not any(getattr(section, key) for key in HISTOGRAM_KEYS):
            yield from _idle(section, place, ("file",), "without varied histograms")
    for name, systematic in unfolding.systematics.items():
        if isinstance(systematic, VariedTemplates):
            yield from _dropped_factors(name, systematic)


def idle_steps(section: StepsSection) -> Iterator[Remark]:
    if not section.derived.smooth:
        yield from _idle(section.derived, ("derived",), ("smooth_width",), "without smooth")
    for name, prediction in section.predictions.items():
        for number, band in enumerate(prediction.systematics if prediction else ()):
            if band.normalization is not None:
                place = ("predictions", name, "systematics", number)
                yield from _idle(band, place, _OF_PATTERNS, "beside a relative error")


def idle_definitions(jobs: Sequence[FillJob]) -> Iterator[Remark]:
    """A year's or a sample's name that is mistyped leaves the common definition in force."""
    used = {
        name
        for job in with_sums_of_weights(jobs)
        for own in job.expressions
        for name, _ in own.expression.used
    }
    special = {
        name: place
        for job in jobs
        for place, define in job.sample.defined_at()
        for name in without(define, job.sample.entry.analysis.define)
        if place != ("selection",)
    }
    for name in sorted(without(special, used)):
        place = ".".join(key for key in special[name] if isinstance(key, str))
        text = f"No expression uses {name}, which {place} defines.{did_you_mean(name, used)}"
        yield Remark("idle-key", f"{text} Correct its name, or leave it out.", subject=name)


def _idle_samples(analysis: Analysis) -> Iterator[Remark]:
    samples, spectra = (
        analysis.samples,
        [over(analysis.defaults, s) for s in analysis.spectra.values()],
    )
    if not any((spectrum or analysis.defaults).observables for spectrum in spectra):
        yield from _idle(
            analysis, (), ("samples", "selection", "define"), "while no spectrum has observables"
        )
    if "replicas" not in samples.model_fields_set:
        yield from _idle(samples, ("samples",), ("event_id",), "without replicas")
    if not (samples.truth_tree or any(part.truth_tree for part in samples.signal or ())):
        yield from _idle(samples, ("samples",), ("join",), "without a truth_tree")
    if any(part.cross_section for part in samples.data or ()):
        text = "The data are scaled by a cross_section. Leave it out, unless they are simulated."
        yield Remark("normalization", text, subject="data")


def _idle(section: Section, place: Place, keys: tuple[str, ...], when: str) -> Iterator[Remark]:
    for key in keys:
        if key in section.model_fields_set:
            name = "".join(f"[{k}]" if isinstance(k, int) else f".{k}" for k in (*place, key))[1:]
            yield Remark("idle-key", f"{name} has no effect {when}. Leave it out.", subject=name)


def _dropped_factors(name: str, systematic: VariedTemplates) -> Iterator[Remark]:
    """A systematic's weight takes the place of those of all selections together."""
    templates = (template for own in systematic.variations[0].values() for template in own)
    samples = [t.content.sample for t in templates if isinstance(t.content, FillJob)]
    for key in ("weight", "scale_factor"):
        for sample in samples if (text := getattr(systematic.section, key)) else ():
            if sample.variation is None:
                continue
            steps = Expression.parse(sample.filled(text, sample.variation.place)).steps
            factors = nominal_factors(sample, key)
            if _count_factors(steps, factors) < len(factors):
                yield Remark(
                    "dropped-factor",
                    f"Systematic {name!r}: its {key} takes the place of all of {', '.join(factors)}"
                    ", so its shift includes the loss of the others. Write the whole product, or "
                    "vary one factor with branches.",
                    subject=name,
                )
                break


def _count_factors(steps: Sequence[Step], nominal: Sequence[str]) -> int:
    """Each name is one. A number is one only if it is near a nominal factor that is a number."""
    constants = [
        own[0].literal
        for text in nominal
        if len(own := Expression.parse(text).steps) == 1 and own[0].operation == "literal"
    ]
    numbers = [step.literal for step in steps if step.operation == "literal"]
    kept = sum(any(isclose(a, b, rel_tol=0.25) for b in numbers) for a in constants)
    return kept + sum(step.operation == "name" for step in steps)


def idle_systematics(
    unfoldings: Mapping[str, Unfolding], unfolders: Mapping[str, Unfolder]
) -> Iterator[tuple[str, Remark]]:
    """One that leaves some spectra alone is usual. One that changes none is a mistake."""
    active = {
        source
        for unfolder in unfolders.values()
        for source, planned in unfolder.systematics.items()
        if any(v.factor != 1 or _differ(unfolder.inputs, v.inputs) for v in planned.variations)
    }
    used = [source for own in unfoldings.values() for source in own.systematics]
    said = {
        r.subject
        for u in unfoldings.values()
        for r in u.remarks
        if r.code in ("left-out-systematic", "blind")
    }
    for name, unfolding in unfoldings.items():
        for source, own in unfolding.systematics.items():
            if isinstance(own, VariedTemplates) and source not in active:
                remedy = "Check that the observables, cuts or weights use what it replaces."
                if not own.section.varies_events:
                    remedy = "Check that it names other histograms than the nominal ones."
                yield name, _changes_nothing(source, remedy)
        for _, section in unfolding.entry.systematics():
            is_said = section.name[0] in said or not said.isdisjoint(section.normalization)
            for source in () if is_said else section.name:
                if not any(f"{other} ".startswith(f"{source} ") for other in used):
                    yield name, _changes_nothing(source, "Check its years, channels and samples.")


def _changes_nothing(name: str, remedy: str) -> Remark:
    text = f"Systematic {name!r} changes no histogram of any spectrum. {remedy}"
    return Remark("idle-systematic", text, subject=name)


def _differ(first: Inputs, second: Inputs) -> bool:
    pairs = zip(_contents(first), _contents(second), strict=True)
    return any(a.shape != b.shape or not np.allclose(a, b, 1e-12, 0) for a, b in pairs)


def _contents(inputs: Inputs) -> list[Array]:
    migration = inputs.migration
    spectra = [inputs.data, *inputs.backgrounds.values(), migration.reco.total]
    return [migration.cells.values, *(own.values for own in (*spectra, migration.truth.total))]
