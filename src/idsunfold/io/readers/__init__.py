"""One reader for each family of ROOT classes. Each decodes an object that uproot has read."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from idsunfold.histograms.adapter import convert
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.io.readers import efficiency, matrix, multidimensional, roounfold

Decoded: TypeAlias = Histogram | Cells | roounfold.StoredResponse

_READERS: dict[str, Callable[[Any], Decoded]] = {
    r"TH[123][CSILFD]": lambda histogram: convert(histogram, "the histogram"),
    r"THnSparseT<.*>": multidimensional.read_sparse,
    r"THnT<.*>": multidimensional.read_dense,
    r"TEfficiency": efficiency.read,
    r"TMatrixT<(double|float)>|TMatrixTSym<double>": matrix.read,
    r"RooUnfoldResponse(T<TH1, ?TH2>)?": roounfold.read,
}


def reader_for(classname: str) -> Callable[[Any], Decoded] | None:
    """The function that decodes an object of this class, if there is one."""
    return next((r for pattern, r in _READERS.items() if re.fullmatch(pattern, classname)), None)
