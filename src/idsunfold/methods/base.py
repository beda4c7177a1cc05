"""What the rest of the package knows about a method."""

import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from importlib import import_module
from numbers import Real
from typing import Any, ClassVar, Self

from idsunfold import methods
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array
from idsunfold.core.problem import Problem, Solution
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.text.suggestions import did_you_mean


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """Frozen settings that can solve a `Problem`."""

    #: As written on the command line and in files.
    name: ClassVar[str]
    #: The class methods that give named sets of settings.
    presets: ClassVar[tuple[str, ...]] = ()
    #: The settings that `tune` chooses.
    tuned: ClassVar[tuple[str, ...]] = ()
    #: The settings that are printed only where they differ from their default.
    variations: ClassVar[tuple[str, ...]] = ()
    #: Whether the errors are far from whole without the method's own uncertainty.
    needs_closure: ClassVar[bool] = False
    #: Whether a bin in which the prior is zero stays empty.
    multiplies_prior: ClassVar[bool] = False
    #: Every method that has been defined, by name.
    registry: ClassVar[dict[str, type["Method"]]] = {}

    def __init_subclass__(cls) -> None:
        Method.registry.setdefault(cls.name, cls)

    @abstractmethod
    def solve(self, problem: Problem, *, details: bool = False) -> Solution:
        """Unfold a batch. `details` asks for the diagnostics of its first member too."""

    @property
    def fits(self) -> bool:
        """Whether the result rests on the fit of the simulation to the data."""
        return False

    @property
    def takes_small_steps(self) -> bool:
        """Whether it makes many short passes over the spectra, and so needs larger batches."""
        return False

    def prior_weights(self, problem: Problem) -> Array | None:
        """(batch, truth): what turns the simulation's truth into the prior, if that differs."""
        return None

    def check_bins(self, truth: Binning, flow: bool) -> None:  # noqa: B027
        """Refuse settings that were made for other truth bins."""

    def candidates(self, problem: Problem) -> Sequence[Self]:
        """The settings for `tune` to try: the default first, then from the simplest on."""
        return [self]

    def neighbours(self, problem: Problem) -> Mapping[str, Self]:
        """Nearby settings, by a short name."""
        return {}

    @classmethod
    def batches(cls, problem: Problem, methods: Sequence[Self]) -> list[list[int]]:
        """The numbers of `methods`, in groups that `solve_all` does well to take together."""
        return [[number] for number in range(len(methods))]

    @classmethod
    def solve_all(cls, problem: Problem, methods: Sequence[Self]) -> Iterator[tuple[int, Array]]:
        """The number and the values of each of several settings, in any order."""
        for number, method in enumerate(methods):
            yield number, method.solve(problem).values

    def brief(self) -> str:
        """As one would write it, without the settings that have their default."""
        changed = (f for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(self._written(f.name) for f in changed)})"

    def family(self) -> str:
        """The tuned settings but the first, along which a scan is drawn."""
        return ", ".join(map(self._written, self.tuned[1:]))

    def __str__(self) -> str:
        unsaid = {f.name: f.default if f.name in self.variations else None for f in fields(self)}
        given = (name for name, value in unsaid.items() if getattr(self, name) != value)
        return f"{type(self).__name__}({', '.join(map(self._written, given))})"

    def _written(self, name: str) -> str:
        value = getattr(self, name)
        if isinstance(value, tuple):
            return f"{name}=<{len(value)} values>"
        return f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"

    def settings(self) -> dict[str, Any]:
        """The settings as JSON-ready data, with ∞ as "inf"."""
        return {field.name: _storable(getattr(self, field.name)) for field in fields(self)}

    def _check_integer(self, name: str, low: int, high: float = math.inf) -> None:
        """Refuse a setting that is not a whole number in range, and store it as an int."""
        object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))

    def _check_not_negative(self, name: str) -> None:
        """Refuse a setting that is not a number from 0 to ∞, and store it as a float."""
        value = getattr(self, name)
        number = math.inf if value == "inf" else value
        if isinstance(number, bool) or not isinstance(number, Real) or not float(number) >= 0:
            raise UnfoldingError(f"{name} must be a number of 0 or more, not {value!r}.")
        object.__setattr__(self, name, float(number))

    def _check_switch(self, name: str) -> None:
        if not isinstance(getattr(self, name), bool):
            raise UnfoldingError(f"{name} must be true or false, not {getattr(self, name)!r}.")


def _storable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return "inf" if value == math.inf else value


def known_methods() -> dict[str, type[Method]]:
    for module in pkgutil.iter_modules(methods.__path__):
        import_module(f"{methods.__name__}.{module.name}")
    return dict(sorted(Method.registry.items()))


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
