"""Bins that reach to infinity.

Wherever such a bin needs a width, it has that of its neighbour: in a density, a figure, a YODA file
and on a ROOT axis. There, a note in the axis's time format, which ROOT copies with the axis and
uses only for dates, says which edges stand for infinity.
"""

import numpy as np
from numpy.typing import ArrayLike

from idsunfold.core.arrays import Array

_BELOW, _ABOVE = "open below ", "open above "


def closed(edges: ArrayLike) -> tuple[Array, str]:
    """The edges with each open bin as wide as its neighbour, and the note for `reopened`."""
    edges = np.array(edges, dtype=float)
    finite = edges[np.isfinite(edges)]
    if not len(finite):
        finite = np.zeros(1)
    widths = np.diff(finite) if len(finite) > 1 else np.maximum(np.abs(finite), 1.0)
    notes = []
    if np.isinf(edges[0]):
        edges[0] = finite[0] - widths[0]
        notes.append(f"{_BELOW}{float(edges[0])!r}")
    if np.isinf(edges[-1]):
        edges[-1] = finite[-1] + widths[-1]
        notes.append(f"{_ABOVE}{float(edges[-1])!r}")
    return edges, ", ".join(notes)


def reopened(edges: ArrayLike, note: str) -> Array:
    """The edges that `closed` was given. An end that was cut off since stays finite."""
    edges, notes = np.array(edges, dtype=float), note.split(", ")
    if len(edges) and f"{_BELOW}{float(edges[0])!r}" in notes:
        edges[0] = -np.inf
    if len(edges) and f"{_ABOVE}{float(edges[-1])!r}" in notes:
        edges[-1] = np.inf
    return edges
