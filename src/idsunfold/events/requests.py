"""What to fill from trees: a spectrum, a response or a sum, and variations of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from idsunfold.errors import UnfoldingError
from idsunfold.events.accumulate.tally import Bootstrap
from idsunfold.events.binnings import binning_from, named
from idsunfold.events.language.parser import Expression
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
    replaced: Mapping[str, Expression] = field(default_factory=dict)

    def __str__(self) -> str:
        parts = [", ".join(e.text for e in self.values), *(f"if {e.text}" for e in self.cuts)]
        if self.weight:
            parts.append(f"weighted by {self.weight.text}")
        parts += [f"with {new.text} for {name}" for name, new in self.replaced.items()]
        return " ".join(parts).strip()

    @property
    def expressions(self) -> list[Expression]:
        return [*self.values, *self.cuts, *filter(None, [self.weight])]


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
        cut: Texts | None = None,
        weight: str | None = None,
        event_id: Texts | None = None,
        replicas: int = 0,
        seed: int = 0,
    ) -> "Request":
        identity = _parsed(event_id)
        side = _selection("", values, binning_from(bins, "bins"), _parsed(cut), _optional(weight))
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
    ) -> "Request":
        joined, identity = _parsed(join), _parsed(join if event_id is None else event_id)
        bootstrap = Bootstrap.checked(replicas, seed, bool(identity))
        if joined and not {e.text for e in identity} <= {e.text for e in joined}:
            raise UnfoldingError(
                "With join, event_id must be among the branches that are joined on."
            )
        if joined and _optional(match):
            raise UnfoldingError(
                "A join pairs events, and match needs the objects of both sides in the same row. "
                "Store them in one tree, or in two with the same rows."
            )
        reco_binning = binning_from(reco_bins, "reco_bins")
        truth_binning = (
            reco_binning if truth_bins is None else binning_from(truth_bins, "truth_bins")
        )
        cuts, common = _parsed(cut), _optional(weight)
        sides = [
            _selection(role, values, binning, cuts + _parsed(own_cut), _optional(own) or common)
            for role, values, binning, own_cut, own in (
                ("reco", reco, reco_binning, reco_cut, reco_weight),
                ("truth", truth, truth_binning, truth_cut, truth_weight),
            )
        ]
        return cls(sides, bootstrap, identity, joined, _optional(match))

    @classmethod
    def total(cls, weight: str, *, cut: Texts | None = None) -> "Request":
        """An expression summed over a tree, such as the sum of the generator's weights."""
        side = Selection("", Binning(()), (), _parsed(cut), Expression.parse(weight))
        return cls([side], Bootstrap(0, 0))

    def varied(
        self, branches: Mapping[str, str], *, truth_branches: Mapping[str, str] | None = None
    ) -> "Request":
        """With expressions in place of some branches, and no replicas.

        `branches` holds for the reco side, a spectrum and `match`; `truth_branches` for the truth
        side.
        """
        sides = []
        for side, names in zip(self.sides, (branches, truth_branches or {}), strict=False):
            replaced = {name: Expression.parse(text) for name, text in names.items()}
            sides.append(replace(side, replaced={**side.replaced, **replaced}))
        return replace(self, sides=sides, bootstrap=Bootstrap(0, 0), event_id=())

    @property
    def names(self) -> set[str]:
        """The branches, aliases and constants that it mentions."""
        expressions = [*self.event_id, *self.join, *filter(None, [self.match])]
        for side in self.sides:
            expressions += [*side.expressions, *side.replaced.values()]
        steps = (step for expression in expressions for step in expression.steps)
        return {step.literal for step in steps if step.operation == "name"}


def _parsed(texts: Any) -> list[Expression]:
    several = isinstance(texts, Iterable) and not isinstance(texts, str)
    return [e for e in map(_optional, texts if several else [texts]) if e]


def _optional(text: object) -> Expression | None:
    return None if text is None or (isinstance(text, str) and not text) else Expression.parse(text)


def _selection(
    role: str, values: Texts, binning: Binning, cuts: list[Expression], weight: Expression | None
) -> Selection:
    expressions = _parsed(values)
    if len(expressions) != binning.ndim:
        raise UnfoldingError(
            f"There are {len(expressions)} {role} expressions for {binning.ndim} axes. Give one "
            "expression and one list of edges per axis."
        )
    return Selection(role, named(binning, [e.text for e in expressions]), expressions, cuts, weight)
