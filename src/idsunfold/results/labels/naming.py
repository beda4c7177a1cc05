"""The name and the unit of a spectrum's values, from its steps and its axes' labels."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.results.labels.formula import COMBINATION, NUMBER, Formula
from idsunfold.results.labels.quantity import CROSS_SECTION, EVENTS, FRACTION, MOMENT, Quantity
from idsunfold.text.symbols import TEX_SYMBOLS
from idsunfold.text.tables import printable
from idsunfold.text.titles import FORMULA, as_tex, as_unicode
from idsunfold.text.tlatex import NotAFormulaError, bracketed, joined, parsed

#: Round brackets and slashes are common in names too, so only these count as units there.
_KNOWN_UNIT = r"(?:[kMGT]?eV(?:/c(?:\^\{?2\}?|²)?|\^\{?-?\d\}?|²)?|[cmnf]?m|m?rad|deg|[npf]?s)"
_WITH_UNIT = (
    re.compile(r"(.*\S)\s+\[([^\[\],]*)\]"),
    re.compile(rf"(.*\S)\s*\[({_KNOWN_UNIT})\]"),
    re.compile(rf"(.*\S)\s+\(({_KNOWN_UNIT})\)"),
    re.compile(r"([^/]*[^/\s])\s*/\s*((?:[kMGT]eV|[cm]m|m?rad))"),
)
_TALL_BRACKETS = re.compile(r"\s*(?:#left\[([^\[\]]+)#right\]|#\[\]\{([^\[\]]+)\})\s*$")
SYMBOLS = {EVENTS: "N", CROSS_SECTION: "#sigma"}
#: Keeps TeX from reading "dp" as one word.
_DIFFERENTIAL = "#mathrm{d}"


@dataclass(frozen=True)
class QuantityName:
    """What a result's values are. As a string, it is the name with the unit in brackets."""

    #: In TLatex, but for `_DIFFERENTIAL`.
    _name: str
    #: The unit in ROOT's TLatex, or "" if there is none.
    tlatex_unit: str = ""

    @property
    def tlatex_name(self) -> str:
        """In ROOT's TLatex: ``d#sigma/dp_{T}``."""
        return self._name.replace(_DIFFERENTIAL, "d")

    @property
    def name(self) -> str:
        """As plain text: dσ/dpT."""
        return as_unicode(self.tlatex_name)

    @property
    def unit(self) -> str:
        """As plain text: fb/GeV."""
        return as_unicode(self.tlatex_unit)

    @property
    def tex_name(self) -> str:
        """As text with formulas between dollar signs."""
        if _DIFFERENTIAL in self._name and "$" not in self._name:
            with suppress(NotAFormulaError):
                return f"${joined(parsed(printable(self._name)))}$"
        return as_tex(self.tlatex_name)

    @property
    def tex_unit(self) -> str:
        """As text with formulas between dollar signs."""
        return as_tex(self.tlatex_unit)

    @property
    def tlatex(self) -> str:
        """The name and the unit, for an axis in ROOT."""
        return _with_unit(self.tlatex_name, self.tlatex_unit)

    @property
    def tex(self) -> str:
        """The name and the unit, for an axis in matplotlib."""
        return _with_unit(self.tex_name, self.tex_unit)

    def __repr__(self) -> str:
        return f"<{self}>"

    def __str__(self) -> str:
        return _with_unit(self.name, self.unit)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def with_plain_brackets(label: str) -> str:
    """With ``[GeV]`` for TLatex's tall brackets around the unit."""
    return _TALL_BRACKETS.sub(lambda match: f" [{match[1] or match[2]}]", label).strip()


def split_label(label: str) -> QuantityName:
    """The name and the unit in a label such as ``p_{T} [GeV]``, in TLatex or in TeX."""
    label = " ".join(re.sub(r"\$([^$]+)\$", _as_tlatex, with_plain_brackets(label)).split())
    label = re.sub(r"\b(?:f?abs|TMath::Abs)\(([^()]*)\)", r"|\1|", label)
    for pattern in _WITH_UNIT:
        if match := pattern.fullmatch(label):
            return QuantityName(match[1], match[2].strip())
    return QuantityName(label)


