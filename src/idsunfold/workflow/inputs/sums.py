"""Adding up independent histograms and responses."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from idsunfold.core.arrays import Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_cells
from idsunfold.histograms.histogram import Cells, Histogram, summed
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of, response_from


def summed_histograms(terms: Sequence[Histogram]) -> Histogram:
    """In the bins of the first. The others may have finer ones."""
    return reduce(_plus, terms)


def _plus(first: Histogram, second: Histogram) -> Histogram:
    second = second.merged(first.binning, second.source or "a term", first.source or "the first")
    replicas = first.replicas or second.replicas
    if replicas:
        both = (replicas.check_partner(h.replicas, "a sum's terms") for h in (first, second))
        replicas = replace(replicas, values=np.add(*(own.values for own in both)))
    return replace(
        first,
        values=first.values + second.values,
        variances=first.variances + second.variances,
        replicas=replicas,
        source=" + ".join(filter(None, [first.source, second.source])),
        variances_known=first.variances_known and second.variances_known,
        saturation=first.saturation or second.saturation,
    )


def summed_cells(matrices: Sequence[object], factors: Sequence[float]) -> Cells | None:
    """The sum of scaled matrices, without making them dense. None if any is a whole response."""
    if not all(isinstance(matrix, Histogram | Cells) for matrix in matrices):
        return None
    terms = [as_cells(matrix, "the response matrix") for matrix in matrices]
    first = terms[0]
    for term in terms:
        if not term.binning.matches(first.binning):
            raise UnfoldingError(
                f"Matrices of different bins cannot be added.\n  {first.source}: {first.binning}\n"
                f"  {term.source}: {term.binning}\nFill them with the same edges."
            )
    places, index = np.unique(np.hstack([t.places for t in terms]), axis=1, return_inverse=True)
    scales = np.repeat(factors, [len(term.values) for term in terms])
    values, variances = np.hstack([term.counts for term in terms])
    counts = Counts(values * scales, variances * scales**2)
    return Cells(
        first.binning,
        places,
        *summed(index.ravel(), counts, places.shape[1]),
        source=" + ".join(f"{f:.9g} × {t.source}" for f, t in zip(factors, terms, strict=True)),
        variances_known=all(term.variances_known for term in terms),
        saturation=next((term.saturation for term in terms if term.saturation), ""),
    )


def summed_responses(terms: Sequence[Response], factors: Sequence[float]) -> Response:
    scaled = (migration_of(t).scaled(factor) for t, factor in zip(terms, factors, strict=True))
    return response_from(reduce(Migration.plus, scaled))
