"""One source of uncertainty on a result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from idsunfold.core.arrays import Array, frozen, quotient

#: How a set of varied results becomes a covariance. See `Uncertainty.components`.
Combination: TypeAlias = Literal["replicas", "hessian", "hessian-pairs", "envelope"]
#: "propagated" is a covariance that adds up those of several unfoldings.
Kind: TypeAlias = (
    Literal["exact", "toys", "propagated", "bootstrap", "one-sided", "up/down"] | Combination
)

SYSTEMATIC = "systematic/"
#: The source that a closure test adds.
METHOD_BIAS = SYSTEMATIC + "method"


def is_shared_by_name(source: str) -> bool:
    """Whether results that both have this source are fully correlated in it."""
    return source.startswith(SYSTEMATIC) and source != METHOD_BIAS


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A covariance over the result's flat bins, or the shifts that give one."""

    kind: Kind
    #: Without `has_shifts` the covariance; else (variations, bins), each minus the nominal.
    array: Array
    #: How many toys or bootstrap replicas the covariance is estimated from.
    samples: int = 0
    #: The seed of the bootstrap's event weights.
    seed: int | None = None
    #: The name under which a systematic is shown together with others, if it is.
    group: str = ""
    #: The width, in bins, over which the shifts were smoothed; 0 if they were not.
    smoothing: float = 0.0
    #: Whether the shifts come from the backgrounds alone, and so do not grow with the data.
    additive: bool = False

    @property
    def has_shifts(self) -> bool:
        return self.kind not in ("exact", "toys", "propagated")

    @property
    def shifts(self) -> Array:
        """As users see them: an envelope gives its largest shift up and its largest down."""
        if self.kind != "envelope":
            return self.array
        return np.array([self.array.max(axis=0, initial=0), self.array.min(axis=0, initial=0)])

    @property
    def components(self) -> Array:
        """Rows whose outer products add up to the covariance."""
        shifts = self.array
        if self.kind in ("bootstrap", "replicas"):
            return np.asarray((shifts - shifts.mean(axis=0)) / np.sqrt(len(shifts) - 1))
        if self.kind == "hessian-pairs":
            return (shifts[::2] - shifts[1::2]) / 2
        if self.kind == "envelope":
            # The size is that of an up/down pair, and the correlations are those of the members.
            size = np.linalg.norm(self.shifts, axis=0) / 2**0.5
            return shifts * quotient(size, np.linalg.norm(shifts, axis=0))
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

    def keeping_constraints(self) -> "Uncertainty":
        """An envelope as its members times one factor, which unlike it keep a unit area."""
        if self.kind != "envelope":
            return self
        members = (self.array**2).sum(axis=0)
        shares = quotient(self.variances, members)[members > 0]
        factor = np.sqrt(shares.mean()) if shares.size else 0.0
        return replace(self, kind="hessian", array=self.array * factor)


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
