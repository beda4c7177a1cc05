"""What is to be filled from a sample's trees, and what each of its events counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.tally import Bootstrap
from idsunfold.events.engine import Trees
from idsunfold.events.requests import Request
from idsunfold.events.trees.files import expanded
from idsunfold.io.inputs.reading import read_hist
from idsunfold.workflow.file.document import at
from idsunfold.workflow.file.entries import PREDICTIONS, RESPONSE
from idsunfold.workflow.inputs.samples import Sample
from idsunfold.workflow.inputs.selections import PlacedExpression, data_sets, placed, request_of


@dataclass(frozen=True, eq=False)
class FillJob:
    """One histogram, response or sum. It is filled unscaled, and so suits any normalization."""

    sample: Sample
    #: Its line in the file.
    where: str
    trees: Trees
    request: Request
    #: The request's expressions, and the branches that it replaces.
    expressions: Sequence[PlacedExpression]
    #: Its events count with this factor, over the sum of weights or the job that gives it.
    scale: float = 1.0
    sum_of_weights: "FillJob | float" = 1.0

    @classmethod
    def of(cls, sample: Sample) -> "FillJob":
        section, reco, truth = sample.section, sample.trees("tree"), sample.trees("truth_tree")
        (request, expressions), (sets, keys) = request_of(sample), data_sets(sample)
        trees = Trees(reco or (), truth if sample.role == RESPONSE else None, sets)
        if truth and sample.role.key == PREDICTIONS:
            # Another generator may have no reco tree, and a joined one has other rows.
            has_rows = sample.place[0] == "samples" and not sample.entry.analysis.samples.join
            trees = Trees(truth, reco if has_rows else None)
        job = cls(
            sample,
            sample.entry.where_is(sample.variation.place if sample.variation else sample.place),
            trees,
            request,
            [*expressions, *keys],
            scale=1.0 if section.scale is None else section.scale,
        )
        if section.cross_section is None:
            return job
        with at(sample.where("sum_of_weights")):
            scale, total = job.scale * section.cross_section, _sum_of_weights(sample)
        return replace(job, scale=scale, sum_of_weights=total)

    def reco_sum(self, **changes: Any) -> "FillJob":
        """A job for the reco side's events alone, with some of that `Selection` changed."""
        side = replace(self.request.sides[0], role="", **changes)
        return FillJob(self.sample, self.where, self.trees, Request([side], Bootstrap(0, 0)), [])

    def __str__(self) -> str:
        return self.sample.label


def _sum_of_weights(sample: Sample) -> FillJob | float:
    """A variation takes it from the same place as the nominal."""
    total, place = sample.section.sum_of_weights, (*sample.place, "sum_of_weights")
    assert total is not None
    if total.value is not None:
        return total.value
    if total.weight is None:
        sources = sample.in_files(sample.filled(total.histogram or "", place))
        return positive_total(_sum_of_bins(sources, total.bin))
    # Another tree of the same files may hold only the events that passed its cuts.
    nominal = sample.in_nominal_trees()
    if total.tree:
        trees = nominal.in_files(nominal.filled(total.tree, place))
    else:
        trees = nominal.trees("truth_tree") or nominal.trees("tree") or ()
    weight = placed(nominal, total.weight, place)
    request = Request.total(weight.text, define=nominal.definitions)
    return FillJob(nominal, weight.where, Trees(trees), request, [weight])


def _sum_of_bins(sources: tuple[str, ...], number: int) -> float:
    total = 0.0
    for location in expanded(sources):
        values = read_hist(str(location)).values()
        if values.ndim != 1 or not 1 <= number <= len(values):
            raise UnfoldingError(
                f"{location} has no bin {number}. Name a histogram of one axis, and count its bins "
                "from 1."
            )
        total += float(values[number - 1])
    return total


def positive_total(value: float) -> float:
    if not value > 0:
        raise UnfoldingError(
            f"The sum of weights is {value:g}, and must be positive. Check what is summed."
        )
    return value


def with_sums_of_weights(jobs: Sequence[FillJob]) -> list[FillJob]:
    sums = (job.sum_of_weights for job in jobs if isinstance(job.sum_of_weights, FillJob))
    return list(dict.fromkeys([*jobs, *sums]))
