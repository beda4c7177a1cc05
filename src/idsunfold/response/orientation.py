"""Deciding which axes of a matrix are the truth's. The user's word wins; else the evidence."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.histograms.histogram import Cells, Histogram
from idsunfold.remarks import Remark, announce, say
from idsunfold.response import orientation_scores
from idsunfold.response.axis_titles import split_from_titles
from idsunfold.response.migration import NO_EVIDENCE, Orientation
from idsunfold.response.orientation_scores import Evidence, binning_fit, largest_side
from idsunfold.response.sides import ROLES, Split

TruthAxis: TypeAlias = str | int | Sequence[int]

_TITLES_SAY_SO = "the axis titles say so"


def truth_axis_from(text: str) -> TruthAxis:
    """From a word, or from numbers separated by commas or spaces."""
    numbers = text.replace(",", " ").split()
    return list(map(int, numbers)) if numbers and all(map(str.isdecimal, numbers)) else text.lower()


def orient(
    cells: Cells,
    truth_axis: TruthAxis,
    spectra: Mapping[str, Histogram],
    normalized: bool,
) -> tuple[Split, Orientation]:
    """Choose the truth axes, or take those asked for. Any doubt is announced."""
    ndim = cells.binning.ndim
    if ndim < 2:
        raise UnfoldingError(
            "The response matrix has one axis. It needs a reco and a truth axis: pass a "
            "two-dimensional histogram."
        )
    titled = split_from_titles(cells.binning.axes)
    if not (isinstance(truth_axis, str) and truth_axis == "auto"):
        split = _asked_for(truth_axis, cells, spectra, titled)
        _check_sizes(cells, split)
        announce(_objections(cells, split, spectra, normalized, titled))
        return split, Orientation(str(split), "as asked")

    if titled is not None and _interleaved(titled):
        options = (titled, titled.turned)
    else:
        options = (_asked_for("y", cells, spectra, titled), _asked_for("x", cells, spectra, titled))
    _check_sizes(cells, min(options, key=lambda split: largest_side(cells, split)))
    found = _evidence(cells, options, spectra, normalized, titled)
    split = _weigh(found, options[0])
    _check_sizes(cells, split)
    support = [item for item in found if item.split == split]
    reason = support[0].reason if support else NO_EVIDENCE
    if not spectra and _weight(support) < orientation_scores.TITLES:
        state = "open"
    elif not spectra or [item.reason for item in support] == [_TITLES_SAY_SO]:
        state = "titles"
    else:
        state = "fixed"
    return split, Orientation(str(split), reason, state)


def _evidence(
    cells: Cells,
    options: tuple[Split, Split],
    spectra: Mapping[str, Histogram],
    normalized: bool,
    titled: Split | None,
) -> list[Evidence]:
    """All that speaks for either option, the weightiest first."""
    fits = [binning_fit(cells, split, spectra) for split in options]
    better = options[int(np.argmax(fits))]
    found: list[Evidence] = []
    if min(fits):
        found += orientation_scores.from_contents(cells, options, spectra, normalized)
    elif max(fits):
        found.append(
            Evidence(
                better, orientation_scores.EXACT, "the binning of the spectra fits only this way"
            )
        )
    if titled is not None:
        found.append(Evidence(titled, orientation_scores.TITLES, _TITLES_SAY_SO))
    # Spectra that fit both ways may just be finer or wider, so this counts only for want of more.
    if min(fits) and fits[0] != fits[1] and _weight(found) < orientation_scores.CLEAR:
        found.append(
            Evidence(better, 2 * orientation_scores.CLEAR, "the spectra have exactly these bins")
        )
    return sorted(found, key=lambda item: -item.weight)


def _weight(found: Sequence[Evidence]) -> float:
    return sum(item.weight for item in found)


def _weigh(found: list[Evidence], usual: Split) -> Split:
    """The split with the most evidence. A close call warns, and strong evidence for two refuses."""
    weights = {usual: 0.0}
    for item in found:
        weights[item.split] = weights.get(item.split, 0.0) + item.weight
    chosen = max(
        weights, key=lambda split: weights[split] + orientation_scores.CUSTOM * (split == usual)
    )
    support, against = weights[chosen], _weight(found) - weights[chosen]
    listing = "; ".join(f"truth on {item.split}, because {item.reason}" for item in found)
    if against >= orientation_scores.TITLES:
        raise UnfoldingError(
            f"The evidence on the response's orientation conflicts: {listing}. Check that truth "
            "and reco are not swapped, and set truth_axis to the axis that was filled with the "
            "true values."
        )
    if against > support / 3 or (chosen != usual and support < orientation_scores.CLEAR):
        say(
            "orientation",
            f"The truth was taken to be on {chosen}, but the evidence is slight: {listing}. Set "
            "truth_axis to the axis that was filled with the true values.",
        )
    return chosen


def _objections(
    cells: Cells,
    split: Split,
    spectra: Mapping[str, Histogram],
    normalized: bool,
    titled: Split | None,
) -> Iterator[Remark]:
    """A warning if the inputs clearly speak against the split that was asked for."""
    if not binning_fit(cells, split, spectra) and binning_fit(cells, split.turned, spectra):
        raise UnfoldingError(
            f"truth_axis puts the truth on {split}, but the edges of the spectra fit only the "
            "other sides of the matrix. Check that truth and reco are not swapped. If the true "
            f"values were filled on {split.turned}, set {split.turned.option}."
        )
    options = (split, split.turned)
    found: list[Evidence] = []
    if all(binning_fit(cells, option, spectra) for option in options):
        found += orientation_scores.from_contents(cells, options, spectra, normalized)
    if titled is not None and titled in options:
        found.append(Evidence(titled, orientation_scores.TITLES, _TITLES_SAY_SO))
    against = [item for item in found if item.split != split]
    if _weight(against) < max(orientation_scores.CLEAR, _weight(found) / 2):
        return
    yield Remark(
        "orientation",
        f"The truth is on {split}, as asked, but the inputs suggest {split.turned}: "
        f"{'; '.join(item.reason for item in against)}. Check truth_axis, and that truth and "
        "reco are not swapped.",
        subject="as asked",
    )


def _interleaved(split: Split) -> bool:
    return any(max(side) - min(side) >= len(side) for side in split)


def _check_sizes(cells: Cells, split: Split) -> None:
    for role, numbers in split._asdict().items():
        cells.binning.picked(numbers).check_size(f"The {role} side of the response")


def _truth_dimensions(cells: Cells, spectra: Mapping[str, Histogram], titled: Split | None) -> int:
    ndim = cells.binning.ndim
    for name, spectrum in spectra.items():
        count = spectrum.binning.ndim
        if count >= ndim:
            raise UnfoldingError(
                f"The {name} histogram has {count} axes and the matrix {ndim}. It must have only "
                f"the matrix's {ROLES[name]} axes: check which histogram was passed as {name}."
            )
        return count if ROLES[name] == "truth" else ndim - count
    if titled is not None:
        return len(titled.truth)
    if ndim % 2:
        raise UnfoldingError(
            f"The response matrix has {ndim} axes, and nothing says which are the truth's. "
            "An axis that belongs to neither side must be projected away first, as with axes= of "
            "read_response. Otherwise give the numbers of the truth axes: "
            f"truth_axis=[{ndim - 1}] if only the last is one."
        )
    return ndim // 2


def _asked_for(
    truth_axis: TruthAxis, cells: Cells, spectra: Mapping[str, Histogram], titled: Split | None
) -> Split:
    ndim = cells.binning.ndim
    if isinstance(truth_axis, str):
        if truth_axis in ("x", "y"):
            count = _truth_dimensions(cells, spectra, titled)
            start = 0 if truth_axis == "x" else ndim - count
            return Split.with_truth(range(start, start + count), ndim)
    else:
        numbers = np.atleast_1d(np.asarray(truth_axis)).tolist()
        if 0 < len(set(numbers)) == len(numbers) < ndim and set(numbers) <= set(range(ndim)):
            return Split.with_truth([int(n) for n in numbers], ndim)
    raise UnfoldingError(
        f'truth_axis must be "auto", "x", "y" or some of the axis numbers 0 to {ndim - 1}, '
        f"not {truth_axis!r}."
    )
