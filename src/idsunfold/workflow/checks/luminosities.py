"""Results that are not divided by the luminosity that their events belong to."""

from collections.abc import Iterator
from math import isclose

from idsunfold.remarks import Remark
from idsunfold.results.labels.quantity import CROSS_SECTION, cross_section_unit
from idsunfold.results.result import Result, spectrum_of
from idsunfold.text.units import PICOBARNS
from idsunfold.workflow.steps import Steps

#: A luminosity may be rounded by this share.
ROUNDING = 0.01


def wrong_luminosity(steps: Steps, result: Result) -> Iterator[Remark]:
    """`result` has not been through the steps."""
    exposure, derived = steps.exposure, steps.section.derived
    periods, factors = len(exposure.periods), exposure.factors.values()
    is_plain = exposure.is_even and all(isclose(factor, 1) for factor in factors)
    scale = derived.scale[0] if derived.scale else 1.0
    is_mean = periods > 1 and all(isclose(factor, 1 / periods) for factor in factors)
    years = " and ".join(sorted(exposure.years))
    if spectrum_of(result).quantity.name == CROSS_SECTION:
        is_mended = derived.normalize or derived.moment or isclose(scale * periods, 1)
        if periods > 1 and is_plain and not is_mended:
            yield Remark(
                "normalization",
                f"This adds the cross sections of {years}, and so is {periods} times the cross "
                "section. Use combine, or add their events and give the unit here.",
                subject="sum of years",
            )
    elif derived.luminosity and is_plain and not (exposure.scales or derived.scale):
        stated, picobarns = exposure.luminosity(), PICOBARNS.get(cross_section_unit(derived.unit))
        if (
            stated
            and picobarns
            and not isclose(derived.luminosity, stated * picobarns, rel_tol=ROUNDING)
        ):
            yield Remark(
                "normalization",
                f"It is divided by {derived.luminosity:g} /{derived.unit}, but the file gives its "
                f"events {stated * picobarns:.6g} /{derived.unit}. Leave derived.luminosity out: "
                "unit alone takes the file's.",
                subject="derived.luminosity",
            )
    elif "unit" in derived.model_fields_set and is_mean:
        yield Remark(
            "normalization",
            f"This is the mean of the events of {years}, divided by the sum of their "
            "luminosities. For the cross section, add them or use combine.",
            subject="mean of years",
        )
