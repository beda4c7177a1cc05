"""The collision energy and the integrated luminosity, from texts such as "13 TeV"."""

from typing import NamedTuple

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.text.units import amount, amount_of_barns

_GEV = {"MeV": 1e-3, "GeV": 1.0, "TeV": 1e3}


class Energy(NamedTuple):
    value: float
    unit: str

    @classmethod
    def of(cls, text: object) -> "Energy":
        """A bare number is refused: figures speak of TeV and HEPData of GeV."""
        value, unit = amount(str(text)) or (0, "")
        if unit not in map(str.lower, _GEV):
            raise UnfoldingError(
                f'energy must be √s with its unit, such as "13.6 TeV" or "91.2 GeV", not '
                f"{brief(text)}."
            )
        return cls(value, f"{unit[0].upper()}eV")

    @property
    def in_gev(self) -> float:
        return float(f"{self.value * _GEV[self.unit]:.12g}")

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}"


def luminosity_label(text: object) -> str:
    if not (found := amount_of_barns(str(text), inverse=True)):
        raise UnfoldingError(
            f'luminosity must be a number with its unit, such as "138 fb-1" or "302 /pb", not '
            f"{brief(text)}."
        )
    value, unit = found[0], found[1].replace("μ", r"$\mu$")
    return rf"{value:g} {unit}$^{{\mathdefault{{-1}}}}$"
