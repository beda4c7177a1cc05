"""Whether a simulation's events, their weights and the sum of those belong together."""

from collections.abc import Iterator
from dataclasses import replace

from idsunfold.events.engine import Trees
from idsunfold.events.requests import Request
from idsunfold.remarks import Remark
from idsunfold.workflow.checks.files import GENERATOR_WEIGHT, Inventory
from idsunfold.workflow.file.entries import RESPONSE
from idsunfold.workflow.inputs.cache import Cache
from idsunfold.workflow.inputs.fill_jobs import FillJob
from idsunfold.workflow.inputs.selections import event_weight

#: Two sums of the same weights agree to this factor.
SAME = 1.02
#: Further weights, as for pileup or a higher order, change a sum by less than this one.
SIMILAR = 2.0
#: A skim has lost more than this share of the events.
SKIMMED = 1e-3
#: Fewer selected events say too little about their mean weight.
MIN_EVENTS = 20


class WeightCheck:
    """Of one simulated part of a sample. Its `jobs` are filled in the same pass as the others."""

    def __init__(self, job: FillJob, inventory: Inventory) -> None:
        self._job, sample, total = job, job.sample, job.sample.section.sum_of_weights
        self._weight = event_weight(sample) or "1"
        #: The expression of `sum_of_weights`, if that is summed over events.
        self._summed = ""
        if isinstance(job.sum_of_weights, FillJob) and total and not total.tree:
            self._summed = job.sum_of_weights.expressions[0].text
        every = sample.trees("truth_tree") or job.trees.source
        self._book = inventory.bookkeeping(every)
        self._entries = sum(file.entries for file in inventory(every))

        def has(text: str, trees: Trees) -> bool:
            return all(self._branches(text) <= file.branches for file in inventory(trees.source))

        #: The selected events, with each of these weights in place of their own.
        self._selected: dict[str, FillJob] = {}
        if sample.section.cross_section:
            generator = [w for w in [self._summed or GENERATOR_WEIGHT] if has(w, job.trees)]
            self._selected = {
                w: job.reco_sum(weight=sample.definitions.parse(w))
                for w in ("1", self._weight, *generator)
            }
        self.jobs = list(self._selected.values())
        #: The generator's weights of all entries, where the files do not count their events.
        self._kept = None
        if self._book and self._book.events is None and has(GENERATOR_WEIGHT, Trees(every)):
            self._kept = FillJob(
                sample, job.where, Trees(every), Request.total(GENERATOR_WEIGHT), []
            )
            self.jobs.append(self._kept)

    def remarks(self, cache: Cache) -> Iterator[Remark]:
        sample = self._job.sample
        name = " ".join([sample.role.sample, sample.region.year]).strip()
        for remark in (*self._skim(cache), *self._mismatch(cache)):
            yield replace(remark, subject=f"{sample.place} {remark.subject}").about(name)

    def _branches(self, text: str) -> frozenset[str]:
        expression = self._job.sample.definitions.parse(text)
        return expression.names.difference(name for name, _ in expression.used)

    def _skim(self, cache: Cache) -> Iterator[Remark]:
        book = self._book
        if book and book.events:
            share = self._entries / book.events
        elif book and book.sum_of_weights and self._kept:
            share = cache.total(self._kept) / book.sum_of_weights
        else:
            return
        if share > 1 - SKIMMED:
            return
        found = f"By their own bookkeeping, its files hold only {share:.1%} of the generated events"
        if self._summed:
            yield Remark(
                "skim",
                f"{found}. So sum_of_weights is too small, and the sample too large. Write "
                f"sum_of_weights: {book.place}.",
                subject="sum",
            )
        if self._job.sample.role == RESPONSE:
            yield Remark(
                "skim",
                f"{found}. If any of the others passes the truth_cut, the efficiency is too high "
                "and the result too low. Use files that have all events of the fiducial region.",
                subject="efficiency",
            )

    def _mismatch(self, cache: Cache) -> Iterator[Remark]:
        sums = {weight: cache.total(job) for weight, job in self._selected.items()}
        if sums.get("1", 0) < MIN_EVENTS:
            return
        total, own = cache.sum_of_weights(self._job), sums[self._weight]
        weight = "no weight" if self._weight == "1" else f"the weight {self._weight}"
        if reference := self._reference(total, sums):
            # What its own weights add up to, if the events that are cut are like those selected.
            name, known = reference
            expected = known * own / sums[name] if sums[name] else total
            steps = self._job.sample.definitions.parse(self._weight).all_steps
            has_number = any(step.operation == "literal" for step in steps)
            is_known = self._branches(self._weight) <= self._branches(name) | {GENERATOR_WEIGHT}
            is_plain = self._weight == "1" or (is_known and not has_number)
            limit = SAME if is_plain else SIMILAR
            if 1 / limit < expected / total < limit:
                return
            finding = f"which would add up to about {expected:.4g}"
        elif total != 1 and own > SIMILAR * total * max(1.0, sums["1"] / self._entries):
            finding = f"and the selected ones alone add up to {own:.4g}"
        else:
            return
        yield Remark(
            "sum-of-weights",
            f"Its events have {weight}, {finding}, but sum_of_weights is {total:.4g}. Put the "
            "generator's weight into the selection's weight, once, and sum the same over the same "
            "files.",
        )

    def _reference(self, total: float, sums: dict[str, float]) -> tuple[str, float] | None:
        """A weight whose sum over all generated events is known, and that sum."""
        book = self._book
        if self._summed:
            return (self._summed, total) if self._summed in sums else None
        if book and GENERATOR_WEIGHT in sums:
            return GENERATOR_WEIGHT, book.sum_of_weights
        if total in (self._entries, book and book.events):
            return "1", total
        is_forgotten = total != 1 and self._weight == "1" and GENERATOR_WEIGHT in sums
        return (GENERATOR_WEIGHT, total) if is_forgotten else None
