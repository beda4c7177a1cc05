"""Finding the rows of an axis of bin numbers that is several axes laid end to end.

The weights are smooth along a row, and not from the end of one row to the start of the next. The
matrix shows which it is: bins that are neighbours in truth are seen in the same reco bins.
"""

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.fit.grid import Grid
from idsunfold.core.matrix import Matrix

#: Two bins are linked if their folding probabilities have at least this much in common.
LINKED = 0.1
#: A row ends where the link is below this share of the links on both sides.
BREAK = 0.7
#: A bin with fewer simulated events says nothing about its links.
LEAST_EVENTS = 50


def unflattened(matrix: Matrix, variances: Matrix) -> tuple[Grid, ...] | None:
    """Rows of one length become two axes, and other rows categories. None if there are no rows."""
    reco, size = matrix.shape
    # A reco bin that holds several truth bins would look like a row.
    if size < 4 or reco < size:
        return None
    matrix = matrix.positive()
    matched, places = matrix.truth_sums[0], (matrix.sparsity.rows, matrix.sparsity.columns)
    known = (matched > 0) & (matched**2 >= LEAST_EVENTS * variances.truth_sums[0])
    roots = np.sqrt(quotient(matrix.cells[0], matched[places[1]]))
    columns = sparse.csc_array((roots, places), shape=matrix.shape)

    def links(step: int) -> Array:
        common = (columns[:, :-step] * columns[:, step:]).sum(axis=0)
        return np.where(known[:-step] & known[step:], common, np.nan)

    near = links(1)
    beside = np.minimum(near[:-2], near[2:])
    ends = 2 + np.flatnonzero((beside > LINKED) & (near[1:-1] < BREAK * beside))
    for length in (n for n in range(2, size // 2 + 1) if size % n == 0):
        at_ends = 2 * len(ends) >= size // length - 1 and not (ends % length).any()
        # Events may also migrate only from row to row.
        if at_ends or (not len(ends) and _mostly_above(links(length), near)):
            return _numbered(size // length), _numbered(length)
    return (Grid(np.arange(size + 1.0), ordered=False, continuous=False),) if len(ends) else None


def _mostly_above(far: Array, near: Array) -> bool:
    return bool(np.mean((far > LINKED) & (BREAK * far > near[: len(far)])) > 0.5)


def _numbered(size: int) -> Grid:
    """Two bins are taken for classes."""
    return Grid(np.arange(size + 1.0), ordered=size > 2, continuous=size > 2)
