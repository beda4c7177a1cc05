"""One reader for each family of ROOT classes."""

import re
from collections.abc import Callable
from typing import Any

from idsunfold.model.adapter import convert
from idsunfold.model.histogram import Histogram

Decoded = Histogram

_READERS: dict[str, Callable[[Any], Decoded]] = {
    r"TH[123][CSILFD]": lambda histogram: convert(histogram, "the histogram"),
}


def reader_for(classname: str) -> Callable[[Any], Decoded] | None:
    """The function that decodes an uproot object of this class, if there is one."""
    return next((r for pattern, r in _READERS.items() if re.fullmatch(pattern, classname)), None)
