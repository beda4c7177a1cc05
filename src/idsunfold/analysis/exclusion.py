"""Reco bins that take no part in an unfolding."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idsunfold.arguments import brief
from idsunfold.core.arrays import Mask
from idsunfold.errors import UnfoldingError
from idsunfold.results.record.inputs import Inputs


def excluding(inputs: Inputs, exclude: object) -> Inputs:
    """`exclude` is None, ``"empty"``, or a mask over the reco bins in use."""
    if exclude is None:
        return inputs
    flow = inputs.options.flow
    data, shape = inputs.data.used(flow), inputs.data.binning.shape(flow)
    if isinstance(exclude, str) and exclude == "empty":
        excluded = data.variances == 0
    elif isinstance(exclude, BinNumbers):
        excluded = np.isin(np.arange(len(data.values)), exclude)
        if np.count_nonzero(excluded) < len(set(exclude)):
            raise UnfoldingError(
                f"The reco bins to exclude are numbered from 0 to {len(excluded) - 1}, and "
                f"{max(exclude)} is not among them."
            )
    else:
        excluded = _mask(exclude, shape)
    if not inputs.subtracted.used(flow).values[~excluded].sum() > 0:
        raise UnfoldingError(
            "No events are left in the reco bins that are not excluded. The mask must be true for "
            "the bins to leave out, not for those to keep."
        )
    return replace(inputs, excluded=excluded if excluded.any() else None)


class BinNumbers(tuple[int, ...]):
    """The flat numbers of the bins to exclude, as a command or an analysis file gives them."""


def exclusion_from(texts: Sequence[str] | None) -> object:
    """From the word ``empty``, or from bin numbers and ranges such as ``0,7..9``."""
    words = " ".join(texts or ()).replace(",", " ").lower().split()
    if not words or words == ["empty"]:
        return "empty" if words else None
    numbers: set[int] = set()
    for word in words:
        match = re.fullmatch(r"([0-9]{1,5})(?:\.\.([0-9]{1,5}))?", word)
        if match is None or int(match[2] or match[1]) < int(match[1]):
            raise UnfoldingError(
                f"The bins to exclude are `empty`, or numbers from 0 and ranges, as in 0,7..9. "
                f"{brief(word)} is neither."
            )
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return BinNumbers(sorted(numbers))


def _mask(exclude: object, shape: tuple[int, ...]) -> Mask:
    try:
        mask = np.asarray(exclude)
    except ValueError:
        mask = np.zeros(0)
    if mask.dtype != bool or mask.shape not in (shape, (np.prod(shape),)):
        raise UnfoldingError(
            f'exclude must be "empty", or an array of booleans of shape {shape} that is true for '
            f"the reco bins to leave out. This has type {mask.dtype} and shape {mask.shape}."
        )
    return mask.flatten()
