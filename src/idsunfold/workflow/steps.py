"""What is done to a result once it is unfolded or computed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from idsunfold.caching import cached
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import Remark, collecting
from idsunfold.results.comparison.prediction import Prediction
from idsunfold.results.labels.quantity import cross_section_unit
from idsunfold.results.result import Result, with_remarks
from idsunfold.text.units import PICOBARNS
from idsunfold.workflow.exposure import Exposure
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.schema.results import StepsSection
from idsunfold.workflow.inputs.loading import Loader
from idsunfold.workflow.inputs.predictions import predictions_from


@dataclass(frozen=True)
class Steps:
    section: StepsSection
    #: The place of some keys of the section.
    where: Callable[..., str]
    loader: Loader
    #: Before these steps.
    exposure: Exposure
    #: Of all years whose data are in the result, in 1/pb, if it is known.
    luminosity: float | None
    #: The systematics of all unfoldings of the same spectrum.
    elsewhere: frozenset[str] = frozenset()

    @cached
    def _predictions(self) -> tuple[Mapping[str, Prediction], list[Remark]]:
        with collecting() as remarks:
            return predictions_from(self.section.predictions, self.loader, self.where), remarks

    @property
    def description(self) -> str | None:
        """Other braces may be TeX's."""
        text = self.section.description
        for pattern, value in self.loader.values.items():
            text = text and text.replace(f"{{{pattern}}}", value)
        return text

    @property
    def final_exposure(self) -> Exposure:
        steps = self.section.derived
        exposure = replace(self.exposure, scales=(*self.exposure.scales, *(steps.scale or ())))
        is_cross_section = steps.luminosity or "unit" in steps.model_fields_set
        is_shape = steps.normalize or steps.moment
        return exposure.divided() if is_cross_section or is_shape else exposure

    def applied(self, result: Result) -> Result:
        with at(self.where("derived")):
            result = self._derived(self._with_systematics_arranged(result))
        if self.section.quantity:
            result = result.named(quantity=self.section.quantity)
        predictions, remarks = self._predictions
        for name, prediction in predictions.items():
            with at(self.where("predictions", name)):
                result = result.with_predictions({name: prediction})
        return with_remarks(result, remarks, ignore=self.section.ignore)

    def _with_systematics_arranged(self, result: Result) -> Result:
        steps = self.section.derived
        if patterns := self._present(steps.smooth or [], result):
            with at(self.where("derived", "smooth")):
                result = result.smoothed(patterns, width=steps.smooth_width)
        groups = {name: self._present(own, result) for name, own in steps.groups.items()}
        if groups := {name: own for name, own in groups.items() if own}:
            with at(self.where("derived", "groups")):
                result = result.grouped(groups)
        return result

    def _present(self, patterns: Sequence[str], result: Result) -> list[str]:
        """Less those that name only systematics of the spectrum's other channels or years."""

        def matches(pattern: str, names: Iterable[str]) -> bool:
            return any(pattern == name or fnmatchcase(name, pattern) for name in names)

        return [p for p in patterns if matches(p, result.shifts) or not matches(p, self.elsewhere)]

    def _derived(self, result: Result) -> Result:
        steps = self.section.derived
        if steps.project is not None:
            result = result.project(*map(_axis, steps.project))
        if steps.rebin is not None:
            result = result.rebin(steps.rebin)
        if steps.luminosity is not None:
            result = result.cross_section(steps.luminosity, unit=steps.unit)
        elif "unit" in steps.model_fields_set:
            with at(self.where("derived", "unit")):
                result = result.cross_section(self._luminosity_in(steps.unit), unit=steps.unit)
        if steps.scale is not None:
            result = result.scaled(steps.scale[0] if len(steps.scale) == 1 else steps.scale)
        if steps.normalize:
            result = result.normalized()
        if steps.per_bin_width:
            result = result.per_bin_width()
        if moment := steps.moment:
            axis = None if moment.axis is None else _axis(moment.axis)
            return result.moment(moment.order, axis, central=moment.central, centers=moment.centers)
        return result

    def _luminosity_in(self, unit: str) -> float:
        luminosity = self.exposure.luminosity()
        if luminosity is None:
            raise UnfoldingError(
                "unit needs a luminosity: beside it, at the top of the file, or for each year."
            )
        picobarns = PICOBARNS.get(cross_section_unit(unit))
        if picobarns is None:
            raise UnfoldingError(f"{unit!r} is no unit of a cross section. Write fb, pb or nb.")
        return luminosity * picobarns


def _axis(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
