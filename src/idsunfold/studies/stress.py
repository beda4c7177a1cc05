"""Stress tests: other simulations, unfolded as if they were the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from idsunfold.analysis.gathering import named
from idsunfold.analysis.toys import generator
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.analysis.variations import alternative
from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError, blamed
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.response.response import Response
from idsunfold.results.record.inputs import Alternative, Inputs
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC
from idsunfold.studies import single_checks
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.single_checks import Verdict
from idsunfold.text.tables import Plottable, Summary, number

#: The toys that give the noise of a simulation to 5%.
TOYS = 200
#: How rarely that noise alone may draw a warning.
FALSE_ALARMS = 0.01


class Recovery(NamedTuple):
    """What became of one simulation, in flat bins."""

    truth: Array
    unfolded: Array
    #: The error of their difference that its own limited size gives, if it has other events.
    noise: Array


@dataclass(frozen=True, eq=False, repr=False)
class StressTests(Plottable):
    """How well the truth of each simulation is recovered, in the result's bins and units.

    Attributes
    ----------
    tests
        By name: its `truth`, what was `unfolded`, and the `noise` of their difference.
    values
        The result's values.
    simulated
        The truth of the result's own simulation, scaled to the result.
    errors
        The result's statistical errors, with the method's own uncertainty if it has that.
    total_errors
        The result's errors, systematics included.
    """

    tests: Mapping[str, Recovery]
    values: Array
    simulated: Array
    errors: Array
    total_errors: Array
    verdicts: tuple[Verdict, ...]
    binning: Binning
    flow: bool
    #: Whether the result's data were expected, and not measured.
    is_expected: bool

    def _summary(self) -> Summary:
        columns = {}
        for name, (truth, unfolded, noise) in self.tests.items():
            columns[f"{name}: bias %"] = 100 * quotient(unfolded - truth, np.abs(truth))
            columns[f"{name}: / error"] = quotient(unfolded - truth, np.hypot(self.errors, noise))
        names = self.binning.bin_names(range(len(self.errors)), self.flow)
        rows = [
            [str(n), name, *(number(round(own[n], 2) + 0.0) for own in columns.values())]
            for n, name in enumerate(names)
        ]
        pairs = zip(self.tests, self.verdicts, strict=True)
        facts = [(name, f"{verdict.status}: {verdict.finding}") for name, verdict in pairs]
        title = "Stress tests (Expected)" if self.is_expected else "Stress tests"
        return Summary(title, facts, ["bin", "range", *columns], rows, text_columns=(1,))


def stress_test(
    result: Result, alternatives: Mapping[str, Response] | None = None, *, independent: bool = False
) -> StressTests:
    """Unfold other simulations as the data of `result` were, and compare each with its own truth.

    Each is first scaled to the data. `alternatives` are their responses, by name. By default they
    are the stress tests of the result's analysis file, which the result keeps. With `independent`,
    they have other events than the result's response, and their own noise is allowed for.
    """
    if not isinstance(result, Result):
        raise UnfoldingError("stress_test takes a result, as unfold gives it.")
    inputs = provenance_of(result).inputs
    others = dict(inputs.alternatives) if alternatives is None else {}
    for name, response in named(alternatives, "alternatives").items():
        with blamed(f"Stress test {name!r}"):
            others[name] = Alternative(alternative(response, inputs), bool(independent))
    if not others:
        raise UnfoldingError(
            'This result keeps no other simulation. Give their responses, as {"Herwig": response}.'
        )
    if spectrum_of(result).derivation is None:
        (result,) = result.unfoldings.values()
    spectrum, laboratory = spectrum_of(result), Laboratory(Unfolder(inputs))
    sources, size = spectrum.uncertainties, spectrum.values.size
    own = [
        u for name, u in sources.items() if name == METHOD_BIAS or not name.startswith(SYSTEMATIC)
    ]
    errors = np.sqrt(sum((u.variances for u in own), np.zeros(size)))
    remedy = single_checks.remedy_for_bias(result.method, closure=METHOD_BIAS in sources)

    def derived(values: Array) -> Array:
        assert spectrum.derivation is not None
        return spectrum.derivation.applied(values, size)

    tests, verdicts = {}, []
    for name, other in others.items():
        with blamed(f"Stress test {name!r}"):
            truth, unfolded = map(derived, recovered(laboratory, result.method, other))
            toys = [derived(u) - derived(t) for t, u in _redrawn(laboratory, result.method, other)]
        tests[name] = Recovery(truth, unfolded, np.std(toys, axis=0) if toys else np.zeros(size))
        both = np.hypot(errors, tests[name].noise) * (errors > 0)
        bins = spectrum.binning, spectrum.flow
        verdict = single_checks.other_closure(
            f"stress test, {name}", *bins, unfolded - truth, both, remedy
        )
        if verdict.status in ("warn", "fail") and _is_noise(unfolded - truth, both, toys):
            finding = f"{verdict.finding}. The noise of this sample can explain that"
            verdict = verdict._replace(status="pass", finding=finding, advice="")
        verdicts.append(verdict)
    return StressTests(
        tests,
        result.values.ravel(),
        spectrum.simulated.ravel(),
        errors,
        result.errors.ravel(),
        tuple(verdicts),
        spectrum.binning,
        spectrum.flow,
        provenance_of(result).is_expected,
    )


def _is_noise(bias: Array, errors: Array, toys: Sequence[Array]) -> bool:
    """Whether a sample of this size can be as far off without any bias, overall and in each bin."""
    if not toys:
        return False
    by_chance = np.abs(quotient(np.array(toys) - np.mean(toys, axis=0), errors))
    sizes = np.abs(quotient(bias, errors))
    return all(
        norm(sizes, order) <= np.quantile(norm(by_chance, order, axis=1), 1 - FALSE_ALARMS)
        for order in (2, np.inf)
    )


def _scale(laboratory: Laboratory, other: Alternative) -> float:
    """What scales the simulation to the data."""
    measurement = laboratory.measurement
    included = other.migration.reco.total.used(laboratory.flow).values * measurement.data.included
    return float(measurement.subtracted.values.sum() / included.sum())


def recovered(laboratory: Laboratory, method: Method, other: Alternative) -> tuple[Array, Array]:
    """Its truth and its unfolded reco side. What the data decide is decided anew, a fit too."""
    migration = other.migration.scaled(_scale(laboratory, other))
    inputs = _as_data(laboratory.unfolder.inputs, migration.reco.total.values)
    truth = migration.truth.total.used(laboratory.flow).values * laboratory.measurable
    return truth, Unfolder(inputs).central(method).values.ravel() * laboratory.measurable


def _as_data(inputs: Inputs, signal: Array) -> Inputs:
    """With this signal over the backgrounds. Its events weigh what those of the data do."""
    data = inputs.data
    values = signal + sum(own.values for own in inputs.backgrounds.values())
    variances = data.variances
    if inputs.covariance is None:
        usual = quotient(data.variances.sum(), data.values.sum(), 1.0)
        variances = np.abs(values) * quotient(data.variances, data.values, float(usual))
    return replace(inputs, data=replace(data, values=values, variances=variances, replicas=None))


def _redrawn(
    laboratory: Laboratory, method: Method, other: Alternative
) -> Iterator[tuple[Array, Array]]:
    """As `recovered`, for samples of the same size that the other simulation might have been."""
    simulation = other.migration.scaled(_scale(laboratory, other)).simulation(laboratory.flow)
    if other.is_independent and simulation.fluctuates:
        toys = simulation.redrawn(generator(laboratory.seed, "stress test"), TOYS)
        data = np.broadcast_to(toys.reco.values, (TOYS, toys.reco.values.shape[1]))
        unfolded = laboratory.unfolded(laboratory.unfolder.settled(method), data)
        truths = np.broadcast_to(toys.truth.values, unfolded.shape)
        yield from zip(
            truths * laboratory.measurable, unfolded * laboratory.measurable, strict=True
        )
