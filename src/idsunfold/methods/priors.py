"""The `prior` setting, which several methods share."""

from dataclasses import replace
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.problem import Diagnostic, Problem, Solution
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Binning
from idsunfold.text.suggestions import did_you_mean

NAMED = ("flat", "fitted")


class WithPrior:
    """For a method whose `prior` is None, a name, or a spectrum, which it keeps as a tuple."""

    prior: Any

    def _check_prior(self) -> None:
        prior = self.prior
        if prior is None:
            return
        if isinstance(prior, str):
            if prior not in NAMED:
                raise UnfoldingError(
                    f'The prior is "flat", "fitted" or a spectrum, not {prior!r}.'
                    f"{did_you_mean(prior, NAMED)} Read a spectrum with read_hist first."
                )
            return
        # A tuple of arrays is one of NumPy's histograms.
        plain = isinstance(prior, tuple) and all(map(np.isscalar, prior))
        if not (plain or isinstance(prior, np.ndarray | list)):
            histogram = as_histogram(prior, "the prior")
            prior = histogram.used().values
            object.__setattr__(self, "_prior_binning", histogram.binning)
        try:
            values = np.ravel(np.asarray(prior, dtype=float))
        except ValueError as error:
            raise UnfoldingError(f"The prior must hold numbers ({error}).") from error
        if not (np.isfinite(values).all() and values.any() and values.min() >= 0):
            raise UnfoldingError("The prior must be finite, not negative, and not all zero.")
        object.__setattr__(self, "prior", tuple(values.tolist()))

    def check_bins(self, truth: Binning, flow: bool) -> None:
        own: Binning = getattr(self, "_prior_binning", truth)
        if isinstance(self.prior, tuple) and (
            len(self.prior) != truth.size(flow) or not own.matches(truth)
        ):
            raise UnfoldingError(
                f"The prior's {len(self.prior)} bins are not the truth's {truth}. Give it in those "
                "bins; with flow=True, as an array that includes the flow bins."
            )

    @property
    def fits(self) -> bool:
        return bool(self.prior == "fitted")

    def prior_weights(self, problem: Problem) -> Array | None:
        """(batch, truth): what turns the simulation's truth into the prior, with the same total."""
        if self.prior is None:
            return None
        truth = problem.truth[:, : np.prod(problem.truth_shape)]
        if self.prior == "fitted":
            assert problem.fitted_weights is not None
            weights = problem.fitted_weights()
            total = np.vecdot(weights, truth)
        else:
            prior = np.ones(truth.shape[1]) if self.prior == "flat" else np.array(self.prior)
            weights, total = quotient(prior, truth), prior.sum()
        weights = weights * quotient(truth.sum(axis=1), total)[:, None]
        if problem.fake_bin:
            # The fakes' own bin keeps its simulated share.
            weights = np.hstack([weights, np.ones((len(weights), 1))])
        return weights

    def _with_prior(self, solution: Solution, problem: Problem) -> Solution:
        """A detailed solution, with the prior among its by-products."""
        weights = self.prior_weights(problem)
        if weights is None:
            return solution
        matched, data = problem.matrix.fold(weights)[0], problem.data[0]
        prior = weights[0] * problem.truth[0] * quotient(data.sum(), matched.sum())
        return replace(
            solution,
            diagnostics={**solution.diagnostics, "prior": Diagnostic(prior, ("truth",))},
            # A fitted prior moves with the data, which only toys can show.
            jacobian=None if self.fits else solution.jacobian,
        )
