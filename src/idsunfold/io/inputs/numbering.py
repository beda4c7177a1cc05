"""Giving real axes to histograms and responses that only number their bins."""

from dataclasses import dataclass, replace

import numpy as np

from idsunfold.core.arrays import Counts, Indices
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.remarks import Remark
from idsunfold.response.migration import Migration


@dataclass(frozen=True, eq=False)
class Numbering:
    """Which real bin each bin number stands for."""

    binning: Binning
    #: For each of the distribution's bin numbers in turn, the padded flat bin of `binning`.
    bins: Indices
    #: How many bin numbers, of other distributions, come before and after those.
    before: int = 0
    after: int = 0
    #: The axis title of histograms that were booked from it.
    name: str = ""
    source: str = ""

    @classmethod
    def of(cls, binning: Binning, source: str = "") -> "Numbering":
        """The ordinary bins of a histogram, in C order."""
        return cls(binning, binning.bins(), source=source)

    @property
    def size(self) -> int:
        return self.before + len(self.bins) + self.after

    @property
    def has_flow(self) -> bool:
        return len(self.bins) > self.binning.size()

    def fits(self, length: int) -> bool:
        return length in (self.size, len(self.bins))

    def suits(self, binning: Binning, ndim: int) -> bool:
        """Whether these are `ndim` axes of its bin numbers."""
        return binning.ndim == ndim and all(
            axis_tools.is_bin_numbers(axis) and self.fits(len(axis)) for axis in binning.axes
        )

    def lookup(self, numbered: Binning, what: str) -> Indices:
        """The real padded bin for each padded bin of one numbered axis; -1 if it has none."""
        if numbered.ndim != 1 or not self.fits(numbered.size()):
            raise UnfoldingError(
                f"The binning {self.source or self.binning} numbers {self.size} bins, and {what} "
                f"has {' × '.join(map(str, numbered.shape()))}. Name the binning that it was "
                "booked from; reco and truth each have their own."
            )
        start = 1 + (self.before if numbered.size() == self.size else 0)
        lookup = np.full(numbered.padded_size, -1)
        lookup[start : start + len(self.bins)] = self.bins
        return lookup


def on_real_axes(content: Histogram | Cells, numbering: Numbering) -> Histogram:
    """A spectrum, or a covariance with the real axes twice. Other bin numbers are left out."""
    numbered, real = content.binning, numbering.binning
    if numbered.ndim > 2:
        raise UnfoldingError(
            f"binning is for a spectrum or a covariance of bin numbers, not for {numbered.ndim} "
            "axes. Leave it out."
        )
    if isinstance(content, Cells):
        content = content.to_dense()
    lookups = [
        numbering.lookup(numbered.picked([n]), f"axis {n} of the histogram")
        for n in range(numbered.ndim)
    ]
    if numbered.ndim == 1:
        return content.moved(lookups[0], real)
    rows, columns = lookups[0][:, None], lookups[1]
    lookup = np.where((rows < 0) | (columns < 0), -1, rows * real.padded_size + columns)
    return content.moved(lookup.ravel(), real.joined(real))


def on_bin_numbers(spectrum: Histogram, numbering: Numbering, axis: axis_tools.Axis) -> Histogram:
    """The inverse of `on_real_axes`, onto a matrix's axis of bin numbers."""
    numbered = Binning((axis,))
    forward = numbering.lookup(numbered, "the matrix")
    lookup = np.full(numbering.binning.padded_size, -1)
    lookup[forward[forward >= 0]] = np.flatnonzero(forward >= 0)
    return spectrum.moved(lookup, numbered)


def without_others(matrix: Cells, numberings: dict[int, Numbering]) -> Cells:
    """With the cells of other distributions in the underflow of these axes, as out of range."""
    places = matrix.places.copy()
    for number, numbering in numberings.items():
        lookup = numbering.lookup(matrix.binning.picked([number]), f"axis {number} of the matrix")
        places[number, lookup[places[number]] < 0] = 0
    return replace(matrix, places=places)


def with_real_axes(migration: Migration, numberings: dict[str, Numbering]) -> Migration:
    """A response whose sides named "reco" and "truth" get their real axes.

    Both totals stay, so the cells beyond a side's distribution become misses or fakes.
    """
    sides = {"reco": migration.reco, "truth": migration.truth}
    remarks, sources = list(migration.remarks), dict(migration.sources)
    for role, numbering in numberings.items():
        side = sides[role]
        lookup = numbering.lookup(side.binning, f"the {role} side of the matrix")
        total = side.total.moved(lookup, numbering.binning)
        sides[role] = replace(side, total=total, index=lookup[side.index])
        if numbering.source:
            sources[f"{role}_binning"] = numbering.source
        if others := side.binning.size() - len(numbering.bins):
            remarks.append(
                Remark(
                    "decision",
                    f"{others} {role} bins of the matrix belong to other distributions of its "
                    f"binning. Their events count as {'misses' if role == 'reco' else 'fakes'}.",
                )
            )
    kept = (sides["reco"].index >= 0) & (sides["truth"].index >= 0)
    return replace(
        migration.settled(),
        reco=replace(sides["reco"], index=sides["reco"].index[kept]),
        truth=replace(sides["truth"], index=sides["truth"].index[kept]),
        cells=Counts(migration.cells.values[kept], migration.cells.variances[kept]),
        replicas=migration.replicas and migration.replicas.picked(kept),
        flow=migration.flow or any(numbering.has_flow for numbering in numberings.values()),
        guessed_truth=None,
        sources=sources,
        remarks=tuple(remarks),
    )


def truth_axis_by(matrix: Binning, numberings: dict[str, Numbering]) -> str | None:
    """The axis, "x" or "y", that the binnings' sizes or else their names put the truth on."""
    if matrix.ndim != 2:
        return None
    x, y = matrix.axes
    options = {"x": {"truth": x, "reco": y}, "y": {"truth": y, "reco": x}}
    fitting, named = [], []
    for option, axes in options.items():
        pairs = [(numbering, axes[role]) for role, numbering in numberings.items()]
        if all(numbering.fits(len(axis)) for numbering, axis in pairs):
            fitting.append(option)
            if all(numbering.name and numbering.name == axis.label for numbering, axis in pairs):
                named.append(option)
    return next((found[0] for found in (fitting, named) if len(found) == 1), None)
