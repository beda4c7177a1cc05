"""A method as the command line or an analysis file describes it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError
from idsunfold.methods.base import Method, method_from
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.studies import closure as closure_tests
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.tuning import tuning


@dataclass(frozen=True)
class MethodChoice:
    base: Method
    #: Whether the settings are still to be tuned on the data.
    auto: bool

    @classmethod
    def of(cls, name: str, preset: str | None, settings: Mapping[str, Any]) -> "MethodChoice":
        values, auto = {key: _typed(value) for key, value in settings.items()}, preset == "auto"
        method = method_from(name.lower(), values, None if auto else preset)
        if auto and (fixed := [key for key in values if key in method.tuned]):
            raise UnfoldingError(
                f"The preset auto chooses {', '.join(fixed)} itself. Leave one out."
            )
        return cls(method, auto)

    def run(self, unfolder: Unfolder, *, closure: bool, executor: Executor | None) -> Result:
        laboratory = Laboratory(unfolder)
        tuned = tuning(laboratory, self.base) if self.auto else None
        result = unfolder.run(tuned.method if tuned else self.base, executor)
        if tuned:
            provenance = replace(
                provenance_of(result),
                notes=(*result.notes, f"Tuned. {tuned.reason}"),
                warnings=result.warnings + tuned.warnings,
            )
            result = Result(spectrum_of(result), provenance)
        return (
            closure_tests.closure(laboratory, result.method).add_to(result) if closure else result
        )


def assignments(texts: Iterable[str]) -> dict[str, str]:
    """From texts such as ``iterations=4``."""
    pairs = [text.partition("=") for text in texts if text]
    for name, equals, _ in pairs:
        if not equals:
            raise UnfoldingError(f"{name!r} sets nothing. Write NAME=VALUE, as in iterations=4.")
    return {name.strip().replace("-", "_"): value.strip() for name, _, value in pairs}


def _typed(value: Any) -> Any:
    """A setting's text as the number or truth value that it spells, if it does."""
    if not isinstance(value, str):
        return value
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if value.lower() in words:
        return words[value.lower()]
    try:
        number = float(re.sub(r"^\+?(\.inf|∞)$", "inf", value.lower()))
    except ValueError:
        return value
    return int(number) if number.is_integer() else number
