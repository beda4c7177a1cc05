"""Flaws that only a ROOT histogram's own records reveal, and how they travel with its copy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Counts, quotient

#: Adding 1 to a float32 of this size changes nothing.
FLOAT_CEILING = 2**24
_CEILINGS = {"C": 2**7 - 1, "S": 2**15 - 1, "F": FLOAT_CEILING, "I": 2**31 - 1}
#: Rounding to float32 loses nothing that matters in a bin of fewer effective events.
_MANY_EVENTS = 1e5


class Records(NamedTuple):
    """What ROOT counts beside the bins, in double precision."""

    #: The last letter of the class, as in TH1F.
    storage: str
    entries: float
    #: The sums of weights and of their squares, within range.
    weights: float
    squares: float


def are_whole(values: Array) -> bool:
    return np.array_equal(values, np.round(values))


def are_counts(values: Array, records: Records) -> bool:
    """Whether contents without Sumw2 can be plain counts, and so be their own variances."""
    if not are_whole(values):
        return False
    # SetBinContent counts each call as an entry, so that few entries say nothing.
    if records.entries <= len(values):
        return True
    weight = values.sum() / records.entries
    return not (weight >= 2 and weight.is_integer() and are_whole(values / weight))


def saturation(padded: Counts, in_range: Counts, records: Records) -> str:
    """What shows that bins have stopped following the events filled into them, or ""."""
    if records.storage not in _CEILINGS:
        return ""
    ceiling = _CEILINGS[records.storage]
    values, variances = in_range
    all_counted = padded.values.sum() == records.entries
    if (np.abs(values) == ceiling).any() and not all_counted:
        return f"a bin is stuck at {ceiling:,}, the most that its type can count"
    if records.storage != "F" or not (values**2 > _MANY_EVENTS * variances).any():
        return ""
    # Weighted bins stick at other values, and drift before that. The records tell, if they are
    # still those of these bins: many operations reset them.
    is_current = np.isclose(records.squares, variances.sum(), rtol=1e-6, atol=0)
    missing = abs(records.weights - values.sum())
    if is_current and records.weights and missing > max(records.squares**0.5, 1e-5 * values.sum()):
        return (
            f"its single-precision bins add up to {values.sum():.7g}, but {records.weights:.7g} "
            "were filled"
        )
    return ""


@dataclass(frozen=True, eq=False)
class Flaws:
    """The attribute `flaws` of a `hist.Hist`. It stays through sums, slices and scaling."""

    as_read: Counts
    variances_known: bool
    saturation: str

    def __repr__(self) -> str:
        return f"<{self.saturation or 'no variances were stored'}>"

    def __deepcopy__(self, memo: object) -> "Flaws":
        return self

    def variances_known_for(self, now: Counts) -> bool:
        """Whether the variances were stored, or were set since: the same contents have others."""
        if self.variances_known:
            return True
        before = self.as_read
        factor = float(quotient(now.values.sum(), before.values.sum(), 1.0))
        if now.values.shape == before.values.shape:
            same_contents = np.allclose(now.values, factor * before.values, rtol=1e-9, atol=0)
        else:
            same_contents = np.allclose(factor, 1.0, rtol=1e-9, atol=0)
        # The sum of two such histograms has the contents as variances again.
        still_contents = np.allclose(now.variances, np.abs(now.values), rtol=1e-9, atol=0)
        only_scaled = np.isclose(now.variances.sum(), factor**2 * before.variances.sum(), 1e-9, 0)
        return bool(same_contents and not still_contents and not only_scaled)
