"""Checking the inputs of an unfolding and bringing them to the response's bins."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from idsunfold.analysis.data_covariance import conformed_covariance, scale_warnings
from idsunfold.analysis.densities import covariance_width_warnings, shape_warnings
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_histogram, capitalized
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.content_checks import doubts_about, doubts_about_errors
from idsunfold.histograms.histogram import Histogram
from idsunfold.histograms.leftover_axes import leftover_advice
from idsunfold.options import Options
from idsunfold.remarks import announce, say
from idsunfold.response.coarsening import common_binning, shared_edges
from idsunfold.response.migration import Migration
from idsunfold.response.response import migration_of
from idsunfold.results.record.inputs import Inputs


def gather(
    data: object,
    response: object,
    *,
    backgrounds: Mapping[str, object] | None = None,
    covariance: object = None,
    flow: bool | None = None,
    **choices: Any,
) -> Inputs:
    """The inputs as they will be used. Announces what is doubtful. `choices` are `Options`."""
    given = as_histogram(data, "the data")
    migration = migration_of(response).oriented(given.binning, "reco", "the data")
    migration = merged_to(given.binning, migration, "the data")
    migration.check_matched()
    options = Options(flow=migration.flow if flow is None else flow, **choices)
    reco, flow = migration.reco.binning, options.flow
    for role, binning in (("reco", reco), ("truth", migration.truth.binning)):
        binning.check_size(f"The {role} side of the response", flow)
    announce(migration.remarks)
    measured = conformed(given, "the data", reco, flow, own_errors=covariance is None)
    measured, matrix = replace(measured, binning=reco.titled(given.binning, reco)), None
    advice = leftover_advice("the data", given.binning, reco.axes)
    if advice and not measured.used(flow).values.any():
        raise UnfoldingError(f"No events of the data are in the response's categories.{advice}")
    if covariance is not None:
        matrix, diagonal = conformed_covariance(covariance, given, reco, flow)
        announce(
            list(covariance_width_warnings(diagonal, given))
            or scale_warnings(matrix.diagonal(), measured.used(flow))
        )
        variances = measured.variances.copy()
        variances[reco.bins(flow)] = matrix.diagonal()
        measured = replace(measured, variances=variances)
    if not doubts_about(given, "the data"):
        announce(shape_warnings(measured, migration))
    subtracted = {
        name: conformed(histogram, f"the background {name!r}", reco, flow)
        for name, histogram in named(backgrounds, "backgrounds").items()
    }
    inputs = Inputs(measured, subtracted, migration, options, matrix)
    check_data(inputs)
    _note_simulated_data(measured, migration.reco.total)
    return inputs


def _note_simulated_data(data: Histogram, simulated: Histogram) -> None:
    are_same = np.array_equal(data.counts, simulated.counts)
    if are_same and not np.allclose(data.variances, np.abs(data.values)):
        say(
            "decision",
            "The data are the response's own weighted events, so their errors are those of the "
            "simulation. For the errors that real data would have, unfold asimov(response).",
            subject="simulated data",
        )


def merged_to(data: Binning, migration: Migration, what: str) -> Migration:
    """The response with no finer or more reco bins than the data have."""
    reco, truth = migration.reco.binning, migration.truth.binning
    if data.ndim != reco.ndim or data.merging(reco) is not None:
        return migration
    common = common_binning(reco, data)
    if common is None:
        remedy = "Fill them so that, where both have bins, the edges of one are among the other's."
        shared = list(map(shared_edges, reco.axes, data.in_order_of(reco).axes))
        if all(len(edges) > 2 for edges in shared):
            edges = [each.tolist() for each in shared]
            remedy += f" Or keep the edges that they share: response.rebin(reco={edges})."
        if migration.orientation.state == "open" and common_binning(truth, data):
            remedy += " If the matrix's other axis is the reco side, set truth_axis."
        raise UnfoldingError(
            f"The edges of {what} do not match those of the response's reco side.\n"
            f"  {what}: {data}\n  the response's reco side: {reco}\n{remedy}"
        )
    say(
        "decision",
        f"The response's {reco.size()} reco bins were merged to the {common.size()} that the data "
        "measure. Events reconstructed beyond those count as misses. The truth bins stay as they "
        "are; Response.rebin merges them.",
        subject="merged response",
    )
    return migration.merged(common, truth)


def named(items: Mapping[str, Any] | None, what: str) -> Mapping[str, Any]:
    """Refuse anything but a mapping from names."""
    if items is None:
        return {}
    if not isinstance(items, Mapping) or not all(isinstance(n, str) and n for n in items):
        raise UnfoldingError(f'{what} must map names to their values, as in {{"name": ...}}.')
    return items


def conformed(
    source: object, what: str, reco: Binning, flow: bool, *, own_errors: bool = True
) -> Histogram:
    """A histogram in the reco bins. Announces what is doubtful, and what was left out.

    Without `own_errors`, a covariance will take the place of its variances.
    """
    given = as_histogram(source, what)
    merged = given.merged(reco, what, "the response's reco side")
    announce(doubts_about(given, what))
    if own_errors:
        announce(doubts_about_errors(given, what))
    if flow:
        for have, need in zip(given.binning.axes, reco.axes, strict=True):
            if have.extent - len(have) < need.extent - len(need):
                raise UnfoldingError(
                    f"flow=True needs the flow bins of {what}, and its axes lack some that the "
                    "response has. Book it with flow bins, or leave flow out."
                )
    mapping = given.binning.merging(reco)
    assert mapping is not None
    cropped = given.used().values[reco.positions(flow)[mapping[given.binning.bins()]] < 0]
    if cropped.any():
        say(
            "beyond-range",
            f"{capitalized(what)} reaches beyond the response's reco range: {cropped.sum():.6g} of "
            f"its {given.used().values.sum():.6g} events were left out.",
            subject=what,
        )
    return merged


def check_data(inputs: Inputs) -> None:
    flow = inputs.options.flow
    data, (values, variances) = inputs.data.used(flow).values, inputs.subtracted.used(flow)
    if not data.any():
        raise UnfoldingError(
            "The data are empty within the response's reco range. Check that the histogram was "
            "filled, and in the units of its axis."
        )
    if not values.sum() > 0:
        remedy = "the normalization of the backgrounds" if inputs.backgrounds else "their weights"
        raise UnfoldingError(
            f"The data add up to {data.sum():.6g}, and to {values.sum():.6g} after background "
            f"subtraction. Unfolding needs a positive total: check {remedy}."
        )
    if not variances.any():
        raise UnfoldingError(
            "The variances of the data are all zero, and the method weighs each deviation by its "
            "error. Set them; for expected counts, they equal the contents."
        )
