"""The checks that a review committee asks for, in one table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.toys import generator
from idsunfold.analysis.variations import alternative as checked_alternative
from idsunfold.arguments import whole_number
from idsunfold.core.arrays import Array, quotient
from idsunfold.histograms.binning import Binning
from idsunfold.limits import MAX_TOYS
from idsunfold.methods.base import Method
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.remarks import Remark, collecting, warnings_in
from idsunfold.response.response import Response
from idsunfold.results.record.inputs import Alternative
from idsunfold.results.result import Result, remarks_of
from idsunfold.studies import single_checks
from idsunfold.studies.automatic import method_or_auto, tuned, wants_closure
from idsunfold.studies.experiments import InputOptions, Laboratory
from idsunfold.studies.method_uncertainty import with_closure
from idsunfold.studies.single_checks import Verdict
from idsunfold.studies.stress import recovered
from idsunfold.text.tables import Plottable, Summary


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Plottable):
    """The verdicts of `check`. Iterate over them, or look one up by its name.

    Attributes
    ----------
    coverage, pull_means, pull_widths
        Per flat truth bin, over the toy experiments.
    """

    method: Method
    verdicts: tuple[Verdict, ...]
    coverage: Array
    pull_means: Array
    pull_widths: Array
    binning: Binning
    flow: bool
    _remarks: tuple[Remark, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the unfolding that was checked."""
        return warnings_in(self._remarks)

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(verdict.status != "fail" for verdict in self)

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.verdicts)

    def __getitem__(self, name: str) -> Verdict:
        return {verdict.name: verdict for verdict in self}[name]

    def _summary(self) -> Summary:
        rows = [[v.name, v.status, v.finding] for v in self]
        advice = [(v.name, v.advice) for v in self if v.advice]
        header, facts = ["check", "verdict", "finding"], [("Method", str(self.method))]
        return Summary("Checks", facts, header, rows, self._remarks, (0, 1, 2), footnotes=advice)


def check(
    data: object,
    response: Response,
    method: Method | Literal["auto"] = DEFAULT_METHOD,
    *,
    closure: bool | None = None,
    alternative: Response | None = None,
    model: object = None,
    toys: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
    **options: InputOptions,
) -> Checks:
    """Judge an unfolding: each check passes, warns or fails, and says what to try.

    The worst bin counts as well as the average, and is named.

    Parameters
    ----------
    closure
        Judge the errors with the method's own uncertainty in them. The default is `unfold`'s.
    alternative
        The response of another simulation. Its reco spectrum is unfolded with `response`, and
        compared with its truth.
    model
        The true spectrum for the bottom-line test. By default, the simulation's, scaled.
    options
        As in `tune`.
    """
    laboratory = Laboratory.of(data, response, seed, options)
    base, tune = method_or_auto(method)
    return checks(
        laboratory,
        base,
        toys,
        tune=tune,
        closure=closure,
        alternative=alternative,
        model=model,
        executor=executor,
    )


def checks(
    laboratory: Laboratory,
    method: Method,
    toys: int,
    *,
    tune: bool = False,
    closure: bool | None = None,
    alternative: Response | None = None,
    model: object = None,
    executor: Executor | None = None,
    result: Result | None = None,
) -> Checks:
    """`result` is that of the method with only its statistical errors, if it is at hand."""
    toys, simulation = whole_number("toys", toys, 10, MAX_TOYS), laboratory.measurement.simulation
    laboratory.unfolder.check(method)
    closure = wants_closure(laboratory.unfolder, method, tune, closure)
    if tune:
        method, _ = tuned(laboratory, method)
    unfolder = laboratory.unfolder.with_toys(toys, systematics={})
    other = None
    if alternative is not None:
        other = Alternative(checked_alternative(alternative, unfolder.inputs))
    if result is None:
        with collecting():
            result = unfolder.run(method, executor)
    settled, truth = unfolder.settled(method), laboratory.toy_truth()
    statistical = result.errors.ravel() * laboratory.measurable
    if closure:
        result = with_closure(laboratory, settled, result)
    errors = result.errors.ravel() * laboratory.measurable

    # The method's uncertainty speaks for all the truths that the data allow, not for one.
    experiments = laboratory.experiments(
        laboratory.toy_truths() if closure else truth, toys, "check"
    )
    if closure:
        rng = generator(laboratory.seed, "check in detail")
        unseen = laboratory.unseen_changes(rng, experiments.truth)
        experiments = experiments._replace(data=experiments.data + unseen)
    pulls = quotient(laboratory.unfolded(settled, experiments.data) - experiments.truth, errors)

    remedy = single_checks.remedy_for_bias(method, closure=closure)

    found = [
        single_checks.condition(laboratory),
        *single_checks.diagonal(laboratory),
        single_checks.refolding(laboratory, result),
        single_checks.bottom_line(laboratory, result, model),
    ]
    name, bins = "closure, reweighted", (laboratory.binning, laboratory.flow)
    bias = laboratory.shifted(settled, simulation.fold(truth[None]))[0] - truth
    if closure:
        found.append(single_checks.counted_closure(name, laboratory, bias, statistical))
    else:
        found.append(single_checks.closure(name, *bins, bias, errors, remedy))
    name = "closure, other simulation"
    if other is not None:
        true, unfolded = recovered(laboratory, method, other)
        found.append(single_checks.other_closure(name, *bins, unfolded - true, errors, remedy))
    elif not unfolder.inputs.alternatives:
        found.append(single_checks.skipped(name, "no alternative simulation was given"))
    found += single_checks.pulls_and_coverage(laboratory, pulls, errors > 0, remedy)
    found.append(single_checks.prior_independence(laboratory, settled))
    return Checks(
        method,
        tuple(found),
        (np.abs(pulls) <= 1).mean(axis=0) * (errors > 0),
        pulls.mean(axis=0),
        pulls.std(axis=0),
        laboratory.binning,
        laboratory.flow,
        remarks_of(result),
    )
