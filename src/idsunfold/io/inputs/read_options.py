"""A source with the options that say how to read it."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.adapter import as_cells, as_histogram
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.io.inputs.numbering import Numbering, on_real_axes
from idsunfold.io.inputs.objects import load, name_of
from idsunfold.io.inputs.readers.graph import Graph
from idsunfold.io.inputs.readers.matrix import as_spectrum
from idsunfold.io.inputs.readers.roounfold import StoredResponse
from idsunfold.io.inputs.selection import Axes, AxisSelection, Select
from idsunfold.remarks import say
from idsunfold.response.migration import Migration


@dataclass(frozen=True)
class Input:
    """The options are those of `read_hist`. They act in the order of `_shaped`."""

    source: object
    density: bool = False
    axes: Axes | None = None
    select: Select | None = None
    binning: object = None
    scale: float | None = None
    #: Stands in for `binning` if the histogram turns out to have its bin numbers.
    usual_binning: object = None
    is_covariance: bool = False

    @classmethod
    def of(cls, source: object) -> "Input":
        return source if isinstance(source, cls) else cls(source)

    @property
    def name(self) -> str:
        return name_of(self.source)

    def selecting(self, axes: Axes | None, select: Select | None) -> "Input":
        if axes is None and select is None:
            return self
        if self.axes is not None or self.select is not None:
            raise UnfoldingError(
                "Both the response and its matrix have axes or select. Give them in one place."
            )
        return replace(self, axes=axes, select=select)

    def as_covariance_of(self, measured: "Input", data: object) -> "Input":
        """Read as the data were, unless it has a scale or a binning of its own.

        `data` is what `measured` gave. On bin numbers, a density takes its widths from there.
        """
        density = self.density or measured.density
        usual = measured.usual_binning if measured.binning is None else measured.binning
        if usual is None and density:
            usual = data
        scale = measured.scale**2 if self.scale is None and measured.scale else self.scale
        return replace(self, density=density, scale=scale, usual_binning=usual, is_covariance=True)

    def spectrum(self, what: str = "the histogram") -> Histogram | Cells | Graph:
        """A graph stays one if no option needs its bins, which a matrix may know better."""
        content, cycles = self._loaded()
        if isinstance(content, Migration | StoredResponse):
            raise UnfoldingError(
                f"{self.name} is a response, not a histogram.{cycles} Read it with read_response."
            )
        if isinstance(content, Graph):
            if self.binning is not None:
                content = content.on(numbering_from(self.binning).binning)
                return replace(self, binning=None)._shaped(content)
            if not self._has_options:
                return content
            content = content.on(content.own_binning())
        if not isinstance(content, Histogram | Cells):
            is_thn = hasattr(content, "GetNdimensions")
            content = (as_cells if is_thn else as_histogram)(content, what)
        return self._shaped(as_spectrum(content) if isinstance(content, Histogram) else content)

    def matrix(self) -> Histogram | Cells | Migration | StoredResponse:
        content, cycles = self._loaded()
        if isinstance(content, Migration | StoredResponse):
            if self._has_options:
                raise UnfoldingError(
                    f"{self.name} is a whole response, and axes, select, density, binning and "
                    "scale are for histograms. Leave them out."
                )
            return content
        if not isinstance(content, Graph):
            if not isinstance(content, Histogram | Cells):
                content = as_cells(content, "the response matrix")
            content = self._shaped(content)
        if isinstance(content, Graph) or content.binning.ndim == 1:
            raise UnfoldingError(
                f"{self.name} has one axis, and a response needs a reco and a truth axis.{cycles} "
                "`idsunfold ls` lists what the file holds."
            )
        assert isinstance(content, Histogram | Cells)
        return content

    @property
    def _has_options(self) -> bool:
        options = (self.axes, self.select, self.binning, self.scale)
        return self.density or any(option is not None for option in options)

    def _loaded(self) -> tuple[Any, str]:
        content, cycles = load(self.source)
        if isinstance(content, Numbering):
            raise UnfoldingError(
                f"{self.name} is a TUnfoldBinning, which has no contents. Pass it as binning, "
                "reco_binning or truth_binning."
            )
        return content, cycles

    def _shaped(self, content: Histogram | Cells) -> Histogram | Cells:
        steps = []
        if numbering := self._numbering(content):
            content = on_real_axes(content, numbering)
            steps.append(f"on the axes of {numbering.source or 'a binning'}")
        if self.density:
            if numbering is None:
                self._check_widths(content)
            content = _times_volumes(content)
            steps.append("times the bin widths")
        if self.axes is not None or self.select is not None:
            selection = AxisSelection.of(content.binning, self.axes, self.select)
            content = selection.applied(content)
            steps.append(str(selection))
        if self.scale is not None:
            content = content.scaled(self.scale)
            steps.append(f"times {self.scale:.9g}")
        if steps and content.source:
            content = replace(content, source=f"{content.source} ({'; '.join(steps)})")
        return content

    def _numbering(self, content: Histogram | Cells) -> Numbering | None:
        if self.binning is not None:
            return numbering_from(self.binning)
        if self.usual_binning is None:
            return None
        usual = numbering_from(self.usual_binning)
        return usual if usual.suits(content.binning, 2 if self.is_covariance else 1) else None

    def _check_widths(self, content: Histogram | Cells) -> None:
        """On bin numbers `density` would do nothing, and covariances are often stored on them."""
        binning = content.binning
        if not all(map(axis_tools.is_bin_numbers, binning.axes)):
            return
        finding = f"{self.name} has bins of width 1, as bin numbers do, so density changes nothing."
        if binning.ndim == 2 and len(set(binning.shape())) == 1:
            raise UnfoldingError(
                f"{finding} If it is a covariance, give it the data's edges with binning=data. "
                "Otherwise leave density out."
            )
        advice = "If its real edges differ, give binning a histogram that has them."
        say("density", f"{finding} {advice}", subject=self.name)


def numbering_from(source: object) -> Numbering:
    """From a TUnfoldBinning, or from a histogram that has the real axes."""
    content, _ = load(source)
    if isinstance(content, Numbering):
        return content
    if isinstance(content, Migration | StoredResponse | Graph):
        raise UnfoldingError(
            f"{name_of(source)} cannot be a binning. Name a TUnfoldBinning or a histogram."
        )
    if not isinstance(content, Histogram | Cells):
        content = as_histogram(content, "the binning")
    content.binning.check_size("The binning")
    return Numbering.of(content.binning, content.source)


def _times_volumes(content: Histogram | Cells) -> Histogram | Cells:
    """Flow bins and categories count as 1 wide, as in `Result.per_bin_width`."""
    widths = [np.pad(np.diff(axis.edges), 1, constant_values=1) for axis in content.binning.axes]
    if isinstance(content, Cells):
        volumes = reduce(np.multiply, (w[p] for w, p in zip(widths, content.places, strict=True)))
    else:
        volumes = np.ravel(reduce(np.multiply.outer, widths))
    endless = np.isinf(volumes)
    if content.values[endless].any():
        raise UnfoldingError(
            "A bin of infinite width has a content, which cannot be a density. Give it a finite "
            "edge, or store event counts and leave density out."
        )
    return content.scaled(np.where(endless, 0.0, volumes))
