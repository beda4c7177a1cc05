"""Densities that show only beside another input: the data, their covariance or the simulation."""

from collections.abc import Iterator

import numpy as np

from idsunfold.core.arrays import quotient
from idsunfold.histograms.content_checks import (
    DENSITY_REMEDY,
    MIN_BINS,
    ROUGHLY,
    falls_with_width,
    unexplained,
    were_filled_once,
)
from idsunfold.histograms.histogram import Histogram
from idsunfold.remarks import Remark
from idsunfold.response.migration import Migration

#: Widths that differ by less than this factor mimic any ordinary disagreement with the simulation.
MIN_WIDTH_RATIO = 2.0


def shape_warnings(data: Histogram, migration: Migration) -> Iterator[Remark]:
    """Published densities have errors with systematic parts, which hide the bin widths.

    Their ratio to the simulation still falls as 1 / width.
    """
    (values, variances), simulated = data.used(), migration.reco.total.used().values
    widths = data.binning.volumes()
    filled = (values > 0) & (variances > 0) & (simulated > 0) & np.isfinite(widths)
    values, variances, simulated, widths = (
        a[filled] for a in (values, variances, simulated, widths)
    )
    if len(values) < MIN_BINS or widths.max() < MIN_WIDTH_RATIO * widths.min():
        return
    weights = variances / values
    if data.variances_known and np.allclose(weights, weights[0], rtol=0.2, atol=0):
        # Events of one weight were not divided by anything, whatever their shape.
        return
    by_errors, by_shape = unexplained(weights, widths), unexplained(values / simulated, widths)
    errors_and_shape = by_errors < ROUGHLY and by_shape < 1
    # Probabilities come with any prior, so there the shape alone says nothing.
    shape_alone = by_shape < ROUGHLY and not migration.probabilities
    if not (errors_and_shape or shape_alone):
        return
    yield Remark(
        "density",
        "The data look divided by their bin widths: their ratio to the simulation falls with "
        "the width. Unfolding needs events per bin. If the histogram is a density, "
        f"{DENSITY_REMEDY}.",
        subject="the data",
    )


def covariance_width_warnings(diagonal: Histogram, data: Histogram) -> Iterator[Remark]:
    """Whether one of the data and their covariance is per bin width, and the other is not."""
    own = data.merged(diagonal.binning, "the data", "the covariance").used()
    if not data.variances_known or were_filled_once(own):
        return
    ratios, squares = (
        quotient(diagonal.used().values, own.variances),
        diagonal.binning.volumes() ** 2,
    )
    usable = (ratios > 0) & np.isfinite(squares)
    ratios, squares = ratios[usable], squares[usable]
    if np.allclose(ratios, 1, rtol=1e-3):
        return
    # Systematic parts change the ratios too, but only ever raise them.
    if np.allclose(ratios * squares, 1, rtol=1e-3) or (
        falls_with_width(ratios, squares) and np.min(ratios * squares) > 0.5
    ):
        yield Remark(
            "density",
            "The covariance looks divided by the bin widths, and the data do not. If so, read "
            "it with density=True (--density-of covariance); on bin numbers, also with "
            "binning=data.",
            subject="the covariance",
        )
    elif np.allclose(ratios, squares, rtol=1e-3, atol=0) or (
        falls_with_width(1 / ratios, squares) and np.min(ratios / squares) > 0.5
    ):
        yield Remark(
            "density",
            "The covariance looks multiplied by the bin widths, and the data do not. Unfolding "
            "needs both per bin: read both with density=True if they are densities, and else "
            "neither.",
            subject="the covariance",
        )
