"""The record of the unfolding that made a spectrum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from idsunfold.core.arrays import Array
from idsunfold.histograms.histogram import Histogram
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark
from idsunfold.results.record.inputs import EXPECTED, Inputs
from idsunfold.results.smearing import Replay


class History(NamedTuple):
    """The course of an iteration. Entry 0 is the first step, and each later one an iteration."""

    #: The result after each step.
    values: Array
    #: The mean squared pull between the data and the improved simulation, before each step.
    chi2: Array
    #: The largest move of a bin in each step, in units of its error; 0 for the first.
    change: Array
    #: The factor that scales the improved simulation to the data.
    normalization: Array

    @property
    def iterations(self) -> int:
        """How many were run, which a stopping rule may make fewer than were allowed."""
        return len(self.values) - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Provenance:
    """What went in, what the method did, and how well that fits. Deriving leaves it as it is."""

    method: Method
    inputs: Inputs
    #: The unfolded spectrum, folded with the original response.
    folded: Histogram
    refolding_chi2: float
    refolding_bins: int
    by_products: Mapping[str, Histogram]
    replay: Replay
    remarks: tuple[Remark, ...] = ()

    @property
    def is_expected(self) -> bool:
        return self.inputs.data.source == EXPECTED

    @property
    def history(self) -> History | None:
        flow = self.inputs.options.flow
        parts = [self.by_products.get(f"history/{name}") for name in History._fields]
        series = [p.used(flow).values.reshape(p.binning.shape(flow)) for p in parts if p]
        return History(*series) if len(series) == len(parts) else None
