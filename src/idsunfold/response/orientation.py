"""Deciding which axes of a matrix are the truth's, from the evidence at hand."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from idsunfold.core.arrays import Array, Counts
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.axes import Axis
from idsunfold.histograms.binning import MAX_BINS, Binning
from idsunfold.histograms.histogram import Cells, Histogram, summed
from idsunfold.response.migration import NO_EVIDENCE, Orientation, fit

TruthAxis: TypeAlias = str | int | Sequence[int]

#: For each side, the names of its unmatched events and of its matched fraction.
WORDS = {"truth": ("misses", "efficiency"), "reco": ("fakes", "purity")}
#: The side that each spectrum of a response belongs to.
ROLES = {name: role for role, words in WORDS.items() for name in (role, *words)}
#: Sums that went through float32 agree to about this.
ROUNDING = 2e-5

_TITLES = {
    "truth": r"\b(true|\w*truth|gen|generated|generator|(particle|parton|hadron) level)\b",
    "reco": r"\b(rec|\w?reco|reconstructed|det|detector|measured|smeared|observed)\b",
}


class Split(NamedTuple):
    """The numbers of the matrix's axes on each side."""

    reco: tuple[int, ...]
    truth: tuple[int, ...]

    @classmethod
    def with_truth(cls, truth: Sequence[int], ndim: int) -> "Split":
        return cls(tuple(n for n in range(ndim) if n not in truth), tuple(truth))

    def __str__(self) -> str:
        if len(self.reco) == len(self.truth) == 1:
            return "xy"[self.truth[0]]
        return f"axes {list(self.truth)}"


class Projection(NamedTuple):
    """The matrix seen from one side, per padded bin."""

    binning: Binning
    #: Events that are in range on the other side.
    matched: Counts
    #: Those, and the events in the other side's flow bins.
    everything: Counts


def project(cells: Cells, own: tuple[int, ...], other: tuple[int, ...]) -> Projection:
    binning, index = cells.side(own)
    inside = cells.in_range(other)
    matched = Counts(cells.values[inside], cells.variances[inside])
    size = binning.padded_size
    return Projection(
        binning, summed(index[inside], matched, size), summed(index, cells.counts, size)
    )


def excess(matched: Counts, total: Counts) -> Array:
    """By how much the matched events exceed all events, beyond what negative weights explain."""
    unmatched_error = np.sqrt(np.maximum(total.variances - matched.variances, 0.0))
    allowed: Array = total.values + ROUNDING * np.abs(matched.values) + 5 * unmatched_error
    return np.maximum(matched.values - allowed, 0.0)


def agree(first: Array, second: Array, tolerance: float = ROUNDING) -> bool:
    floor = 1e-9 * np.abs(second).max(initial=0.0)
    return np.allclose(first, second, rtol=tolerance, atol=floor)


def truth_axis_from(text: str) -> TruthAxis:
    """From a word, or from numbers separated by commas or spaces."""
    numbers = text.replace(",", " ").split()
    return list(map(int, numbers)) if numbers and all(map(str.isdecimal, numbers)) else text.lower()


def orient(
    cells: Cells, truth_axis: TruthAxis, spectra: Mapping[str, Histogram], normalized: bool
) -> tuple[Split, Orientation]:
    """Choose the truth axes, or check the ones that were asked for."""
    ndim = cells.binning.ndim
    if ndim < 2:
        raise UnfoldingError(
            "The response matrix has one axis. It needs a reco and a truth axis: pass a "
            "two-dimensional histogram."
        )
    titled = _from_titles(cells.binning.axes)
    if not (isinstance(truth_axis, str) and truth_axis == "auto"):
        split = _asked_for(truth_axis, ndim, spectra, titled)
        _check_sizes(cells, split)
        _check_against_spectra(cells, split, spectra, normalized)
        return split, Orientation(str(split), "as asked")

    if titled is not None and _interleaved(titled):
        options = (titled, Split(titled.truth, titled.reco))
    else:
        options = (_asked_for("y", ndim, spectra, titled), _asked_for("x", ndim, spectra, titled))
    _check_sizes(cells, min(options, key=lambda split: _largest_side(cells, split)))
    evidence = list(_evidence(cells, options, spectra, normalized))
    state = "fixed" if evidence else "titles"
    if titled is not None:
        evidence.append((titled, "the axis titles say so"))
    if not evidence and spectra:
        # Spectra that fit both ways are weak evidence: they may just be finer or wider.
        fits = [_fit(cells, split, spectra) for split in options]
        if fits[0] != fits[1]:
            evidence.append((options[int(np.argmax(fits))], "the spectra have exactly these bins"))
    if len({split for split, _ in evidence}) > 1:
        sides = "; ".join(f"truth on {split}, because {reason}" for split, reason in evidence)
        raise UnfoldingError(
            f"The evidence on the response's orientation conflicts: {sides}. Check the "
            "histograms, and set truth_axis."
        )
    split = evidence[0][0] if evidence else options[0]
    _check_sizes(cells, split)
    if evidence:
        return split, Orientation(str(split), evidence[0][1], state)
    return split, Orientation(str(split), NO_EVIDENCE, "fixed" if spectra else "open")


