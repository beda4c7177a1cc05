"""Suggesting the edges of an analysis file's observables from its simulation alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from idsunfold.analysis.execution import Executor
from idsunfold.arguments import positive
from idsunfold.core.arrays import Array
from idsunfold.errors import UnfoldingError
from idsunfold.histograms.binning import MAX_BINS
from idsunfold.io.atomic import home_path
from idsunfold.io.locate.sources import keeping_open
from idsunfold.remarks import announce, collecting, ignoring
from idsunfold.response.response import Response, migration_of
from idsunfold.studies.bin_search import Demands
from idsunfold.studies.bin_suggestion import BinSuggestion, suggestion
from idsunfold.studies.fine_bins import FineBins, expected_yields
from idsunfold.studies.round_edges import tidied
from idsunfold.text.suggestions import check_known
from idsunfold.text.tables import number
from idsunfold.workflow.file.document import Document, at, read_document, validated
from idsunfold.workflow.file.entries import RESPONSE, Region, Role, SpectrumEntry
from idsunfold.workflow.file.schema.analysis import Analysis
from idsunfold.workflow.inputs.binnings import binnings
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.data_files import data_file_of
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.samples import samples_of
from idsunfold.workflow.inputs.templates import (
    Template,
    added_up,
    in_shares,
    nominal_shares,
    nominal_templates,
)


@dataclass(frozen=True)
class _FineUnfolding:
    """The simulated inputs of one unfolding, with fine bins along one observable."""

    name: str
    entry: SpectrumEntry
    templates: Mapping[Role, list[Template]]
    #: The backgrounds that cannot be filled, each with the reason.
    left_out: Mapping[str, str]

    @classmethod
    def of(cls, name: str, entry: SpectrumEntry, regions: Sequence[Region]) -> "_FineUnfolding":
        left_out = dict(_unusable_backgrounds(entry, regions))
        roles = [RESPONSE, *(r for r in entry.samples if r.name and r.name not in left_out)]
        templates = {
            role: [own for region in regions for own in nominal_templates(entry, role, region)]
            for role in roles
        }
        templates[RESPONSE] = in_shares(templates[RESPONSE], nominal_shares(entry, regions))
        return cls(name, entry, {role: own for role, own in templates.items() if own}, left_out)

    @property
    def jobs(self) -> list[FillJob]:
        templates = chain(*self.templates.values())
        return [own.content for own in templates if isinstance(own.content, FillJob)]

    @property
    def is_normalized(self) -> bool:
        """Whether the signal's weights are expected events."""
        parts = self.entry.samples[RESPONSE]
        return all(part.cross_section is not None or part.scale is not None for part in parts)

    def fine_bins(self, observable: str, cache: Cache, with_yields: bool) -> FineBins:
        announce(remark.about(str(job)) for job in self.jobs for remark in cache.remarks(job))
        with at(self.entry.where()), collecting():
            sums = {r: added_up(self.entry, r, own, cache) for r, own in self.templates.items()}
            response = sums.pop(RESPONSE)
            assert isinstance(response, Response)
            backgrounds = {role.name: histogram for role, histogram in sums.items()}
            yields = expected_yields(response, backgrounds) if with_yields else None
            flow = bool(self.entry.section.options()["flow"])
            return FineBins.of(migration_of(response), yields, observable, flow).named(self.name)


