"""LaTeX tables of the values, the uncertainties by source, and the predictions' χ²."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from idsunfold.core.arrays import Array, Indices, quotient
from idsunfold.plot.artists import statistical_errors
from idsunfold.plot.ranges import is_away_from_zero
from idsunfold.plot.slicing import best_axis
from idsunfold.plot.text import name_and_unit
from idsunfold.publish import rounding
from idsunfold.publish.columns import AxisColumn, axis_columns
from idsunfold.publish.latex_text import latex
from idsunfold.publish.record import MAX_DIGITS, Record
from idsunfold.results.comparison.goodness_of_fit import chi2_table
from idsunfold.results.labels.sources import source_titles
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.grouping import grouped_sources

#: What fits on a page. A larger table continues in another.
MAX_ROWS = 32
#: In letters, for the columns' headings and numbers together.
MAX_WIDTH = 84
#: A longer heading is broken between its words.
MAX_HEADING = 12

#: A heading and its cells.
Column = tuple[str, list[str]]


def text(results: Mapping[str, Result], record: Record) -> str:
    tables = [t for name, result in results.items() for t in _tables(name, result, record)]
    # LaTeX holds back only so many tables that have not found their page.
    for number in range(12, len(tables), 12):
        tables[number] = "\\clearpage\n" + tables[number]
    return "% For \\input. The formulas may need amsmath and amssymb.\n\n" + "\n".join(tables)


def _tables(name: str, result: Result, record: Record) -> Iterator[str]:
    spectrum, quantity = spectrum_of(result), result.quantity
    subject = latex(quantity.tex_name)
    if name:
        subject = f"{latex(name)}: {subject}"
    unit = f" in {latex(quantity.tlatex_unit)}" if quantity.tlatex_unit else ""
    bins = [_axis(axis) for axis in axis_columns(spectrum.binning, spectrum.flow)]
    values, errors = result.values.ravel(), result.errors.ravel()
    if record.digits is None:
        places = rounding.last_places(values, MAX_DIGITS)
    else:
        places = rounding.places_for(values, errors, record.digits)
    places = np.where((values == 0) & (errors == 0), 0, places)
    powers = _powers(np.maximum(np.abs(values), errors), places)
    scale = [("Factor", [f"$10^{{{n}}}$" if n else "1" for n in powers])] if powers.any() else []
    note = " Each row is to be multiplied by its factor." if scale else ""
    if spectrum.quantity.per_width and (widths := spectrum.binning.open_widths()):
        note += f" Here {latex(widths)}."

    along = best_axis(spectrum.binning)
    order = np.arange(len(values))
    if along is not None:
        order = np.moveaxis(order.reshape(result.values.shape), along, -1).ravel()
        bins.append(bins.pop(along))

    def tables(caption: str, leading: list[Column], columns: list[Column]) -> Iterator[str]:
        """With the rows slice by slice."""
        leading, columns = (
            [(title, [cells[n] for n in order]) for title, cells in part]
            for part in (leading, columns)
        )
        return _split(caption, leading, columns)

    def cells(numbers: Array) -> list[str]:
        return list(map(_number, np.ravel(numbers), places, powers))

    columns = [("Value", [f"${cell}$" for cell in cells(values)])]
    if spectrum.uncertainties:
        statistical = statistical_errors(spectrum)
        systematic = np.sqrt(np.maximum(errors**2 - statistical**2, 0))
        parts = {"Stat.": statistical, "Syst.": systematic, "Total": errors}
        for title, part in parts.items():
            columns.append((title, list(map(_error, part, places, powers))))
    description = latex(record.descriptions[name])
    caption = f"{description} Values of {latex(quantity.tex_name)}" if description else subject
    yield from tables(f"{caption}{unit}.{note}", bins + scale, columns)

    grouped = grouped_sources(spectrum)
    titles = source_titles(grouped)
    sources = [(latex(titles[source]), np.sqrt(u.variances)) for source, u in grouped.items()]
    if sources and is_away_from_zero(values, errors):
        shares = [(title, _percent(sizes, values)) for title, sizes in sources]
        yield from tables(f"{subject}. Uncertainties by source, in percent.", bins, shares)
    elif sources:
        sizes = [(title, [f"${c}$" for c in cells(part)]) for title, part in sources]
        yield from tables(f"{subject}{unit}. Uncertainties by source.{note}", bins + scale, sizes)
    if spectrum.predictions:
        curves = [(latex(n), _with_band(p, cells)) for n, p in spectrum.predictions.items()]
        yield from tables(f"{subject}{unit}. Predictions.{note}", bins + scale, curves)
        yield from _agreement(subject, spectrum)


def _with_band(prediction: Spectrum, cells: Callable[[Array], list[str]]) -> list[str]:
    rows = zip(*map(cells, (prediction.values, *prediction.band)), strict=True)
    texts = [
        f"${value}_{{-{down}}}^{{+{up}}}$" if prediction.uncertainties else f"${value}$"
        for value, down, up in rows
    ]
    return ["--" if lacks else text for text, lacks in zip(texts, prediction.missing, strict=True)]


def _agreement(subject: str, spectrum: Spectrum) -> Iterator[str]:
    rows = chi2_table(spectrum)
    found = [row.chi2 for row in rows.values()]
    columns = [
        (r"$\chi^2$", [f"{each.chi2:.1f}" if each else "--" for each in found]),
        ("ndf", [str(each.ndf) if each else "--" for each in found]),
        ("$p$-value", [_p_value(each.p_value) if each else "--" for each in found]),
    ]
    remarks = "".join(f" {latex(n)}: {latex(t)}" for n, row in rows.items() for t in row.remarks)
    caption = f"{subject}. Agreement with each prediction, with the full covariances.{remarks}"
    return _split(caption, [("Prediction", list(map(latex, rows)))], columns)


def _p_value(value: float) -> str:
    return "$<0.001$" if value < 0.001 else f"{value:#.2g}"


def _powers(sizes: Array, places: Indices) -> Indices:
    """The power of ten that each row leaves out: none, unless some row would have many zeros."""
    exponents = np.where(sizes > 0, rounding.last_places(sizes, 3) + 2, 0)
    return exponents if exponents.min() < -4 or places.max() > 3 else np.zeros_like(exponents)


def _number(value: float, place: int, power: int) -> str:
    rounded = round(float(value), -int(place)) / 10.0**power
    return f"{rounded + 0.0:.{max(power - place, 0)}f}"


def _error(size: float, place: int, power: int) -> str:
    if 0 < size < 0.5 * 10.0**place:
        return f"$<{_number(10.0**place, place, power)}$"
    return rf"$\pm {_number(size, place, power)}$"


def _percent(sizes: Array, values: Array) -> list[str]:
    shares = 100 * quotient(sizes, np.abs(values), np.nan)
    return ["--" if np.isnan(s) else f"{s:.{2 if s < 1 else 1 if s < 10 else 0}f}" for s in shares]


def _axis(axis: AxisColumn) -> Column:
    name, unit = map(latex, name_and_unit(axis.title))
    if axis.labels is not None:
        cells = [latex(str(label)) for label in axis.labels]
    else:
        cells = [_range(low, high) for low, high in axis.ranges]
    return f"{name} [{unit}]" if unit else name, cells


def _range(low: float, high: float) -> str:
    if np.isinf(low) and np.isinf(high):
        # The flow bin beyond an open one holds only infinite values.
        return "all" if low < high else r"$\infty$" if low > 0 else r"$-\infty$"
    if np.isinf(high):
        return rf"$\geq {_edge(low)}$"
    if np.isinf(low):
        return f"$< {_edge(high)}$"
    return f"${_edge(low)}${' to ' if low < 0 else '--'}${_edge(high)}$"


def _edge(edge: float) -> str:
    mantissa, _, exponent = f"{edge:.7g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _split(caption: str, leading: list[Column], columns: list[Column]) -> Iterator[str]:
    """Tables that each fit a page, and repeat the `leading` columns."""
    groups: list[list[Column]] = [[]]
    for column in columns:
        if groups[-1] and sum(map(_width, [*leading, *groups[-1], column])) > MAX_WIDTH:
            groups.append([])
        groups[-1].append(column)
    for group in groups:
        headings, cells = zip(*leading, *group, strict=True)
        rows = list(zip(*cells, strict=True))
        for start in range(0, len(rows), MAX_ROWS):
            is_first = group is groups[0] and start == 0
            lines = [
                r"\begin{table}[htbp]",
                r"\centering\footnotesize\renewcommand{\arraystretch}{1.25}",
                rf"\caption{{{caption}{'' if is_first else ' (Continued.)'}}}",
                rf"\begin{{tabular}}{{{'c' * len(leading)}{'r' * len(group)}}}",
                r"\hline",
                " & ".join(map(_stacked, headings)) + r" \\",
                r"\hline",
                *(" & ".join(row) + r" \\" for row in rows[start : start + MAX_ROWS]),
                r"\hline",
                r"\end{tabular}",
                r"\end{table}",
            ]
            yield "\n".join(lines) + "\n"


def _lines(heading: str) -> list[str]:
    lines: list[str] = []
    # A formula is one word, whatever spaces it has.
    for word in re.findall(r"(?:\\.|\$(?:\\.|[^$\\])*\$|\S)+", heading):
        if lines and _letters(f"{lines[-1]} {word}") <= MAX_HEADING:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _stacked(heading: str) -> str:
    lines = _lines(heading)
    if len(lines) <= 1:
        return heading
    rows = r" \\ ".join(f"{{{line}}}" for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}c@{{}}}}{rows}\end{{tabular}}"


def _width(column: Column) -> int:
    heading, cells = column
    return max(map(_letters, [*_lines(heading), *cells])) + 3


def _letters(text: str) -> int:
    """Roughly: a command prints one, and a superscript stands over a subscript."""
    return len(re.sub(r"\^\{[^}]*\}|[${}_]", "", re.sub(r"\\[A-Za-z]+", "x", text)))
