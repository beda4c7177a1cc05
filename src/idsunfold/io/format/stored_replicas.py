"""Whether the replicas in a file still belong to the histogram that they stand beside.

ROOT knows nothing of the tie: hadd, Scale or a new cycle change the histogram alone.
"""

from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, Counts
from idsunfold.histograms.replicas import Replicas, scale_between
from idsunfold.remarks import say

#: How far the mean of a bin's replicas may lie from its content, in errors of that mean.
MAX_PULL = 8.0


def counts_of(stored: Any) -> Counts:
    """The padded contents of a TH1, TH2 or TH3 that uproot read. Empty for any other class."""
    if not hasattr(stored, "variances"):
        return Counts(np.zeros(0), np.zeros(0))
    values, variances = stored.values(flow=True), stored.variances(flow=True)
    return Counts(np.array(values, dtype=float).ravel(), np.array(variances, dtype=float).ravel())


def tied_replicas(
    directory: Any, parts: list[dict[str, Any]], counts: Counts, what: str
) -> Replicas | None:
    """The replicas, scaled as the histogram was. After any other change, None and a warning.

    `parts` are the metadata of the files that were merged into `directory`.
    """
    replicas = Replicas(np.ascontiguousarray(directory["values"].values(), float), parts[0]["seed"])
    if len({(part.get("seed"), part.get("count")) for part in parts}) > 1:
        problem = "were merged from files of different seeds or numbers of replicas"
    else:
        factor = _factor(directory, replicas, counts)
        if factor is not None:
            return replicas.scaled(factor)
        problem = "no longer belong to it: it was changed or added to since they were written"
    say(
        "lost-replicas",
        f"The bootstrap replicas of {what} {problem}. They are left out, so its bins count as "
        "independent. To keep replicas, fill every part with the same replicas and seed.",
        subject=what,
    )
    return None


def _factor(directory: Any, replicas: Replicas, counts: Counts) -> float | None:
    if replicas.values.shape[1] != len(counts.values):
        return None
    if "nominal" not in directory:
        # Format 1 did not store the contents, so the replicas themselves must tell.
        return 1.0 if _scatter_around(replicas.values, counts) else None
    # Being a histogram, this is summed by hadd just when the replicas are.
    values, variances = np.asarray(directory["nominal"].values(), dtype=float)
    factor = scale_between(values, counts.values)
    if factor is None or not np.allclose(counts.variances, factor**2 * variances, 1e-9, 0):
        return None
    return factor


def _scatter_around(replicas: Array, counts: Counts) -> bool:
    """Whether the mean of the replicas agrees with the contents, in each bin and in their sum."""
    replicas = np.column_stack([replicas, replicas.sum(axis=1)])
    values, variances = (np.append(array, array.sum()) for array in counts)
    # Several entries of one event spread more than Sumw2 says, and few replicas may spread less.
    error = np.sqrt(np.maximum(replicas.var(axis=0), variances) / len(replicas))
    return bool((np.abs(replicas.mean(axis=0) - values) <= MAX_PULL * error).all())
