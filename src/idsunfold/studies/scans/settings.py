"""The settings that a scan starts from, and the values that it tries."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.methods.ids import IDS

GENERAL, SIMPLE = IDS.general(), IDS.simple()


def scanned(method: IDS, name: str, values: Sequence[float]) -> Array:
    """The values to scan, checked as settings are."""
    if not isinstance(method, IDS):
        raise UnfoldingError(
            f"Only IDS has {name}, and the method is {method!r}. Pass IDS(...), or use tune with "
            "another method's settings."
        )
    checked = [getattr(replace(method, **{name: v}), name) for v in np.atleast_1d(values).tolist()]
    if not checked:
        raise UnfoldingError(f"Give at least one value of {name} to scan.")
    return np.array(checked)
