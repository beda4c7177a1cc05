"""How much a result moves with the noise and with the settings (arXiv:0907.3791, section 7.3)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from idsunfold.analysis import toys as toy_runs
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.limits import MAX_TOYS
from idsunfold.methods.base import Method
from idsunfold.methods.ids import DEFAULT_METHOD, IDS
from idsunfold.remarks import Remark, warnings_in
from idsunfold.response.response import Response
from idsunfold.studies.binned import BinnedStudy, root_mean_square
from idsunfold.studies.experiments import InputOptions, Laboratory, wide_shares
from idsunfold.text.tables import Summary, number

#: Toys whose mean is further than this from the result, in their own spread, are reported. The
#: regularization alone gives half of that in a bin that happens to lie three errors off.
MAX_OFFSET = 1.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability(BinnedStudy):
    """Toys of the data against the result.

    Attributes
    ----------
    offset, spread
        The mean of the toys minus the result, and their standard deviation.
    growth
        What unfolding adds in quadrature to the data's errors; 0 where it lowers them.
    correction
        What unfolding changes, beyond the simulation's own difference between truth and reco.
    """

    toys: int
    offset: Array
    spread: Array
    correction: Array

    @property
    def growth(self) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.spread**2 - self.errors**2, 0.0)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Empty if the settings are stable."""
        return warnings_in(self._remarks())

    def _remarks(self) -> Iterator[Remark]:
        (off,) = np.nonzero(np.abs(self.offset) > MAX_OFFSET * self.spread + 1e-9 * self.errors)
        if len(off):
            yield Remark(
                "unstable",
                f"The mean of the toys is far from the result in "
                f"{self.binning.listing(off, self.flow)}: the method is not linear within the "
                "errors there. Try other λ, or wider bins.",
                subject="offset",
            )
        # Toys give each spread only to 1/√(2N), which alone looks like some growth.
        growth, correction = self.rms(self.growth), self.rms(self.correction)
        if growth > max(0.7 * correction, 0.5):
            yield Remark(
                "unstable",
                "The errors grow by as much as the unfolding corrects, so the correction is "
                "mostly noise. Regularize more: fewer iterations, or larger λ.",
                subject="growth",
            )

    def _summary(self) -> Summary:
        sizes = (number(self.rms(values), 3) for values in (self.growth, self.correction))
        offset = number(root_mean_square(self.offset, self.spread), 3)
        facts = [
            ("Offset", f"{offset} of the spread of {self.toys} toys"),
            ("Growth", "{} data errors, for a correction of {} (root mean squares)".format(*sizes)),
        ]
        columns = {
            "result": self.nominal,
            "toy mean − result": self.offset,
            "spread": self.spread,
            "data error": self.errors,
            "correction": self.correction,
        }
        return self._table("Stability test", facts, columns, list(self._remarks()))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spread(BinnedStudy):
    """Results with other settings.

    Attributes
    ----------
    changes
        For each variant, its result minus the nominal one.
    """

    title: str
    changes: Mapping[str, Array]

    @property
    def envelope(self) -> Array:
        """The largest change of each bin."""
        return np.asarray(np.abs(list(self.changes.values())).max(axis=0))

    def wide_changes(self, wide_bins: int = 5) -> Array:
        """The relative changes in sums of neighbouring bins, one row per variant."""
        return wide_shares(np.array(list(self.changes.values())), self.nominal, wide_bins)

    def _summary(self) -> Summary:
        rows = [
            [
                name,
                number(self.rms(change), 3),
                number(np.abs(quotient(change, self.errors)).max(), 3),
                f"{wide:.2%}",
            ]
            for (name, change), wide in zip(
                self.changes.items(), np.abs(self.wide_changes()).max(axis=1), strict=True
            )
        ]
        header = ["variant", "r.m.s. / error", "largest / error", "largest in 5 wide bins"]
        return Summary(self.title, [("Method", str(self.method))], header, rows)


def stability_test(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    *,
    toys: int = 500,
    seed: int = 0,
    **options: InputOptions,
) -> Stability:
    """Test settings on the data themselves. `options` are as in `tune`.

    The mean of toys drawn around the data should be the result, and the errors should grow by
    less than the unfolding corrects.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    basics, measurement = BinnedStudy.basics(laboratory, method), laboratory.measurement
    around = np.tile(measurement.subtracted.values, (whole_number("toys", toys, 2, MAX_TOYS), 1))
    spectra = around + laboratory.noise(toy_runs.generator(seed, "stability"), around)
    unfolded = laboratory.unfolded(laboratory.unfolder.settled(method), spectra)
    in_place = measurement.solve(IDS(iterations=0, lambda_l=np.inf))[0]
    return Stability(
        **basics,
        toys=toys,
        offset=unfolded.mean(axis=0) - basics["nominal"],
        spread=unfolded.std(axis=0, ddof=1),
        correction=basics["nominal"] - in_place,
    )


def iteration_effect(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    **options: InputOptions,
) -> Spread:
    """What one more iteration changes. `options` are as in `tune`."""
    laboratory = Laboratory.of(data, response, 0, options)
    settled = laboratory.unfolder.settled(method)
    settings = settled.settings()
    if "iterations" not in settings:
        raise UnfoldingError(f"{method} does not iterate. Use settings_spread for it.")
    more = {"iterations": settings["iterations"] + 1}
    return _spread(
        "One more iteration", laboratory, method, {"one more iteration": replace(settled, **more)}
    )


def settings_spread(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    **options: InputOptions,
) -> Spread:
    """What nearby settings change. `options` are as in `tune`.

    For IDS these are the other regularization functions, and each λ times and over 1.5.
    """
    laboratory = Laboratory.of(data, response, 0, options)
    variants = laboratory.unfolder.settled(method).neighbours(laboratory.measurement.problem())
    if not variants:
        raise UnfoldingError(f"{method} has no setting to vary.")
    return _spread("Spread over nearby settings", laboratory, method, variants)


def _spread(
    title: str, laboratory: Laboratory, method: Method, variants: Mapping[str, Method]
) -> Spread:
    basics = BinnedStudy.basics(laboratory, method)
    solutions = dict(
        type(method).solve_all(laboratory.measurement.problem(), list(variants.values()))
    )
    changes = {
        name: solutions[n][0, : laboratory.measurement.truth_bins] - basics["nominal"]
        for n, name in enumerate(variants)
    }
    return Spread(**basics, title=title, changes=changes)
