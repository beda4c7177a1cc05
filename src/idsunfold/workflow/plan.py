"""All results of an analysis file, in the order in which they are made."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import TypeAlias

from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError
from idsunfold.io.writing.root_file import check_key
from idsunfold.remarks import Remark, collecting
from idsunfold.results.joint.combine import combine
from idsunfold.results.labels.quantity import EVENTS
from idsunfold.results.result import (
    Result,
    remarks_of,
    spectrum_of,
    with_remarks,
    without_predictions,
)
from idsunfold.text.suggestions import check_known
from idsunfold.workflow.checks.idle import idle_steps
from idsunfold.workflow.checks.luminosities import wrong_luminosity
from idsunfold.workflow.dry_run import with_positive_values
from idsunfold.workflow.exposure import Exposure
from idsunfold.workflow.file.document import Document, at
from idsunfold.workflow.file.entries import SpectrumEntry, luminosity_of
from idsunfold.workflow.file.schema.analysis import Analysis, SpectrumSection
from idsunfold.workflow.file.schema.results import ResultSection
from idsunfold.workflow.formulas import evaluated, names_in
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.loading import Loader
from idsunfold.workflow.steps import Steps
from idsunfold.workflow.unfoldings import Unfolding, unfoldings_of

#: What is amiss with computing one result from these unfoldings.
JointCheck: TypeAlias = Callable[[Sequence[Unfolding]], Iterable[Remark]]


@dataclass(frozen=True)
class Plan:
    unfoldings: Mapping[str, Unfolding]
    computed: Mapping[str, ResultSection]
    #: Of each result of both kinds.
    steps: Mapping[str, Steps]
    #: The codes that all results ignore.
    ignore: Sequence[str]

    @classmethod
    def of(cls, document: Document, analysis: Analysis) -> "Plan":
        """It reads all histograms that the file names."""
        unfoldings: dict[str, Unfolding] = {}
        steps: dict[str, Steps] = {}
        for name in analysis.spectra:
            divided = list(unfoldings_of(SpectrumEntry.of(document, analysis, name)))
            systematics = frozenset(source for own in divided for source in own.systematics)
            for unfolding in divided:
                with at(unfolding.where):
                    _check_new(unfolding.name, steps)
                unfoldings[unfolding.name] = unfolding
                steps[unfolding.name] = _steps(unfolding, systematics)
        for name, section in analysis.results.items():
            where = partial(_where, document, name)
            with at(where()):
                _check_new(name, steps)
                used = _operands(section)
                if section.combine and len(set(used)) < len(used):
                    raise UnfoldingError("A measurement is listed twice. List it once.")
                check_known(used, steps, "earlier result")
                exposures = {other: steps[other].final_exposure for other in used}
                gets_unit = "unit" in section.derived.model_fields_set
                if section.formula:
                    exposure = evaluated(section.formula, exposures)
                else:
                    exposure = Exposure.mean_of(list(exposures.values()), gets_unit=gets_unit)
            behind = _behind(name, analysis.results, unfoldings)
            years = {region.year for own in behind for region in own.regions}
            loader = Loader(document, SpectrumSection(), {"spectrum": name})
            steps[name] = Steps(section, where, loader, exposure, luminosity_of(analysis, years))
        return cls(unfoldings, analysis.results, steps, analysis.ignore)

    @property
    def jobs(self) -> list[FillJob]:
        return [job for own in self.unfoldings.values() for job in own.jobs()]

    def rehearsed(self, cache: Cache | None = None) -> dict[str, Unfolder]:
        """The checked inputs, after a dry run of all that follows from them.

        Without a cache, what is to be filled from trees has stand-ins.
        """
        unfolders = {name: own.unfolder(cache) for name, own in self.unfoldings.items()}
        self._all(
            lambda own: own.rehearsal(unfolders[own.name], cache),
            with_positive_values,
            lambda _: (),
        )
        return unfolders

    def results(
        self, unfolded: Callable[[Unfolding], Result], check: JointCheck
    ) -> dict[str, Result]:
        return self._all(unfolded, lambda same: same, check)

    def _all(
        self,
        unfolded: Callable[[Unfolding], Result],
        mended: Callable[[Result], Result],
        check: JointCheck,
    ) -> dict[str, Result]:
        results: dict[str, Result] = {}
        # The results keep their warnings, and the run says them at its end.
        with collecting():
            for name, steps in self.steps.items():
                if name in self.unfoldings:
                    result = unfolded(self.unfoldings[name])
                else:
                    with at(steps.where()):
                        result = mended(self._computed(name, results, check))
                with at(steps.where("derived")):
                    doubts = [*wrong_luminosity(steps, result), *idle_steps(steps.section)]
                result = steps.applied(with_remarks(result, doubts))
                results[name] = with_remarks(result, ignore=self.ignore)
        return results

    def _computed(self, name: str, results: Mapping[str, Result], check: JointCheck) -> Result:
        section = self.computed[name]
        operands = {other: results[other].named(other) for other in _operands(section)}
        result = (
            evaluated(section.formula, operands)
            if section.formula
            else self._combined(name, operands)
        )
        # What an operand ignores stays ignored.
        known = {r.finding: r for own in (*operands.values(), result) for r in remarks_of(own)}
        found = check(_behind(name, self.computed, self.unfoldings))
        return with_remarks(result, [known.get(remark.finding, remark) for remark in found])

    def _combined(self, name: str, operands: Mapping[str, Result]) -> Result:
        """Events of different years measure one spectrum only at one luminosity."""
        exposures = {other: self.steps[other].final_exposure for other in operands}
        are_events = all(spectrum_of(own).quantity.name == EVENTS for own in operands.values())
        common = self.steps[name].exposure
        if not (are_events and common.is_even) or len({e.years for e in exposures.values()}) == 1:
            return self._combine(operands)
        mean = common.luminosity()
        if mean is None:
            text = (
                "This combines the events of different years, as if they had the same luminosity. "
                "Give each year its own."
            )
            return with_remarks(
                self._combine(operands), [Remark("normalization", text, "combination")]
            )
        factors = {other: mean / (own.luminosity() or mean) for other, own in exposures.items()}
        result = self._combine(
            {other: own.scaled(factors[other]) for other, own in operands.items()}
        )
        text = f"The events of each year were scaled to their mean luminosity, {mean:.6g} /pb."
        return with_remarks(result, [Remark("decision", text)])

    def _combine(self, operands: Mapping[str, Result]) -> Result:
        """Each measurement has its own sample of a generated prediction. Those are averaged."""
        generated = {name for own in self.unfoldings.values() for name in own.predictions}
        result = combine(
            {key: without_predictions(own, generated) for key, own in operands.items()}
        )
        if not generated:
            return result
        mean = reduce(add, operands.values()) / len(operands)
        return result.with_predictions(
            {n: p for n, p in mean.predictions.items() if n in generated}
        )


def _behind(
    name: str, computed: Mapping[str, ResultSection], unfoldings: Mapping[str, Unfolding]
) -> list[Unfolding]:
    """The unfoldings that a result follows from."""
    names, earlier = {name}, list(computed)[: list(computed).index(name) + 1]
    for other in reversed(earlier):
        if other in names:
            names.update(_operands(computed[other]))
    return [own for other, own in unfoldings.items() if other in names]


def _operands(section: ResultSection) -> list[str]:
    return section.combine or names_in(section.formula or "")


def _where(document: Document, name: str, *keys: str | int) -> str:
    return document.where(("results", name, *keys))


def _check_new(name: str, earlier: Mapping[str, Steps]) -> None:
    check_key(name)
    if name in earlier:
        raise UnfoldingError(f"There is already a result {name!r}. Rename one.")


def _steps(unfolding: Unfolding, systematics: frozenset[str]) -> Steps:
    entry, regions = unfolding.entry, unfolding.regions
    years = frozenset(region.year for region in regions)
    by_year = {frozenset(region.year for region in own) for own in entry.unfoldings().values()}
    if entry.section.derived.luminosity and len(by_year) > 1:
        raise UnfoldingError(
            f"{entry.where('derived', 'luminosity')}: each year would be divided by this one "
            "number. Leave it out: unit alone takes the luminosity of each year."
        )
    luminosity = luminosity_of(entry.analysis, years)
    exposure = Exposure.of(entry.analysis, regions)
    return Steps(entry.section, entry.where, unfolding.loader, exposure, luminosity, systematics)
