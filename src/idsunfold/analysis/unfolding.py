"""`unfold`: from histograms to a `Result`."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import hist
import numpy as np

from idsunfold.analysis import systematics as variations
from idsunfold.analysis.execution import Executor, check_executor, one_blas_thread
from idsunfold.analysis.findings import findings, lost_events
from idsunfold.analysis.inputs import gather
from idsunfold.analysis.setup import Setup
from idsunfold.analysis.statistics import statistical_uncertainties
from idsunfold.core.arrays import quotient
from idsunfold.core.problem import Diagnostic, Solution
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.model.binning import Binning
from idsunfold.model.histogram import Histogram
from idsunfold.model.methods.base import Method
from idsunfold.model.methods.ids import IDS
from idsunfold.model.overlap import RebinningRule
from idsunfold.model.record import FakeMethod, Inputs
from idsunfold.model.response import Response
from idsunfold.model.result import Result
from idsunfold.model.uncertainty import Uncertainty

DEFAULT_METHOD = IDS()


def unfold(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    *,
    backgrounds: Mapping[str, object] | None = None,
    covariance: object = None,
    systematics: Mapping[str, object] | None = None,
    fake_method: FakeMethod = "purity",
    rebinning: RebinningRule = "auto",
    flow: bool | None = None,
    toys: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
) -> Result:
    """Correct a measured spectrum for the detector's effects.

    Parameters
    ----------
    data
        The measured histogram, in the response's reco bins or in finer ones that nest in them.
    response
        The simulated detector response.
    method
        The method with its settings.
    backgrounds
        Histograms to subtract, by name. Each gets a covariance of its own.
    covariance
        The full covariance of `data`, as an array or a histogram, in place of its variances. It
        may be singular. Several axes are flattened in C order.
    systematics
        By name: a `Response` or a `Variation`, an ``(up, down)`` pair of those, a `VariationSet`,
        a `BackgroundNormalization` or a `Luminosity`.
    fake_method
        ``"purity"`` scales each data bin by its matched share. ``"bin"`` makes the fakes one more
        truth bin, as RooUnfold does.
    rebinning
        Where events go that are not unfolded, when the binnings differ: to the truth bins in the
        same place (``"overlap"``) or along the matrix (``"migration"``, for axes of different
        quantities). ``"auto"`` takes the latter for bin-number axes of different lengths.
    flow
        Treat underflow and overflow as bins like any other. Off by default, except for a stored
        RooUnfoldResponse that uses its overflow.
    toys
        The number of toys per source. With 0, the sources that need toys are left out. An input
        that was filled with bootstrap replicas uses those instead.
    seed
        Fixes the toys, for any number of workers.
    executor
        A `concurrent.futures` executor or a Dask `Client`. By default, this machine's cores.

    Examples
    --------
    >>> import idsunfold as ids
    >>> example = ids.simple_example()
    >>> result = ids.unfold(example.data, example.response, ids.IDS.simple(), toys=100)
    >>> list(result.covariances), result.covariance.shape
    (['data', 'response'], (200, 200))
    """
    check_executor(executor)
    job = Job.of(
        data,
        response,
        systematics,
        backgrounds=backgrounds,
        covariance=covariance,
        fake_method=fake_method,
        rebinning=rebinning,
        flow=flow,
        toys=toys,
        seed=seed,
    )
    return job.run(method, executor)


@dataclass(frozen=True, eq=False)
class Job:
    """An unfolding whose inputs have all been checked."""

    inputs: Inputs
    setup: Setup
    systematics: Mapping[str, variations.Planned]
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        data: object,
        response: object,
        systematics: Mapping[str, object] | None = None,
        **options: Any,
    ) -> "Job":
        inputs, remarks = gather(data, response, **options)
        inputs = variations.with_normalization_errors(inputs, systematics)
        return cls(inputs, Setup.of(inputs), variations.plan(inputs, systematics), tuple(remarks))

    def with_toys(self, toys: int) -> "Job":
        options = replace(self.inputs.options, toys=toys)
        return replace(self, inputs=replace(self.inputs, options=options))

    def check(self, method: object) -> None:
        if not isinstance(method, Method):
            raise UnfoldingError(
                f"method must be a method's settings, such as IDS(), not {method!r}."
            )
        method.check_bins(self.inputs.migration.truth.binning, self.inputs.options.flow)

    def settled(self, method: Method) -> Method:
        """With what the data decide, such as when to stop, fixed for toys."""
        return replace(method, **self._solution(method).decided)

    def central(self, method: Method) -> Result:
        """The result without any uncertainty, and without raising its warnings."""
        return self._result(method, self._solution(method), {}, ())

    def run(
        self, method: Method, executor: Executor | None = None, *, quietly: bool = False
    ) -> Result:
        inputs, setup = self.inputs, self.setup
        solution = self._solution(method)
        values, found = solution.values[0, : setup.truth_bins], findings(inputs, setup)
        systematic, systematic_warnings = variations.systematic_uncertainties(
            self.systematics, method, values, found, executor
        )
        remarks = [*self.warnings, *found.values(), *solution.warnings]
        remarks += [*lost_events(setup, solution.values), *systematic_warnings]
        for remark in () if quietly else remarks:
            warnings.warn(remark, UnfoldingWarning, stacklevel=3)
        statistical, left_out = statistical_uncertainties(
            inputs, setup, replace(method, **solution.decided), values, solution.jacobian, executor
        )
        if left_out:
            # The caller asked for this, so it is recorded without being raised.
            remarks.append(f"With toys=0, the errors leave out: {', '.join(left_out)}.")
        uncertainties = statistical | systematic
        for name, array in (
            {"result": values} | {n: u.array for n, u in uncertainties.items()}
        ).items():
            if not np.isfinite(array).all():
                raise UnfoldingError(
                    f"{method.brief()} gives no finite {name!r} for this problem. Regularize more, "
                    "or merge bins that have few simulated events."
                )
        return self._result(method, solution, uncertainties, tuple(remarks))

    def _solution(self, method: Method) -> Solution:
        self.check(method)
        with one_blas_thread():
            return method.solve(self.setup.problem(), details=True)

    def _result(
        self,
        method: Method,
        solution: Solution,
        uncertainties: Mapping[str, Uncertainty],
        remarks: tuple[str, ...],
    ) -> Result:
        inputs, setup = self.inputs, self.setup
        values = solution.values[0, : setup.truth_bins]
        refolded, truth = setup.refold(solution.values)[0], setup.original.truth.values[0]
        pulls = setup.pulls(refolded)
        return Result(
            values=values,
            method=method,
            warnings=remarks,
            refolding_chi2=float(pulls @ pulls),
            refolding_bins=len(pulls),
            binning=inputs.migration.truth.binning,
            uncertainties=uncertainties,
            simulated=truth * quotient(np.abs(values.sum()), truth.sum()),
            inputs=inputs,
            folded=Histogram.of_bins(inputs.data.binning, refolded, flow=inputs.options.flow),
            by_products={name: _on_axes(d, inputs) for name, d in solution.diagnostics.items()},
            notes=inputs.migration.notes + solution.notes,
        )


def _on_axes(diagnostic: Diagnostic, inputs: Inputs) -> Histogram:
    flow, values = inputs.options.flow, diagnostic.values
    binning = Binning(())
    for position, name in enumerate(diagnostic.dimensions):
        if name in ("truth", "reco"):
            part = getattr(inputs.migration, name).binning
        else:
            length = values.shape[position]
            part = Binning((hist.axis.Integer(0, length, label=name, flow=False),))
        # This drops the fakes' own bin.
        values = values.take(np.arange(part.size(flow)), axis=position)
        binning = binning.joined(part)
    return Histogram.of_bins(binning, values, flow=flow)
