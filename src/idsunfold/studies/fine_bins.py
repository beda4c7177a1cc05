"""A finely binned response and its data, along the one axis whose edges are to be chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from idsunfold.analysis.gathering import conformed, gather, named
from idsunfold.arguments import brief
from idsunfold.core.arrays import Array, Counts, Indices, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram, summed
from idsunfold.remarks import announce, say
from idsunfold.response.migration import Migration
from idsunfold.response.response import Response, migration_of
from idsunfold.text.suggestions import did_you_mean


class RecoCounts(NamedTuple):
    """The events that a measurement will have, in the flat reco bins within range."""

    data: Counts
    background: Counts
    #: How well `data` are known, as variances: their own, or those of the simulation behind them.
    noise: Array
    covariance: Array | None = None


class Places(NamedTuple):
    """For each of some bins: its slice, and its fine bin along the axis. -1 in a flow bin."""

    slice: Indices
    fine: Indices

    def of(self, bins: Indices) -> "Places":
        return Places(self.slice[bins], self.fine[bins])


@dataclass(frozen=True, eq=False)
class FineBins:
    """A slice is one bin of all the other axes, and a single axis has one slice."""

    truth_axis: Axis
    reco_axis: Axis
    slice_names: list[str]
    #: The matched events, and the places of their cells on both sides.
    cells: Counts
    truth: Places
    reco: Places
    #: The places of the reco bins within range, and all that is simulated in those.
    reco_bins: Places
    simulated: Array
    yields: RecoCounts | None

    @classmethod
    def of(
        cls, migration: Migration, yields: RecoCounts | None, axis: int | str | None, flow: bool
    ) -> "FineBins":
        migration.check_matched()
        truth, reco = migration.truth.binning, migration.reco.binning
        if truth.ndim != reco.ndim:
            raise UnfoldingError(
                f"The response has {reco.ndim} reco axes and {truth.ndim} truth axes, so no event "
                "can be said to stay in its bin. Give both sides the same axes."
            )
        number = _axis_number(truth, axis)
        # The reco axis of each truth axis. Names decide if both sides have the same ones.
        partners = reco.order(truth)
        others = [n for n in range(truth.ndim) if n != number]
        slices = truth.picked(others)
        in_truth = {n: np.arange(len(truth.axes[n]) + 2) for n in others}
        in_reco = {partners[n]: _paired(reco.axes[partners[n]], truth.axes[n]) for n in others}
        truth_places = _places(truth, number, in_truth, slices)
        reco_places = _places(reco, partners[number], in_reco, slices)
        is_matched = (truth.positions(flow)[migration.truth.index] >= 0) & (
            reco.positions(flow)[migration.reco.index] >= 0
        )
        return cls(
            truth.axes[number],
            _numeric(reco.axes[partners[number]]),
            _slice_names(slices),
            Counts(*(array[is_matched] for array in migration.cells)),
            truth_places.of(migration.truth.index[is_matched]),
            reco_places.of(migration.reco.index[is_matched]),
            reco_places.of(reco.bins()),
            migration.reco.total.used().values,
            yields,
        )

    def named(self, name: str) -> "FineBins":
        """With the name of its spectrum before those of its slices."""
        names = [", ".join(filter(None, (name, own))) for own in self.slice_names]
        return replace(self, slice_names=names)

    @property
    def is_filled(self) -> Mask:
        """For each slice. One without matched events, as beyond a kinematic limit, sets no edge."""
        inside = self.truth.slice >= 0
        cells = Counts(np.abs(self.cells.values[inside]), self.cells.variances[inside])
        return np.asarray(summed(self.truth.slice[inside], cells, len(self.slice_names)).values > 0)


def measured_yields(
    data: object,
    response: Response,
    backgrounds: Mapping[str, object] | None,
    covariance: object,
    flow: bool | None,
) -> tuple[Migration, RecoCounts]:
    """Also the response, in no finer reco bins than the data have."""
    inputs = gather(data, response, backgrounds=backgrounds, covariance=covariance, flow=flow)
    reco, counts = inputs.migration.reco, inputs.data.used()
    is_simulation = all(map(np.allclose, counts, reco.total.used()))
    if is_simulation and not np.allclose(*counts):
        say(
            "input-errors",
            "The data are the simulation's own reco spectrum, so their errors are those of the "
            "simulation and not those of counting. For the expected data, leave them out.",
            subject="the data",
        )
    matrix = inputs.covariance
    if matrix is not None:
        inside = reco.binning.positions(inputs.options.flow)[reco.binning.bins()]
        matrix = matrix[np.ix_(inside, inside)]
    background = _total(inputs.backgrounds, reco.binning)
    return inputs.migration, RecoCounts(counts, background, counts.variances, matrix)


def expected_yields(response: Response, backgrounds: Mapping[str, object] | None) -> RecoCounts:
    """The simulated signal plus the backgrounds, with the variances of counting."""
    reco = migration_of(response).reco
    announce(migration_of(response).remarks)
    parts = {
        name: conformed(histogram, f"the background {name!r}", reco.binning, flow=False)
        for name, histogram in named(backgrounds, "backgrounds").items()
    }
    signal, background = reco.total.used(), _total(parts, reco.binning)
    events = signal.values + background.values
    # Negative weights cancel in the sum over a wide bin, and so they must in its variance.
    return RecoCounts(Counts(events, events), background, signal.variances + background.variances)


def _total(parts: Mapping[str, Histogram], binning: Binning) -> Counts:
    return Counts(*sum((np.array(p.used()) for p in parts.values()), np.zeros((2, binning.size()))))


def _slice_names(slices: Binning) -> list[str]:
    return [
        ", ".join(
            f"{axis.name or axis.label} {axis_tools.bin_name(axis, number + 1)}".strip()
            for axis, number in zip(slices.axes, place, strict=True)
        )
        for place in np.ndindex(*slices.shape())
    ]


def _axis_number(truth: Binning, axis: int | str | None) -> int:
    names = [own.name for own in truth.axes]
    if axis is None:
        numeric = [n for n, own in enumerate(truth.axes) if axis_tools.categories(own) is None]
        if len(numeric) > 1:
            raise UnfoldingError(
                f"The response has {truth.ndim} truth axes, and bins are suggested for one at a "
                "time. Name it with axis, and give the others their final bins with rebin."
            )
        axis = numeric[0] if numeric else 0
    if isinstance(axis, bool) or axis not in (*filter(None, names), *range(truth.ndim)):
        raise UnfoldingError(
            f"The response has no truth axis {brief(axis)}.{did_you_mean(str(axis), names)} Give "
            f"a name or a number from 0 to {truth.ndim - 1}."
        )
    number = names.index(axis) if isinstance(axis, str) else int(axis)
    _numeric(truth.axes[number])
    return number


def _numeric(axis: Axis) -> Axis:
    if axis_tools.categories(axis) is not None:
        raise UnfoldingError(
            f"An axis of categories, {axis_tools.summary(axis)}, has no edges to choose. Take an "
            "axis of numbers."
        )
    return axis


def _paired(reco: Axis, truth: Axis) -> Indices:
    """The padded truth bin in which each padded reco bin of another axis counts as staying."""
    mapping = axis_tools.merging(reco, truth)
    if mapping is not None:
        return mapping
    if len(reco) != len(truth):
        raise UnfoldingError(
            "The other axes need a truth bin for each reco bin, or reco bins that merge into the "
            f"truth bins.\n  reco: {axis_tools.summary(reco)}\n  truth: {axis_tools.summary(truth)}"
            "\nGive them such edges with rebin."
        )
    return np.arange(len(reco) + 2)


def _places(binning: Binning, along: int, others: Mapping[int, Indices], slices: Binning) -> Places:
    """Of all padded bins. `others` takes each other axis's padded bins to those of the slices."""
    padded = np.indices(binning.padded_shape).reshape(binning.ndim, -1)
    fine = padded[along] - 1
    inside = (fine >= 0) & (fine < len(binning.axes[along]))
    number = np.zeros_like(fine)
    for (axis, mapping), length in zip(others.items(), slices.shape(), strict=True):
        place = mapping[padded[axis]] - 1
        inside &= (place >= 0) & (place < length)
        number = number * length + place
    return Places(np.where(inside, number, -1), np.where(inside, fine, -1))
