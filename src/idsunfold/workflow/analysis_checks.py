"""Warnings that only the whole analysis can give."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from idsunfold.analysis.unfolder import Unfolder
from idsunfold.core.arrays import Array
from idsunfold.remarks import Remark
from idsunfold.results.record.inputs import Inputs
from idsunfold.workflow.inputs.systematics import VariedTemplates
from idsunfold.workflow.unfoldings import Unfolding


def uncounted_correlations(unfoldings: Sequence[Unfolding]) -> Iterator[Remark]:
    """Two spectra of the same channel and year may hold the same events."""
    filled = [own for own in unfoldings if own.entry.section.observables]
    for first, second in combinations(filled, 2):
        if not set(first.regions) & set(second.regions):
            continue
        has_replicas = first.entry.analysis.samples.replicas
        if not has_replicas or first.entry.section.seed != second.entry.section.seed:
            yield Remark(
                "uncounted-correlation",
                f"{first.name} and {second.name} are filled from the same samples, and their "
                "statistical errors are taken as independent. Unless they share no event, "
                "give the samples replicas and an event_id, and both spectra the same seed.",
                subject=f"{first.name} and {second.name}",
                ignored=all(
                    "uncounted-correlation" in u.entry.section.ignore for u in (first, second)
                ),
            )


def with_idle_systematics_noted(
    unfoldings: Mapping[str, Unfolding], unfolders: Mapping[str, Unfolder]
) -> dict[str, Unfolder]:
    """One that leaves some spectra alone is usual. One that changes none is a mistake."""
    active = {
        source
        for unfolder in unfolders.values()
        for source, planned in unfolder.systematics.items()
        if any(_differ(unfolder.inputs, varied.inputs) for varied in planned.variations)
    }
    noted = {}
    for name, unfolder in unfolders.items():
        remarks = [
            Remark(
                "idle-systematic",
                f"Systematic {source!r} changes no histogram of any spectrum. Check that the "
                "observables, cuts or weights use what it replaces.",
                subject=source,
            )
            for source, own in unfoldings[name].systematics.items()
            if isinstance(own, VariedTemplates)
            and own.section.varies_events
            and source not in active
        ]
        noted[name] = replace(unfolder, remarks=(*unfolder.remarks, *remarks))
    return noted


def _differ(first: Inputs, second: Inputs) -> bool:
    pairs = zip(_contents(first), _contents(second), strict=True)
    return any(a.shape != b.shape or not np.allclose(a, b, 1e-12, 0) for a, b in pairs)


def _contents(inputs: Inputs) -> list[Array]:
    migration = inputs.migration
    spectra = [inputs.data, *inputs.backgrounds.values(), migration.reco.total]
    return [migration.cells.values, *(own.values for own in (*spectra, migration.truth.total))]
