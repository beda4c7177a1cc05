"""The expressions of one sample in one year, channel and variation, as a request to fill."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.tally import Bootstrap
from idsunfold.events.language.parser import Expression, tokens
from idsunfold.events.requests import Request
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.workflow.file.document import Place, at
from idsunfold.workflow.file.entries import RESPONSE
from idsunfold.workflow.file.schema.events import SelectionSection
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


def names_in(texts: Sequence[str]) -> set[str]:
    steps = (step for text in texts for step in Expression.parse(text).steps)
    return {step.literal for step in steps if step.operation == "name"}


class PlacedExpression(NamedTuple):
    """An expression with its patterns filled in, and its line in the file."""

    text: str
    where: str
    is_truth: bool = False


def placed(sample: Sample, text: str, place: Place, is_truth: bool = False) -> PlacedExpression:
    expression = PlacedExpression(
        sample.filled(text, place), sample.entry.where_is(place), is_truth
    )
    with at(expression.where):
        Expression.parse(expression.text)
    return expression


def request_of(sample: Sample) -> tuple[Request, list[PlacedExpression]]:
    """What to fill from a sample, and every expression that went into it."""
    selection, (reco, truth) = _Selection(sample), binnings(sample.entry)
    if sample.role == RESPONSE:
        return selection.response(reco, truth), selection.expressions
    return selection.histogram(reco), selection.expressions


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
            cut=[*self._sample_cuts(), *self._all("reco_cut")],
            weight=_product([*self.weights(), *self.factors("scale_factor")]),
            **self._bootstrap(),
        )
        return self._with_branches(request, {})

    def response(self, reco: Binning, truth: Binning) -> Request:
        truth_values, weights = self._values("truth"), self.weights(is_truth=True)
        truth_cuts = [*self._sample_cuts(is_truth=True), *self._all("truth_cut", is_truth=True)]
        matches = [(place, s) for place, s in self._levels() if "match" in s.model_fields_set]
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
            join=keys,
            **self._bootstrap(),
        )
        return self._with_branches(
            request, self._truth_branches(names_in(weights), [*truth_values, *truth_cuts])
        )

    def text(self, expression: str, place: Place, is_truth: bool = False) -> str:
        self.expressions.append(placed(self.sample, expression, place, is_truth))
        return self.expressions[-1].text

    def _levels(self) -> Iterator[tuple[Place, SelectionSection]]:
        """From the most general selection to the most specific one."""
        analysis, name, (channel, year) = self.entry.analysis, self.entry.name, self.sample.region
        own = analysis.spectra[name]
        levels: dict[Place, SelectionSection | None] = {
            ("selection",): analysis.selection,
            ("years", year): analysis.years.get(year),
            ("channels", channel): analysis.channels.get(channel),
            ("defaults", "selection"): analysis.defaults.selection,
            ("spectra", name, "selection"): own.selection if own else None,
        }
        return ((place, section) for place, section in levels.items() if section is not None)

    def _all(self, key: str, is_truth: bool = False) -> list[str]:
        texts = []
        for place, section in self._levels():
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

    def factors(self, key: str, is_truth: bool = False) -> list[str]:
        """The selections' weights or scale factors, or the one that a systematic has instead."""
        if self.variation and (text := getattr(self.variation.section, key)):
            return [self.text(text, (*self.variation.place, key), is_truth)]
        return self._all(key, is_truth) if self.sample.is_simulated else []

    def weights(self, is_truth: bool = False) -> list[str]:
        weights = self.factors("weight", is_truth)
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
            name = self.sample.filled(key, (*place, key))
            self.text(f"`{name}`", (*place, key), is_truth)
            replacements[name] = self.text(text, (*place, key), is_truth)
        return replacements

    def _truth_branches(self, in_weights: set[str], others: Sequence[str]) -> dict[str, str]:
        """A weight belongs to both sides. Varied on one alone, it would change the efficiency."""
        if self.variation is None:
            return {}
        section, place = self.variation.section, self.variation.place
        own = self._replacements(section.truth_branches, (*place, "truth_branches"), is_truth=True)
        for key, text in section.branches.items():
            name = self.sample.filled(key, (*place, "branches", key))
            if name not in in_weights or name in own:
                continue
            with at(self.entry.where_is((*place, "branches", key))):
                if name in names_in(others):
                    raise UnfoldingError(
                        f"{name} is in the weight, and in the truth side's values or cuts too. Say "
                        "in truth_branches what it becomes there."
                    )
            own |= self._replacements({key: text}, (*place, "branches"), is_truth=True)
        return own

    def _with_branches(self, request: Request, truth: Mapping[str, str]) -> Request:
        reco = self._replacements(self.sample.section.branches, (*self.sample.place, "branches"))
        if self.variation:
            place = (*self.variation.place, "branches")
            given = self.variation.section.branches.items()
            varied = self._replacements(
                {key: text for key, text in given if key not in self.sample.own_branches}, place
            )
            with at(self.entry.where_is(place)):
                for name in varied.keys() & reco.keys():
                    raise UnfoldingError(
                        f"The sample {self.sample.role.sample} replaces {name} already. Say what "
                        "that becomes under this systematic's samples, as "
                        f"{{{self.sample.role.sample}: {{branches: {{{name}: ...}}}}}}, and name "
                        "the other samples that vary there too."
                    )
            # Each reaches into the other: a sample's mt = 2 * pt follows a variation of pt.
            reco = _written_out(reco, varied) | _written_out(varied, reco)
        return replace(request, sides=request.varied(reco, truth_branches=truth).sides)


def _written_out(branches: Mapping[str, str], names: Mapping[str, str]) -> dict[str, str]:
    """Each expression of `branches`, with each of the `names` in it replaced."""
    written = dict(branches)
    for key, text in branches.items():
        if names_in([text]) & names.keys():
            words = [(token.text, names.get(token.text.strip("`"))) for token in tokens(text)]
            written[key] = " ".join(f"({new})" if new else old for old, new in words).strip()
    return written
