"""The record of the unfoldings that a result is computed from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array
from idsunfold.remarks import Remark
from idsunfold.results.comparison.goodness_of_fit import Chi2
from idsunfold.results.record.inputs import Inputs
from idsunfold.results.record.provenance import Provenance
from idsunfold.results.spectrum import Spectrum

#: A correlation between replicas counts from this many of its standard errors.
SIGNIFICANT = 5.0


@dataclass(frozen=True, eq=False)
class Composition:
    """Stands in place of a `Provenance`."""

    #: By the `identity` of each one's unfolded spectrum.
    unfoldings: Mapping[str, Provenance]
    #: The warnings of the unfoldings, and what speaks against computing with them.
    remarks: tuple[Remark, ...] = ()
    #: For a combination: how well its measurements agree.
    consistency: Chi2 | None = None

    @property
    def is_expected(self) -> bool:
        return any(own.is_expected for own in self.unfoldings.values())


def origins_by_symbol(spectrum: Spectrum) -> dict[str, Spectrum]:
    """The unfolded spectra, under the names or letters that they have in the formula."""
    origins = {origin.identity: origin for origin, _ in spectrum.dependences}
    symbols = spectrum.as_term().symbols()
    return {
        s: origins.pop(term.identity) for term, s in symbols.items() if term.identity in origins
    }


def composed(
    spectrum: Spectrum, operands: Sequence[tuple[Spectrum, Provenance | Composition]]
) -> Composition:
    """The record for a `spectrum` that was computed from the `operands`."""
    unfoldings: dict[str, Provenance] = {}
    for operand, record in operands:
        if isinstance(record, Composition):
            unfoldings |= record.unfoldings
        else:
            unfoldings[operand.dependences[0].origin.identity] = record
    origins = origins_by_symbol(spectrum)
    records = {symbol: unfoldings[origin.identity] for symbol, origin in origins.items()}
    remarks = [
        remark.about(symbol)
        for symbol, record in records.items()
        for remark in record.remarks
        if remark.is_warning or remark.ignored
    ]
    remarks += [*_shared_events(origins), *_namesakes(spectrum)]
    lost = {name for operand, _ in operands for name in operand.predictions}
    if lost := lost - set(spectrum.predictions):
        remarks.append(
            Remark(
                "decision",
                f"Left out, since not every operand has them: {', '.join(sorted(lost))}.",
            )
        )
    return Composition(unfoldings, tuple(remarks))


def current_remarks(spectrum: Spectrum, record: Provenance | Composition) -> tuple[Remark, ...]:
    """All remarks, less the warning of unmeasured bins once those are cut off."""
    remarks = record.remarks + spectrum.remarks
    if spectrum.derived_from and any(remark.code == "unmeasured-bins" for remark in remarks):
        used = []
        for origin, slopes in spectrum.derived_from:
            unmeasured = (origin.values == 0) & (origin.variances == 0)
            used += list(abs(sparse.csr_array(slopes)).sum(axis=0)[unmeasured.ravel()] > 0)
        if used and not any(used):
            return tuple(remark for remark in remarks if remark.code != "unmeasured-bins")
    return remarks


def _namesakes(spectrum: Spectrum) -> Iterator[Remark]:
    """Channels that were made from the same pseudo-data cannot be told from one unfolding."""
    names: dict[str, dict[str, None]] = {}
    for term in spectrum.as_term().unfoldings():
        if term.name:
            names.setdefault(term.identity, {})[term.name] = None
    for same in names.values():
        if len(same) > 1:
            yield Remark(
                "shared-events",
                f"{' and '.join(same)} follow from one unfolding, and are fully correlated.",
            )


def unseen_correlations(spectrum: Spectrum, composition: Composition) -> Iterator[Remark]:
    """Warnings about an input that two unfoldings share, and that counts as independent."""
    for (first, a), (second, b) in combinations(origins_by_symbol(spectrum).items(), 2):
        own, other = (_contents(composition.unfoldings[each.identity].inputs) for each in (a, b))
        shared = [
            source
            for (source, contents), (partner, theirs) in product(own.items(), other.items())
            if np.array_equal(contents, theirs)
            and _fluctuates(a, source)
            and _fluctuates(b, partner)
            and not (source == partner and _are_paired(a, b, source))
        ]
        if shared:
            yield Remark(
                "uncounted-correlation",
                f"{first} and {second} were unfolded with the same {' and '.join(shared)}, "
                "whose statistical errors are taken as independent all the same. To correlate "
                "them, fill with replicas of one seed.",
                subject=f"{first} and {second}",
            )


def _contents(inputs: Inputs) -> dict[str, Array]:
    return {
        "data": inputs.data.values,
        "response": inputs.migration.cells.values,
        **{f"background/{name}": h.values for name, h in inputs.backgrounds.items()},
    }


def _fluctuates(spectrum: Spectrum, source: str) -> bool:
    return source in spectrum.uncertainties and bool(spectrum.uncertainties[source].array.any())


def _are_paired(first: Spectrum, second: Spectrum, source: str) -> bool:
    a, b = first.uncertainties[source], second.uncertainties.get(source)
    return b is not None and a.kind == b.kind == "bootstrap" and a.seed == b.seed


def _shared_events(origins: Mapping[str, Spectrum]) -> Iterator[Remark]:
    """Replicas cannot tell one event from two that have the same number, so say what they show."""
    for (first, a), (second, b) in combinations(origins.items(), 2):
        found = []
        for source in a.uncertainties:
            if _are_paired(a, b, source):
                totals = [each.uncertainties[source].array.sum(axis=1) for each in (a, b)]
                count = min(map(len, totals))
                x, y = (total[:count] - total[:count].mean() for total in totals)
                scale = np.linalg.norm(x) * np.linalg.norm(y)
                correlation = x @ y / scale if scale else 0.0
                if abs(correlation) > min(SIGNIFICANT / np.sqrt(count), 0.9):
                    found.append(f"{correlation:.0%} in {source}")
        if found:
            yield Remark(
                "shared-events",
                f"{first} and {second} share events: their totals are correlated by "
                f"{', '.join(found)}. If these are different events with the same event_id, "
                "fill them with different seeds.",
            )
