"""The collision energy and the integrated luminosity, from texts such as "13 TeV"."""

import re
from typing import NamedTuple

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError

_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_GEV = {"MeV": 1e-3, "GeV": 1.0, "TeV": 1e3}
_BARN = r"([munpfaμµ]b)"
_INVERSE_BARN = rf"(?:1?\s*/\s*{_BARN}|{_BARN}\s*(?:\^?[{{(]?[-−]1[}})]?|⁻¹))"


class Energy(NamedTuple):
    value: float
    unit: str

    @classmethod
    def of(cls, text: object) -> "Energy":
        """A bare number is refused: figures speak of TeV and HEPData of GeV."""
        match = re.fullmatch(rf"{_NUMBER}\s*([mgt])ev", str(text).strip().lower())
        if not (match and float(match[1]) > 0):
            raise UnfoldingError(
                f'energy must be √s with its unit, such as "13.6 TeV" or "91.2 GeV", not '
                f"{brief(text)}."
            )
        return cls(float(match[1]), f"{match[2].upper()}eV")

    @property
    def in_gev(self) -> float:
        return float(f"{self.value * _GEV[self.unit]:.12g}")

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}"


def luminosity_label(text: object) -> str:
    match = re.fullmatch(rf"{_NUMBER}\s*{_INVERSE_BARN}", str(text).strip().lower())
    if not (match and float(match[1]) > 0):
        raise UnfoldingError(
            f'luminosity must be a number with its unit, such as "138 fb-1" or "302 /pb", not '
            f"{brief(text)}."
        )
    unit = re.sub("[uμµ]", r"$\\mu$", match[2] or match[3])
    return rf"{float(match[1]):g} {unit}$^{{\mathdefault{{-1}}}}$"
