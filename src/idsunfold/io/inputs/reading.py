"""`read_hist` and `read_response`."""

from dataclasses import replace
from typing import Any

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.adapter import as_cells, as_histogram
from idsunfold.histograms.binning import MAX_BINS, Binning, Hist
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.io.inputs.numbering import (
    Numbering,
    on_bin_numbers,
    on_real_axes,
    truth_axis_by,
    with_real_axes,
    without_others,
)
from idsunfold.io.inputs.read_options import Input, numbering_from
from idsunfold.io.inputs.readers.graph import Graph
from idsunfold.io.inputs.readers.roounfold import StoredResponse
from idsunfold.io.inputs.selection import Axes, Select
from idsunfold.io.locate.sources import keeping_open
from idsunfold.response.migration import Migration, Orientation
from idsunfold.response.orientation import TruthAxis
from idsunfold.response.response import Response, migration_of, response_from
from idsunfold.response.sides import ROLES, WORDS, agree, project


def read_hist(
    source: object,
    *,
    density: bool = False,
    axes: Axes | None = None,
    select: Select | None = None,
    binning: object = None,
) -> Hist:
    """Read a histogram, as a `hist.Hist` with `Weight` storage.

    Parameters
    ----------
    source
        ``"file.root:directory/name"``, with ``;cycle`` if wanted, or an object in memory. The file
        may be a URL, and the path may lead through TLists and TObjArrays. A TEfficiency gives its
        efficiency, and a TMatrixD or TVectorD its elements on axes of bin numbers.
    density
        The contents are per bin width, or volume, and are multiplied by it. A covariance is
        multiplied by the widths of both bins.
    axes
        The axes to keep, in this order, by number or title. The others are summed over, flow bins
        included. A THnSparse is not made dense for this.
    select
        For any axes, a range ``(low, high)`` with None for an open end, or one value or label.
        Without `axes`, an axis with one value is dropped.
    binning
        A TUnfoldBinning or a histogram, or its source. It gives its axes to a spectrum or a
        covariance of bin numbers, or to a graph.
    """
    with keeping_open():
        return hist_from(Input(source, density, axes, select, binning))


def hist_from(given: Input) -> Hist:
    content = given.spectrum()
    if isinstance(content, Graph):
        content = content.on(content.own_binning())
    if isinstance(content, Cells) and content.binning.padded_size > (MAX_BINS + 2) ** 2:
        raise UnfoldingError(
            f"{given.name} would have {content.binning.padded_size:,} cells as a dense histogram. "
            "Keep fewer of them with axes and select. If it is a response, read_response takes it "
            "without making it dense."
        )
    return as_histogram(content, "the histogram").to_hist()


def read_response(
    source: object,
    *,
    truth: object = None,
    reco: object = None,
    misses: object = None,
    fakes: object = None,
    efficiency: object = None,
    purity: object = None,
    truth_axis: TruthAxis = "auto",
    normalized: bool = False,
    exact: bool = False,
    axes: Axes | None = None,
    select: Select | None = None,
    reco_binning: object = None,
    truth_binning: object = None,
) -> Response:
    """Read a response from a matrix, a RooUnfoldResponse, or what `write_root` wrote.

    The options are those of `Response`, and each histogram may also be a ``"file:key"``. With a
    stored response, `truth` and `reco` replace the spectra that it holds. An efficiency or purity
    may be a TGraphAsymmErrors.

    Parameters
    ----------
    axes, select
        As in `read_hist`, for the matrix alone. `truth_axis` counts the axes that are kept.
    reco_binning, truth_binning
        The TUnfoldBinning of a side that has bin numbers, or a histogram with its real axes. If it
        numbers flow bins too, `unfold` uses them.
    """
    named = {"truth": truth, "misses": misses, "efficiency": efficiency}
    named |= {"reco": reco, "fakes": fakes, "purity": purity}
    binnings = {"reco": reco_binning, "truth": truth_binning}
    given = Input.of(source).selecting(axes, select)
    with keeping_open():
        spectra = {
            name: Input.of(h).spectrum(f"the {name} histogram")
            for name, h in named.items()
            if h is not None
        }
        numberings = {role: numbering_from(b) for role, b in binnings.items() if b is not None}
        matrix = given.matrix()
    if isinstance(matrix, Migration | StoredResponse):
        if normalized or truth_axis not in ("auto", "y"):
            raise UnfoldingError(
                f"{given.name} is a whole response, which knows its orientation and holds "
                "events. Leave truth_axis and normalized out."
            )
        migration = _from_stored(matrix, spectra, numberings, exact)
    else:
        implied = None
        if numberings and isinstance(truth_axis, str) and truth_axis == "auto":
            implied = truth_axis_by(matrix.binning, numberings)
        truth_axis = implied or truth_axis
        candidates = _candidates(matrix.binning, truth_axis)
        matrix = _within_distributions(matrix, candidates, numberings)
        sides = {role: [matrix.binning.picked([n]) for n in c] for role, c in candidates.items()}
        spectra = _for_matrix(spectra, sides, numberings)
        migration = migration_of(
            Response(matrix, **spectra, truth_axis=truth_axis, normalized=normalized, exact=exact)
        )
        if implied:
            orientation = Orientation(implied, "the binnings fit only this way")
            migration = replace(migration, orientation=orientation)
    return response_from(with_real_axes(migration, numberings) if numberings else migration)


