"""The bins that a spectrum is filled in, and those that it is published in."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from idsunfold.analysis.exclusion import BinNumbers, exclusion_from
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.arguments import brief
from idsunfold.core.arrays import Indices, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.events.binnings import axis_from_text, binning_from
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.results.result import Result
from idsunfold.text.suggestions import check_known
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.entries import SpectrumEntry
from idsunfold.workflow.file.yaml_text import standard

#: A smaller share of a published bin may go unmeasured, with the usual warning.
MAX_LOST = 0.02


@lru_cache(16)
def binnings(entry: SpectrumEntry) -> tuple[Binning, Binning]:
    """The reco and the truth bins that are filled and unfolded."""
    reco, truth = _published(entry)
    return _subdivided(entry, reco), _subdivided(entry, truth)


def in_published_bins(entry: SpectrumEntry, result: Result) -> Result:
    if not _is_subdivided(entry):
        return result
    return result.rebin([axis.edges for axis in _published(entry)[1].axes])


def check_measurable(entry: SpectrumEntry, unfolder: Unfolder) -> None:
    """A fine bin that cannot be measured is 0, and would hide in the sum of a published one."""
    if not _is_subdivided(entry):
        return
    measurement, flow = unfolder.measurement, unfolder.inputs.options.flow
    generated = np.abs(measurement.original.truth.values[0])
    is_lost = measurement.problem().efficiency_correction[0, : len(generated)] == 0
    published = _published(entry)[1]
    places = _places(binnings(entry)[1], published, flow)
    shares = quotient(np.bincount(places, generated * is_lost), np.bincount(places, generated))
    (bins,) = np.nonzero((shares > MAX_LOST) & (shares < 1))
    if len(bins):
        raise UnfoldingError(
            f"With subdivide, up to {shares[bins].max():.0%} of truth "
            f"{published.listing(bins, flow)} cannot be measured, and would be missing: no event "
            "from there is reconstructed in the reco bins that take part. Leave subdivide out, or "
            "widen those."
        )


def _places(filled: Binning, published: Binning, flow: bool) -> Indices:
    """The published bin of each filled one, among those in use."""
    mapping = filled.merging(published)
    assert mapping is not None
    return published.positions(flow)[mapping[filled.bins(flow)]]


def excluded_bins(entry: SpectrumEntry) -> object:
    """As `unfold` takes them. The file's numbers are those of the bins that it names."""
    exclude = exclusion_from(entry.section.exclude)
    if not (isinstance(exclude, BinNumbers) and _is_subdivided(entry)):
        return exclude
    published, filled, flow = (
        _published(entry)[0],
        binnings(entry)[0],
        bool(entry.section.options()["flow"]),
    )
    if max(exclude) >= published.size(flow):
        raise UnfoldingError(
            f"The reco bins to exclude are numbered from 0 to {published.size(flow) - 1}, before "
            f"they are subdivided, and {max(exclude)} is not among them."
        )
    return np.isin(_places(filled, published, flow), exclude)


def _is_subdivided(entry: SpectrumEntry) -> bool:
    observables = entry.analysis.observables
    return any(observables[name].subdivide > 1 for name in entry.section.observables or ())


def _subdivided(entry: SpectrumEntry, binning: Binning) -> Binning:
    """Each bin in equal parts. One that reaches to infinity stays whole."""
    if not _is_subdivided(entry):
        return binning
    axes = []
    for axis in binning.axes:
        parts, edges = entry.analysis.observables[axis.name].subdivide, [axis.edges[0]]
        with at(entry.document.where(("observables", axis.name, "subdivide"))):
            axis_tools.check_length(parts * len(axis))
        for low, high in pairwise(axis.edges):
            edges += [*np.linspace(low, high, parts + 1)[1:]] if np.isfinite(high - low) else [high]
        axes.append(axis_tools.from_edges(edges, name=axis.name, label=axis.label))
    with at(entry.where("observables")):
        return binning_from(axes, "The subdivided spectrum")


def _published(entry: SpectrumEntry) -> tuple[Binning, Binning]:
    """The reco and the truth bins of a spectrum's observables, with their names and labels."""
    names, observables = entry.section.observables or [], entry.analysis.observables
    with at(entry.where("observables")):
        check_known(names, observables, "observable")
        if len(set(names)) < len(names):
            raise UnfoldingError("An observable is listed twice. List it once.")
        if reserved := {"weight", "sample", "threads"}.intersection(names):
            raise UnfoldingError(f"An axis cannot be called {reserved.pop()!r}. Rename it.")
    reco: list[axis_tools.Axis] = []
    truth: list[axis_tools.Axis] = []
    for name in names:
        observable = observables[name]
        label = observable.label or name
        words = {
            "name": name,
            "label": f"{label} [{observable.unit}]" if observable.unit else label,
        }
        reco_key = "edges" if observable.reco_edges is None else "reco_edges"
        for axes, key in ((truth, "edges"), (reco, reco_key)):
            with at(entry.document.where(("observables", name, key))):
                axis = axis_from_text(_edges_text(getattr(observable, key)))
            axes.append(axis_tools.build(axis_tools.describe(axis) | words))
    return Binning(tuple(reco)), Binning(tuple(truth))


def _edges_text(edges: Sequence[str]) -> str:
    for edge in edges:
        if "," in edge:
            raise UnfoldingError(
                f"{brief(edge)} has a comma. Write decimals with a point, and a list in brackets, "
                "as [0, 0.5, 1]."
            )
    return ",".join(":".join(map(standard, edge.split(":"))) for edge in edges)
