"""The expressions of one sample in one year, channel and variation, as a request to fill."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.tally import Bootstrap
from idsunfold.events.language.definitions import (
    check_spelled_once,
    may_read,
    spelled_alike,
    without,
)
from idsunfold.events.language.parser import Expression
from idsunfold.events.loop.duplicates import DataSet
from idsunfold.events.luminosity_sections import lumi_cut
from idsunfold.events.requests import Request, Selection
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.workflow.file.document import Place, at
from idsunfold.workflow.file.entries import PREDICTIONS, RESPONSE
from idsunfold.workflow.inputs.binnings import binnings
from idsunfold.workflow.inputs.samples import Sample


def _unlabelled(binning: Binning) -> list[axis_tools.Axis]:
    """Labels stay out of a request, so that changing one reads no tree again."""
    nothing = {"name": "", "label": ""}
    return [axis_tools.build(axis_tools.describe(axis) | nothing) for axis in binning.axes]


def _product(factors: Sequence[str]) -> str | None:
    if len(factors) == 1:
        return factors[0]
    return " * ".join(f if f.isidentifier() else f"({f})" for f in factors) or None


class PlacedExpression(NamedTuple):
    """An expression with its patterns filled in, and its line in the file."""

    expression: Expression
    where: str
    is_truth: bool = False
    #: The name that it stands in for, if it is one of `branches`.
    replaces: str = ""

    @property
    def text(self) -> str:
        return self.expression.text


def placed(sample: Sample, text: str, place: Place, is_truth: bool = False) -> PlacedExpression:
    text, where = sample.filled(text, place), sample.entry.where_is(place)
    with at(where):
        return PlacedExpression(sample.definitions.parse(text), where, is_truth)


def request_of(sample: Sample) -> tuple[Request, list[PlacedExpression]]:
    """What to fill from a sample, and every expression that went into it."""
    selection, (reco, truth) = _Selection(sample), binnings(sample.entry)
    if sample.role == RESPONSE:
        return selection.response(reco, truth), selection.expressions
    if sample.role.key == PREDICTIONS:
        # Its truth trees come first, as the reco trees of other requests do.
        request = selection.truth_histogram(truth)
        return request, [own._replace(is_truth=False) for own in selection.expressions]
    return selection.histogram(reco), selection.expressions


def data_sets(sample: Sample) -> tuple[tuple[DataSet, ...], list[PlacedExpression]]:
    """For `drop_duplicates`: the parts that an event may have counted in, and this one's keys."""
    sets, keys = [], []
    for part in sample.with_earlier_parts() if sample.section.drop_duplicates else ():
        place = (*sample.place, "drop_duplicates")
        keys = [placed(part, key, place) for key in sample.section.drop_duplicates or ()]
        cuts = [placed(part, cut, (*part.place, "cut")) for cut in part.section.cut]
        sets.append(
            DataSet(
                part.trees("tree"),
                tuple(own.expression for own in cuts),
                tuple(own.expression for own in keys),
                tuple(tuple(layer.items()) for layer in request_of(part)[0].sides[0].replaced),
            )
        )
    return tuple(sets), keys


def event_weight(sample: Sample) -> str | None:
    """The weight that both sides have, and so without the scale factors."""
    return _product(_Selection(sample).weights())


def nominal_factors(sample: Sample, key: str) -> list[str]:
    """Each ``weight`` or ``scale_factor`` of the selections that apply."""
    return _Selection(replace(sample, variation=None)).factors(key)


