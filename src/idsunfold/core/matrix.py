"""A batch of migration matrices, and the two products that unfolding needs of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices

#: Above this share of filled cells, dense products are faster than sparse ones.
DENSE_FILL = 0.15


@dataclass(frozen=True, eq=False)
class Pattern:
    """The filled cells of a matrix, sorted by row (reco bin) and then column (truth bin)."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]

    @property
    def is_dense(self) -> bool:
        return len(self.rows) > DENSE_FILL * self.shape[0] * self.shape[1]

    @cached_property
    def row_starts(self) -> Indices:
        return np.searchsorted(self.rows, np.arange(self.shape[0]))

    @cached_property
    def with_last_column(self) -> tuple["Pattern", Indices]:
        """The pattern with one more, full column, and the order that sorts old and new cells."""
        n_reco, n_truth = self.shape
        rows = np.concatenate([self.rows, np.arange(n_reco)])
        columns = np.concatenate([self.columns, np.full(n_reco, n_truth)])
        order = np.argsort(rows, kind="stable")
        return Pattern(rows[order], columns[order], (n_reco, n_truth + 1)), order


@dataclass(frozen=True, eq=False)
class Matrix:
    """Matrices ``A[reco, truth]`` with one pattern. `cells` has shape (batch, filled cells).

    A batch of one is shared by every member of the vectors it multiplies.
    """

    pattern: Pattern
    cells: Array

    @classmethod
    def from_dense(cls, matrices: Array) -> "Matrix":
        """From an array of shape (reco, truth) or (batch, reco, truth)."""
        stack = matrices.reshape(-1, *matrices.shape[-2:])
        rows, columns = np.nonzero(stack.any(axis=0))
        return cls(Pattern(rows, columns, stack.shape[1:]), stack[:, rows, columns])

    @property
    def shape(self) -> tuple[int, int]:
        return self.pattern.shape

    def fold(self, weights: Array) -> Array:
        """``A · weights``, from (batch, truth) to (batch, reco)."""
        return self._product(weights, transpose=False)

    def back(self, weights: Array) -> Array:
        """``Aᵀ · weights``, from (batch, reco) to (batch, truth)."""
        return self._product(weights, transpose=True)

    @cached_property
    def truth_sums(self) -> Array:
        """Matched events per truth bin."""
        return self.back(np.ones((1, self.shape[0])))

    @cached_property
    def reco_sums(self) -> Array:
        """Matched events per reco bin."""
        return self.fold(np.ones((1, self.shape[1])))

    @cached_property
    def dense(self) -> Array:
        """Shape (batch, reco, truth)."""
        flat = np.zeros((len(self.cells), self.shape[0] * self.shape[1]))
        flat[:, self.pattern.rows * self.shape[1] + self.pattern.columns] = self.cells
        return flat.reshape(-1, *self.shape)

    def positive(self) -> "Matrix":
        """With negative cells set to 0."""
        if self.cells.min(initial=0.0) >= 0:
            return self
        return Matrix(self.pattern, np.maximum(self.cells, 0.0))

    def with_column(self, column: Array) -> "Matrix":
        """With one more truth bin, whose cells are `column`, of shape (batch, reco)."""
        pattern, order = self.pattern.with_last_column
        cells = np.broadcast_to(self.cells, (len(column), self.cells.shape[1]))
        return Matrix(pattern, np.concatenate([cells, column], axis=1)[:, order])

    @cached_property
    def _blocks(self) -> "sparse.csr_array[np.float64]":
        """The whole batch as one block-diagonal matrix, so that a product is one call."""
        size, filled = self.cells.shape
        member = np.arange(size)[:, None]
        columns = self.pattern.columns + member * self.shape[1]
        starts = np.append(self.pattern.row_starts + member * filled, size * filled)
        shape = (size * self.shape[0], size * self.shape[1])
        return sparse.csr_array((self.cells.ravel(), columns.ravel(), starts), shape=shape)

    def _product(self, vectors: Array, *, transpose: bool) -> Array:
        size = len(self.cells)
        if self.pattern.is_dense:
            stack = self.dense if transpose else self.dense.transpose(0, 2, 1)
            return vectors @ stack[0] if size == 1 else (vectors[:, None, :] @ stack)[:, 0]
        blocks = self._blocks.T if transpose else self._blocks
        if size == 1:
            return np.ascontiguousarray((blocks @ vectors.T).T)
        stacked = np.broadcast_to(vectors, (size, vectors.shape[1])).ravel()
        return np.asarray(blocks @ stacked).reshape(size, -1)
