"""R and R′: moving events between the data's binning and the truth's, without unfolding them.

Events stay where they are when the other binning has that place, and follow the matrix when
it has not. The formulas are in docs/method.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, quotient
from idsunfold.core.matrix import Matrix


@dataclass(frozen=True, eq=False)
class Overlap:
    """How two different binnings lie on each other."""

    #: The share of reco bin i that lies in truth bin j.
    shares: "sparse.csr_array[np.float64]"
    #: The share of each truth bin that reco bins cover.
    covered: Array

    @property
    def outside(self) -> Array:
        """The share of each reco bin that no truth bin covers."""
        return _remainder(self.shares.sum(axis=1))

    def gathered(self, reco: Array) -> Array:
        """``reco · shares``, for a batch."""
        return np.asarray(reco @ self.shares)

    def spread(self, truth: Array) -> Array:
        """``shares · truth``, for a batch."""
        return np.asarray(self.shares @ truth.T).T


def _remainder(share: Array) -> Array:
    return np.where(share > 1 - 1e-12, 0.0, 1 - share)


class Rebinning:
    """The transformations for one batch of matrices.

    An `overlap` of None means identical binnings. With `fake_bin`, the last truth bin holds the
    fakes: it has no place, so nothing is moved to it or from it, and its error is 0.
    """

    def __init__(
        self, overlap: Overlap | None, matrix: Matrix, sigma: Array, *, fake_bin: bool
    ) -> None:
        self._overlap, self._fake_bin = overlap, fake_bin
        if overlap is None:
            self.truth_sigma = self._padded(sigma)
            return
        self._matrix = matrix.positive()
        self._variance = sigma**2
        uncovered = _remainder(overlap.covered)
        real = self._padded(np.ones((1, len(uncovered))))
        per_reco = quotient(1.0, self._matrix.fold(real))
        in_place = overlap.gathered(self._variance)
        self._split = quotient(overlap.covered, in_place)
        self._reco_follows = overlap.outside * per_reco
        self._truth_follows = quotient(self._padded(uncovered[None]), self._matrix.truth_sums)
        migrated = self._real(self._matrix.back(self._variance * per_reco))
        self.truth_sigma = self._padded(np.sqrt(in_place + uncovered * migrated))

    @property
    def is_identity(self) -> bool:
        return self._overlap is None

    def to_truth(self, reco: Array) -> Array:
        """R."""
        if self._overlap is None:
            return self._padded(reco)
        truth = self._overlap.gathered(reco)
        if self._reco_follows.any():
            truth = truth + self._real(self._matrix.back(reco * self._reco_follows))
        return self._padded(truth)

    def to_reco(self, truth: Array) -> Array:
        """S, the linear part of R′: a truth bin is shared out in proportion to the variances."""
        if self._overlap is None:
            return self._real(truth)
        reco = self._variance * self._overlap.spread(self._real(truth) * self._split)
        if self._truth_follows.any():
            reco = reco + self._matrix.fold(truth * self._truth_follows)
        return reco

    def detail(self, reco: Array) -> Array:
        """H: the part of a reco spectrum that the truth binning cannot hold."""
        return reco - self.to_reco(self.to_truth(reco))

    def _padded(self, truth: Array) -> Array:
        return np.hstack([truth, np.zeros((len(truth), 1))]) if self._fake_bin else truth

    def _real(self, truth: Array) -> Array:
        return truth[:, :-1] if self._fake_bin else truth
