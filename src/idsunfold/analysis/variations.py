"""Unfolding each systematic variation whole."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from idsunfold.analysis.bin_checks import findings
from idsunfold.analysis.execution import Executor, mapped
from idsunfold.analysis.gathering import check_data, conformed, named
from idsunfold.analysis.measurement import Measurement
from idsunfold.analysis.subtraction import Subtraction
from idsunfold.analysis.systematics import (
    BackgroundNormalization,
    Luminosity,
    Variation,
)
from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.reweighting import Reweighting
from idsunfold.errors import UnfoldingError, blamed
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.content_checks import doubts_about
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.leftover_axes import leftover_advice
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark, announce, collecting, said_once
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.response.sides import WORDS
from idsunfold.results.record.inputs import Inputs
from idsunfold.results.uncertainty import SYSTEMATIC, Kind, Uncertainty
from idsunfold.results.variation_set import kind_and_members
from idsunfold.text.suggestions import check_known


class VariedInputs(NamedTuple):
    """One variation of one systematic."""

    name: str
    inputs: Inputs
    #: Multiplies the unfolded spectrum.
    factor: float = 1.0


class Planned(NamedTuple):
    kind: Kind
    variations: list[VariedInputs]
    remarks: Sequence[Remark] = ()
    #: Whether only backgrounds vary.
    additive: bool = False


def with_normalization_errors(inputs: Inputs, systematics: Mapping[str, object] | None) -> Inputs:
    errors: dict[str, float] = {}
    for name, systematic in named(systematics, "systematics").items():
        if isinstance(systematic, BackgroundNormalization):
            with blamed(f"Systematic {name!r}"):
                check_known([systematic.background], inputs.backgrounds, "background")
            earlier = errors.get(systematic.background, 0.0)
            errors[systematic.background] = float(np.hypot(earlier, systematic.error))
    return replace(inputs, normalization_errors=errors)


def plan(inputs: Inputs, systematics: Mapping[str, object] | None) -> dict[str, Planned]:
    """Check every variation, and bring it to the nominal bins."""
    planned = {}
    for name, systematic in named(systematics, "systematics").items():
        with blamed(f"Systematic {name!r}"):
            planned[name] = _planned(name, systematic, inputs)
    return planned


def _planned(name: str, systematic: object, inputs: Inputs) -> Planned:
    if isinstance(systematic, BackgroundNormalization | Luminosity):
        if isinstance(systematic, Luminosity):
            scaled = list(
                inputs.backgrounds if systematic.backgrounds is None else systematic.backgrounds
            )
        else:
            scaled = [systematic.background]
        check_known(scaled, inputs.backgrounds, "background")
        variations = []
        for change in (systematic.error, -systematic.error):
            changed = {key: inputs.backgrounds[key].scaled(1 + change) for key in scaled}
            varied = replace(inputs, backgrounds={**inputs.backgrounds, **changed})
            check_data(varied)
            variations.append(
                VariedInputs(name, varied, 1 - change * isinstance(systematic, Luminosity))
            )
        return Planned("up/down", variations, additive=not isinstance(systematic, Luminosity))
    kind, members = kind_and_members(systematic)
    with collecting() as doubts:
        variations = [VariedInputs(name, _varied(member, inputs)) for member in members]
    omissions = (
        w for varied in variations for w in _omissions(inputs.migration, varied.inputs.migration)
    )
    additive = all(
        varied.inputs.migration is inputs.migration and varied.inputs.data is inputs.data
        for varied in variations
    )
    return Planned(kind, variations, [*omissions, *doubts], additive)


def _varied(variation: object, inputs: Inputs) -> Inputs:
    """Announces what speaks against the varied inputs themselves."""
    if isinstance(variation, Response):
        variation = Variation(response=variation)
    if not isinstance(variation, Variation):
        raise UnfoldingError(
            f"A {type(variation).__name__} does not say what varies. Pass a Response, a Variation, "
            "an (up, down) pair of those, a VariationSet, BackgroundNormalization or Luminosity."
        )
    if variation.response is not None:
        other = alternative(variation.response, inputs)
        announce(remark for remark in other.remarks if remark.is_warning)
        inputs = replace(inputs, migration=other)
    if variation.data is not None:
        data = _conformed(variation.data, "the varied data", inputs.data, inputs)
        if inputs.covariance is not None:
            data = replace(data, variances=inputs.data.variances)
        inputs = replace(inputs, data=data)
    given = named(variation.backgrounds, "backgrounds")
    check_known(given, inputs.backgrounds, "background")
    changed = {
        n: _conformed(h, f"the varied background {n!r}", inputs.backgrounds[n], inputs)
        for n, h in given.items()
    }
    inputs = replace(inputs, backgrounds={**inputs.backgrounds, **changed})
    check_data(inputs)
    return inputs


def _conformed(source: object, what: str, nominal: Histogram, inputs: Inputs) -> Histogram:
    """Without the remarks on its errors and on what lies beyond the reco range."""
    histogram = as_histogram(source, what)
    announce(doubts_about(histogram, what))
    with collecting():
        varied = conformed(histogram, what, inputs.data.binning, inputs.options.flow)
    # Contents that come without errors would be taken for counts, which the nominal ones are not.
    if _has_own_errors(varied) or not _has_own_errors(nominal):
        return varied
    return replace(varied, variances=nominal.variances)


def _has_own_errors(histogram: Histogram) -> bool:
    return not np.allclose(histogram.variances, np.abs(histogram.values), atol=0)


def alternative(response: object, inputs: Inputs) -> Migration:
    """Another simulation's response, checked against the nominal one."""
    nominal = inputs.migration
    other = migration_of(response).oriented(nominal.reco.binning, "reco", "the data")
    given, wanted = other.reco.binning, nominal.reco.binning
    if not given.matches(wanted) and given.merging(wanted) is not None:
        pairs = zip(given.in_order_of(wanted).axes, wanted.axes, strict=True)
        has_flow = all(a.extent - len(a) >= b.extent - len(b) for a, b in pairs)
        if has_flow or not inputs.options.flow:
            other = other.merged(wanted, other.truth.binning)
    other.check_matched()
    for role in ("reco", "truth"):
        own, expected = (getattr(migration, role).binning for migration in (other, nominal))
        if not own.matches(expected) or own.window(inputs.options.flow) != expected.window(
            inputs.options.flow
        ):
            raise UnfoldingError(
                f"The {role} bins of the other response differ from the nominal ones.\n"
                f"  other: {own}\n  nominal: {expected}\nGive both the same bins, with rebin."
                + leftover_advice("the other response", other.as_given(), nominal.as_given().axes)
            )
    if (
        other.orientation.is_guess
        and other.orientation.truth_axis != nominal.orientation.truth_axis
    ):
        raise UnfoldingError(
            f"The nominal response has {nominal.orientation}, and the other {other.orientation}. "
            "Set its truth_axis."
        )
    return other