def plain_title(title: str) -> str:
    """A name in TLatex or in TeX, for a table."""
    return as_unicode(FORMULA.sub(_as_tlatex, title))


def _as_tlatex(match: re.Match[str]) -> str:
    formula = re.sub(r"\\[,;! ]", " ", match[0][1:-1])
    formula = re.sub(r"\{\\rm\s+", r"{", formula)
    formula = re.sub(r"\\(?:mathrm|text)\{([^{}]*)\}", r"{\1}", formula)
    formula = re.sub(r"([_^])(\\[A-Za-z]+|[^{])", r"\1{\2}", formula)
    # TLatex would draw the braces that only group.
    formula = re.sub(r"(?<![\w^}])\{([^{}]*)\}", r"\1", formula)
    # TLatex would draw the space that ends a name, too. It stays where "#toee" would be one word.
    needs_space = rf"(?:{'|'.join(TEX_SYMBOLS)}) [a-z]"
    return re.sub(rf"(\\(?!{needs_space})[A-Za-z]+) ", r"\1", formula).replace("\\", "#")


def axis_names(binning: Binning) -> list[QuantityName]:
    """Of each axis. One without a label is x, or x1, x2 and so on."""
    return [
        split_label(
            axis_tools.describe(axis)["label"]
            or axis.name
            or ("x" if binning.ndim == 1 else f"x{number}")
        )
        for number, axis in enumerate(binning.axes, 1)
    ]


def quantity_name(quantity: Quantity, binning: Binning, formula: Formula | None) -> QuantityName:
    # Categories have no width.
    variables = [
        name
        for name, axis in zip(axis_names(binning), binning.axes, strict=True)
        if quantity.per_width and axis_tools.categories(axis) is None
    ]
    unit = _unit(quantity, [variable.tlatex_unit for variable in variables])
    if quantity.title:
        own = split_label(quantity.title)
        return QuantityName(own.tlatex_name, own.tlatex_unit or unit)
    if quantity.adds_up:
        name = _spectrum_name(quantity, [variable.tlatex_name for variable in variables])
    elif quantity.name == MOMENT and quantity.symbol:
        name = quantity.symbol
    else:
        assert formula is not None
        return QuantityName(_formula_name(formula), unit)
    if formula and formula.operation == "-" and not _has_number(formula):
        name = f"Difference in {name}"
    return QuantityName(name, unit)


def _spectrum_name(quantity: Quantity, variables: list[str]) -> str:
    symbol = SYMBOLS.get(quantity.name) or quantity.symbol or "N"
    if not variables:
        return symbol if quantity.name == CROSS_SECTION else quantity.name
    below = " ".join(f"{_DIFFERENTIAL}{bracketed(variable)}" for variable in variables)
    derivative = f"{raised(_DIFFERENTIAL, len(variables))}{symbol}/{below}"
    return f"(1/{symbol}) {derivative}" if quantity.name == FRACTION else derivative


def raised(base: str, power: int) -> str:
    if power == 1 or not base:
        return base
    return f"({base})^{{{power}}}" if re.search(r"[\s/^²]", base) else f"{base}^{{{power}}}"


def _unit(quantity: Quantity, widths: list[str]) -> str:
    above = quantity.unit.replace("μ", "#mu")
    factors = [raised(unit, count) for unit, count in Counter(filter(None, widths)).items()]
    below = bracketed(" ".join(factors))
    # The unit that the user gave may have the width in it already.
    if below and not above.endswith(f"/{below}"):
        above = f"{above or 1}/{below}"
    return raised(above, quantity.power)


def _has_number(formula: Formula) -> bool:
    return any(term.operation == NUMBER for term in formula.operands)


def _formula_name(formula: Formula) -> str:
    if formula.operation == COMBINATION:
        words = {_word(term) for term in formula.operands}
        return (words.pop() if len(words) == 1 else "") or "Combination"
    word, text = _word(formula), formula.text(short=True)
    if not word:
        return text
    return f"{word} {text}" if formula.is_named else word


def _word(formula: Formula) -> str:
    if formula.is_asymmetry:
        return "Asymmetry"
    if _has_number(formula):
        return ""
    return {"/": "Ratio", "*": "Product"}.get(formula.operation, "")
