"""What the studies that give a number per truth bin have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from idsunfold.core.arrays import Array, quotient
from idsunfold.histograms.binning import Binning
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark
from idsunfold.studies.experiments import Laboratory
from idsunfold.text.tables import Plottable, Summary, number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BinnedStudy(Plottable):
    method: Method
    #: The unfolded data, in flat bins.
    nominal: Array
    #: The data's errors, carried to the truth bins without unfolding.
    errors: Array
    binning: Binning
    flow: bool

    @staticmethod
    def basics(laboratory: Laboratory, method: Method) -> dict[str, Any]:
        """The values of the fields above."""
        return {
            "method": method,
            "nominal": laboratory.unfolder.central(method).values.ravel(),
            "errors": laboratory.errors,
            "binning": laboratory.binning,
            "flow": laboratory.flow,
        }

    def rms(self, deviations: Array) -> float:
        """The root mean square over bins, in units of `errors`."""
        return root_mean_square(deviations, self.errors)

    def _table(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        columns: Mapping[str, Array],
        remarks: Sequence[Remark] = (),
    ) -> Summary:
        names = self.binning.bin_names(range(len(self.nominal)), self.flow)
        rows = [
            [str(n), name, *(number(c[n]) for c in columns.values())]
            for n, name in enumerate(names)
        ]
        facts = [("Method", str(self.method)), *facts]
        return Summary(title, facts, ["bin", "range", *columns], rows, remarks, (1,))


def root_mean_square(deviations: Array, errors: Array) -> float:
    """Of the deviations in units of their errors, over the bins that have one."""
    squares = quotient(deviations, errors) ** 2
    return float(np.sqrt(quotient(squares.sum(), np.count_nonzero(errors))))
