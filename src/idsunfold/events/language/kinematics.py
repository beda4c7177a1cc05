"""Four-vectors from whichever members a collection has. scikit-hep's `vector` does the sums."""

from collections.abc import Collection, Mapping

import numpy as np

from idsunfold.events.columns.column import Column
from idsunfold.events.language.operators import double, each

#: How the coordinates are called in NanoAOD, xAOD, Delphes and ROOT's classes, in lower case.
SPELLINGS = {
    "pt": ("pt", "fpt", "fcoordinates.fpt"),
    "eta": ("eta", "feta", "fcoordinates.feta"),
    "theta": ("theta",),
    "phi": ("phi", "fphi", "fcoordinates.fphi"),
    "mass": ("mass", "m", "fmass", "fm", "fcoordinates.fm"),
    "px": ("px", "fpx", "fp.fx", "fcoordinates.fx", "fx"),
    "py": ("py", "fpy", "fp.fy", "fcoordinates.fy", "fy"),
    "pz": ("pz", "fpz", "fp.fz", "fcoordinates.fz", "fz"),
    "energy": ("energy", "e", "fe", "fcoordinates.fe", "fcoordinates.ft"),
}
#: The ways to give the transverse part, the longitudinal one and the last. The first is preferred.
_PARTS = (
    [("pt", "phi"), ("px", "py")],
    [("eta",), ("pz",), ("theta",)],
    [("mass",), ("energy",)],
)
#: How many of those parts each quantity needs.
QUANTITIES = {
    **dict.fromkeys(("pt", "phi", "px", "py"), 1),
    **dict.fromkeys(("eta", "pz", "p"), 2),
    **dict.fromkeys(("mass", "energy", "rapidity"), 3),
}
CARTESIAN = ("px", "py", "pz", "energy")


def stored_as(members: Collection[str]) -> dict[str, str]:
    """The member that holds each coordinate, for those that are there."""
    by_lower_case = {member.lower(): member for member in reversed(list(members))}
    found = {
        coordinate: [by_lower_case[name] for name in spellings if name in by_lower_case]
        for coordinate, spellings in SPELLINGS.items()
    }
    return {key: key if key in members else names[0] for key, names in found.items() if names}


def coordinates(stored: Mapping[str, str]) -> list[tuple[str, ...]]:
    """Those to make a vector from, part by part, as far as they are there."""
    chosen: list[tuple[str, ...]] = []
    for ways in _PARTS:
        complete = [way for way in ways if all(name in stored for name in way)]
        if not complete:
            break
        chosen.append(complete[0])
    return chosen


def wanted_for(quantity: str) -> str:
    return " and ".join(
        " or ".join(", ".join(way) for way in ways).join("()")
        for ways in _PARTS[: QUANTITIES[quantity]]
    )


def computed(quantity: str, names: tuple[str, ...], *columns: Column) -> Column:
    """One quantity, from the columns of the coordinates with these names."""
    # It takes a tenth of a second to load.
    import vector

    def of_vectors(*values: np.ndarray) -> np.ndarray:
        arrays = np.broadcast_arrays(*(np.atleast_1d(double(own)) for own in values))
        found = getattr(vector.array(dict(zip(names, arrays, strict=True))), quantity)
        return np.ascontiguousarray(found).reshape(np.broadcast(*values).shape)

    return each(of_vectors, *columns)