class _Selection:
    """Gathers the cuts and weights of one sample from all over the file."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.entry, self.variation = sample, sample.entry, sample.variation
        self.expressions: list[PlacedExpression] = []

    def histogram(self, reco: Binning) -> Request:
        request = Request.spectrum(
            self._values("reco"),
            bins=_unlabelled(reco),
            cut=[*self._sample_cuts(), *self._all("reco_cut"), *self._lumi_mask()],
            define=self.sample.definitions,
            weight=_product([*self.weights(), *self.factors("scale_factor")]),
            **self._bootstrap(),
        )
        return self._with_branches(request)

    def truth_histogram(self, truth: Binning) -> Request:
        return Request.spectrum(
            self._values("truth"),
            bins=_unlabelled(truth),
            cut=[*self._sample_cuts(), *self._all("truth_cut")],
            weight=_product(self.weights()),
            define=self.sample.definitions,
        )

    def response(self, reco: Binning, truth: Binning) -> Request:
        truth_values, weights = self._values("truth"), self.weights(is_truth=True)
        truth_cuts = [*self._sample_cuts(is_truth=True), *self._all("truth_cut", is_truth=True)]
        matches = [
            (place, s) for place, s in self.sample.selections if "match" in s.model_fields_set
        ]
        match = None
        if matches and (text := matches[-1][1].match):
            match = self.text(text, (*matches[-1][0], "match"))
        join = self.entry.analysis.samples.join if self.sample.trees("truth_tree") else None
        for is_truth in (False, True):
            keys = [self.text(key, ("samples", "join"), is_truth) for key in join or ()]
        request = Request.response(
            self._values("reco"),
            truth_values,
            reco_bins=_unlabelled(reco),
            truth_bins=_unlabelled(truth),
            reco_cut=[*self._sample_cuts(), *self._all("reco_cut")],
            truth_cut=truth_cuts,
            reco_weight=_product([*self.weights(), *self.factors("scale_factor")]),
            truth_weight=_product(weights),
            match=match,
            define=self.sample.definitions,
            join=keys,
            **self._bootstrap(),
        )
        self._check_weight_is_clear(request.sides[1])
        return self._with_branches(request)

    def text(self, expression: str, place: Place, is_truth: bool = False) -> str:
        self.expressions.append(placed(self.sample, expression, place, is_truth))
        return self.expressions[-1].text

    def _all(self, key: str, is_truth: bool = False) -> list[str]:
        texts = []
        for place, section in self.sample.selections:
            given = getattr(section, key) or []
            for number, text in enumerate([given] if isinstance(given, str) else given):
                texts.append(self.text(text, (*place, key, number), is_truth))
        return texts

    def _values(self, side: str) -> list[str]:
        observables, is_truth = self.entry.analysis.observables, side == "truth"
        return [
            self.text(getattr(observables[name], side), ("observables", name, side), is_truth)
            for name in self.entry.section.observables or ()
        ]

    def _sample_cuts(self, is_truth: bool = False) -> list[str]:
        return [
            self.text(cut, (*self.sample.place, "cut"), is_truth) for cut in self.sample.section.cut
        ]

    def _lumi_mask(self) -> list[Expression]:
        place, names = ("samples", "lumi_mask"), self.entry.analysis.samples.lumi_mask
        if self.sample.is_simulated or not names:
            return []
        document, where = self.entry.document, self.entry.where_is(place)
        files = [document.source(self.sample.filled(name, place)) for name in names]
        document.inputs.update(files)
        with at(where):
            cut = self.sample.definitions.attached(lumi_cut(files))
        self.expressions.append(PlacedExpression(cut, where))
        return [cut]

    def factors(self, key: str, is_truth: bool = False) -> list[str]:
        """The selections' weights or scale factors, or the one that a systematic has instead."""
        if self.variation and (text := getattr(self.variation.section, key)):
            return [self.text(text, (*self.variation.place, key), is_truth)]
        return self._all(key, is_truth) if self.sample.is_simulated else []

    def weights(self, is_truth: bool = False) -> list[str]:
        weights = self.factors("weight", is_truth)
        if self.variation and (text := self.variation.section.reweight):
            weights.append(self.text(text, (*self.variation.place, "reweight"), is_truth))
        if self.sample.section.weight:
            weights.append(
                self.text(self.sample.section.weight, (*self.sample.place, "weight"), is_truth)
            )
        return weights

    def _bootstrap(self) -> dict[str, Any]:
        samples = self.entry.analysis.samples
        if self.variation or not samples.replicas:
            return {}
        event_id = [self.text(text, ("samples", "event_id")) for text in samples.event_id or ()]
        seed = self.entry.section.seed
        with at(self.entry.document.where(("samples", "replicas"))):
            Bootstrap.checked(samples.replicas, seed, bool(event_id or samples.join))
        return {
            "event_id": event_id
            or [self.text(key, ("samples", "join")) for key in samples.join or ()],
            "replicas": samples.replicas,
            "seed": seed,
        }

    def _replacements(
        self, branches: Mapping[str, str], place: Place, is_truth: bool = False
    ) -> dict[str, str]:
        replacements = {}
        for key, text in branches.items():
            name, new = (
                self.sample.filled(key, (*place, key)),
                placed(self.sample, text, (*place, key), is_truth),
            )
            self.expressions.append(new._replace(replaces=name))
            replacements[name] = new.text
        with at(self.entry.where_is(place)):
            check_spelled_once(replacements)
        return replacements

    def _check_weight_is_clear(self, truth: Selection) -> None:
        """A weight belongs to both sides. Varied on one alone, it would change the efficiency."""
        if self.variation is None or truth.weight is None:
            return
        section, place = self.variation.section, (*self.variation.place, "branches")
        said = {spelled_alike(self.sample.filled(key, place)) for key in section.truth_branches}
        for key in section.branches:
            name = self.sample.filled(key, (*place, key))
            is_in_others = any(may_read(own, name) for own in (*truth.values, *truth.cuts))
            if is_in_others and may_read(truth.weight, name) and spelled_alike(name) not in said:
                with at(self.entry.where_is((*place, key))):
                    raise UnfoldingError(
                        f"{name} is in the weight, and in the truth side's values or cuts too. Say "
                        "in truth_branches what it becomes there."
                    )

    def _with_branches(self, request: Request) -> Request:
        """Each reaches into the other: a sample's mt = 2 * pt follows a variation of pt."""
        sample, define = self.sample, self.sample.definitions
        own = self._replacements(sample.section.branches, (*sample.place, "branches"))
        varied = request.varied(own, define=define)
        if self.variation:
            section, place = self.variation.section, self.variation.place
            given = without(section.branches, sample.own_branches)
            reco, truth = self._replacements(given, (*place, "branches")), {}
            if sample.role == RESPONSE:
                truth = self._replacements(section.truth_branches, (*place, "truth_branches"), True)
            with at(self.entry.where_is((*place, "branches"))):
                for name in sorted(reco.keys() - without(reco, own)):
                    raise UnfoldingError(
                        f"The sample {sample.role.sample} replaces {name} already. Say what that "
                        "becomes under this systematic's samples, as "
                        f"{{{sample.role.sample}: {{branches: {{{name}: ...}}}}}}, and name the "
                        "other samples that vary there too."
                    )
            varied = varied.varied(reco, truth_branches=truth, in_both_weights=True, define=define)
        return replace(request, sides=varied.sides)