def _candidates(matrix: Binning, truth_axis: TruthAxis) -> dict[str, list[int]]:
    """For each side, the numbers of the single axes of the matrix that it may be."""
    numbers = set(range(matrix.ndim))
    truth = reco = numbers
    if isinstance(truth_axis, str):
        if truth_axis in ("x", "y") and matrix.ndim == 2:
            truth = {"xy".index(truth_axis)}
            reco = numbers - truth
    elif asked := numbers & set(np.ravel(truth_axis).tolist()):
        truth, reco = asked, (numbers - asked) or numbers
    return {"reco": sorted(reco), "truth": sorted(truth)}


def _within_distributions(
    matrix: Histogram | Cells, candidates: dict[str, list[int]], numberings: dict[str, Numbering]
) -> Histogram | Cells:
    partial = {role: n for role, n in numberings.items() if n.before or n.after}
    if not partial:
        return matrix
    if any(len(candidates[role]) > 1 for role in partial):
        sizes = " and ".join(f"{n.size} {role} bins" for role, n in numberings.items())
        raise UnfoldingError(
            f"The binnings number {sizes}, which does not tell apart the axes of the matrix, of "
            f"{' × '.join(map(str, matrix.binning.shape()))} bins. Check the binnings, and set "
            "truth_axis."
        )
    cells = as_cells(matrix, "the response matrix")
    return without_others(cells, {candidates[role][0]: n for role, n in partial.items()})


def _for_matrix(
    spectra: dict[str, Any], candidates: dict[str, list[Binning]], numberings: dict[str, Numbering]
) -> dict[str, Any]:
    """Graphs in the bins of their side, and spectra on a binning's real axes in its numbers."""
    placed = {}
    for name, spectrum in spectra.items():
        sides, numbering = candidates[ROLES[name]], numberings.get(ROLES[name])
        if isinstance(spectrum, Graph):
            spectrum = spectrum.on(_side_of(spectrum, sides))
        elif numbering:
            spectrum = as_histogram(spectrum, f"the {name} histogram")
            if numbering.suits(spectrum.binning, 1):
                spectrum = on_real_axes(spectrum, numbering)
            if spectrum.binning.matches(numbering.binning):
                side = next((s for s in sides if numbering.fits(s.size())), sides[0])
                spectrum = on_bin_numbers(spectrum, numbering, side.axes[0])
        placed[name] = spectrum
    return placed


def _side_of(graph: Graph, sides: list[Binning]) -> Binning:
    fitting = [side for side in sides if graph.bins_on(side.axes[0]) is not None]
    complete = [side for side in fitting if side.size() == len(graph.x)]
    first, *others = complete or fitting or sides[-1:]
    if not all(map(first.matches, others)):
        raise UnfoldingError(
            f"The points of the graph {graph.source} fit several axes of the matrix. Set "
            "truth_axis."
        )
    return first


def _from_stored(
    stored: Migration | StoredResponse,
    spectra: dict[str, Any],
    numberings: dict[str, Numbering],
    exact: bool,
) -> Migration:
    if isinstance(stored, Migration):
        if not spectra and not exact:
            return stored
        matrix = replace(stored.as_cells(), source=stored.sources.get("matrix", ""))
        totals, probabilities = (stored.reco.total, stored.truth.total), stored.probabilities
    else:
        matrix = replace(stored.matrix, source=stored.source)
        totals, probabilities = (stored.reco, stored.truth), False
    binnings = {"reco": [totals[0].binning], "truth": [totals[1].binning]}
    spectra = _for_matrix(spectra, binnings, numberings)
    places = {"reco": [0], "truth": [totals[0].binning.ndim]}
    matrix = as_cells(_within_distributions(matrix, places, numberings), "the response matrix")
    numbers = tuple(range(matrix.binning.ndim))
    sides = numbers[: totals[0].binning.ndim], numbers[totals[0].binning.ndim :]
    for role, total, own, other in zip(("reco", "truth"), totals, sides, sides[::-1], strict=True):
        # A stored spectrum that only repeats the matrix yields to whatever the user gives.
        adds_nothing = agree(project(matrix, own, other).everything.values, total.values)
        # An empty spectrum beside a filled matrix was never booked.
        is_known = total.values.any() or not matrix.values.any()
        if is_known and not (adds_nothing and spectra.keys() & set(WORDS[role])):
            spectra.setdefault(role, total)
    response = Response(matrix, **spectra, truth_axis=sides[1], normalized=False, exact=exact)
    migration = migration_of(response)
    orientation = Orientation(migration.orientation.truth_axis, "as in the stored response")
    return replace(
        migration, orientation=orientation, flow=stored.flow, probabilities=probabilities
    )
