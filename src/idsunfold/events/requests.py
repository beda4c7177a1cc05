"""What to fill from trees: a spectrum, a response or a sum, and variations of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, TypeAlias

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.tally import Bootstrap
from idsunfold.events.binnings import binning_from, named
from idsunfold.events.language.definitions import Definitions, without
from idsunfold.events.language.parser import Expression
from idsunfold.events.language.scope import Replacements
from idsunfold.histograms.binning import Binning

Texts: TypeAlias = str | Sequence[str]


@dataclass(frozen=True)
class Selection:
    """The expressions of one side."""

    #: "reco" or "truth" in a response, and else empty.
    role: str
    binning: Binning
    values: Sequence[Expression]
    cuts: Sequence[Expression]
    weight: Expression | None
    #: What stands in for some branches.
    replaced: Replacements = ()
    #: What does so in the weight alone: a variation of the other side that changes the weight.
    also_in_weight: Mapping[str, Expression] = field(default_factory=dict)

    def __str__(self) -> str:
        parts = [", ".join(e.text for e in self.values), *(f"if {e.text}" for e in self.cuts)]
        if self.weight:
            parts.append(f"weighted by {self.weight.text}")
        layers = (layer.items() for layer in self.replaced_in_weight)
        parts += [f"with {new.text} for {name}" for name, new in chain(*layers)]
        used = {name: text for own in self.every_expression for name, text in own.used}
        parts += [f"where {name} = {text}" for name, text in used.items()]
        return " ".join(parts).strip()

    @property
    def replaced_in_weight(self) -> Replacements:
        if not self.also_in_weight:
            return self.replaced
        *earlier, last = self.replaced or ({},)
        return (*earlier, {**without(self.also_in_weight, last), **last})

    @property
    def replacements(self) -> tuple[tuple[tuple[str, str], ...], ...]:
        """`replaced`, in a form that can be compared."""
        return tuple(tuple((n, e.meaning) for n, e in layer.items()) for layer in self.replaced)

    @property
    def every_expression(self) -> list[Expression]:
        replacements = (new for layer in self.replaced_in_weight for new in layer.values())
        return [*self.values, *self.cuts, *filter(None, [self.weight]), *replacements]


@dataclass(frozen=True)
class Request:
    """One thing to fill. The arguments that make one are as in `fill_response`."""

    sides: Sequence[Selection]
    bootstrap: Bootstrap
    event_id: Sequence[Expression] = ()
    join: Sequence[Expression] = ()
    match: Expression | None = None

    def __post_init__(self) -> None:
        self.bootstrap.check_size(side.binning for side in self.sides)

    @classmethod
    def spectrum(
        cls,
        values: Texts,
        *,
        bins: Any,
        cut: str | Sequence[str | Expression] | None = None,
        weight: str | None = None,
        event_id: Texts | None = None,
        replicas: int = 0,
        seed: int = 0,
        define: object = None,
    ) -> "Request":
        names = Definitions.of(define)
        identity, binning = parsed(event_id, names), binning_from(bins, "bins")
        side = _selection(
            "", parsed(values, names), binning, parsed(cut, names), _optional(weight, names)
        )
        return cls([side], Bootstrap.checked(replicas, seed, bool(identity)), identity)

    @classmethod
    def response(
        cls,
        reco: Texts,
        truth: Texts,
        *,
        reco_bins: Any,
        truth_bins: Any = None,
        cut: Texts | None = None,
        reco_cut: Texts | None = None,
        truth_cut: Texts | None = None,
        weight: str | None = None,
        reco_weight: str | None = None,
        truth_weight: str | None = None,
        match: str | None = None,
        join: Texts | None = None,
        event_id: Texts | None = None,
        replicas: int = 0,
        seed: int = 0,
        define: object = None,
    ) -> "Request":
        names = Definitions.of(define)
        joined, identity = (
            parsed(join, names),
            parsed(join if event_id is None else event_id, names),
        )
        bootstrap = Bootstrap.checked(replicas, seed, bool(identity))
        if joined and not {e.text for e in identity} <= {e.text for e in joined}:
            raise UnfoldingError(
                "With join, event_id must be among the branches that are joined on."
            )
        if joined and _optional(match, names):
            raise UnfoldingError(
                "A join pairs events, and match needs the objects of both sides in the same row. "
                "Store them in one tree, or in two with the same rows."
            )
        reco_binning = binning_from(reco_bins, "reco_bins")
        truth_binning = (
            reco_binning if truth_bins is None else binning_from(truth_bins, "truth_bins")
        )
        cuts, common = parsed(cut, names), _optional(weight, names)
        sides = [
            _selection(
                role,
                parsed(values, names),
                binning,
                cuts + parsed(own_cut, names),
                _optional(own, names) or common,
            )
            for role, values, binning, own_cut, own in (
                ("reco", reco, reco_binning, reco_cut, reco_weight),
                ("truth", truth, truth_binning, truth_cut, truth_weight),
            )
        ]
        return cls(sides, bootstrap, identity, joined, _optional(match, names))

    @classmethod
    def total(cls, weight: str, *, cut: Texts | None = None, define: object = None) -> "Request":
        """An expression summed over a tree, such as the sum of the generator's weights."""
        names = Definitions.of(define)
        side = Selection("", Binning(()), (), parsed(cut, names), names.parse(weight))
        return cls([side], Bootstrap(0, 0))

    def varied(
        self,
        branches: Mapping[str, str],
        *,
        truth_branches: Mapping[str, str] | None = None,
        in_both_weights: bool = False,
        define: object = None,
    ) -> "Request":
        """With expressions in place of some names, and no replicas.

        `branches` holds for the reco side, a spectrum and `match`; `truth_branches` for the truth
        side. With `in_both_weights`, `branches` also holds within the truth side's weight.
        """
        names, sides = Definitions.of(define), []
        layers = [
            {name: names.parse(text) for name, text in texts.items()}
            for texts in (branches, truth_branches or {})
        ]
        for side, layer in zip(self.sides, layers, strict=False):
            sides.append(replace(side, replaced=(*side.replaced, layer)) if layer else side)
        if in_both_weights and len(sides) == 2 and sides[1].weight:
            sides[1] = replace(sides[1], also_in_weight=layers[0])
        return replace(self, sides=sides, bootstrap=Bootstrap(0, 0), event_id=())

    @property
    def expressions(self) -> list[Expression]:
        of_sides = (own for side in self.sides for own in side.every_expression)
        return [*of_sides, *self.event_id, *self.join, *filter(None, [self.match])]


def parsed(texts: Any, names: Definitions) -> list[Expression]:
    """None, one text or several."""
    several = isinstance(texts, Iterable) and not isinstance(texts, str)
    return [own for text in (texts if several else [texts]) if (own := _optional(text, names))]


def _optional(text: object, names: Definitions) -> Expression | None:
    if isinstance(text, Expression):
        return names.attached(text)
    return None if text is None or (isinstance(text, str) and not text) else names.parse(text)


def _selection(
    role: str,
    expressions: list[Expression],
    binning: Binning,
    cuts: list[Expression],
    weight: Expression | None,
) -> Selection:
    if len(expressions) != binning.ndim:
        raise UnfoldingError(
            f"There are {len(expressions)} {role} expressions for {binning.ndim} axes. Give one "
            "expression and one list of edges per axis."
        )
    return Selection(role, named(binning, [e.text for e in expressions]), expressions, cuts, weight)
