"""What the rest of the package knows about a method."""

import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from importlib import import_module
from numbers import Integral, Real
from typing import Any, ClassVar

from idsunfold.core.problem import Problem, Solution
from idsunfold.errors import UnfoldingError
from idsunfold.model import methods
from idsunfold.suggestions import did_you_mean


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """Frozen settings that can solve a `Problem`."""

    #: As written on the command line and in files.
    name: ClassVar[str]
    #: The class methods that give named sets of settings.
    presets: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        """Unfold a batch. `details` asks for the diagnostics of its first member too."""

    def settings(self) -> dict[str, Any]:
        """The settings as JSON-ready data, with ∞ as "inf"."""
        return {key: "inf" if value == math.inf else value for key, value in asdict(self).items()}

    def _check_integer(self, name: str, low: int, high: float = math.inf) -> None:
        """Refuse a setting that is not a whole number in range, and store it as an int."""
        value = getattr(self, name)
        if (
            isinstance(value, bool)
            or not isinstance(value, Integral)
            or not low <= int(value) <= high
        ):
            limits = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
            raise UnfoldingError(f"{name} must be a whole number {limits}, not {value!r}.")
        object.__setattr__(self, name, int(value))

    def _check_not_negative(self, name: str) -> None:
        """Refuse a setting that is not a number from 0 to ∞, and store it as a float."""
        value = getattr(self, name)
        number = math.inf if value == "inf" else value
        if isinstance(number, bool) or not isinstance(number, Real) or not float(number) >= 0:
            raise UnfoldingError(f"{name} must be a number of 0 or more, not {value!r}.")
        object.__setattr__(self, name, float(number))


@cache
def known_methods() -> dict[str, type[Method]]:
    for module in pkgutil.iter_modules(methods.__path__):
        import_module(f"{methods.__name__}.{module.name}")
    return {kind.name: kind for kind in Method.__subclasses__()}


def method_from(name: str, settings: Mapping[str, Any], preset: str | None = None) -> Method:
    """A method from its name, as in a file or on the command line."""
    kinds = known_methods()
    if name not in kinds:
        raise UnfoldingError(
            f"There is no method {name!r}.{did_you_mean(name, kinds)} The methods are "
            f"{', '.join(sorted(kinds))}."
        )
    kind = kinds[name]
    known = [field.name for field in fields(kind)]
    for key in settings.keys() - set(known):
        raise UnfoldingError(
            f"The method {name} has no setting {key!r}.{did_you_mean(key, known)} Its settings "
            f"are: {', '.join(known) or 'none'}."
        )
    if preset is None:
        return kind(**settings)
    if preset not in kind.presets:
        raise UnfoldingError(
            f"The method {name} has no preset {preset!r}. Its presets are: "
            f"{', '.join(kind.presets) or 'none'}."
        )
    method: Method = getattr(kind, preset)(**settings)
    return method
