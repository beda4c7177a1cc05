"""Running a method on checked inputs, with all its uncertainties."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import hist
import numpy as np

from idsunfold.analysis import variations
from idsunfold.analysis.bin_checks import findings, lost_events
from idsunfold.analysis.exclusion import excluding
from idsunfold.analysis.execution import Executor, one_blas_thread
from idsunfold.analysis.gathering import gather
from idsunfold.analysis.measurement import Measurement
from idsunfold.analysis.reco_band import reco_errors
from idsunfold.analysis.replay import Replayer
from idsunfold.analysis.statistics import statistical_uncertainties
from idsunfold.caching import cached
from idsunfold.core.arrays import quotient
from idsunfold.core.problem import Diagnostic, Solution
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark, announce, collecting
from idsunfold.results.record.inputs import Inputs
from idsunfold.results.record.provenance import Provenance
from idsunfold.results.result import Result
from idsunfold.results.smearing import Derivation
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Unfolder:
    """Runs any method on one set of checked inputs."""

    inputs: Inputs
    systematics: Mapping[str, variations.Planned] = field(default_factory=dict)
    #: About the inputs.
    remarks: tuple[Remark, ...] = ()

    @classmethod
    def of(
        cls,
        data: object,
        response: object,
        systematics: Mapping[str, object] | None = None,
        *,
        exclude: object = None,
        **options: Any,
    ) -> "Unfolder":
        with collecting() as remarks:
            inputs = gather(data, response, **options)
        inputs = excluding(inputs, exclude)
        inputs = variations.with_normalization_errors(inputs, systematics)
        return cls(inputs, variations.plan(inputs, systematics), tuple(remarks))

    @cached
    def measurement(self) -> Measurement:
        return Measurement.of(self.inputs)

    def with_toys(self, toys: int, **changes: Any) -> "Unfolder":
        options = replace(self.inputs.options, toys=toys)
        unfolder = replace(self, inputs=replace(self.inputs, options=options), **changes)
        # It does not depend on the toys, and may hold a fit.
        unfolder.__dict__["measurement"] = self.measurement
        return unfolder

    def check(self, method: object) -> None:
        if isinstance(method, str) and method == "auto":
            raise UnfoldingError(
                'This study needs fixed settings. For those that "auto" takes, pass '
                'unfold(data, response, "auto").method.'
            )
        if not isinstance(method, Method):
            raise UnfoldingError(
                f"method must be a method's settings, such as IDS(), not {method!r}."
            )
        method.check_bins(self.inputs.migration.truth.binning, self.inputs.options.flow)

    def settled(self, method: Method) -> Method:
        """With what the data decide, such as when to stop, fixed for toys."""
        return replace(method, **self._solution(method).decided)

    def central(self, method: Method) -> Result:
        """The result without any uncertainty, and without warnings and notes."""
        return self._result(method, self._solution(method), {}, ())

    def run(self, method: Method, executor: Executor | None = None) -> Result:
        inputs, measurement = self.inputs, self.measurement
        solution = self._solution(method)
        values = solution.values[0, : measurement.truth_bins]
        remarks = [*self.remarks, *findings(inputs, measurement)]
        systematic, of_systematics = variations.systematic_uncertainties(
            self.systematics, method, measurement, values, remarks, executor
        )
        remarks += [*solution.remarks, *lost_events(measurement, solution.values), *of_systematics]
        announce(remarks)
        settled = self.settled(method)
        statistical, left_out = statistical_uncertainties(
            inputs,
            measurement,
            settled,
            values,
            measurement.data_slopes(settled, solution),
            executor,
        )
        if left_out:
            text = f"With toys=0, the errors leave out: {', '.join(left_out)}."
            remarks.append(Remark("no-toys", text))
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
        if method not in self._latest:
            self._latest.clear()
            with one_blas_thread():
                self._latest[method] = method.solve(self.measurement.problem(), details=True)
        return self._latest[method]

    @cached
    def _latest(self) -> dict[Method, Solution]:
        """The last nominal solution, which several steps in a row ask for."""
        return {}

    def _result(
        self,
        method: Method,
        solution: Solution,
        uncertainties: Mapping[str, Uncertainty],
        remarks: tuple[Remark, ...],
    ) -> Result:
        inputs, measurement = self.inputs, self.measurement
        values = solution.values[0, : measurement.truth_bins]
        refolded, truth = (
            measurement.refold(solution.values)[0],
            measurement.original.truth.values[0],
        )
        pulls = measurement.data.pulls(refolded)
        flow = inputs.options.flow
        spectrum = Spectrum(
            values=values,
            binning=inputs.migration.truth.binning,
            flow=flow,
            uncertainties=uncertainties,
            derivation=Derivation.identity(len(values)),
            simulated=truth * quotient(np.abs(values.sum()), truth.sum()),
        )
        by_products = {name: _on_axes(d, inputs) for name, d in solution.diagnostics.items()}
        provenance = Provenance(
            method=method,
            inputs=inputs,
            folded=Histogram.of_bins(inputs.data.binning, refolded, flow=flow),
            refolding_chi2=float(pulls @ pulls),
            refolding_bins=len(pulls),
            by_products=by_products
            | reco_errors(inputs, self.systematics if uncertainties else {}),
            # A fit is worth its memory; all else is quickly made again.
            replay=Replayer(inputs, method, measurement if method.fits else None),
            remarks=remarks,
        )
        return Result(spectrum, provenance)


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
