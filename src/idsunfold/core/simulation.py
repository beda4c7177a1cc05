"""The simulation as arrays: matched events, totals, and how they fluctuate together."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Counts, Mask, quotient
from idsunfold.core.fluctuation import SimulationFluctuation
from idsunfold.core.matrix import Matrix
from idsunfold.core.rebinning import Overlap

#: How a side's totals were given, which decides how they fluctuate. "counts": the unmatched
#: events are independent of the matrix. "fraction": the efficiency or purity is. "prior": the
#: totals are fixed, because the matrix holds probabilities.
TotalKind: TypeAlias = Literal["counts", "fraction", "prior"]


@dataclass(frozen=True, eq=False)
class Totals:
    """All events on one side of the matrix, matched or not."""

    #: (batch, bins)
    values: Array
    #: (bins,). For "fraction", the part that comes from the fraction's error alone.
    variances: Array
    kind: TotalKind = "counts"


@dataclass(frozen=True, eq=False)
class _TotalsFluctuation:
    """Gives the totals that go with redrawn matched events."""

    nominal: Totals
    #: Of the unmatched events, or of the matched fraction.
    fluctuation: SimulationFluctuation

    @classmethod
    def of(cls, totals: Totals, matched: Counts) -> "_TotalsFluctuation":
        total = totals.values[0]
        if totals.kind == "counts":
            variances = np.maximum(_difference(totals.variances, matched.variances), 0.0)
            unmatched = Counts(_difference(total, matched.values), variances)
            return cls(totals, SimulationFluctuation.of(unmatched))
        share = quotient(matched.values, total)
        fraction = Counts(share, share**2 * quotient(totals.variances, total**2))
        return cls(totals, SimulationFluctuation.of(fraction, gaussian=True))

    def draw(self, rng: np.random.Generator, matched: Array) -> Array:
        if self.nominal.kind == "prior":
            return self.nominal.values
        drawn = self.fluctuation.draw(rng, len(matched))
        if self.nominal.kind == "counts":
            return matched + drawn
        return np.where(drawn > 0, quotient(matched, drawn), self.nominal.values)


def _difference(total: Array, part: Array) -> Array:
    """``total - part``, with the rounding of the sums set to 0."""
    difference = total - part
    return np.where(np.abs(difference) > 1e-12 * np.abs(total), difference, 0.0)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A batch of simulations. Its variances are those of the nominal one."""

    matrix: Matrix
    #: The variance of each cell, as a batch of one.
    variances: Matrix
    truth: Totals
    reco: Totals
    #: Whether the cells were given as probabilities, whose errors are Gaussian.
    probabilities: bool = False

    @property
    def fluctuates(self) -> bool:
        sides = (side.variances for side in (self.truth, self.reco) if side.kind != "prior")
        return bool(self.variances.cells.any()) or any(v.any() for v in sides)

    @property
    def purity(self) -> Array:
        """The matched share of each reco bin, and 1 where nothing was simulated."""
        total = self.reco.values
        return np.where(total == 0, 1.0, quotient(self.matrix.reco_sums, total))

    @property
    def fakes(self) -> Array:
        return _difference(self.reco.values, self.matrix.reco_sums)

    def fold(self, truth: Array, *, fakes: bool = True) -> Array:
        """What the detector would see of a batch of truth spectra.

        Fakes keep their share of each bin. Where a bin has nothing else, they scale with the total.
        """
        matched = self.matrix.fold(quotient(truth, self.truth.values))
        if not fakes:
            return matched
        nominal = self.matrix.reco_sums
        overall = quotient(matched.sum(axis=1), nominal.sum(axis=1))[:, None]
        return matched + self.fakes * np.where(nominal > 0, quotient(matched, nominal), overall)

    def diagonal_fractions(self, overlap: Overlap | None) -> tuple[Array, Array] | None:
        """For each reco and each truth bin, the share of its matched events that stay in place.

        An event stays if its two bins overlap. NaN for an empty bin, and None if no bins overlap.
        """
        matrix = self.matrix.positive()
        rows, columns = matrix.sparsity.rows, matrix.sparsity.columns
        if overlap is not None and not overlap.shares.nnz:
            return None
        stays = rows == columns if overlap is None else overlap.shares[rows, columns] > 0
        staying = Matrix(matrix.sparsity, matrix.cells * stays)
        return (
            quotient(staying.reco_sums, matrix.reco_sums, np.nan)[0],
            quotient(staying.truth_sums, matrix.truth_sums, np.nan)[0],
        )

    def redrawn(self, rng: np.random.Generator, size: int) -> "Simulation":
        """`size` toys of a nominal simulation. Cells, misses and fakes are independent."""
        cells, truth, reco = self._fluctuations
        matrix = Matrix(self.matrix.sparsity, cells.draw(rng, size))
        return self._with(
            matrix, truth.draw(rng, matrix.truth_sums), reco.draw(rng, matrix.reco_sums)
        )

    def replaced(self, cells: Array, truth: Array, reco: Array) -> "Simulation":
        """A batch with other contents. Cells that were emptied stay empty."""
        kept = (self.matrix.cells != 0) | (self.variances.cells != 0)
        return self._with(Matrix(self.matrix.sparsity, cells * kept), truth, reco)

    def within(self, rows: Mask) -> "Simulation":
        """With the other reco bins emptied, so that their events are misses."""
        if rows.all():
            return self
        kept = rows[self.matrix.sparsity.rows]
        matrix, variances = (
            replace(m, cells=m.cells * kept) for m in (self.matrix, self.variances)
        )
        reco = Totals(self.reco.values * rows, self.reco.variances * rows, self.reco.kind)
        return replace(self, matrix=matrix, variances=variances, reco=reco)

    def _with(self, matrix: Matrix, truth: Array, reco: Array) -> "Simulation":
        totals = replace(self.truth, values=truth), replace(self.reco, values=reco)
        return Simulation(matrix, self.variances, *totals, self.probabilities).stabilized()[0]

    def stabilized(self) -> tuple["Simulation", Mask, Mask]:
        """Empty the rows and columns whose negative cells leave a sum below its own error.

        Dividing by such a sum would blow the result up. Also returns which reco bins and which
        truth bins were emptied, per member.
        """
        matrix, variances, sparsity = self.matrix, self.variances, self.matrix.sparsity
        rows = np.zeros((len(matrix.cells), sparsity.shape[0]), dtype=bool)
        columns = np.zeros((len(matrix.cells), sparsity.shape[1]), dtype=bool)
        while True:
            weak_rows = matrix.reco_sums < np.sqrt(variances.reco_sums)
            weak_columns = matrix.truth_sums < np.sqrt(variances.truth_sums)
            if not (weak_rows.any() or weak_columns.any()) or matrix.cells.min(initial=0.0) >= 0:
                break
            negative = Matrix(sparsity, np.minimum(matrix.cells, 0.0))
            weak_rows &= negative.reco_sums < 0
            weak_columns &= negative.truth_sums < 0
            if not (weak_rows.any() or weak_columns.any()):
                break
            rows, columns = rows | weak_rows, columns | weak_columns
            kept = ~(rows[:, sparsity.rows] | columns[:, sparsity.columns])
            matrix = Matrix(sparsity, matrix.cells * kept)
            variances = Matrix(sparsity, variances.cells * kept)
        if len(variances.cells) > 1:
            variances = self.variances
        return replace(self, matrix=matrix, variances=variances), rows, columns

    @cached
    def _fluctuations(self) -> tuple[SimulationFluctuation, _TotalsFluctuation, _TotalsFluctuation]:
        matrix, variances = self.matrix, self.variances
        cells = Counts(matrix.cells[0], variances.cells[0])
        return (
            SimulationFluctuation.of(cells, gaussian=self.probabilities),
            _TotalsFluctuation.of(
                self.truth, Counts(matrix.truth_sums[0], variances.truth_sums[0])
            ),
            _TotalsFluctuation.of(self.reco, Counts(matrix.reco_sums[0], variances.reco_sums[0])),
        )
