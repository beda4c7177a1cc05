"""One unfolding of an analysis file: planned and rehearsed first, and run when all are sound."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from idsunfold.analysis.exclusion import exclusion_from
from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.results.result import Result
from idsunfold.studies.automatic import wants_closure
from idsunfold.workflow.loading import Loader, names
from idsunfold.workflow.method_choice import MethodChoice, check_setting
from idsunfold.workflow.orders import Order
from idsunfold.workflow.recipes import Inputs, Recipe, check_counted_once
from idsunfold.workflow.samples import Samples
from idsunfold.workflow.spectrum import COVARIANCE, DATA, RESPONSE, Part, Role, Spectrum, at
from idsunfold.workflow.stand_ins import with_stand_in_errors
from idsunfold.workflow.store import Store
from idsunfold.workflow.systematics import Planner, Systematic, Varied


@dataclass(frozen=True)
class Unfolding:
    name: str
    inputs: Inputs
    parts: Sequence[Part]
    #: For what belongs to the whole unfolding, and so to no year or channel that it adds up.
    loader: Loader
    choice: MethodChoice
    nominal: Mapping[Role, Recipe]
    systematics: Mapping[str, Systematic]

    @property
    def spectrum(self) -> Spectrum:
        return self.inputs.spectrum

    @property
    def where(self) -> str:
        where = self.spectrum.where()
        return where if self.name == self.spectrum.name else f"{where}, for {self.name}"

    def orders(self) -> Iterator[tuple[Role, Order]]:
        varied = [s.variations for s in self.systematics.values() if isinstance(s, Varied)]
        for recipes in (self.nominal, *(each for variations in varied for each in variations)):
            for role, recipe in recipes.items():
                yield from ((role, t.content) for t in recipe if isinstance(t.content, Order))

    def unfolder(self, store: Store | None) -> Unfolder:
        """Without a store, with stand-ins for what is still to be filled."""
        spectrum, section = self.spectrum, self.spectrum.section
        sums = {}
        for role, recipe in self.nominal.items():
            with at(spectrum.where(*role.place)):
                sums[role] = self.inputs.added_up(role, recipe, store)
        systematics = {
            name: own.built(self.inputs, store) if isinstance(own, Varied) else own
            for name, own in self.systematics.items()
        }
        options = section.model_dump(include={"fake_method", "rebinning", "flow", "toys", "seed"})
        with at(spectrum.where("exclude")):
            options["exclude"] = exclusion_from(section.exclude)
        with at(self.where):
            unfolder = Unfolder.of(
                sums[DATA],
                sums[RESPONSE],
                systematics,
                backgrounds={role.name: histogram for role, histogram in sums.items() if role.name},
                covariance=sums.get(COVARIANCE),
                **options,
            )
        if store is None:
            return unfolder
        # A response brings the warnings of its filling along, and a histogram cannot.
        kept = (store.kept(order) for role, order in self.orders() if role != RESPONSE)
        remarks = dict.fromkeys(remark for own in kept for remark in own.facts["warnings"])
        return replace(unfolder, warnings=(*unfolder.warnings, *remarks))

    def rehearsal(self, unfolder: Unfolder, *, has_stand_ins: bool) -> Result:
        """A dry run without toys, with made-up errors from the right sources."""
        choice, closure = self.choice, self.spectrum.section.closure
        with at(self.spectrum.where("closure")):
            closure = wants_closure(unfolder, choice.base, choice.auto, closure)
        with at(self.where):
            unfolder.check(choice.base)
            # Whether the chosen method copes is for the real numbers to show.
            central = unfolder.central(DEFAULT_METHOD if has_stand_ins else choice.base)
        return with_stand_in_errors(central, unfolder, self.name, closure=closure)

    def run(self, unfolder: Unfolder, executor: Executor | None) -> Result:
        with at(self.where):
            return self.choice.run(
                unfolder, closure=self.spectrum.section.closure, executor=executor
            )


def unfoldings_of(spectrum: Spectrum, files: set[str]) -> Iterator[Unfolding]:
    """It reads all histograms, and adds their sources to `files`."""
    inputs = Inputs(spectrum, Samples(spectrum), files)
    roles, divided = _roles(inputs), spectrum.unfoldings()
    every_part = [part for parts in divided.values() for part in parts]
    with at(spectrum.where("data")):
        check_counted_once(
            DATA, [term for part in every_part for term in inputs.nominal(DATA, part)]
        )
    for name, parts in divided.items():
        values = {"spectrum": spectrum.name, **parts[0].names(spectrum.section.separate)}
        loader = Loader(spectrum.document, spectrum.section, values, files)
        choice = _choice(spectrum, loader)
        nominal = {}
        for role in roles:
            if recipe := [term for part in parts for term in inputs.nominal(role, part)]:
                nominal[role] = recipe
                with at(spectrum.where(*role.place)):
                    check_counted_once(role, recipe)
        systematics = Planner(inputs, parts, nominal).systematics()
        yield Unfolding(name, inputs, parts, loader, choice, nominal, systematics)


def _roles(inputs: Inputs) -> list[Role]:
    spectrum, sampled = inputs.spectrum, inputs.samples.by_role
    section, analysis = spectrum.section, spectrum.analysis
    for role in (DATA, RESPONSE):
        if role not in sampled and not names(section, role):
            remedy = (
                f"give the samples {role.sample}" if section.observables else "give observables"
            )
            raise UnfoldingError(
                f"{spectrum.where()}: {role.key} is required, here or in the defaults. To fill it "
                f"from trees, {remedy}."
            )
    if section.selection.model_fields_set and not section.observables:
        raise UnfoldingError(f"{spectrum.where('selection')}: this needs observables to fill.")
    if RESPONSE in sampled and not names(section, RESPONSE) and section.response.model_fields_set:
        raise UnfoldingError(
            f"{spectrum.where('response')}: these keys are for a response that is read, and this "
            "one is filled from the signal. Leave them out."
        )
    inherited = [name for name, source in analysis.defaults.backgrounds.items() if source]
    roles = [DATA, *([COVARIANCE] if section.covariance else []), RESPONSE, *sampled]
    for name, source in section.backgrounds.items():
        if source is not None:
            roles.append(Role("backgrounds", name))
        elif name not in (*inherited, *analysis.samples.backgrounds):
            raise UnfoldingError(f"{spectrum.where('backgrounds', name)}: name its histogram.")
    return list(dict.fromkeys(roles))


def _choice(spectrum: Spectrum, loader: Loader) -> MethodChoice:
    method = spectrum.section.method
    settings = {}
    for key, text in (method.model_extra or {}).items():
        with at(spectrum.where("method", key)):
            # Without a value, a setting goes back to the method's default.
            if text is None:
                check_setting(method.name, key)
            else:
                MethodChoice.of(method.name, None, {key: text}, loader.prior)
                settings[key] = text
    with at(spectrum.where("method")):
        return MethodChoice.of(method.name, method.preset, settings, loader.prior)
