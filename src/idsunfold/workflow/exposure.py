"""Which luminosity the events of a result belong to, through formulas and combinations."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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

    It goes through a formula as the result does.
    """

    factors: Mapping[tuple[str, Period], float]
    #: In place of the factors, for a product or a ratio: the power of each luminosity in it.
    powers: Mapping[object, int] = field(default_factory=dict)
    #: Each `scale` on the way. It is taken as a correction, and not as a luminosity.
    scales: tuple[float, ...] = ()
    #: Whether the result no longer grows with its luminosity, as a cross section does not.
    is_divided: bool = False
    #: Whether a formula has multiplied it by a number, which may be meant as a luminosity.
    has_number: bool = False

    @classmethod
    def of(cls, analysis: Analysis, regions: Iterable[Region]) -> "Exposure":
        factors = {}
        for channel, year in regions:
            years = frozenset([year] if year else analysis.years or [""])
            factors[channel, Period(years, luminosity_of(analysis, years))] = 1.0
        return cls(factors)

    @classmethod
    def mean_of(cls, measurements: Sequence["Exposure"], *, gets_unit: bool) -> "Exposure":
        """Of a combination, whose measurements are first scaled to their mean luminosity.

        Where the user has scaled them in different ways, that may be done already.
        """
        if all(own._is_plain_ratio for own in measurements):
            return cls({})
        is_divided = all(own.is_divided for own in measurements)
        years = frozenset(year for own in measurements for year in own.years)
        factors = {round(factor, 12) for own in measurements for factor in own.factors.values()}
        same_scales = gets_unit or len({own.scales for own in measurements}) == 1
        same_years = all(own.years == years for own in measurements)
        if not all(own.is_even for own in measurements) or not (
            same_years or (len(factors) == 1 and same_scales)
        ):
            return cls({}, {Period(years, None): 1}, is_divided=is_divided)
        sums = [own.luminosity() or 0.0 for own in measurements]
        mean = Period(years, sum(sums) / len(sums) if all(sums) else None)
        return cls({("", mean): 1.0}, is_divided=is_divided)

    @property
    def periods(self) -> Collection[Period]:
        return dict.fromkeys(period for _, period in self.factors)

    @property
    def years(self) -> frozenset[str]:
        return frozenset(year for period in self.periods for year in period.years)

    @property
    def is_even(self) -> bool:
        """Whether it is a sum over periods, in which each channel has one factor for all."""
        if not self.factors or sum(len(period.years) for period in self.periods) > len(self.years):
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
                "belongs to it. Give the spectra their unit instead, and use combine for the "
                "cross section of all years. Or give derived.luminosity."
            )
        each = [
            period.luminosity or 0.0 for period in sorted(self.periods, key=lambda p: min(p.years))
        ]
        return sum(each) if each and all(each) else None

    def divided(self) -> "Exposure":
        """After the division by its luminosity."""
        whole = Period(self.years, self.luminosity() if self.is_even else None)
        factors = {(channel, whole): factor for (channel, _), factor in self.factors.items()}
        return replace(self, factors=factors, is_divided=True)

    def __add__(self, other: "Exposure | float") -> "Exposure":
        if not isinstance(other, Exposure):
            return self if self.factors else self + Exposure({})
        if not (self.factors and other.factors):
            unknown = replace(self, factors={}, powers={object(): 1})
            return self if self._powers == other._powers else unknown
        keys = {**self.factors, **other.factors}
        sums = {key: self.factors.get(key, 0.0) + other.factors.get(key, 0.0) for key in keys}
        return replace(self, factors=sums, scales=tuple(sorted({*self.scales, *other.scales})))

    def __mul__(self, other: "Exposure | float") -> "Exposure":
        if not isinstance(other, Exposure):
            factors = {key: f * other for key, f in self.factors.items()}
            return replace(self, factors=factors, has_number=self.has_number or abs(other) != 1)
        if self._is_plain_ratio or other._is_plain_ratio:
            return other if self._is_plain_ratio else self
        powers = Counter(self._powers)
        powers.update(other._powers)
        is_divided = self.is_divided and other.is_divided
        if is_divided and powers.total() == 0:
            return Exposure({})
        left = {key: power for key, power in powers.items() if power}
        has_number = any(own.has_number or own.scales for own in (self, other))
        if has_number and len(powers) > 1 and not is_divided:
            return Exposure({}, {object(): 1})
        # Once the others have cancelled, one luminosity may be left.
        if list(left.values()) == [1] and isinstance(periods := next(iter(left)), frozenset):
            return Exposure({("", period): 1.0 for period in periods}, is_divided=is_divided)
        return Exposure({}, left, is_divided=is_divided, has_number=has_number)

    def __truediv__(self, other: "Exposure | float") -> "Exposure":
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "Exposure":
        inverse = {key: -power for key, power in self._powers.items()}
        return replace(self, factors={}, powers=inverse)

    def __neg__(self) -> "Exposure":
        return self * -1.0

    def __sub__(self, other: "Exposure | float") -> "Exposure":
        return self + -other

    def __rsub__(self, other: float) -> "Exposure":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    @property
    def _is_plain_ratio(self) -> bool:
        """Whether no luminosity is left in it, so that it is a mere correction to others."""
        return not (self.factors or self.powers)

    @property
    def _powers(self) -> Mapping[object, int]:
        if not self.factors:
            return self.powers
        return {frozenset(self.periods) if self.is_even else tuple(self.factors.items()): 1}
