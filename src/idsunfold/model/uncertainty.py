"""One source of uncertainty on a result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from idsunfold.core.arrays import Array, frozen

Kind: TypeAlias = Literal["exact", "toys"]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A covariance over the result's flat bins, and how it was obtained."""

    kind: Kind
    matrix: Array
    #: How many toys the matrix was estimated from.
    toys: int = 0

    @property
    def covariance(self) -> Array:
        return frozen(self.matrix)

    @property
    def variances(self) -> Array:
        return np.diagonal(self.matrix)


class Covariances(Mapping[str, Array]):
    """A read-only view of the covariance of each source."""

    def __init__(self, uncertainties: Mapping[str, Uncertainty]) -> None:
        self._uncertainties = uncertainties

    def __getitem__(self, source: str) -> Array:
        return self._uncertainties[source].covariance

    def __iter__(self) -> Iterator[str]:
        return iter(self._uncertainties)

    def __len__(self) -> int:
        return len(self._uncertainties)

    def __repr__(self) -> str:
        return f"<covariances of {', '.join(map(repr, self)) or 'no source'}>"
