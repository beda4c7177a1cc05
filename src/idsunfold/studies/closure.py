"""The data-driven closure test (arXiv:0907.3791, section 8.3)."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from idsunfold.arguments import check_choice
from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.methods.base import Method
from idsunfold.methods.ids import DEFAULT_METHOD
from idsunfold.response.response import Response
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, Uncertainty
from idsunfold.studies.binned import BinnedStudy
from idsunfold.studies.experiments import Form, InputOptions, Laboratory, wide_shares
from idsunfold.studies.method_uncertainty import as_uncertainty, misses, with_method_uncertainty
from idsunfold.text.tables import Summary, number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Closure(BinnedStudy):
    """How far the unfolding of a known truth misses it.

    Attributes
    ----------
    truth
        The toy truth, in flat bins.
    deviations
        The unfolded spectrum minus the truth, one row per toy.
    """

    description: str
    truth: Array
    deviations: Array
    #: Gives the deviations for all the truths that the data allow. Only `add_to` needs them.
    _misses: Callable[[], Array] | None = None

    @property
    def bias(self) -> Array:
        """The mean of `deviations`."""
        return np.asarray(self.deviations.mean(axis=0))

    def wide_bias(self, wide_bins: int = 5) -> Array:
        """The relative deviations in sums of neighbouring bins, one row per toy."""
        return wide_shares(self.deviations, self.truth, wide_bins)

    def add_to(self, result: Result) -> Result:
        """The result with the uncertainty ``"systematic/method"``.

        It is this bias and, for the form ``"reweight"``, its spread over all the truths that the
        data allow. ``unfold(..., closure=True)`` does the same in one step.
        """
        spectrum = spectrum_of(result)
        if spectrum.quantity.steps:
            raise UnfoldingError("Add the bias before deriving anything; it is then carried along.")
        same = result.values.size == len(self.nominal) and np.allclose(
            result.values.ravel(), self.nominal, rtol=0, atol=1e-9 * np.abs(self.nominal).max()
        )
        if not same or result.method != self.method:
            raise UnfoldingError(
                "This closure test belongs to another unfolding. Run it with the result's data, "
                "response, method and options."
            )
        if METHOD_BIAS in spectrum.uncertainties:
            raise UnfoldingError(f"The result already has {METHOD_BIAS!r}.")
        if self._misses is None:
            uncertainty = Uncertainty("one-sided", self.bias[None])
            note = f"The method's bias is from a closure test: {self.description}."
        else:
            missed = self._misses()
            uncertainty = as_uncertainty(self.bias, missed)
            note = (
                f"The method's uncertainty is from a closure test ({self.description}), and from "
                f"{len(missed)} truths that the data allow."
            )
        return with_method_uncertainty(result, uncertainty, note)

    def _summary(self) -> Summary:
        widest = np.median(np.abs(self.wide_bias()).max(axis=1))
        facts = [
            ("Toys", self.description),
            ("Bias", f"{number(self.rms(self.bias), 3)} data errors (root mean square over bins)"),
            ("Wide bins", f"the largest bias in 5 wide bins is {widest:.2%}"),
        ]
        columns = {
            "toy truth": self.truth,
            "bias": self.bias,
            "bias %": 100 * quotient(self.bias, self.truth),
            "bias / error": quotient(self.bias, self.errors),
        }
        return self._table("Closure test", facts, columns)


def closure_test(
    data: object,
    response: Response,
    method: Method = DEFAULT_METHOD,
    *,
    form: Form = "reweight",
    factor: float = 1.0,
    fluctuate: Collection[str] = (),
    toys: int = 200,
    seed: int = 0,
    **options: InputOptions,
) -> Closure:
    """Fold a truth that is close to the data's, unfold it, and see what bias remains.

    Parameters
    ----------
    form
        ``"reweight"``: the simulation's truth, reweighted smoothly until its reco spectrum matches
        the data. ``"paper"``: that truth plus the data minus the simulation, bin by bin, which
        needs identical binnings and keeps the data's noise.
    factor
        Multiplies the difference from the simulation.
    fluctuate
        Which of ``"data"`` and ``"response"`` are redrawn in each of the `toys`. With neither,
        there is a single unfolding. The paper's test without fluctuations redraws the response.
    options
        As in `tune`.
    """
    return closure(
        Laboratory.of(data, response, seed, options), method, form, factor, fluctuate, toys
    )


def closure(
    laboratory: Laboratory,
    method: Method,
    form: Form = "reweight",
    factor: float = 1.0,
    fluctuate: Collection[str] = (),
    toys: int = 1,
) -> Closure:
    fluctuate = [fluctuate] if isinstance(fluctuate, str) else list(fluctuate)
    for name in fluctuate:
        check_choice("fluctuate", name, ("data", "response"))
    truth = laboratory.toy_truth(form, factor)
    count = toys if fluctuate else 1
    experiments = laboratory.experiments(
        truth, count, "closure", data="data" in fluctuate, simulation="response" in fluctuate
    )
    settled = laboratory.unfolder.settled(method)
    unfolded = laboratory.unfolded(settled, experiments.data)
    origin = "reweighted to the data" if form == "reweight" else "plus data minus simulation"
    if factor != 1:
        origin += f" (factor {factor:g})"
    noise = f"{count} toys of the {' and '.join(fluctuate)}" if fluctuate else "no fluctuations"
    return Closure(
        **BinnedStudy.basics(laboratory, method),
        description=f"the truth {origin}, {noise}",
        truth=truth * laboratory.measurable,
        deviations=unfolded - experiments.truth,
        _misses=partial(misses, laboratory, settled, factor) if form == "reweight" else None,
    )
