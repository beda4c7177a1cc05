"""`unfold`: from histograms to a `Result`."""

from collections.abc import Mapping
from typing import Literal

from idsunfold.analysis.execution import Executor, check_executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.methods.base import Method
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.options import FakeMethod, RebinningRule
from idsunfold.response.response import Response
from idsunfold.results.result import Result
from idsunfold.studies.automatic import method_or_auto, unfolded


def unfold(
    data: object,
    response: Response,
    method: Method | Literal["auto"] = DEFAULT_METHOD,
    *,
    backgrounds: Mapping[str, object] | None = None,
    covariance: object = None,
    systematics: Mapping[str, object] | None = None,
    fake_method: FakeMethod = "purity",
    rebinning: RebinningRule = "auto",
    flow: bool | None = None,
    exclude: object = None,
    closure: bool | None = None,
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
        ``"auto"`` for one step of IDS from the simulation reweighted to the data, with the method's
        uncertainty. Else a method with its settings. The default is RooUnfold's IDS.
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
    exclude
        Reco bins that take no part: a mask that is true for them, or ``"empty"`` for those in
        which the data have no event. What is reconstructed there counts as missed.
    closure
        Add the method's own uncertainty, as ``"systematic/method"``. By default, ``"auto"`` and
        `GaussianProcess` have it. Without it, a result warns if it is probably biased.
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
    >>> result = ids.unfold(example.data, example.response, "auto", toys=100)
    >>> list(result.covariances), result.covariance.shape
    (['data', 'response', 'systematic/method'], (200, 200))
    """
    check_executor(executor)
    unfolder = Unfolder.of(
        data,
        response,
        systematics,
        backgrounds=backgrounds,
        covariance=covariance,
        fake_method=fake_method,
        rebinning=rebinning,
        flow=flow,
        exclude=exclude,
        toys=toys,
        seed=seed,
    )
    base, tune = method_or_auto(method)
    return unfolded(unfolder, base, tune=tune, closure=closure, executor=executor)
