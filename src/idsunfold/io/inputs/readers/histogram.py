"""TH1, TH2 and TH3, and the classes derived from them."""

import math
from typing import Any

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import convert
from idsunfold.histograms.histogram import Histogram
from idsunfold.io.locate.models import DerivedHistogram


def read(histogram: Any) -> Histogram:
    if isinstance(histogram, DerivedHistogram):
        histogram = histogram.histogram
    shape = tuple(int(axis.member("fNbins")) + 2 for axis in histogram.axes)
    if histogram.member("fNcells") != math.prod(shape):
        histogram = _Shortened(histogram, shape)
    return convert(histogram, "the histogram")


class _Shortened:
    """A histogram whose axis got fewer bins from `TAxis::Set`. ROOT uses its arrays' start."""

    def __init__(self, histogram: Any, shape: tuple[int, ...]) -> None:
        self._histogram, self._shape, self._size = histogram, shape, math.prod(shape)
        (array,) = (base for base in histogram.bases if base.classname.startswith("TArray"))
        self._contents = np.asarray(array)
        if len(self._contents) < self._size or self._contents[self._size :].any():
            raise UnfoldingError(
                f"The contents of the histogram {histogram.member('fName')!r} do not fit its axes, "
                "which were changed after it was booked. Book it with its final bins, and fill it "
                "again."
            )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._histogram, name)

    def member(self, name: str, **options: Any) -> Any:
        found = self._histogram.member(name, **options)
        return np.asarray(found)[: self._size] if name == "fSumw2" else found

    def values(self, flow: bool) -> Any:
        values = self._contents[: self._size].reshape(self._shape, order="F")
        return values if flow else values[(slice(1, -1),) * values.ndim]
