"""A batch of migration matrices, and the two products that unfolding needs of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from idsunfold.caching import cached
from idsunfold.core.arrays import Array, Indices, Mask
from idsunfold.core.sparsity import Sparsity, Tiling

#: From this many cells on, dense matrices are filled quicker one by one.
_MANY_CELLS = 500


def part_of(batch: Array, members: slice | Mask) -> Array:
    """Some members of a batch. A batch of one is shared by all."""
    return batch if len(batch) == 1 else batch[members]


@dataclass(frozen=True, eq=False)
class Matrix:
    """Matrices ``A[reco, truth]`` with one sparsity. `cells` has shape (batch, filled cells).

    A batch of one is shared by every member of the vectors it multiplies.
    """

    sparsity: Sparsity
    cells: Array

    @classmethod
    def from_cells(
        cls, rows: Indices, columns: Indices, values: Array, shape: tuple[int, int]
    ) -> "Matrix":
        """A batch of one, from cells that are sorted by row and then by column."""
        return cls(Sparsity(rows, columns, shape), values[None])

    @property
    def shape(self) -> tuple[int, int]:
        return self.sparsity.shape

    @property
    def size(self) -> int:
        """The number of matrices."""
        return len(self.cells)

    def part(self, members: slice) -> "Matrix":
        return self if self.size == 1 else Matrix(self.sparsity, self.cells[members])

    def fold(self, weights: Array) -> Array:
        """``A · weights``, from (batch, truth) to (batch, reco)."""
        return self._product(weights, transpose=False)

    def back(self, weights: Array) -> Array:
        """``Aᵀ · weights``, from (batch, reco) to (batch, truth)."""
        return self._product(weights, transpose=True)

    @cached
    def truth_sums(self) -> Array:
        """Matched events per truth bin."""
        return self.back(np.ones((1, self.shape[0])))

    @cached
    def reco_sums(self) -> Array:
        """Matched events per reco bin."""
        return self.fold(np.ones((1, self.shape[1])))

    @cached
    def dense(self) -> Array:
        """Shape (batch, reco, truth)."""
        dense = np.zeros((self.size, self.shape[0] * self.shape[1]))
        places = self.sparsity.rows * self.shape[1] + self.sparsity.columns
        if len(places) < _MANY_CELLS:
            dense[:, places] = self.cells
        else:
            for matrix, cells in zip(dense, self.cells, strict=True):
                matrix[places] = cells
        return dense.reshape(self.size, *self.shape)

    def scaled(self, rows: Array, columns: Array) -> "Matrix":
        """``diag(rows) · A · diag(columns)``. Each of the three may be a batch."""
        cells = self.cells * rows.take(self.sparsity.rows, axis=1)
        return Matrix(self.sparsity, cells * columns.take(self.sparsity.columns, axis=1))

    def positive(self) -> "Matrix":
        """With negative cells set to 0."""
        if self.cells.min(initial=0.0) >= 0:
            return self
        return Matrix(self.sparsity, np.maximum(self.cells, 0.0))

    def reweighted(self, weights: Array) -> "Matrix":
        """With the events of each truth bin weighted. `weights` is a batch, and not negative."""
        return _Reweighted(self, weights)

    def with_column(self, column: Array) -> "Matrix":
        """With one more truth bin, whose cells are `column`, of shape (batch, reco)."""
        sparsity, order = self.sparsity.with_last_column
        cells = np.broadcast_to(self.cells, (len(column), self.cells.shape[1]))
        return Matrix(sparsity, np.concatenate([cells, column], axis=1)[:, order])

    @cached
    def _blocks(self) -> "sparse.csr_array[np.float64]":
        """The whole batch as one block-diagonal matrix, so that a product is one call."""
        size, filled = self.cells.shape
        member = np.arange(size)[:, None]
        columns = self.sparsity.columns + member * self.shape[1]
        starts = np.append(self.sparsity.row_starts + member * filled, size * filled)
        shape = (size * self.shape[0], size * self.shape[1])
        return sparse.csr_array((self.cells.ravel(), columns.ravel(), starts), shape=shape)

    @cached
    def _tiles(self) -> Array:
        """Shape (batch, tiles, height, width)."""
        tiling = self.sparsity.tiling
        assert tiling is not None
        # Gathering is several times quicker than scattering. The empty places take the added 0.
        cells = np.hstack([self.cells, np.zeros((len(self.cells), 1))])
        return cells.take(tiling.cells, axis=1, mode="clip")

    def _product(self, vectors: Array, *, transpose: bool) -> Array:
        size = len(self.cells)
        if size == 1 and self.sparsity.is_dense:
            return np.asarray(vectors @ (self.dense[0] if transpose else self.dense[0].T))
        if size > 1 and self.sparsity.tiling is not None:
            tiled_product = self._tiled_back if transpose else self._tiled_fold
            return tiled_product(self.sparsity.tiling, vectors)
        blocks = self._blocks.T if transpose else self._blocks
        if size == 1:
            return np.ascontiguousarray((blocks @ vectors.T).T)
        stacked = np.broadcast_to(vectors, (size, vectors.shape[1])).ravel()
        return np.asarray(blocks @ stacked).reshape(size, -1)

    def _tiled_fold(self, tiling: Tiling, vectors: Array) -> Array:
        products: Array = self._tiles @ vectors.take(tiling.columns, axis=1)[..., None]
        return products.reshape(len(products), -1)[:, : self.shape[0]]

    def _tiled_back(self, tiling: Tiling, vectors: Array) -> Array:
        count = len(tiling.columns)
        padded = np.zeros((len(vectors), count * tiling.height))
        padded[:, : self.shape[0]] = vectors
        products = (padded.reshape(-1, count, 1, tiling.height) @ self._tiles).reshape(
            len(self.cells), -1
        )
        return products if count == 1 else np.ascontiguousarray((tiling.collect @ products.T).T)


class _Reweighted(Matrix):
    """``A · diag(weights)``. Products go through A, so a batch that shares it stays quick."""

    def __init__(self, original: Matrix, weights: Array) -> None:
        object.__setattr__(self, "sparsity", original.sparsity)
        self._original, self._weights = original, weights

    @cached
    def cells(self) -> Array:
        return self._original.cells * self._weights.take(self.sparsity.columns, axis=1)

    @property
    def size(self) -> int:
        return max(self._original.size, len(self._weights))

    def part(self, members: slice) -> Matrix:
        return _Reweighted(self._original.part(members), part_of(self._weights, members))

    def fold(self, weights: Array) -> Array:
        return self._original.fold(weights * self._weights)

    def back(self, weights: Array) -> Array:
        return self._original.back(weights) * self._weights

    def positive(self) -> Matrix:
        return _Reweighted(self._original.positive(), self._weights)
