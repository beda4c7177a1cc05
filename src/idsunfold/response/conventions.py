"""From the many ways to give misses, fakes and probabilities to one `Migration`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from idsunfold.core.arrays import Counts, Mask
from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.content_checks import doubts_about, doubts_about_errors
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.histograms.leftover_axes import leftover_advice
from idsunfold.remarks import announce, collecting, say
from idsunfold.response.cuts import passes_cut
from idsunfold.response.migration import Migration, Side
from idsunfold.response.orientation import TruthAxis, orient
from idsunfold.response.probabilities import from_probabilities
from idsunfold.response.probability_marks import check_for_probabilities
from idsunfold.response.sides import ROLES, Split
from idsunfold.response.totals import Total, side_total

_FRACTIONS = ("efficiency", "purity")


def migration_from(
    cells: Cells,
    spectra: Mapping[str, Histogram],
    truth_axis: TruthAxis,
    normalized: bool,
    exact: bool = False,
) -> Migration:
    """Read a matrix and the spectra that came with it, keyed by `Response`'s argument names.

    With `exact`, the user says that the response has no statistical error, so none is missed.
    """
    with collecting() as remarks, _naming_leftover_axes(cells, spectra):
        split, orientation = orient(cells, truth_axis, spectra, normalized)
        binnings = {
            role: cells.binning.picked(numbers) for role, numbers in split._asdict().items()
        }
        given = {name: _conformed(name, h, binnings[ROLES[name]]) for name, h in spectra.items()}
        # A part of a simulation may have only misses and fakes.
        has_unmatched = bool(given.keys() - set(_FRACTIONS)) or cells.values.any()
        if normalized or not has_unmatched or cells.values[_within_ranges(cells)].any():
            _check_filled(cells)
        if normalized:
            cells, totals = from_probabilities(cells, split, given, exact)
            if "truth" in spectra:
                announce(doubts_about(spectra["truth"], "the response's prior"))
        else:
            check_for_probabilities(cells, split, orientation, given, exact)
            _check_contents(cells, spectra, exact)
            cells, totals = _from_events(cells, split, given, exact)
    if exact:
        cells = replace(cells, variances=np.zeros_like(cells.variances))

    sides = {}
    for role, (total, kind) in totals.items():
        binning = binnings[role]
        if exact and kind != "fraction":
            total = Counts(total.values, np.zeros_like(total.variances))
        if role in spectra:
            binning = binning.titled(binning, spectra[role].binning)
        sides[role] = Side(Histogram(binning, *total), cells.side(getattr(split, role))[1], kind)
    sources = {"matrix": cells.source, **{name: h.source for name, h in spectra.items()}}
    return Migration(
        sides["reco"],
        sides["truth"],
        cells.counts,
        orientation,
        probabilities=normalized,
        sources={name: source for name, source in sources.items() if source},
        remarks=tuple(remarks),
    ).compacted()


def _within_ranges(cells: Cells) -> Mask:
    return cells.in_range(range(cells.binning.ndim))


def _check_filled(cells: Cells) -> None:
    if not cells.values[_within_ranges(cells)].sum() > 0:
        raise UnfoldingError(
            "The response matrix has no events within its ranges. Check that it was filled, and "
            "that its axes have the units of the values."
        )


def _from_events(
    cells: Cells, split: Split, given: Mapping[str, Histogram], exact: bool
) -> tuple[Cells, dict[str, Total]]:
    """The cells that pass the cuts of both sides, and the totals of each."""
    totals, matched = {}, np.ones(len(cells.values), dtype=bool)
    for role in ("truth", "reco"):
        passed = passes_cut(cells, split, role, given)
        totals[role] = side_total(role, split.view(cells.picked(passed), role), given, exact)
        matched &= passed
    return cells.picked(matched), totals


@contextmanager
def _naming_leftover_axes(cells: Cells, spectra: Mapping[str, Histogram]) -> Iterator[None]:
    """A dataset or systematic axis shows as any of several faults, such as too many events."""
    try:
        yield
    except UnfoldingError as error:
        matrix, advice = cells.binning, ""
        labels = [axis_tools.categories(axis) for axis in matrix.axes]
        # Categories that both sides have are meant.
        meant = [a for a, own in zip(matrix.axes, labels, strict=True) if labels.count(own) > 1]
        if matrix.ndim > 2:
            advice = leftover_advice("the response matrix", matrix, meant)
        for name, spectrum in spectra.items():
            advice += leftover_advice(f"the {name} histogram", spectrum.binning, matrix.axes)
        if not advice:
            raise
        raise UnfoldingError(f"{error}{advice}") from None


def _conformed(name: str, spectrum: Histogram, side: Binning) -> Histogram:
    what, whose = f"the {name} histogram", f"the matrix's {ROLES[name]} side"
    merged = spectrum.merged(side, what, whose)
    if name in _FRACTIONS and spectrum.binning.size() != side.size():
        raise UnfoldingError(
            f"The {name} has other bins than {whose}, and fractions cannot be merged.\n"
            f"  {what}: {spectrum.binning}\n  {whose}: {side}\n"
            f"Give it in the matrix's bins, or pass the {ROLES[name]} spectrum instead."
        )
    return merged


def _check_contents(cells: Cells, spectra: Mapping[str, Histogram], exact: bool) -> None:
    """Warn about the histograms that should hold simulated events."""
    counted = {name: h for name, h in spectra.items() if name not in _FRACTIONS}
    for name, histogram in ({"matrix": cells} | counted).items():
        what = f"the response's {name}"
        announce(doubts_about(histogram, what))
        if not exact:
            otherwise = "If the simulation has no statistical error, pass exact=True."
            if name == "matrix":
                otherwise += " Probabilities and response functions need normalized=True."
            announce(doubts_about_errors(histogram, what, otherwise))
    if not exact and cells.values.any() and not cells.variances.any():
        say(
            "response-errors",
            "The response's matrix has no errors, so its statistical uncertainty is left out. If "
            "it holds plain counts, pass it as (values, x_edges, y_edges), and otherwise set its "
            "variances. If it has no statistical error, say so with exact=True.",
            subject="matrix",
        )