def _omissions(nominal: Migration, other: Migration) -> Iterator[Remark]:
    """A variation that was given without its spectra shifts the result by the whole correction."""
    for role, (unmatched, _) in WORDS.items():
        share = _unmatched_share(nominal, role)
        if share > 0.01 and abs(_unmatched_share(other, role)) < 1e-9:
            yield Remark(
                "incomplete-variation",
                f"The nominal response has {share:.0%} {unmatched}, and the varied one has "
                f"none. Unless that is meant, pass its {role} spectrum too.",
                subject=role,
            )


def _unmatched_share(migration: Migration, role: str) -> float:
    """The share of a side's events that are not in the matrix, not even in its flow bins."""
    side = getattr(migration, role)
    in_range = side.binning.positions()[side.index] >= 0
    return 1 - float(
        quotient(migration.cells.values[in_range].sum(), side.total.used().values.sum())
    )


@dataclass(frozen=True)
class _VariedSpectrum:
    method: Method
    #: For a method that rests on the fit: that, and the data that it was made for.
    nominal_fit: Reweighting | None = None
    nominal_data: Subtraction | None = None

    def __call__(self, varied: VariedInputs) -> tuple[Array, list[Remark]]:
        with blamed(f"Systematic {varied.name!r}"):
            measurement = Measurement.of(varied.inputs, self.nominal_fit)
            found = list(findings(varied.inputs, measurement))
            if self.nominal_data is not None:
                data = self.nominal_data.with_values(measurement.subtracted.values)
                measurement = replace(measurement, data=data)
            return varied.factor * measurement.solve(self.method)[0], found


def systematic_uncertainties(
    planned: Mapping[str, Planned],
    method: Method,
    measurement: Measurement,
    nominal: Array,
    nominal_remarks: Sequence[Remark],
    executor: Executor | None,
) -> tuple[dict[str, Uncertainty], list[Remark]]:
    """The shifts, and what is to be said of the variations and not of the nominal inputs."""
    variations = [varied for systematic in planned.values() for varied in systematic.variations]
    known = {r.finding: r.count for r in sorted(nominal_remarks, key=lambda r: r.count)}
    uncertainties, said = {}, []
    unfold = _VariedSpectrum(method)
    if method.fits:
        unfold = _VariedSpectrum(method, measurement.fit, measurement.data)
    with mapped(unfold, variations, executor, "Systematics") as outputs:
        for name, (kind, members, remarks, additive) in planned.items():
            spectra, found = zip(*(next(outputs) for _ in members), strict=True)
            uncertainties[SYSTEMATIC + name] = Uncertainty(
                kind, np.array(spectra) - nominal, additive=additive
            )
            new = [remark for remark in chain(*found) if remark.finding not in known]
            # An input that loses more events than the nominal one is a finding of its own.
            own = [r for r in remarks if r.count > known.get(r.finding, -1)]
            said += [(repr(name), remark) for remark in (*own, *new[:1])]
    return uncertainties, said_once(said, "Systematic ")
