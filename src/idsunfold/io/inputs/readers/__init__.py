"""One reader for each family of ROOT classes. Each decodes an object that uproot has read."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.io.inputs.numbering import Numbering
from idsunfold.io.inputs.readers import (
    efficiency,
    graph,
    histogram,
    matrix,
    multidimensional,
    roounfold,
    tunfold_binning,
)

Decoded: TypeAlias = Histogram | Cells | graph.Graph | Numbering | roounfold.StoredResponse

_READERS: dict[str, Callable[[Any], Decoded]] = {
    r"TH[123][CSILFD]": histogram.read,
    r"THnSparseT<.*>": multidimensional.read_sparse,
    r"THnT<.*>": multidimensional.read_dense,
    r"TEfficiency": efficiency.read,
    r"TGraph(Asymm)?Errors": graph.read,
    r"TMatrixT(Sym)?<(double|float)>": matrix.read,
    r"TVectorT<(double|float)>": matrix.read_vector,
    r"TUnfoldBinning(V17)?": tunfold_binning.read,
    r"RooUnfoldResponse(T<TH1, ?TH2>)?": roounfold.read,
}


def reader_for(classname: str) -> Callable[[Any], Decoded] | None:
    """The function that decodes an object of this class, if there is one."""
    return next((r for pattern, r in _READERS.items() if re.fullmatch(pattern, classname)), None)
