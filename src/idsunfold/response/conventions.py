"""From the many ways to give misses, fakes and probabilities to one `Migration`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from idsunfold.core.arrays import Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import Binning
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.response.migration import Migration, Side
from idsunfold.response.orientation import (
    ROLES,
    TruthAxis,
    orient,
    project,
)
from idsunfold.response.probabilities import check_for_probabilities, from_probabilities
from idsunfold.response.totals import (
    Remarks,
    side_total,
)


def migration_from(
    cells: Cells,
    spectra: Mapping[str, Histogram],
    truth_axis: TruthAxis,
    normalized: bool,
    exact: bool = False,
) -> Migration:
    """Read a matrix and the spectra that came with it, keyed by `Response`'s argument names."""
    split, orientation = orient(cells, truth_axis, spectra, normalized)
    binnings = {role: cells.binning.picked(numbers) for role, numbers in split._asdict().items()}
    given = {name: _conformed(name, h, binnings[ROLES[name]]) for name, h in spectra.items()}
    remarks = Remarks(exact=exact)
    if normalized:
        cells, truth_total = from_probabilities(cells, split, given, remarks)
    else:
        check_for_probabilities(cells, split, given, remarks)
        if not exact:
            _check_variances(cells, spectra, remarks)
        truth_total = side_total("truth", project(cells, split.truth, split.reco), given, remarks)
    reco_view = project(cells, split.reco, split.truth)
    if not reco_view.matched.values[binnings["reco"].bins()].sum() > 0:
        raise UnfoldingError(
            "The response matrix has no events within its ranges. Check that it was filled, and "
            "that its axes have the units of the values."
        )
    reco_total = side_total("reco", reco_view, given, remarks)
    if normalized and "reco" in given:
        reco_total = Counts(reco_total[0].values, np.zeros_like(reco_total[0].values)), "fraction"

    if exact:
        cells = replace(cells, variances=np.zeros_like(cells.variances))

    sides = {}
    for role, (total, kind) in (("reco", reco_total), ("truth", truth_total)):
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
        warnings=tuple(remarks.warnings),
        notes=tuple(remarks.notes),
    ).compacted()


def _conformed(name: str, spectrum: Histogram, side: Binning) -> Histogram:
    what, whose = f"the {name} histogram", f"the matrix's {ROLES[name]} side"
    merged = spectrum.merged(side, what, whose)
    if name in ("efficiency", "purity") and spectrum.binning.size() != side.size():
        raise UnfoldingError(
            f"The {name} has other bins than {whose}, and fractions cannot be merged.\n"
            f"  {what}: {spectrum.binning}\n  {whose}: {side}\n"
            f"Give it in the matrix's bins, or pass the {ROLES[name]} spectrum instead."
        )
    return merged


def _check_variances(cells: Cells, spectra: Mapping[str, Histogram], remarks: Remarks) -> None:
    counted = {name: h for name, h in spectra.items() if name not in ("efficiency", "purity")}
    for name, histogram in ({"matrix": cells} | counted).items():
        if not histogram.variances_known:
            remarks.warnings.append(unknown_variances(f"the response's {name}"))


def unknown_variances(what: str) -> str:
    return (
        f"No variances were stored with {what}, so its contents are taken as plain counts. If "
        "its events are weighted, fill it with Weight storage."
    )
