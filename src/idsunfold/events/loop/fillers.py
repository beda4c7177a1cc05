"""The expressions of requests in some open trees, as the terms of their fills."""

from collections.abc import Iterator, Sequence
from functools import partial

from idsunfold.events.accumulate.fills import Fills, Term, Terms
from idsunfold.events.language.parser import Expression
from idsunfold.events.language.scope import Compiler, Replacements
from idsunfold.events.loop.join import Join
from idsunfold.events.requests import Request, Selection
from idsunfold.events.trees.tree import Tree
from idsunfold.remarks import Remark


class Filler:
    """For one tree, or two with the same rows. Each side looks into its own tree first."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        self.fills = Fills()
        self._compilers = [Compiler(self.fills.program, trees)]
        if len(trees) > 1:
            self._compilers.append(Compiler(self.fills.program, trees[::-1]))

    def add(self, key: int, request: Request) -> list[Remark]:
        """It gives the warnings that need no event."""
        reco, remarks = self._compilers[0], list[Remark]()
        compilers = zip(request.sides, (reco, self._compilers[-1]), strict=False)
        sides = [_terms(compiler, side, remarks) for side, compiler in compilers]
        match = None
        if request.match:
            match = _term(reco, "match", request.match, request.sides[0].replaced)
        event_id = [_term(reco, "event_id", expression) for expression in request.event_id]
        self.fills.add(key, sides, match, event_id, request.bootstrap)
        return remarks

    def add_to_join(self, join: Join, request: Request, number: int) -> list[Remark]:
        """One side of a response whose trees are joined. Its rows wait in `join`."""
        compiler, remarks = self._compilers[0], list[Remark]()
        side = _terms(compiler, request.sides[number], remarks)
        keys = [_term(compiler, "join", expression) for expression in request.join]
        steps = [self.fills.placed(side), side.weight.step, *(key.step for key in keys)]
        keep = partial(join.add, number, side.weight.name, [key.name for key in keys])
        self.fills.actions.append(self.fills.program.add(keep, steps))
        return remarks


def _term(
    compiler: Compiler, purpose: str, expression: Expression, replaced: Replacements = ()
) -> Term:
    return Term(f"{purpose} {expression.text!r}".strip(), compiler.add(expression, replaced))


def _terms(compiler: Compiler, side: Selection, remarks: list[Remark]) -> Terms:
    def term(purpose: str, expression: Expression, replaced: Replacements) -> Term:
        own = _term(compiler, f"{side.role} {purpose}", expression, replaced)
        remarks.extend(_regrouped(own, expression, compiler.regroupings(expression, replaced)))
        return own

    compiler.check_replaced(side.replaced)
    values = [term("values", expression, side.replaced) for expression in side.values]
    cuts = [term("cut", expression, side.replaced) for expression in side.cuts]
    weight = term("weight", side.weight or Expression.parse("1"), side.replaced_in_weight)
    if (factor := compiler.trees[0].weight) != 1:
        step = compiler.writer.operation("*", weight.step, compiler.writer.literal(factor))
        weight = weight._replace(step=step)
    return Terms(side.binning, values, cuts, weight)


def _regrouped(term: Term, expression: Expression, reasons: frozenset[str]) -> Iterator[Remark]:
    for reason in reasons if expression.drawable else ():
        yield Remark(
            "draw-differs",
            f"TTree::Draw would fill another histogram from the {term.name}. {reason} To keep the "
            "meaning that it has here without this warning, put a branch's name in `backticks`.",
            subject=f"{expression.text}: {reason}",
        )
