"""Whether a matrix that the user gives can be the covariance of some bins."""

import numpy as np

from idsunfold.core.arrays import Array, Mask
from idsunfold.core.covariance import is_semidefinite
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning


def check_covariance(matrix: Array, binning: Binning, flow: bool, what: str) -> None:
    """`what` starts each message."""
    if not np.isfinite(matrix).all():
        raise UnfoldingError(
            f"{what} holds NaN or infinity, in {_elements(~np.isfinite(matrix))}. Check "
            "how it was computed."
        )
    variances = matrix.diagonal()
    if (variances < 0).any():
        raise UnfoldingError(
            f"{what} is not positive semi-definite: it has a negative variance in "
            f"{binning.listing(np.flatnonzero(variances < 0), flow)}. Check how it was computed."
        )
    scale = np.sqrt(np.outer(variances, variances))
    _check_symmetric(matrix, scale, what)
    if (too_large := np.abs(matrix) > (1 + 1e-5) * scale).any():
        raise UnfoldingError(
            f"{what} is not positive semi-definite: the correlation is beyond ±1 in "
            f"{_elements(np.triu(too_large))}. Check those, and the variances of their bins."
        )
    if not is_semidefinite(matrix):
        raise UnfoldingError(
            f"{what} is not positive semi-definite: some combination of bins has a negative "
            "variance. Check how it was computed, and that it was stored with all its digits."
        )


def _check_symmetric(matrix: Array, scale: Array, what: str) -> None:
    differs = np.abs(matrix - matrix.T) > 1e-5 * scale
    if not differs.any():
        return
    row, column = np.argwhere(differs)[0]
    if np.triu(matrix, 1).any() and np.tril(matrix, -1).any():
        remedy = (
            f"Correct {_elements(np.triu(differs))} or the mirror image. If they differ only by "
            "rounding, pass (c + c.T) / 2."
        )
    else:
        remedy = "One triangle is empty. Fill both, as c + c.T - np.diag(np.diag(c)) does."
    raise UnfoldingError(
        f"{what} is not symmetric: counting from 0, [{row}, {column}] is "
        f"{matrix[row, column]:.7g} and [{column}, {row}] is {matrix[column, row]:.7g}. {remedy}"
    )


def _elements(wrong: Mask) -> str:
    places = np.argwhere(wrong)
    listed = ", ".join(str(place) for place in places[:5].tolist())
    more = f" and {len(places) - 5} more" if len(places) > 5 else ""
    return f"the element{'s' * (len(places) > 1)} {listed}{more}"
