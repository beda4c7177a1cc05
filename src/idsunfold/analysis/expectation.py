"""The data that a simulation predicts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from idsunfold.analysis.gathering import merged_to, named
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram
from idsunfold.histograms.binning import Hist
from idsunfold.histograms.histogram import Histogram
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.results.record.inputs import EXPECTED


def asimov(
    response: Response,
    truth: object = None,
    backgrounds: Mapping[str, object] | None = None,
    *,
    flow: bool | None = None,
) -> Hist:
    """The expected data, with the variances of counting. Unfold them to see the expected errors.

    Every output of such a result says "Expected", unless these data went through a file.

    Parameters
    ----------
    response
        Scale it to the data's luminosity first, unless you give `truth`.
    truth
        The true spectrum in events. By default, that of the response.
    backgrounds
        By name, as in `unfold`. They are added.
    flow
        As in `unfold`. With it, the flow bins of `truth` are folded too.

    Examples
    --------
    >>> import idsunfold as ids
    >>> response = ids.response_from_arrays([1.5, 2.5], [1.5, 1.5], reco_bins=[1, 2, 3], weight=8)
    >>> expected = ids.asimov(response)
    >>> expected.values(), expected.variances()
    (array([8., 8.]), array([8., 8.]))
    """
    migration = migration_of(response)
    others = {
        f"the background {name!r}": as_histogram(own, f"the background {name!r}")
        for name, own in named(backgrounds, "backgrounds").items()
    }
    true = None if truth is None else as_histogram(truth, "the true spectrum")
    if true:
        migration = migration.oriented(true.binning, "truth", "the true spectrum")
    for what, histogram in others.items():
        migration = migration.oriented(histogram.binning, "reco", what)
        if histogram.binning.merging(migration.reco.binning) is None:
            migration = merged_to(histogram.binning, migration, what)
    reco, values = (
        migration.reco.binning,
        _signal(migration, true, migration.flow if flow is None else flow),
    )
    for what, histogram in others.items():
        values = values + histogram.merged(reco, what, "the response's reco side").values
    return replace(
        Histogram(reco, values, np.abs(values)), title="Expected", source=EXPECTED
    ).to_hist()


def _signal(migration: Migration, truth: Histogram | None, uses_flow: bool) -> Array:
    """In the padded reco bins."""
    if truth is None:
        if migration.probabilities:
            raise UnfoldingError(
                "A response of probabilities does not say how many events to expect. Give truth."
            )
        return migration.reco.total.values
    truth = truth.merged(migration.truth.binning, "the true spectrum", "the response's truth side")
    reco, values = migration.reco.binning, np.zeros(migration.reco.binning.padded_size)
    # The bins in range are as `Response.fold` gives them, unless the flow bins are in use.
    for flow in dict.fromkeys([True, bool(uses_flow)]):
        values[reco.bins(flow)] = migration.simulation(flow).fold(truth.used(flow).values[None])[0]
    return values
