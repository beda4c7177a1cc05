"""`unfold`: from histograms to a `Result`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import hist
import numpy as np

from idsunfold.analysis.findings import findings
from idsunfold.analysis.inputs import gather
from idsunfold.analysis.setup import Setup
from idsunfold.analysis.statistics import statistical_uncertainties
from idsunfold.core.arrays import quotient
from idsunfold.core.problem import Diagnostic
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.model.binning import Binning
from idsunfold.model.histogram import Histogram
from idsunfold.model.methods.base import Method
from idsunfold.model.methods.ids import IDS
from idsunfold.model.overlap import RebinningRule
from idsunfold.model.record import FakeMethod, Inputs
from idsunfold.model.response import Response
from idsunfold.model.result import Result

DEFAULT_METHOD = IDS()


def unfold(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    *,
    backgrounds: Mapping[str, object] | None = None,
    covariance: object = None,
    fake_method: FakeMethod = "purity",
    rebinning: RebinningRule = "auto",
    flow: bool | None = None,
    toys: int = 1000,
    seed: int = 0,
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
    fake_method
        ``"purity"`` scales each data bin by its matched share. ``"bin"`` makes the fakes one more
        truth bin, as RooUnfold does.
    rebinning
        Where events go that are not unfolded, when the binnings differ: to the truth bins in the
        same place (``"overlap"``) or along the matrix (``"migration"``, for axes of different
        quantities). ``"auto"`` takes the latter for bin-number axes of different lengths.
    flow
        Treat underflow and overflow as bins like any other.
    toys
        The number of toys per source. With 0, the sources that need toys are left out.
    seed
        Fixes the toys.

    Examples
    --------
    >>> import idsunfold as ids
    >>> example = ids.simple_example()
    >>> result = ids.unfold(example.data, example.response, ids.IDS.simple(), toys=100)
    >>> list(result.covariances), result.covariance.shape
    (['data', 'response'], (200, 200))
    """
    check_method(method)
    inputs, remarks = gather(
        data,
        response,
        backgrounds=backgrounds,
        covariance=covariance,
        fake_method=fake_method,
        rebinning=rebinning,
        flow=flow,
        toys=toys,
        seed=seed,
    )
    options = inputs.options
    setup = Setup.of(inputs)
    solution = method.solve(setup.problem(), details=True)
    values = solution.values[0, : setup.truth_bins]
    remarks += [*findings(inputs, setup), *solution.warnings]
    for remark in remarks:
        warnings.warn(remark, UnfoldingWarning, stacklevel=2)
    if not options.toys:
        remarks.append("With toys=0, the errors leave out all statistical uncertainties.")

    refolded = setup.refold(solution.values)[0]
    measured, variances = setup.subtracted
    return Result(
        values=values,
        method=method,
        warnings=tuple(remarks),
        refolding_chi2=float(quotient((measured - refolded) ** 2, variances).sum()),
        refolding_bins=int(np.count_nonzero(variances)),
        binning=inputs.migration.truth.binning,
        uncertainties=statistical_uncertainties(
            setup, replace(method, **solution.decided), values, options
        ),
        inputs=inputs,
        folded=Histogram.of_bins(inputs.data.binning, refolded, flow=options.flow),
        by_products={name: _on_axes(d, inputs) for name, d in solution.diagnostics.items()},
        notes=inputs.migration.notes,
    )


def check_method(method: object) -> None:
    if not isinstance(method, Method):
        raise UnfoldingError(f"method must be a method's settings, such as IDS(), not {method!r}.")


def _on_axes(diagnostic: Diagnostic, inputs: Inputs) -> Histogram:
    flow, values = inputs.options.flow, diagnostic.values
    binning = Binning(())
    for position, name in enumerate(diagnostic.dimensions):
        if name in ("truth", "reco"):
            part = getattr(inputs.migration, name).binning
        else:
            length = values.shape[position]
            part = Binning((hist.axis.Integer(0, length, label=name, flow=False),))
        # The slice drops the fakes' own bin.
        values = values.take(np.arange(part.size(flow)), axis=position)
        binning = binning.joined(part)
    return Histogram.of_bins(binning, values, flow=flow)
