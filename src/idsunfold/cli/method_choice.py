"""A method as the command line or an analysis file describes it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolding import Job
from idsunfold.model.methods.base import Method, method_from
from idsunfold.model.result import Result


@dataclass(frozen=True)
class MethodChoice:
    base: Method

    @classmethod
    def of(cls, name: str, preset: str | None, settings: Mapping[str, Any]) -> "MethodChoice":
        values = {key: _typed(value) for key, value in settings.items()}
        return cls(method_from(name, values, preset))

    def run(self, job: Job, *, closure: bool, executor: Executor | None) -> Result:
        return job.run(self.base, executor)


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
