"""Which figures a result gets. One that would show nothing is left out."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from idsunfold import plot
from idsunfold.core.arrays import Array
from idsunfold.histograms.binning import Binning
from idsunfold.plot.canvas import Drawing
from idsunfold.plot.matrices import LEAST_WRITTEN, drawn_smearing
from idsunfold.plot.overlaid import MAX_OVERLAID, overlay_scale
from idsunfold.plot.ranges import is_positive
from idsunfold.plot.saving import main_figure, sliced
from idsunfold.plot.slicing import Slices, best_axis
from idsunfold.publish.sections import ReportSection
from idsunfold.results.result import Result, has_smearing, is_composite, provenance_of, spectrum_of
from idsunfold.studies.checks import Checks

#: Matrices carry a colour bar, which a square style has no room for.
MATRIX = (1.12, 1)
#: Below this χ², the result folds back to the data but for rounding, as that of an inversion does.
EXACT = 1e-9


class Panel(NamedTuple):
    name: str
    caption: str
    draw: Callable[..., Drawing]
    #: The width and height, over those of the style.
    scale: tuple[float, float] = (1, 1)

    @property
    def is_wide(self) -> bool:
        return self.scale[0] > 1.2


def panels(section: ReportSection) -> Iterator[Panel]:
    """To be run within the style, which the sizes depend on."""
    result = section.result
    if not section.is_support:
        yield from _of_spectrum(result)
    if is_composite(result):
        return
    caption = "The data against the simulation, before unfolding."
    reco = provenance_of(result).inputs.data.binning
    yield Panel("control", caption, *sliced(partial(plot.control, result), reco, levels=2))
    if section.stress:
        caption = (
            "Other simulations, unfolded as data, in percent of the result. Bars are the noise of "
            "their own events."
        )
        yield Panel("stress_tests", caption, *main_figure(section.stress))
    if not section.is_support:
        yield from _of_unfolding(result, section.verdicts)


def _of_spectrum(result: Result) -> Iterator[Panel]:
    binning = spectrum_of(result).binning
    along = best_axis(binning)
    errors = "Bars are statistical, and the grey band is the total uncertainty."
    if along is None:
        yield Panel("spectrum", f"The result. {errors}", *main_figure(result))
    else:
        slices = Slices(binning, along)
        yield Panel("slices", f"The result in slices. {errors}", *main_figure(result))
        is_spectrum = spectrum_of(result).quantity.adds_up and is_positive(
            result.values, result.errors
        )
        if is_spectrum and 1 < len(slices) <= MAX_OVERLAID:
            caption = "The slices, scaled by powers of ten."
            draw = partial(plot.overlay, result, along=along)
            yield Panel("spectrum", caption, draw, overlay_scale(slices))
    if result.errors.any():
        caption = "The uncertainty from each source."
        yield Panel("uncertainties", caption, *sliced(partial(plot.uncertainties, result), binning))
    if result.errors.any() and _has_off_diagonal(result.correlation):
        caption = "The total correlation between bins."
        yield Panel("correlation", caption, partial(plot.correlation, result, along=along), MATRIX)


def _of_unfolding(result: Result, verdicts: Checks | None) -> Iterator[Panel]:
    known, migration = provenance_of(result).by_products, provenance_of(result).inputs.migration
    reco, truth = migration.reco.binning, migration.truth.binning
    simulation = migration.simulation(flow=False)
    matrix = simulation.matrix
    cells = matrix.dense[0]
    migrates = not reco.matches(truth) or np.count_nonzero(cells) > np.count_nonzero(
        cells.diagonal()
    )
    if migrates and reco.size() > 1:
        caption = "Where the events of each truth bin go."
        draw = partial(plot.response, result, along=best_axis(truth))
        yield Panel("response", caption, draw, MATRIX)
    if has_smearing(result) and _smears(result):
        caption = "How the result follows the truth. Without regularization, only bin by bin."
        draw = partial(plot.smearing, result, along=best_axis(spectrum_of(result).binning))
        yield Panel("smearing", caption, draw, MATRIX)
    # The history starts before the first iteration.
    if _length(result, "history/chi2") > 2:
        caption = "The course of the iterations."
        yield Panel("convergence", caption, partial(plot.convergence, result))
    if max(_length(result, "d_vector"), _length(result, "scan/tau")) > 1:
        caption = "The choice of the strength."
        yield Panel("regularization", caption, partial(plot.regularization, result))
    if result.refolding_chi2 > EXACT:
        caption = "The result folded back, against the data. The grey band is one error."
        yield Panel("refolding", caption, *sliced(partial(plot.refolding, result), reco, levels=2))
    if "background_fluctuations" in known and known["background_fluctuations"].values.any():
        caption = "What was held in place as a fluctuation of the background."
        draw = partial(plot.background_fluctuations, result)
        yield Panel("background_fluctuations", caption, *sliced(draw, reco))
    if verdicts:
        caption = (
            "Toy experiments with a known truth, without the systematic variations. The black "
            "lines are the ideal: a mean of 0, a width of 1, and a coverage of 68.3%."
        )
        yield Panel("coverage", caption, *main_figure(verdicts))
    pairs = (matrix.truth_sums, simulation.truth.values), (matrix.reco_sums, simulation.reco.values)
    if migrates or not all(np.allclose(matched, total, atol=0) for matched, total in pairs):
        yield _of_fractions(result, reco, truth)


def _of_fractions(result: Result, reco: Binning, truth: Binning) -> Panel:
    fractions, (width, height) = sliced(partial(plot.fractions, result), truth)
    if best_axis(truth) is None:
        width, height = 1.5, 0.73
    elif not reco.matches(truth):
        height *= 2
    caption = "What is matched, and how much of that stays in its bin."
    return Panel("fractions", caption, fractions, (width, height))


def _length(result: Result, by_product: str) -> int:
    known = provenance_of(result).by_products
    return known[by_product].used().values.size if by_product in known else 0


def _has_off_diagonal(matrix: Array) -> bool:
    return bool((np.abs(matrix - np.diag(matrix.diagonal())) >= LEAST_WRITTEN).any())


def _smears(result: Result) -> bool:
    """Whether it differs from the unit matrix, but for the bins that are not measured."""
    matrix, _ = drawn_smearing(result)
    diagonal = matrix.diagonal()[matrix.diagonal() != 0]
    return _has_off_diagonal(matrix) or bool((np.abs(diagonal - 1) >= LEAST_WRITTEN).any())
