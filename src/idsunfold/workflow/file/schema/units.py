"""Cross sections and luminosities, which are written with their units."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from idsunfold.text.units import PICOBARNS, amount_of_barns
from idsunfold.workflow.file.yaml_text import standard


def _in_picobarns(text: Any, *, inverse: bool) -> float:
    found = amount_of_barns(standard(text), inverse=inverse) if isinstance(text, str) else None
    if not found:
        example = "41.5 fb-1" if inverse else "6.1 pb"
        raise ValueError(f"write a positive number with a decimal point and a unit, as {example}")
    number, unit = found
    return number / PICOBARNS[unit] if inverse else number * PICOBARNS[unit]


#: In pb.
CrossSection = Annotated[float, BeforeValidator(lambda x: _in_picobarns(x, inverse=False))]
#: In 1/pb.
IntegratedLuminosity = Annotated[float, BeforeValidator(lambda x: _in_picobarns(x, inverse=True))]
