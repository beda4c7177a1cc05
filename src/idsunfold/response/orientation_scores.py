"""What speaks for each orientation of a matrix, and how strongly."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Counts, quotient
from idsunfold.histograms.binning import MAX_BINS
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.response.migration import fit
from idsunfold.response.sides import (
    ROLES,
    ROUNDING,
    WORDS,
    Projection,
    Split,
    agree,
    excess,
    is_empty,
)

# The weights of evidence. One unit is an excess of the matrix over a spectrum by UNIT_EXCESS.
UNIT_EXCESS = 0.01
EXACT = 10.0
MAX_EXCESS = 8.0
TITLES = 3.0
#: Sums of probabilities may exceed 1, so that never outweighs the titles.
MAX_SUM_EXCESS = 2.0
#: For a projection whose ratio to the spectrum is FLATTER times as flat as the other's. An
#: efficiency would have to cancel the migrations in every bin to mimic that.
SAME_SHAPE = 2.0
FLATTER = 10
MIN_SHAPE_BINS = 5
#: The least that decides without a warning.
CLEAR = 1.0
#: Events in bins where a spectrum is empty may just have failed its cut, so they count a tenth,
#: and are never clear.
CUT_DISCOUNT = 0.1
MAX_CUT = 0.9
#: For truth on y, which is how most people book a matrix.
CUSTOM = 0.5
NEGLIGIBLE = 0.01
#: The effective events from which a bin says something on its own.
WELL_FILLED = 25


class Evidence(NamedTuple):
    split: Split
    weight: float
    reason: str


class _Comparison(NamedTuple):
    """One projection of the matrix beside the spectrum of that side."""

    equal: bool
    #: The share of the projection that exceeds the spectrum, where that has events.
    over: float
    #: The share that lies where the spectrum has none.
    beyond: float
    #: How much their ratio varies over the well-filled bins. NaN if there are too few to tell.
    spread: float = np.nan


def largest_side(cells: Cells, split: Split) -> int:
    return max(cells.binning.picked(side).size() for side in split)


def binning_fit(cells: Cells, split: Split, spectra: Mapping[str, Histogram]) -> int:
    """The worst `fit` of the spectra to their sides."""
    sides = {role: cells.binning.picked(numbers) for role, numbers in split._asdict().items()}
    return min((fit(h.binning, sides[ROLES[name]]) for name, h in spectra.items()), default=2)


def from_contents(
    cells: Cells, options: tuple[Split, Split], spectra: Mapping[str, Histogram], normalized: bool
) -> Iterator[Evidence]:
    """What the projections say for either option. The spectra must have bins that fit both."""
    if max(largest_side(cells, split) for split in options) > MAX_BINS:
        return
    if normalized:
        sums = [_compare_sums(split.view(cells, "truth"), spectra) for split in options]
        expected = "1 or the efficiency" if "efficiency" in spectra else "1"
        exact = f"that way, the probabilities of each truth bin add up to exactly {expected}"
        yield from _weighed(options, sums, exact, "a total probability of 1", MAX_SUM_EXCESS)
        return
    for role in ("truth", "reco"):
        if role in spectra:
            found = [_compare(split.view(cells, role), spectra, role) for split in options]
            exact = f"that projection of the matrix fits the {role} spectrum exactly"
            yield from _weighed(options, found, exact, f"the {role} spectrum", MAX_EXCESS)


def _weighed(
    options: tuple[Split, Split], found: list[_Comparison], exact: str, limit: str, most: float
) -> Iterator[Evidence]:
    for split, own, other in zip(options, found, found[::-1], strict=True):
        if other.equal:
            continue
        if own.equal:
            yield Evidence(split, EXACT, exact)
            continue
        # An excess that shows both ways has another cause than the orientation.
        over = (other.over - 3 * own.over) / UNIT_EXCESS
        if over > NEGLIGIBLE:
            reason = f"the other way, the matrix would exceed {limit} by {other.over:.2%}"
            yield Evidence(split, min(over, most), reason)
        if other.spread > FLATTER * own.spread + ROUNDING:
            yield Evidence(split, SAME_SHAPE, f"that projection has the shape of {limit}")
        beyond = CUT_DISCOUNT * (other.beyond - 3 * own.beyond) / UNIT_EXCESS
        if beyond > NEGLIGIBLE:
            reason = f"the other way, {other.beyond:.2%} of the matrix lie where {limit} is empty"
            yield Evidence(split, min(beyond, MAX_CUT), reason)


def _compare(view: Projection, spectra: Mapping[str, Histogram], role: str) -> _Comparison:
    unmatched, fraction = WORDS[role]
    given = {
        name: spectra[name].merged(view.binning, name, "the matrix").used()
        for name in (role, unmatched, fraction)
        if name in spectra
    }
    total = given[role]
    implied = [total.values]
    if unmatched in given:
        implied.append(total.values - given[unmatched].values)
    if fraction in given:
        implied.append(total.values * given[fraction].values)
    return _comparison(view, total, implied)


def _compare_sums(view: Projection, spectra: Mapping[str, Histogram]) -> _Comparison:
    ones = (view.everything.values[view.binning.bins()] != 0).astype(float)
    implied = [ones]
    if "efficiency" in spectra:
        efficiency = spectra["efficiency"].merged(view.binning, "efficiency", "the matrix")
        implied.append(efficiency.used().values)
    return _comparison(view, Counts(ones, np.zeros_like(ones)), implied)


def _comparison(view: Projection, total: Counts, implied: list[Array]) -> _Comparison:
    bins, kept = view.binning.bins(), ~is_empty(total)
    matched = Counts(view.matched.values[bins], view.matched.variances[bins])
    size = np.abs(matched.values)
    if not size[kept].any():
        return _Comparison(equal=False, over=0.0, beyond=float(size.any()))
    # One bin can agree by chance, as when all others are cut away.
    compared = kept if kept.sum() > 1 else np.ones_like(kept)
    equal = any(
        agree(part.values[bins][compared], values[compared])
        for part in (view.matched, view.everything)
        for values in implied
    )
    over = excess(matched, total)[kept]
    # The tail of a steep spectrum has few of the events but many of the bins, so count both. A
    # bin of a few events says little.
    well_filled = size[kept] ** 2 > WELL_FILLED * matched.variances[kept]
    of_bins = quotient(quotient(over, size[kept])[well_filled].sum(), well_filled.sum())
    of_events = over.sum() / size[kept].sum()
    # Here the spectrum chooses the bins, so that neither projection can leave out its worst.
    ratios = quotient(size, total.values)[total.values**2 > WELL_FILLED * total.variances]
    spread = np.nan
    if len(ratios) >= MIN_SHAPE_BINS and ratios.any():
        spread = ratios.std() / ratios.mean()
    beyond = size[~kept].sum() / size.sum()
    return _Comparison(equal, max(float(of_bins), of_events), beyond, spread)
