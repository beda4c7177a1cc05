"""Which luminosity the events of a result belong to, through formulas and combinations."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isclose
from typing import NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.workflow.file.entries import Region, luminosity_of
from idsunfold.workflow.file.schema.analysis import Analysis


class Period(NamedTuple):
    """One year, or several that a result no longer tells apart."""

    years: frozenset[str]
    #: In 1/pb, if it is known.
    luminosity: float | None


@dataclass(frozen=True)
class Exposure:
    """The factor with which the events of each channel and period count in a result.

    It goes through a formula as the result does. A pure number, such as a ratio, has no factors.
    """

    factors: Mapping[tuple[str, Period], float]

    @classmethod
    def of(cls, analysis: Analysis, regions: Iterable[Region]) -> "Exposure":
        factors = {}
        for channel, year in regions:
            years = frozenset([year] if year else analysis.years or [""])
            factors[channel, Period(years, luminosity_of(analysis, years))] = 1.0
        return cls(factors)

    @classmethod
    def mean_of(cls, measurements: Sequence["Exposure"]) -> "Exposure":
        """Of a combination, whose measurements are first scaled to their mean luminosity."""
        if not are_plain_counts(measurements):
            # They have been scaled by hand, to a luminosity that the file does not state.
            years = frozenset(year for own in measurements for year in own.years)
            return cls({("", Period(years, None)): 1.0})
        sums = [own.luminosity() or 0.0 for own in measurements]
        years = frozenset(year for own in measurements for year in own.years)
        return cls({("", Period(years, sum(sums) / len(sums) if all(sums) else None)): 1.0})

    @property
    def periods(self) -> Collection[Period]:
        return dict.fromkeys(period for _, period in self.factors)

    @property
    def years(self) -> frozenset[str]:
        return frozenset(year for period in self.periods for year in period.years)

    @property
    def is_even(self) -> bool:
        """Whether it is a sum over periods, in which each channel has one factor for all."""
        if sum(len(period.years) for period in self.periods) > len(self.years):
            return False
        return all(
            isclose(factor, self.factors.get((channel, period), 0.0))
            for (channel, _), factor in self.factors.items()
            for period in self.periods
        )

    def luminosity(self) -> float | None:
        """What its events are to be divided by, in 1/pb, if the file says."""
        if not self.is_even:
            raise UnfoldingError(
                "The years count with different factors in this result, so no one luminosity "
                "belongs to it. Give the spectra their unit, and leave it out here."
            )
        each = [
            period.luminosity or 0.0 for period in sorted(self.periods, key=lambda p: min(p.years))
        ]
        return sum(each) if each and all(each) else None

    def divided(self) -> "Exposure":
        """After the division by its luminosity."""
        whole = Period(self.years, self.luminosity() if self.is_even else None)
        return Exposure({(channel, whole): factor for (channel, _), factor in self.factors.items()})

    def __add__(self, other: "Exposure | float") -> "Exposure":
        factors = dict(self.factors)
        for key, factor in other.factors.items() if isinstance(other, Exposure) else ():
            factors[key] = factors.get(key, 0.0) + factor
        return Exposure(factors)

    def __mul__(self, other: "Exposure | float") -> "Exposure":
        if not isinstance(other, Exposure):
            return Exposure({key: factor * other for key, factor in self.factors.items()})
        return Exposure({} if self.factors and other.factors else self.factors or other.factors)

    def __truediv__(self, other: "Exposure | float") -> "Exposure":
        return self * (other if isinstance(other, Exposure) else 1 / other)

    def __rtruediv__(self, other: float) -> "Exposure":
        return self

    def __neg__(self) -> "Exposure":
        return self * -1.0

    def __sub__(self, other: "Exposure | float") -> "Exposure":
        return self + -other

    def __rsub__(self, other: float) -> "Exposure":
        return -self

    __radd__, __rmul__ = __add__, __mul__


def are_plain_counts(measurements: Sequence[Exposure]) -> bool:
    """Whether their events differ by their luminosities alone, and by no factor of the user's."""
    if len({own.years for own in measurements}) == 1:
        return all(own.is_even for own in measurements)
    factors = {round(factor, 12) for own in measurements for factor in own.factors.values()}
    return len(factors) == 1 and all(own.is_even for own in measurements)