class BinChoice:
    """The observables of a file that are to get edges. Making it reads no event."""

    def __init__(
        self,
        path: Path,
        observables: Sequence[str] = (),
        spectra: Sequence[str] = (),
        step: float | None = None,
    ) -> None:
        document = read_document(home_path(path))
        self._analysis = analysis = _without_extras(validated(document))
        check_known(observables, analysis.observables, "observable")
        check_known(spectra, analysis.spectra, "spectrum")
        step = None if step is None else positive("The step", step)
        entries = [SpectrumEntry.of(document, analysis, n) for n in spectra or analysis.spectra]
        entries = [entry for entry in entries if RESPONSE in entry.samples]
        #: By observable. All unfoldings that use one share its edges.
        self.unfoldings: dict[str, list[_FineUnfolding]] = {}
        for name in observables or analysis.observables:
            if users := [own for own in entries if name in (own.section.observables or ())]:
                with keeping_open():
                    self.unfoldings[name] = list(_refined(document, analysis, name, users, step))
            elif observables:
                raise UnfoldingError(
                    f"None of these spectra fills {name!r} from the signal. List it in the "
                    "observables of one."
                )
        if not self.unfoldings:
            raise UnfoldingError(
                f"No spectrum of {path} is filled from a signal sample, so there are no bins to "
                "choose. For histograms, give a finely binned --response in place of the file."
            )

    def suggestions(
        self, demands: Demands, offset: bool | None, executor: Executor | None
    ) -> dict[str, BinSuggestion]:
        """One pass over the simulation fills all. The run's own cache is not touched."""
        jobs = [job for own in chain(*self.unfoldings.values()) for job in own.jobs]
        with TemporaryDirectory() as folder:
            cache = Cache(Path(folder, "fine.npz"))
            cache.fill(jobs, executor)
        return {name: self._suggestion(name, cache, demands, offset) for name in self.unfoldings}

    def _suggestion(
        self, name: str, cache: Cache, demands: Demands, offset: bool | None
    ) -> BinSuggestion:
        unfoldings = self.unfoldings[name]
        is_normalized = all(own.is_normalized for own in unfoldings)
        with collecting() as remarks:
            parts = [own.fine_bins(name, cache, is_normalized) for own in unfoldings]
        if is_normalized:
            totals = (
                f"{number(part.yields.data.values.sum())} in {own.name}"
                for part, own in zip(parts, unfoldings, strict=True)
                if part.yields
            )
            source = f"expected from the signal and the backgrounds: {', '.join(totals)}"
        else:
            source = (
                "not judged, because the signal has no cross_section. If its weights already give "
                "the expected events, give it scale: 1"
            )
        left_out = {key: why for own in unfoldings for key, why in own.left_out.items()}
        footnotes = [
            ("Left out", f"the background {key}, which {why}. The real errors will be larger.")
            for key, why in left_out.items()
            if is_normalized
        ]
        if excluding := [own.name for own in unfoldings if own.entry.section.exclude]:
            text = (
                f"it is not applied here. Check it in {', '.join(excluding)}, since new edges "
                "give the bins other numbers."
            )
            footnotes.append(("Exclude", text))
        has_reco_edges = self._analysis.observables[name].reco_edges is not None
        ignored = [*self._analysis.ignore, *chain(*(u.entry.section.ignore for u in unfoldings))]
        known = ignoring(ignored, dict.fromkeys(remarks))
        study = suggestion(parts, demands, offset, source, footnotes=footnotes, remarks=known)
        if has_reco_edges and study.passed and np.array_equal(study.edges, study.reco_edges):
            advice = "they are the same as the edges, so take reco_edges out of the file."
            return replace(study, footnotes=[*study.footnotes, ("Reco edges", advice)])
        return study


def _without_extras(analysis: Analysis) -> Analysis:
    """Without replicas, and in the published bins, which are what the demands are about."""
    observables = {
        name: observable.model_copy(update={"subdivide": 1})
        for name, observable in analysis.observables.items()
    }
    samples = analysis.samples.model_copy(update={"replicas": 0})
    return analysis.model_copy(update={"observables": observables, "samples": samples})


def _unusable_backgrounds(
    entry: SpectrumEntry, regions: Sequence[Region]
) -> Iterator[tuple[str, str]]:
    for role in entry.samples:
        samples = (own for region in regions for own in samples_of(entry, role, region, None))
        if role.name and any(own.section.from_data or data_file_of(own) for own in samples):
            yield role.name, "comes from data"
    for name in entry.analysis.samples.backgrounds:
        role, is_dropped = Role("backgrounds", name), name in entry.section.backgrounds
        if entry.is_hidden(role) and role not in entry.samples and not is_dropped:
            yield name, "comes from data"
    for name, source in entry.section.backgrounds.items():
        if source is not None:
            yield name, "is a histogram in the present bins"


