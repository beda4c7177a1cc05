"""A response in its one internal form, whatever convention it came in."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from idsunfold.core.arrays import Array, Counts, Indices, quotient
from idsunfold.core.matrix import Matrix
from idsunfold.core.simulation import Simulation, TotalKind, Totals
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram, summed
from idsunfold.histograms.leftover_axes import leftover_advice
from idsunfold.histograms.replicas import Replicas
from idsunfold.remarks import Remark
from idsunfold.response.coarsening import common_binning

NO_EVIDENCE = "the default: nothing in the inputs tells the axes apart"
_MAY_BE_FINER = (
    "The truth was taken to be on {}, because the other side has the binning of the data. If that "
    "is the truth side, and the reco side is merely finer than the data, the result is wrong. Set "
    "truth_axis."
)


@dataclass(frozen=True, eq=False)
class Side:
    """The reco or the truth side of a migration."""

    #: All events on this side, matched or not.
    total: Histogram
    #: The padded flat bin of each filled cell.
    index: Indices
    kind: TotalKind = "counts"

    @property
    def binning(self) -> Binning:
        return self.total.binning


@dataclass(frozen=True)
class Orientation:
    """Which axes of the given matrix were taken as truth, and why."""

    truth_axis: str
    reason: str
    #: "open": nothing spoke for either choice, so the data's binning may decide.
    #: "titles": the data's binning may contradict it. "fixed": neither.
    state: str = "fixed"

    @property
    def is_guess(self) -> bool:
        return self.reason == NO_EVIDENCE

    def __str__(self) -> str:
        return f"truth on {self.truth_axis} ({self.reason})"


@dataclass(frozen=True, eq=False)
class Migration:
    """The filled cells, flow bins included, and the totals of both sides."""

    reco: Side
    truth: Side
    cells: Counts
    orientation: Orientation
    probabilities: bool = False
    #: Whether `unfold` uses the flow bins unless it is told otherwise.
    flow: bool = False
    #: Of the cells. The totals then have replicas too.
    replicas: Replicas | None = None
    #: After building on an orientation that was still open: the bins taken for the truth's.
    guessed_truth: Binning | None = None
    sources: Mapping[str, str] = field(default_factory=dict)
    #: What a result made with this response has to say about it.
    remarks: tuple[Remark, ...] = ()

    def simulation(self, flow: bool) -> Simulation:
        """The bins in use, as arrays. Cells outside them count as misses and fakes."""
        rows, columns, used = self._places(flow)
        shape = (self.reco.binning.size(flow), self.truth.binning.size(flow))
        matrix = Matrix.from_cells(rows[used], columns[used], self.cells.values[used], shape)
        variances = replace(matrix, cells=self.cells.variances[None, used])
        truth, reco = (_totals(side, flow) for side in (self.truth, self.reco))
        return Simulation(matrix, variances, truth, reco, self.probabilities)

    def replica_arrays(self, flow: bool) -> tuple[Array, Array, Array] | None:
        """The cells, truth totals and reco totals of `simulation`, once for each replica."""
        truth, reco = self.truth.total.replicas, self.reco.total.replicas
        if not (self.replicas and truth and reco):
            return None
        return (
            self.replicas.values[:, self._places(flow)[2]],
            truth.values[:, self.truth.binning.bins(flow)],
            reco.values[:, self.reco.binning.bins(flow)],
        )

    def _places(self, flow: bool) -> tuple[Indices, Indices, Indices]:
        """The row and column of each cell, and the cells in use in sorted order."""
        rows, columns = (s.binning.positions(flow)[s.index] for s in (self.reco, self.truth))
        (used,) = np.nonzero((rows >= 0) & (columns >= 0))
        return rows, columns, used[np.lexsort((columns[used], rows[used]))]

    def matched(self, side: Side) -> Counts:
        """Per padded bin of one side, the events that are in range on the other."""
        other = self.truth if side is self.reco else self.reco
        inside = other.binning.positions()[other.index] >= 0
        cells = Counts(self.cells.values[inside], self.cells.variances[inside])
        return summed(side.index[inside], cells, side.binning.padded_size)

    def check_matched(self) -> None:
        """A part of a simulation may have only misses and fakes, but not the whole."""
        if not self.matched(self.truth).values[self.truth.binning.bins()].any():
            raise UnfoldingError(
                "No event has both a reco and a truth value within range. Check the cuts, the "
                "join, and that the bins have the units of the values."
            )

    def as_cells(self) -> Cells:
        """The matrix, with the reco axes first."""
        sides = (self.reco, self.truth)
        places = [p for s in sides for p in np.unravel_index(s.index, s.binning.padded_shape)]
        return Cells(self.reco.binning.joined(self.truth.binning), np.array(places), *self.cells)

    def oriented(self, binning: Binning, role: str, what: str) -> "Migration":
        """Turned, if that is still open, so that `binning` is that of the side named `role`."""
        self._check_axes(binning, role, what)
        own, other = (self.reco, self.truth) if role == "reco" else (self.truth, self.reco)
        fits, fits_other = fit(binning, own.binning), fit(binning, other.binning)
        orientation, wider = self.orientation, crops(binning, own.binning)
        is_finer = role == "reco" and not fits and bool(common_binning(own.binning, binning))
        if orientation.state == "open" and fits != fits_other:
            reason = f"only its {role} side has the binning of {what}"
            if fits > fits_other:
                return replace(self, orientation=Orientation(orientation.truth_axis, reason))
            turned = Orientation("x" if self.reco.binning.ndim == 1 else "the first axes", reason)
            doubt = Remark(
                "orientation",
                f"The truth was taken to be on {turned.truth_axis}, because the other side has the "
                f"binning of {what}. If that is merely wider than the {role} range, set "
                "truth_axis.",
                subject="binning",
            )
            if is_finer:
                doubt = replace(doubt, text=_MAY_BE_FINER.format(turned.truth_axis))
            remarks = (*self.remarks, doubt) if wider or is_finer else self.remarks
            return replace(self._turned(), orientation=turned, remarks=remarks)
        if self.guessed_truth and role == "reco" and fits < fit(binning, self.guessed_truth) == 2:
            raise UnfoldingError(
                f"The response was rebinned or reweighted with {orientation}, but that axis had "
                f"the binning of {what}. Set truth_axis before rebinning or reweighting."
            )
        if is_finer:
            return self
        if fits_other > fits and (fits == 0 or (orientation.state == "titles" and not wider)):
            remedy = (
                f"Check the bins of {what}. If they are the {role} bins, set truth_axis to the "
                "axis of the matrix that was filled with the true values."
            )
            if own.binning.ndim > binning.ndim:
                remedy += (
                    " If the matrix has an axis that belongs to neither side, project it away or "
                    "select a range of it, as axes= and select= of read_response do."
                )
            raise UnfoldingError(
                f"The response has {orientation}, but the binning of {what} is that of the other "
                f"side.\n  {what}: {binning}\n  the response's {role} side: {own.binning}\n{remedy}"
            )
        return self

    def _check_axes(self, binning: Binning, role: str, what: str) -> None:
        """Refuse a histogram that its side cannot take, if a category axis may be the cause."""
        own = getattr(self, role).binning
        sides = (
            (self.reco.binning, self.truth.binning) if self.orientation.state == "open" else [own]
        )
        if any(
            binning.merging(side) is not None or common_binning(side, binning) for side in sides
        ):
            return
        matrix = self.as_given()
        advice = leftover_advice(what, binning, matrix.axes)
        if matrix.ndim > 2:
            advice += leftover_advice("the response matrix", matrix, binning.axes)
        if advice:
            raise UnfoldingError(
                f"The edges of {what} do not match those of the response's {role} side.\n"
                f"  {what}: {binning}\n  the response's {role} side: {own}{advice}"
            )

    def as_given(self) -> Binning:
        """The axes of both sides, in the order that the user's matrix had them."""
        reco, truth = self.reco.binning.axes, self.truth.binning.axes
        said = self.orientation.truth_axis
        places = list(map(int, re.findall(r"\d+", said)))
        if not places:
            return Binning(reco + truth if said == "y" else truth + reco)
        axes = list(reco)
        for place, axis in sorted(zip(places, truth, strict=False), key=lambda pair: pair[0]):
            axes.insert(place, axis)
        return Binning(tuple(axes))

    def _turned(self) -> "Migration":
        """With the sides swapped. Only for a matrix that came without spectra."""
        if self.truth.kind != "prior":
            return replace(self, reco=self.truth, truth=self.reco)
        # The flat prior belongs to whichever side is the truth.
        is_filled = (self.reco.binning.positions() >= 0) | (self.reco.total.values != 0)
        prior = is_filled * self.truth.total.values.max()
        truth = replace(_with(self.reco, Counts(prior, np.zeros_like(prior))), kind="prior")
        folded = summed(self.truth.index, self.cells, self.truth.binning.padded_size)
        return replace(self, reco=replace(_with(self.truth, folded), kind="counts"), truth=truth)

    def settled(self) -> "Migration":
        """With the orientation closed, because something now depends on it."""
        same_bins = self.reco.binning.matches(self.truth.binning)
        guessed = self.orientation.state == "open" and not same_bins
        return replace(
            self,
            orientation=replace(self.orientation, state="fixed"),
            guessed_truth=self.truth.binning if guessed else self.guessed_truth,
        )

    def reweighted(self, weights: Array | float, flow: bool | None = None) -> "Migration":
        """With the events of each padded truth bin weighted. Fakes keep their share of a bin.

        Events in the truth's flow bins are fakes too, unless `flow` is true. By default it is true
        if the response uses those bins, or if they have weights other than 1.
        """
        truth_binning, reco_size = self.truth.binning, self.reco.binning.padded_size
        weights = np.broadcast_to(weights, truth_binning.padded_size)
        if flow is None:
            flow = self.flow or bool((weights[truth_binning.positions() < 0] != 1).any())
        in_use = truth_binning.positions(flow) >= 0
        is_matched, truth_weights = in_use[self.truth.index], weights[self.truth.index]
        before, after = (
            np.bincount(self.reco.index, self.cells.values * is_matched * factor, reco_size)
            for factor in (1.0, truth_weights)
        )
        growth = quotient(after, before, 1.0)
        per_cell = np.where(is_matched, truth_weights, growth[self.reco.index])
        return replace(
            self,
            cells=_scaled(self.cells, per_cell),
            replicas=self.replicas and self.replicas.scaled(per_cell),
            reco=self._reweighted_side(self.reco, growth, per_cell),
            truth=self._reweighted_side(self.truth, np.where(in_use, weights, 1.0), per_cell),
        )

    def _reweighted_side(self, side: Side, per_bin: Array, per_cell: Array) -> Side:
        """The totals, with the matrix's events weighted `per_cell` and all others `per_bin`."""
        size, total = side.binning.padded_size, side.total.scaled(per_bin)
        applied = per_bin[side.index]
        change = per_cell - applied
        values = total.values + np.bincount(side.index, self.cells.values * change, size)
        variances, replicas = total.variances, total.replicas
        if side.kind == "counts":
            as_applied, as_wanted = (
                np.bincount(side.index, self.cells.variances * factor**2, size)
                for factor in (applied, per_cell)
            )
            variances = np.maximum(variances - as_applied, 0.0) + as_wanted
        if replicas and self.replicas:
            shifts = self.replicas.scaled(change).summed(side.index, size)
            replicas = replace(replicas, values=replicas.values + shifts.values)
        return _with(side, Counts(values, variances), replicas)

    def scaled(self, factor: float) -> "Migration":
        reco, truth = (replace(s, total=s.total.scaled(factor)) for s in (self.reco, self.truth))
        cells = _scaled(self.cells, factor)
        replicas = self.replicas and self.replicas.scaled(factor)
        return replace(self, reco=reco, truth=truth, cells=cells, replicas=replicas)

    def plus(self, other: "Migration") -> "Migration":
        """The sum of two independent simulations."""
        ours, others = self.orientation, other.orientation
        if (ours.is_guess or others.is_guess) and ours.truth_axis != others.truth_axis:
            raise UnfoldingError(
                f"One response has {ours}, and the other {others}. Set truth_axis."
            )
        sides = []
        for role, mine, theirs in (
            ("reco", self.reco, other.reco),
            ("truth", self.truth, other.truth),
        ):
            if not mine.binning.matches(theirs.binning):
                raise UnfoldingError(
                    f"Responses with different {role} binnings cannot be added.\n"
                    f"  {mine.binning}\n  {theirs.binning}\nGive them the same edges with rebin."
                )
            if mine.kind != theirs.kind or self.probabilities != other.probabilities:
                raise UnfoldingError(
                    f"These responses cannot be added: their {role} totals were given in different "
                    "forms (events, a fraction or a prior). Give both in the same form."
                )
            total = Counts(*map(np.add, mine.total.counts, theirs.total.counts))
            replicas = _combined(np.add, mine.total.replicas, theirs.total.replicas)
            sides.append(
                replace(_with(mine, total, replicas), index=np.append(mine.index, theirs.index))
            )
        sources = {
            key: " + ".join(filter(None, (self.sources.get(key), other.sources.get(key))))
            for key in {**self.sources, **other.sources}
        }
        return replace(
            self,
            reco=sides[0],
            truth=sides[1],
            cells=Counts(*map(np.append, self.cells, other.cells)),
            orientation=other.orientation if self.orientation.state == "open" else self.orientation,
            replicas=_combined(lambda a, b: np.hstack([a, b]), self.replicas, other.replicas),
            sources=sources,
            remarks=tuple(dict.fromkeys(self.remarks + other.remarks)),
        ).compacted()

    def merged(self, reco: Binning, truth: Binning) -> "Migration":
        """In wider or fewer bins. What is cut off moves to the flow bins."""
        sides = []
        for role, side, target in (("reco", self.reco, reco), ("truth", self.truth, truth)):
            mapping = side.binning.merging(target)
            if mapping is None:
                raise UnfoldingError(
                    f"The new {role} edges must be among the response's own.\n"
                    f"  the response: {side.binning}\n  asked for: {target}"
                )
            opposite = (self.truth.binning, truth) if role == "reco" else (self.reco.binning, reco)
            if side.kind == "fraction" and crops(*opposite):
                side = self._as_counts(side)
            total = side.total.merged(target, "the response", "the new binning")
            sides.append(Side(total, mapping[side.index], side.kind))
        return replace(self.settled(), reco=sides[0], truth=sides[1]).compacted()

    def _as_counts(self, side: Side) -> Side:
        """With unmatched events whose variance gives the fraction its error.

        Cells that are cut off must go on fluctuating, which a fixed fraction cannot express.
        """
        matched, total = self.matched(side), side.total
        from_matched = (
            matched.variances * quotient(total.values - matched.values, matched.values) ** 2
        )
        variances = np.maximum(total.variances - from_matched, 0.0) + matched.variances
        return replace(_with(side, Counts(total.values, variances)), kind="counts")

    def compacted(self) -> "Migration":
        """With one entry per cell, in sorted order."""
        width = self.truth.binning.padded_size
        keys, inverse = np.unique(self.reco.index * width + self.truth.index, return_inverse=True)
        return replace(
            self,
            reco=replace(self.reco, index=keys // width),
            truth=replace(self.truth, index=keys % width),
            cells=summed(inverse, self.cells, len(keys)),
            replicas=self.replicas and self.replicas.summed(inverse, len(keys)),
        )


def fit(given: Binning, side: Binning) -> int:
    """2 if a histogram has the side's bins in any order, 1 if it merges into them, else 0."""
    return 0 if given.merging(side) is None else 1 + (given.size() == side.size())


def crops(given: Binning, side: Binning) -> bool:
    """Whether merging a histogram into the side's bins leaves some of its own out."""
    mapping = given.merging(side)
    return mapping is not None and bool((side.positions()[mapping[given.bins()]] < 0).any())


def _totals(side: Side, flow: bool) -> Totals:
    values, variances = side.total.used(flow)
    return Totals(values[None], variances, side.kind)


def _scaled(counts: Counts, factor: Array | float) -> Counts:
    return Counts(counts.values * factor, counts.variances * factor**2)


def _with(side: Side, total: Counts, replicas: Replicas | None = None) -> Side:
    return replace(side, total=Histogram(side.binning, *total, replicas=replicas))


def _combined(
    combine: Callable[[Array, Array], Array], first: Replicas | None, second: Replicas | None
) -> Replicas | None:
    if first is None:
        return second and second.check_partner(first, "the responses")
    second = first.check_partner(second, "the responses")
    return replace(first, values=combine(first.values, second.values))