def _interleaved(split: Split) -> bool:
    return any(max(side) - min(side) >= len(side) for side in split)


def _largest_side(cells: Cells, split: Split) -> int:
    return max(cells.binning.picked(side).size() for side in split)


def _check_sizes(cells: Cells, split: Split) -> None:
    for role, numbers in split._asdict().items():
        cells.binning.picked(numbers).check_size(f"The {role} side of the response")


def _truth_dimensions(ndim: int, spectra: Mapping[str, Histogram], titled: Split | None) -> int:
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
            f"Give their numbers, as in truth_axis=[{ndim - 1}]."
        )
    return ndim // 2


def _asked_for(
    truth_axis: TruthAxis, ndim: int, spectra: Mapping[str, Histogram], titled: Split | None
) -> Split:
    if isinstance(truth_axis, str):
        if truth_axis in ("x", "y"):
            count = _truth_dimensions(ndim, spectra, titled)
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


def _check_against_spectra(
    cells: Cells, split: Split, spectra: Mapping[str, Histogram], normalized: bool
) -> None:
    turned = Split(split.truth, split.reco)
    for favoured, reason in _evidence(cells, (split, turned), spectra, normalized):
        if favoured != split:
            raise UnfoldingError(
                f"truth_axis puts the truth on {split}, but the spectra put it on {favoured}: "
                f"{reason}. Change truth_axis, or check that truth and reco are not swapped."
            )


def _from_titles(axes: Sequence[Axis]) -> Split | None:
    """The split that the axis names and labels spell out, if they do."""
    roles = []
    for axis in axes:
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", f"{axis.name} {axis.label}")
        found = [role for role, p in _TITLES.items() if re.search(p, " ".join(words).lower())]
        roles.append(found[0] if len(found) == 1 else None)
    reco, truth = (tuple(n for n, r in enumerate(roles) if r == role) for role in ("reco", "truth"))
    rest = tuple(n for n, role in enumerate(roles) if role is None)
    if not rest:
        return Split(reco, truth) if reco and truth else None
    # Marking only one side is common. Trust it when it marks half of the axes.
    if len(rest) == len(truth) and not reco:
        return Split(rest, truth)
    if len(rest) == len(reco) and not truth:
        return Split(reco, rest)
    return None


def _fit(cells: Cells, split: Split, spectra: Mapping[str, Histogram]) -> int:
    sides = {role: cells.binning.picked(numbers) for role, numbers in split._asdict().items()}
    return min(fit(spectrum.binning, sides[ROLES[name]]) for name, spectrum in spectra.items())


def _evidence(
    cells: Cells,
    options: tuple[Split, Split],
    spectra: Mapping[str, Histogram],
    normalized: bool,
) -> Iterator[tuple[Split, str]]:
    """What the spectra say for one of two options."""
    if not spectra or max(_largest_side(cells, split) for split in options) > MAX_BINS:
        return
    views = [
        {"truth": project(cells, s.truth, s.reco), "reco": project(cells, s.reco, s.truth)}
        for s in options
    ]
    fits = [_fit(cells, split, spectra) for split in options]
    if not min(fits):
        if max(fits):
            yield options[int(np.argmax(fits))], "the binning of the spectra fits only this way"
        return
    for role in ("truth", "reco"):
        if role not in spectra or (normalized and role == "reco"):
            continue
        verdicts = [_compare(view[role], spectra, role, normalized) for view in views]
        name = "the total probability" if normalized else f"the {role} spectrum"
        for option, (equal, over), (other_equal, other_over) in zip(
            options, verdicts, verdicts[::-1], strict=True
        ):
            if equal and not other_equal:
                yield option, f"that projection of the matrix fits {name} exactly"
            elif not other_equal and other_over > 1e-4 and other_over > 10 * over:
                yield option, f"the other way, the matrix would exceed {name}"


def _compare(
    view: Projection, spectra: Mapping[str, Histogram], role: str, normalized: bool
) -> tuple[bool, float]:
    """Whether a projection is what the spectra imply, and the share of it that exceeds them."""
    unmatched, fraction = WORDS[role]
    given = {
        name: spectra[name].merged(view.binning, name, "the matrix").used()
        for name in (role, unmatched, fraction)
        if name in spectra
    }
    bins = view.binning.bins()
    matched = Counts(view.matched.values[bins], view.matched.variances[bins])
    if normalized:
        total = Counts(1.0 * (view.everything.values[bins] != 0), np.zeros(len(bins)))
    else:
        total = given[role]
    implied = [total.values]
    implied += [total.values - given[unmatched].values] if unmatched in given else []
    implied += [total.values * given[fraction].values] if fraction in given else []
    equal = any(agree(part.values[bins], values) for part in view[1:] for values in implied)
    return equal, float(excess(matched, total).sum() / (np.abs(matched.values).sum() or 1.0))
