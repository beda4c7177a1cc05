"""Bootstrap replicas of a histogram."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, Indices, Mask, quotient
from idsunfold.errors import UnfoldingError


@dataclass(frozen=True, eq=False)
class Replicas:
    """The contents of some bins, once for each set of Poisson event weights."""

    #: (replicas, bins)
    values: Array
    #: Replicas of the same seed give each event the same weights.
    seed: int

    def __repr__(self) -> str:
        return f"<{len(self.values)} replicas of seed {self.seed}>"

    def summed(self, index: Indices, size: int) -> "Replicas":
        """Add up the bins that share an index."""
        columns = np.arange(len(index))
        merge = sparse.csr_array((np.ones(len(index)), (index, columns)), (size, len(index)))
        return replace(self, values=np.asarray(merge @ self.values.T).T)

    def picked(self, kept: Mask) -> "Replicas":
        return replace(self, values=self.values[:, kept])

    def scaled(self, factor: Array | float) -> "Replicas":
        return replace(self, values=self.values * factor)

    def check_partner(self, other: "Replicas | None", what: str) -> "Replicas":
        if other is None or (other.seed, len(other.values)) != (self.seed, len(self.values)):
            raise UnfoldingError(
                f"The replicas of {what} do not go together: {self} and {other or 'none'}. Fill "
                "both with the same replicas and seed."
            )
        return other


@dataclass(frozen=True, eq=False)
class AttachedReplicas:
    """Replicas as the attribute `replicas` of a `hist.Hist`, which does not keep them in step."""

    replicas: Replicas
    #: The padded contents that they belong to.
    nominal: Array

    def __repr__(self) -> str:
        return repr(self.replicas)

    def __deepcopy__(self, memo: object) -> "AttachedReplicas":
        return self

    def for_contents(self, values: Array, what: str) -> Replicas:
        """The replicas, scaled as the histogram was. Any other change makes them useless."""
        factor = scale_between(self.nominal, values)
        if factor is not None:
            return self.replicas.scaled(factor)
        raise UnfoldingError(
            f"The bootstrap replicas of {what} no longer belong to it: it was added to, sliced or "
            "filled since. Fill it in one call (unfold merges finer bins itself), or drop them "
            "with `del histogram.replicas`."
        )


def scale_between(old: Array, new: Array) -> float | None:
    """The one factor that turns `old` into `new`, if there is one."""
    if old.shape != new.shape:
        return None
    factor = float(quotient(new @ old, old @ old, 1.0))
    return factor if np.allclose(new, factor * old, rtol=1e-9, atol=0) else None
