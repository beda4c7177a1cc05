"""The detector response."""

from numbers import Real
from typing import Any, NoReturn

import numpy as np

from idsunfold.core.arrays import fraction, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_cells, as_histogram
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning, Hist, rebinned
from idsunfold.histograms.histogram import Histogram
from idsunfold.response.conventions import migration_from
from idsunfold.response.migration import Migration, Side
from idsunfold.response.orientation import TruthAxis
from idsunfold.response.weights import with_truth_weights


class Response:
    """What the detector does to a spectrum, as the simulation describes it. Immutable.

    Each histogram may come from hist, boost-histogram, uproot or PyROOT. Misses and fakes can be
    given in several ways at once: they are checked against each other and counted once.

    Parameters
    ----------
    matrix
        The simulated events that have both a reco and a truth value.
    truth, reco
        All generated and all reconstructed events. Without them or their alternatives below, the
        totals are the matrix's projections including its flow bins: an event reconstructed out
        of range is a miss, and one generated out of range is a fake.
    misses, fakes
        The events that are not in the matrix: generated only, and reconstructed only.
    efficiency, purity
        The matched share of each truth bin, and of each reco bin.
    truth_axis
        ``"x"``, ``"y"``, or the numbers of the truth axes. ``"auto"`` goes by the spectra, the
        axis titles and the data's binning, and takes y when they say nothing.
    normalized
        The matrix holds P(reco given truth) or any other linear response, whose sums may exceed
        1. `truth` is then the prior, and without it the prior is flat.
    exact
        The matrix has no statistical error, whatever errors are stored with it and with the
        spectra of its events. An efficiency or a purity keeps errors of its own.

    Examples
    --------
    >>> import hist, idsunfold as ids
    >>> matrix = hist.Hist.new.Reg(2, 0, 2, name="reco").Reg(2, 0, 2, name="truth").Weight()
    >>> _ = matrix.fill(reco=[0.5, 0.5, 1.5, 1.5, 7.0], truth=[0.5, 0.5, 0.5, 1.5, 1.5])
    >>> ids.Response(matrix).efficiency.values()
    array([1. , 0.5])
    """

    __slots__ = ("_migration",)
    _migration: Migration
    # Lets `numpy_number * response` reach __rmul__.
    __array_ufunc__ = None

    def __init__(
        self,
        matrix: object,
        *,
        truth: object = None,
        reco: object = None,
        misses: object = None,
        fakes: object = None,
        efficiency: object = None,
        purity: object = None,
        truth_axis: TruthAxis = "auto",
        normalized: bool = False,
        exact: bool = False,
    ) -> None:
        given = {
            "truth": truth,
            "misses": misses,
            "efficiency": efficiency,
            "reco": reco,
            "fakes": fakes,
            "purity": purity,
        }
        cells = as_cells(matrix, "the response matrix")
        spectra = {
            name: as_histogram(histogram, f"the {name} histogram")
            for name, histogram in given.items()
            if histogram is not None
        }
        migration = migration_from(cells, spectra, truth_axis, normalized, exact)
        object.__setattr__(self, "_migration", migration)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Response is immutable. Make a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return response_from, (self._migration,)

    def __repr__(self) -> str:
        migration = self._migration
        reco, truth = (s.binning.shape() for s in (migration.reco, migration.truth))
        shapes = ("×".join(map(str, shape)) for shape in (reco, truth))
        return "<Response: {} reco bins, {} truth bins, {}>".format(*shapes, migration.orientation)

    @property
    def reco_axes(self) -> tuple[Axis, ...]:
        return Binning.of(self._migration.reco.binning.axes).axes

    @property
    def truth_axes(self) -> tuple[Axis, ...]:
        return Binning.of(self._migration.truth.binning.axes).axes

    @property
    def matrix(self) -> Hist:
        """The matched events as a dense histogram, with the reco axes first."""
        return self._migration.as_cells().to_dense().to_hist()

    @property
    def truth(self) -> Hist:
        """All generated events."""
        return self._migration.truth.total.to_hist()

    @property
    def reco(self) -> Hist:
        """All reconstructed events."""
        return self._migration.reco.total.to_hist()

    @property
    def misses(self) -> Hist:
        """Generated events that were not reconstructed within range."""
        return self._unmatched(self._migration.truth)

    @property
    def fakes(self) -> Hist:
        """Reconstructed events that were not generated within range."""
        return self._unmatched(self._migration.reco)

    @property
    def efficiency(self) -> Hist:
        """The matched share of each truth bin, with its variance; 0 where the bin is empty."""
        return self._fraction(self._migration.truth)

    @property
    def purity(self) -> Hist:
        """The matched share of each reco bin, with its variance; 0 where the bin is empty."""
        return self._fraction(self._migration.reco)

    def fold(self, spectrum: object, *, fakes: bool = True) -> Hist:
        """What the detector would see of a truth spectrum.

        The efficiency is applied and, unless `fakes` is false, fakes are added in their simulated
        share of each bin, so that ``response.fold(response.truth)`` is ``response.reco``. The
        result is an expectation and has zero variances.
        """
        what = "the spectrum to fold"
        histogram = as_histogram(spectrum, what)
        migration = self._migration.oriented(histogram.binning, "truth", what)
        truth = histogram.merged(migration.truth.binning, what, "the response's truth side")
        folded = migration.simulation(flow=False).fold(truth.used().values[None], fakes=fakes)
        return Histogram.of_bins(migration.reco.binning, folded[0]).to_hist()

    def rebin(self, *, reco: object = None, truth: object = None) -> "Response":
        """Merge or crop bins. What is cut off becomes misses and fakes.

        Each argument is a list of edges taken from the present ones or, for several axes, one
        such list per axis, with None for an axis that stays. A category axis takes its labels.
        """
        migration = self._migration
        return response_from(
            migration.merged(
                rebinned(migration.reco.binning, reco), rebinned(migration.truth.binning, truth)
            )
        )

    def reweighted(self, weights: object) -> "Response":
        """The response with its truth spectrum reweighted, as for another prior.

        The migration probabilities, the efficiency and the purity stay as they are: fakes keep
        their share of each reco bin. Errors and bootstrap replicas are weighted along.

        Parameters
        ----------
        weights
            A factor for each truth bin: an array, a histogram in these or wider bins, or a
            function of the bin centres with one argument per truth axis. An open bin counts as
            wide as its neighbour. To unfold with ``flow=True``, give an array that includes the
            flow bins.

        Examples
        --------
        >>> import idsunfold as ids
        >>> response = ids.Response(([[80, 10], [20, 40]], [0, 2, 4], [0, 2, 4]))
        >>> response.reweighted(lambda x: x).truth.values()
        array([100., 150.])
        """
        return response_from(with_truth_weights(self._migration, weights))

    def __add__(self, other: "Response") -> "Response":
        """Merge two independent simulation samples."""
        if not isinstance(other, Response):
            return NotImplemented
        return response_from(self._migration.plus(other._migration))

    def __radd__(self, other: int) -> "Response":
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Response":
        """Scale all weights, as for a sample's cross section."""
        if not isinstance(factor, Real):
            return NotImplemented
        if not 0 < float(factor) < np.inf:
            raise UnfoldingError(f"A response is scaled by a positive number, not {factor}.")
        return response_from(self._migration.scaled(float(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Response":
        return self * (1 / divisor if divisor else np.inf)

    def _unmatched(self, side: Side) -> Hist:
        matched, total = self._migration.matched(side), side.total
        variances = total.variances
        if side.kind == "counts":
            variances = np.maximum(variances - matched.variances, 0.0)
        return Histogram(total.binning, total.values - matched.values, variances).to_hist()

    def _fraction(self, side: Side) -> Hist:
        matched, total = self._migration.matched(side), side.total
        share, variances = fraction(matched, total.counts)
        if side.kind != "counts":
            spread = matched.variances if side.kind == "prior" else share**2 * total.variances
            variances = quotient(spread, total.values**2)
        return Histogram(total.binning, share, variances).to_hist()


def migration_of(response: object) -> Migration:
    """The internal form of a response."""
    if not isinstance(response, Response):
        raise UnfoldingError(
            f"The response is a {type(response).__name__}. Make a Response of it, with "
            "Response(matrix) or read_response."
        )
    return response._migration


def response_from(migration: Migration) -> Response:
    response = object.__new__(Response)
    object.__setattr__(response, "_migration", migration)
    return response
