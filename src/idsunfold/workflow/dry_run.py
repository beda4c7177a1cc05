"""Made-up inputs and errors, on which an analysis is rehearsed before any tree is read."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from idsunfold.analysis.unfolder import Unfolder
from idsunfold.core.arrays import Counts
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Histogram, summed
from idsunfold.response.migration import Migration, Orientation, Side
from idsunfold.results.result import Result, record_of, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC, Kind, Uncertainty

#: Per bin: more than any real background that may be subtracted from them.
_EVENTS = 1e15


def stand_in_histogram(binning: Binning, *, is_data: bool) -> Histogram:
    values = np.full(binning.size(), _EVENTS if is_data else 1.0)
    return Histogram.of_bins(binning, values, values)


def stand_in_response(reco: Binning, truth: Binning) -> Migration:
    """As diagonal as the numbers of bins allow."""
    cells = max(reco.size(), truth.size())
    counts = Counts(np.full(cells, _EVENTS), np.full(cells, _EVENTS))
    sides = []
    for binning in (reco, truth):
        index = binning.bins()[np.arange(cells) * binning.size() // cells]
        sides.append(Side(Histogram(binning, *summed(index, counts, binning.padded_size)), index))
    return Migration(sides[0], sides[1], counts, Orientation("y", "filled from events"))


def with_stand_in_errors(result: Result, unfolder: Unfolder, name: str, *, closure: bool) -> Result:
    """With each source that the real result will have. They are shifts, which take little room."""
    spectrum, rng = spectrum_of(result), np.random.default_rng(crc32(name.encode()))
    statistical = ["data", "response", *(f"background/{n}" for n in unfolder.inputs.backgrounds)]
    shapes: dict[str, tuple[Kind, int]] = dict.fromkeys(statistical, ("hessian", 2))
    for source, planned in unfolder.systematics.items():
        shapes[SYSTEMATIC + source] = planned.kind, len(planned.variations)
    if closure:
        shapes[METHOD_BIAS] = "hessian", 2
    values = spectrum.values.ravel()
    uncertainties = {
        source: Uncertainty(kind, values * rng.normal(0, 0.01, (count, len(values))))
        for source, (kind, count) in shapes.items()
    }
    return Result(replace(spectrum, uncertainties=uncertainties), record_of(result))


def with_positive_values(result: Result) -> Result:
    """The sign of a difference of stand-ins says nothing about the real one."""
    spectrum = spectrum_of(result)
    values = np.where(spectrum.values == 0, 1.0, np.abs(spectrum.values))
    return Result(replace(spectrum, values=values), record_of(result))
