"""The ways to describe a systematic uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

from idsunfold.errors import UnfoldingError
from idsunfold.response.response import Response
from idsunfold.results.variation_set import VariationSet as VariationSet


@dataclass(frozen=True, kw_only=True)
class Variation:
    """Inputs that replace the nominal ones together. Those left out stay nominal.

    In `systematics`, one variation is a one-sided uncertainty and a pair is up and down. A bare
    `Response` stands for ``Variation(response=...)``.

    Parameters
    ----------
    response
        The varied response, with its own misses and fakes.
    backgrounds
        Varied backgrounds, under the names of the nominal ones.
    data
        The varied data. Without errors of their own, they keep the nominal ones.
    """

    response: Response | None = None
    backgrounds: Mapping[str, object] | None = None
    data: object = None

    def __post_init__(self) -> None:
        if self.response is None and not self.backgrounds and self.data is None:
            raise UnfoldingError("A Variation must change the response, a background or the data.")


@dataclass(frozen=True)
class BackgroundNormalization:
    """A relative error on one background: it is scaled up and down by `error`.

    The error also enters the threshold of IDS, which then leaves in place what a wrong
    subtraction could explain.
    """

    background: str
    error: float

    def __post_init__(self) -> None:
        _check_relative(self.error, f"The normalization error of {self.background!r}", 1.0)


@dataclass(frozen=True)
class Luminosity:
    """A relative error on the luminosity, as it acts on a cross section.

    Up, the result is multiplied by ``1 - error`` and the simulated backgrounds by ``1 + error``.

    Parameters
    ----------
    backgrounds
        The names of the backgrounds that scale with the luminosity. By default all do; leave out
        those taken from data.
    """

    error: float
    _: KW_ONLY
    backgrounds: Sequence[str] | None = None

    def __post_init__(self) -> None:
        _check_relative(self.error, "The luminosity's error", 0.5)
        if isinstance(self.backgrounds, str):
            object.__setattr__(self, "backgrounds", (self.backgrounds,))


def _check_relative(error: object, what: str, limit: float) -> None:
    if isinstance(error, bool) or not isinstance(error, Real) or not 0 <= float(error) <= limit:
        raise UnfoldingError(
            f"{what} must be a fraction from 0 to {limit:g}, such as 0.02 for 2%, not {error!r}."
        )
