"""Which cells of a matrix are filled, and the quickest way to multiply by such a matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from idsunfold.caching import cached
from idsunfold.core.arrays import Indices

# Measured costs, in units of one cell of a dense product.
_SPARSE_CELL = 5
_TILE = 300
_TILE_COLUMN = 12


@dataclass(frozen=True, eq=False)
class Tiling:
    """The rows cut into tiles of equal height, each dense over just the columns that it uses.

    A response is filled near a band, so its tiles hold few zeros and still suit BLAS.
    """

    height: int
    #: (tiles, width): the matrix's column for each column of a tile.
    columns: Indices
    #: (tiles, height, width): each place's filled cell, or one more than the last.
    cells: Indices
    #: (matrix columns, tiles × width): adds up the tiles' columns.
    collect: "sparse.csr_array[np.float64]"

    @classmethod
    def of(cls, sparsity: "Sparsity", height: int) -> "Tiling":
        n_reco, n_truth = sparsity.shape
        count = -(-n_reco // height)
        if count == 1:
            used, inverse = np.arange(n_truth), sparsity.columns
        else:
            keys = sparsity.rows // height * n_truth + sparsity.columns
            used, inverse = np.unique(keys, return_inverse=True)
        tile, column = np.divmod(used, n_truth)
        slot = np.arange(len(used)) - np.searchsorted(tile, tile)
        width = int(slot.max(initial=0)) + 1
        columns = np.zeros((count, width), dtype=np.intp)
        columns[tile, slot] = column
        entries = (np.ones(len(used)), (column, tile * width + slot))
        collect = sparse.csr_array(entries, shape=(n_truth, count * width))
        cells = np.full((count * height, width), len(inverse))
        cells[sparsity.rows, slot[inverse]] = np.arange(len(inverse))
        return cls(height, columns, cells.reshape(count, height, width), collect)

    @property
    def cost(self) -> int:
        tiles, width = self.columns.shape
        overhead = _TILE + _TILE_COLUMN * width if tiles > 1 else 0
        return int(tiles * (self.height * width + overhead))


@dataclass(frozen=True, eq=False)
class Sparsity:
    """The filled cells of a matrix, sorted by row (reco bin) and then column (truth bin)."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]

    @cached
    def tiling(self) -> Tiling | None:
        """The best tiling for a batch of matrices, or None if a sparse product is quicker."""
        heights = [h for h in (16, 32) if 2 * h < self.shape[0]]
        if self.is_dense:
            heights.append(self.shape[0])
        best = min((Tiling.of(self, h) for h in heights), key=lambda t: t.cost, default=None)
        return best if best and best.cost < _SPARSE_CELL * len(self.rows) else None

    @property
    def is_dense(self) -> bool:
        """Whether one matrix multiplies many vectors quicker in dense form."""
        return 4 * _SPARSE_CELL * len(self.rows) > self.shape[0] * self.shape[1]

    @cached
    def row_starts(self) -> Indices:
        return np.searchsorted(self.rows, np.arange(self.shape[0]))

    @cached
    def with_last_column(self) -> tuple["Sparsity", Indices]:
        """The sparsity with one more, full column, and the order that sorts old and new cells."""
        n_reco, n_truth = self.shape
        rows = np.concatenate([self.rows, np.arange(n_reco)])
        columns = np.concatenate([self.columns, np.full(n_reco, n_truth)])
        order = np.argsort(rows, kind="stable")
        return Sparsity(rows[order], columns[order], (n_reco, n_truth + 1)), order