def _refined(
    document: Document,
    analysis: Analysis,
    name: str,
    users: Sequence[SpectrumEntry],
    step: float | None,
) -> Iterator[_FineUnfolding]:
    """The unfoldings of the spectra that use an observable, with that one in fine bins."""
    sides = [side for entry in users for side in binnings(entry)]
    axes = [next(axis for axis in side.axes if axis.name == name) for side in sides]
    room = min(MAX_BINS * len(own) // side.size() for own, side in zip(axes, sides, strict=True))
    with at(document.where(("observables", name))):
        reco, truth = _fine_edges(tidied(axes[0].edges), tidied(axes[1].edges), step, room)
    texts = {"edges": list(map(repr, truth.tolist())), "reco_edges": list(map(repr, reco.tolist()))}
    observables = analysis.observables | {name: analysis.observables[name].model_copy(update=texts)}
    refined = analysis.model_copy(update={"observables": observables})
    for user in users:
        entry = replace(user, analysis=refined)
        for unfolding, regions in entry.unfoldings().items():
            yield _FineUnfolding.of(unfolding, entry, regions)


def _fine_edges(reco: Array, truth: Array, step: float | None, room: int) -> tuple[Array, Array]:
    """Round numbers and the present edges, in each side's range. An open bin stays whole."""
    both = np.union1d(reco, truth)
    finite = both[np.isfinite(both)]
    for coarseness in (1, 2, 5, 10, 20, 50, math.inf) if step is None else (1,):
        inner = (
            _multiples(low, high, step or coarseness * _step(low, high, finite), room)
            for low, high in pairwise(_with_decades(finite) if step is None else finite)
        )
        grid = np.unique(np.concatenate([both, *inner]))
        sides = []
        for edges in (reco, truth):
            own = edges[np.isfinite(edges)]
            low, high = own.min(initial=np.inf), own.max(initial=-np.inf)
            sides.append(np.union1d(edges, grid[(grid > low) & (grid < high)]))
        if max(map(len, sides)) - 1 <= room:
            return sides[0], sides[1]
    raise UnfoldingError(
        f"Beside the other axes, there is room for {room:,} fine bins. Give a larger step."
    )


def _with_decades(edges: Array) -> Array:
    """A positive range gets finer steps where the values are small."""
    if len(edges) < 2 or edges[0] <= 0:
        return edges
    powers = range(math.floor(math.log10(edges[0])), math.ceil(math.log10(edges[-1])))
    marks = np.array([float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5)])
    return np.union1d(edges, marks[(marks > edges[0]) & (marks < edges[-1])])


def _step(low: float, high: float, edges: Array) -> float:
    """1, 2 or 5 times a power of ten: about a hundred in the range, and ten in a present bin."""
    width = np.diff(edges)[np.searchsorted(edges, high) - 1]
    wanted = min((edges[-1] - edges[0]) / 100, width / 10, low / 20 if edges[0] > 0 else math.inf)
    power = math.floor(math.log10(wanted * (1 + 1e-9)))
    steps = (float(f"{digit}e{power}") for digit in (5, 2, 1))
    return next(step for step in steps if step <= wanted * (1 + 1e-9))


def _multiples(low: float, high: float, step: float, room: int) -> list[float]:
    """From `low` to below `high`. More than there is `room` for would only be refused."""
    if math.isinf(step):
        return []
    first, stop = math.ceil(low / step - 1e-6), math.ceil(high / step - 1e-6)
    edges = (float(f"{count * step:.12g}") for count in range(first, min(stop, first + room + 2)))
    return [low if abs(edge - low) < 1e-6 * step else edge for edge in edges]
