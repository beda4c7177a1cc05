"""What every example consists of."""

from dataclasses import dataclass

from idsunfold.histograms.binning import Hist
from idsunfold.response.response import Response


@dataclass(frozen=True)
class Example:
    """A made-up measurement whose right answer is known.

    Attributes
    ----------
    data, response
        The inputs for `unfold`.
    expected
        The right answer: the true spectrum, plus any background left in the data.
    """

    data: Hist
    response: Response
    expected: Hist
