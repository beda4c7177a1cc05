"""What a spectrum's values are, and which of them may meet in a formula."""

import re
from dataclasses import dataclass, replace

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError
from idsunfold.text.units import bare, barns

EVENTS, CROSS_SECTION, FRACTION, MOMENT, NUMBER = "Events", "σ", "Fraction", "Moment", "Number"

#: Such as cm-2 or 1/fm2, but not cm2 nucleon-1.
_INVERSE = re.compile(r"^(1?/|inv)|^(?!.*m2).*[a-z]-\d$")


@dataclass(frozen=True)
class Quantity:
    """The values are in ``(unit / bin width) ** power``, or without the width."""

    #: One of the five kinds above.
    name: str = EVENTS
    unit: str = ""
    per_width: bool = False
    #: What was done after unfolding, or since the last operation between results, in order.
    steps: tuple[str, ...] = ()
    #: 0 for a ratio, 2 for a product; the order of a moment.
    power: int = 1
    #: In TLatex: what a fraction is of, or how a moment is written.
    symbol: str = ""
    #: The user's own name for it.
    title: str = ""

    @property
    def adds_up(self) -> bool:
        """Whether a wide bin holds the sum of the narrow ones."""
        return self.power == 1 and self.name != MOMENT

    def label(self) -> str:
        """For messages. `naming.quantity_name` also knows the axes."""
        if self.name == NUMBER:
            return "a pure number"
        name = f"{self.name} [{self.unit}]" if self.unit else self.name
        name = f"{name} / bin width" if self.per_width else name
        return name if self.power == 1 else f"({name})^{self.power}"


#: That of a plain number.
PURE = Quantity(NUMBER, power=0)


def common(first: Quantity, second: Quantity, action: str) -> Quantity:
    """The quantity of a sum or a mean."""
    if first.power != second.power:
        raise _mismatch(first, second, action)
    _check_alike(first, second, action)
    symbol = first.symbol if first.symbol == second.symbol else ""
    return replace(first, symbol=symbol, title=first.title if first.title == second.title else "")


def product(first: Quantity, second: Quantity, *, dividing: bool) -> Quantity:
    if first.power and second.power:
        _check_alike(first, second, "divide" if dividing else "multiply")
    power = first.power - second.power if dividing else first.power + second.power
    if power == 0:
        return PURE
    kept = first if first.power else second
    return replace(kept, power=power, symbol=kept.symbol if power == kept.power else "", title="")


def _check_alike(first: Quantity, second: Quantity, action: str) -> None:
    if (first.name, first.unit, first.per_width) != (second.name, second.unit, second.per_width):
        raise _mismatch(first, second, action)


def _mismatch(first: Quantity, second: Quantity, action: str) -> UnfoldingError:
    return UnfoldingError(
        f"Cannot {action} results in different units: {first.label()} and {second.label()}. Take "
        "both through the same steps: cross_section with the same unit, per_bin_width, normalized."
    )


def cross_section_unit(unit: object) -> str:
    """The unit of a cross section, from itself or from that of the luminosity: fb from fb-1.

    A unit that is no multiple of the barn, such as cm^{2}, is taken as it is written.
    """
    if not isinstance(unit, str):
        raise UnfoldingError(f'unit must be a text such as "fb", not {brief(unit)}.')
    # Mb would be a megabarn.
    if "Mb" not in bare(unit) and (found := barns(unit)):
        return found[0]
    if _INVERSE.search(bare(unit).lower()):
        raise UnfoldingError(
            f"The unit {unit!r} is not understood. Give that of the cross section, such as "
            '"fb" or "cm^{2}", or an inverse barn such as "fb-1" for that of the luminosity.'
        )
    return unit.strip()
