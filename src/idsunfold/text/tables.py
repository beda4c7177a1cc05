"""Summaries that print as text and as HTML."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING, Any

from idsunfold.remarks import Remark

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def number(value: float, digits: int = 4) -> str:
    """To that many digits, but without an exponent for a number of a few digits more."""
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def printable(text: str) -> str:
    """Without the control characters by which a title from a file could steer a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


@dataclass(frozen=True)
class Summary:
    """A title, some named facts, a table and warnings. All of it is plain text."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    #: Only the warnings among them are shown.
    remarks: Sequence[Remark] = ()
    #: The columns that hold words. The others hold numbers and are aligned right.
    text_columns: Sequence[int] = (0,)
    #: A longer table is shown with its middle left out.
    max_rows: int = 60
    #: Named remarks below the table.
    footnotes: Sequence[tuple[str, str]] = ()
    #: A second table.
    sequel: "Summary | None" = None

    @property
    def warnings(self) -> list[str]:
        return [str(remark) for remark in self.remarks if remark.is_warning]

    def text(self) -> str:
        lines = [printable(self.title)]
        width = max((len(name) for name, _ in self.facts), default=0)
        lines += [_hanging(f"  {printable(name):<{width}}  ", value) for name, value in self.facts]
        if self.rows:
            table = [[printable(cell) for cell in row] for row in (self.header, *self._shown())]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            lines.append("")
            for row in table:
                cells = (
                    cell.ljust(widths[i]) if i in self.text_columns else cell.rjust(widths[i])
                    for i, cell in enumerate(row)
                )
                lines.append(f"  {'  '.join(cells)}".rstrip())
        if self.footnotes:
            lines += ["", *(_hanging("  ", f"{name}: {text}") for name, text in self.footnotes)]
        if self.sequel:
            lines += ["", self.sequel.text()]
        if self.warnings:
            lines += ["", *(_hanging("Warning: ", warning) for warning in self.warnings)]
        return "\n".join(lines)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str, left: Sequence[int]) -> str:
            aligned = (
                f'<{tag} style="text-align:{"left" if i in left else "right"}">{escape(c)}</{tag}>'
                for i, c in enumerate(cells)
            )
            return f"<tr>{''.join(aligned)}</tr>"

        parts = [f"<p><strong>{escape(self.title)}</strong></p>"] * bool(self.title)
        parts += [
            f'<p style="border-left:4px solid #e69f00;padding-left:.6em">Warning: {escape(w)}</p>'
            for w in self.warnings
        ]
        if self.facts:
            parts.append(
                f"<table>{''.join(row(fact, 'td', (0, 1)) for fact in self.facts)}</table>"
            )
        if self.rows:
            body = "".join(row(cells, "td", self.text_columns) for cells in self._shown())
            parts.append(f"<table>{row(self.header, 'th', self.text_columns)}{body}</table>")
        parts += [
            f"<p><em>{escape(name)}:</em> {escape(text)}</p>" for name, text in self.footnotes
        ]
        parts += [self.sequel.html()] if self.sequel else []
        # The classes keep a notebook from typesetting a title's dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _shown(self) -> Sequence[Sequence[str]]:
        if len(self.rows) <= self.max_rows:
            return self.rows
        return [*self.rows[:15], ["..."] * len(self.header), *self.rows[-15:]]


def _hanging(lead: str, text: str) -> str:
    return fill(
        printable(text) or "-",
        100,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


class Printable(ABC):
    """Prints as a table, and as HTML in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


class Plottable(Printable):
    def plot(self, *arguments: Any, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw this, and return the artists. A result takes the options of `plot.spectrum`."""
        # The one import against the order of the layers, so that matplotlib loads only now.
        from idsunfold.plot.dispatch import draw

        return draw(self, *arguments, ax=ax, **options)
