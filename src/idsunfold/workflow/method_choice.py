"""A method as the command line or an analysis file describes it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError
from idsunfold.io.inputs.reading import read_hist
from idsunfold.methods.base import Method, known_methods, method_from
from idsunfold.methods.priors import NAMED
from idsunfold.results.result import Result
from idsunfold.studies.automatic import unfolded


@dataclass(frozen=True)
class MethodChoice:
    base: Method
    #: Whether the settings are still to be tuned on the data.
    auto: bool

    @classmethod
    def of(
        cls,
        name: str,
        preset: str | None,
        settings: Mapping[str, Any],
        read: Callable[[str], object] = read_hist,
    ) -> "MethodChoice":
        """`read` gives the histogram that the text of a prior names."""
        if name.lower() == "auto":
            if preset not in (None, "auto"):
                raise UnfoldingError(
                    "The method auto chooses its own settings. Leave the preset out."
                )
            name, preset = "ids", "auto"
        values, auto = {key: _typed(value) for key, value in settings.items()}, preset == "auto"
        prior = values.get("prior")
        if isinstance(prior, str):
            values["prior"] = prior.lower() if prior.lower() in NAMED else read(prior)
        method = method_from(name.lower(), values, None if auto else preset)
        if auto and (fixed := [key for key in values if key in method.tuned]):
            raise UnfoldingError(
                f"The preset auto chooses {', '.join(fixed)} itself. Leave one out."
            )
        return cls(method, auto)

    def run(self, unfolder: Unfolder, *, closure: bool | None, executor: Executor | None) -> Result:
        return unfolded(unfolder, self.base, tune=self.auto, closure=closure, executor=executor)


def check_setting(name: str, key: str) -> None:
    """Refuse a key that is no setting of the method, whatever its value."""
    name = "ids" if name.lower() == "auto" else name
    kind = known_methods().get(name.lower())
    if kind is None or key not in (field.name for field in fields(kind)):
        method_from(name.lower(), {key: None})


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
