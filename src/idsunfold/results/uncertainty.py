"""One source of uncertainty on a result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from idsunfold.core.arrays import Array, frozen

#: How a set of varied results becomes a covariance. See `Uncertainty.components`.
Combination: TypeAlias = Literal["replicas", "hessian", "hessian-pairs"]
Kind: TypeAlias = Literal["exact", "toys", "bootstrap", "one-sided", "up/down"] | Combination

SYSTEMATIC = "systematic/"
#: The source that a closure test adds.
METHOD_BIAS = SYSTEMATIC + "method"


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A covariance over the result's flat bins, or the shifts that give one."""

    kind: Kind
    #: For "exact" and "toys" the covariance; else (variations, bins), each minus the nominal.
    array: Array
    #: How many toys or bootstrap replicas the covariance is estimated from.
    samples: int = 0
    #: The seed of the bootstrap's event weights.
    seed: int | None = None

    @property
    def has_shifts(self) -> bool:
        return self.kind not in ("exact", "toys")

    @property
    def components(self) -> Array:
        """Rows whose outer products add up to the covariance."""
        shifts = self.array
        if self.kind in ("bootstrap", "replicas"):
            return np.asarray((shifts - shifts.mean(axis=0)) / np.sqrt(len(shifts) - 1))
        if self.kind == "hessian-pairs":
            return (shifts[::2] - shifts[1::2]) / 2
        # Half their difference would vanish where up and down move a bin the same way.
        return shifts / 2**0.5 if self.kind == "up/down" else shifts

    @property
    def covariance(self) -> Array:
        if not self.has_shifts:
            return frozen(self.array)
        components = self.components
        return frozen(components.T @ components)

    @property
    def variances(self) -> Array:
        if self.has_shifts:
            return np.asarray((self.components**2).sum(axis=0))
        return np.maximum(np.diagonal(self.array), 0.0)


class Covariances(Mapping[str, Array]):
    """The covariance of each source, computed when it is asked for."""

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
