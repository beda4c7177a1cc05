"""One unfolding of an analysis file: planned and rehearsed first, and run when all are sound."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.analysis.variations import alternative
from idsunfold.errors import UnfoldingError
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.remarks import Remark, collecting
from idsunfold.response.response import Response
from idsunfold.results.record.inputs import Alternative, Inputs
from idsunfold.results.result import Result
from idsunfold.studies.automatic import wants_closure
from idsunfold.workflow.dry_run import with_stand_in_errors
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.entries import COVARIANCE, DATA, RESPONSE, Region, Role, SpectrumEntry
from idsunfold.workflow.inputs.binnings import check_measurable, excluded_bins, in_published_bins
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.expected import expected_data, what_blindness_leaves_out
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.generated import GeneratedPrediction
from idsunfold.workflow.inputs.loading import Loader, names
from idsunfold.workflow.inputs.systematics import Systematic, SystematicsBuilder, VariedTemplates
from idsunfold.workflow.inputs.templates import (
    Template,
    added_up,
    in_shares,
    nominal_shares,
    nominal_templates,
    without_replicas,
)
from idsunfold.workflow.method_choice import MethodChoice, check_setting


@dataclass(frozen=True)
class Unfolding:
    name: str
    entry: SpectrumEntry
    regions: Sequence[Region]
    #: For what belongs to the whole unfolding, and so to no year or channel that it adds up.
    loader: Loader
    choice: MethodChoice
    nominal: Mapping[Role, list[Template]]
    systematics: Mapping[str, Systematic]
    #: The signal of each.
    stress_tests: Mapping[str, list[Template]]
    predictions: Mapping[str, GeneratedPrediction]
    #: From reading the prior, and from planning the systematics.
    remarks: Sequence[Remark]

    @property
    def where(self) -> str:
        where = self.entry.where()
        return where if self.name == self.entry.name else f"{where}, for {self.name}"

    def inputs(self) -> Iterator[Mapping[Role, list[Template]]]:
        """The nominal ones, and then those that each variation changes."""
        yield self.nominal
        for systematic in self.systematics.values():
            yield from systematic.variations if isinstance(systematic, VariedTemplates) else ()

    def templates(self) -> Iterator[Template]:
        """The nominal ones first."""
        for inputs in self.inputs():
            yield from chain(*inputs.values())
        yield from chain(*self.stress_tests.values())
        yield from chain(*(prediction.templates() for prediction in self.predictions.values()))

    def jobs(self) -> list[FillJob]:
        return [t.content for t in self.templates() if isinstance(t.content, FillJob)]

    def unfolder(self, cache: Cache | None) -> Unfolder:
        """Without a cache, with stand-ins for what is still to be filled."""
        entry, section = self.entry, self.entry.section
        sums = {}
        for role, templates in self.nominal.items():
            with at(entry.where(*role.place)):
                sums[role] = added_up(entry, role, templates, cache)
        response, backgrounds = sums[RESPONSE], {r.name: own for r, own in sums.items() if r.name}
        assert isinstance(response, Response)
        if entry.analysis.blind:
            with at(self.where):
                templates = list(chain(*self.nominal.values()))
                sums[DATA] = expected_data(entry, response, backgrounds, templates, cache)
        systematics = {
            name: own.built(entry, cache) if isinstance(own, VariedTemplates) else own
            for name, own in self.systematics.items()
        }
        options = section.options()
        with at(entry.where("exclude")):
            options["exclude"] = excluded_bins(entry)
        with at(self.where):
            unfolder = Unfolder.of(
                sums[DATA],
                response,
                systematics,
                backgrounds=backgrounds,
                covariance=sums.get(COVARIANCE),
                **options,
            )
            if cache:
                check_measurable(entry, unfolder)
        of_sources = self._remarks_on_sources(cache)
        # Those of a filled response are among them, with the names of its samples.
        known = {remark.finding for remark in of_sources}
        others = (remark for remark in unfolder.remarks if remark.finding not in known)
        planned = {
            name: own.completed(plan) if isinstance(own, VariedTemplates) else plan
            for (name, own), plan in zip(
                self.systematics.items(), unfolder.systematics.values(), strict=True
            )
        }
        inputs = replace(
            unfolder.inputs,
            has_cross_section=all(own.has_cross_section for own in self.nominal[RESPONSE]),
            alternatives=dict(self._alternatives(unfolder.inputs, cache)),
        )
        return Unfolder(inputs, planned, (*of_sources, *others))

    def _alternatives(
        self, inputs: Inputs, cache: Cache | None
    ) -> Iterator[tuple[str, Alternative]]:
        def sources(templates: Sequence[Template]) -> set[object]:
            return {t.content.trees if isinstance(t.content, FillJob) else None for t in templates}

        for name, templates in self.stress_tests.items():
            with at(self.entry.where("stress_tests", name)):
                other = alternative(added_up(self.entry, RESPONSE, templates, cache), inputs)
            # Of histograms, nothing tells whether they have the nominal events.
            is_independent = sources(templates).isdisjoint({None, *sources(self.nominal[RESPONSE])})
            yield name, Alternative(without_replicas(other), is_independent)

    def _remarks_on_sources(self, cache: Cache | None) -> list[Remark]:
        """From reading and filling. A variation adds only a finding that is new, or larger."""
        remarks = list(chain(self.remarks, *(template.remarks for template in self.templates())))
        nominal = [template.content for template in chain(*self.nominal.values())]
        for job in self.jobs():
            for remark in cache.remarks(job) if cache else ():
                largest = max((r.count for r in remarks if r.finding == remark.finding), default=-1)
                if any(job is own for own in nominal) or remark.count > largest:
                    remarks.append(remark.about(str(job)))
        return list(dict.fromkeys(remarks))

    def rehearsal(self, unfolder: Unfolder, cache: Cache | None) -> Result:
        """A dry run without toys, with made-up errors from the right sources."""
        choice, closure = self.choice, self.entry.section.closure
        has_stand_ins = cache is None and bool(self.jobs())
        with at(self.entry.where("closure")):
            closure = wants_closure(unfolder, choice.base, choice.auto, closure)
        with at(self.where):
            unfolder.check(choice.base)
            # Whether the chosen method copes is for the real numbers to show.
            central = unfolder.central(DEFAULT_METHOD if has_stand_ins else choice.base)
        result = with_stand_in_errors(central, unfolder, self.name, closure=closure)
        return self._published(result, cache)

    def run(self, unfolder: Unfolder, cache: Cache | None, executor: Executor | None) -> Result:
        with at(self.where):
            result = self.choice.run(
                unfolder, closure=self.entry.section.closure, executor=executor
            )
        return self._published(result, cache)

    def _published(self, result: Result, cache: Cache | None) -> Result:
        for name, prediction in self.predictions.items():
            with at(self.entry.where("predictions", name)):
                result = result.with_predictions({name: prediction.built(cache)})
        return in_published_bins(self.entry, result)


def unfoldings_of(entry: SpectrumEntry) -> Iterator[Unfolding]:
    """It reads all histograms that the entry names."""
    roles, divided = _roles(entry), entry.unfoldings()
    templates = {
        (role, region): nominal_templates(entry, role, region)
        for role in roles
        for regions in divided.values()
        for region in regions
    }
    for name, regions in divided.items():
        values = {"spectrum": entry.name, **regions[0].names(entry.section.separate)}
        loader = Loader(entry.document, entry.section, values)
        with collecting() as remarks:
            choice = _choice(entry, loader)
        nominal = {}
        for role in roles:
            if own := [template for region in regions for template in templates[role, region]]:
                nominal[role] = own
        shares = nominal_shares(entry, regions)
        nominal[RESPONSE] = in_shares(nominal[RESPONSE], shares)
        with collecting() as left_out:
            builder = SystematicsBuilder(entry, regions, nominal, shares)
            systematics, tests = builder.systematics(), builder.stress_tests()
        remarks += [*left_out, *what_blindness_leaves_out(entry)]
        predictions = {
            key: GeneratedPrediction.of(entry, key, section, regions)
            for key, section in entry.section.predictions.items()
            if section and section.sample
        }
        yield Unfolding(
            name, entry, regions, loader, choice, nominal, systematics, tests, predictions, remarks
        )


def _roles(entry: SpectrumEntry) -> list[Role]:
    sampled = entry.samples
    section, analysis = entry.section, entry.analysis
    for role in (DATA, RESPONSE):
        if role not in sampled and not names(section, role) and not entry.is_hidden(role):
            remedy = (
                f"give the samples {role.sample}" if section.observables else "give observables"
            )
            raise UnfoldingError(
                f"{entry.where()}: {role.key} is required, here or in the defaults. To fill it "
                f"from trees, {remedy}."
            )
    if section.selection.model_fields_set and not section.observables:
        raise UnfoldingError(f"{entry.where('selection')}: this needs observables to fill.")
    if RESPONSE in sampled and not names(section, RESPONSE) and section.response.model_fields_set:
        raise UnfoldingError(
            f"{entry.where('response')}: these keys are for a response that is read, and this "
            "one is filled from the signal. Leave them out."
        )
    inherited = [name for name, source in analysis.defaults.backgrounds.items() if source]
    roles = [DATA, *([COVARIANCE] if section.covariance else []), RESPONSE, *sampled]
    for name, source in section.backgrounds.items():
        if source is not None:
            roles.append(Role("backgrounds", name))
        elif name not in (*inherited, *analysis.samples.backgrounds):
            raise UnfoldingError(f"{entry.where('backgrounds', name)}: name its histogram.")
    return list(dict.fromkeys(roles))


def _choice(entry: SpectrumEntry, loader: Loader) -> MethodChoice:
    method = entry.section.method
    settings = {}
    for key, text in (method.model_extra or {}).items():
        with at(entry.where("method", key)):
            # Without a value, a setting goes back to the method's default.
            if text is None:
                check_setting(method.name, key)
            else:
                MethodChoice.of(method.name, None, {key: text}, loader.prior)
                settings[key] = text
    with at(entry.where("method")):
        return MethodChoice.of(method.name, method.preset, settings, loader.prior)
