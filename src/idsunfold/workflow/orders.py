"""What is to be filled from which trees, with the lines of the file that ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from idsunfold.events.engine import ScaledTrees
from idsunfold.events.language.compiler import Program, Scope
from idsunfold.events.language.parser import Expression
from idsunfold.events.requests import Request
from idsunfold.events.trees.files import anchored
from idsunfold.events.trees.tree import Tree, opened_tree
from idsunfold.io.locate.sources import Location
from idsunfold.workflow.spectrum import at


class Text(NamedTuple):
    """An expression with its patterns filled in."""

    text: str
    where: str
    is_truth: bool = False


class Share(NamedTuple):
    """Trees whose events count with one factor: the scale, over the total if there is one."""

    trees: ScaledTrees
    where: str
    scale: float = 1.0
    total: "Order | None" = None


@dataclass(frozen=True, eq=False)
class Order:
    """One request, summed over some shares."""

    #: What messages call it.
    label: str
    request: Request
    shares: Sequence[Share]
    #: The request's expressions, and the branches that it replaces.
    texts: Sequence[Text]

    def __str__(self) -> str:
        return self.label

    @property
    def events(self) -> frozenset[tuple[ScaledTrees, str]]:
        """What it counts: each share's trees with the last side's cuts, which for a response are
        those of the truth."""
        side = self.request.sides[-1]
        choice = repr([sorted(cut.text for cut in side.cuts), *(v.text for v in side.values)])
        return frozenset((share.trees, choice) for share in self.shares)


def checked_files(orders: Sequence[Order]) -> set[str]:
    """Every file that will be read, friends included.

    It opens each tree, reads no event, and refuses an expression with a name that the tree lacks.
    """
    wanted: dict[tuple[ScaledTrees, bool], tuple[str, dict[tuple[str, bool], Text]]] = {}
    for order in orders:
        for share in order.shares:
            _, texts = wanted.setdefault((share.trees, bool(order.request.join)), (share.where, {}))
            for text in order.texts:
                texts.setdefault((text.text, text.is_truth), text)
    files: set[str] = set()
    for (trees, joined), (where, texts) in wanted.items():
        with at(where):
            reco, truth = trees.locations()
            if truth and not joined and len(truth) == len(reco):
                for pair in zip(reco, truth, strict=True):
                    files |= _check_names(pair, list(texts.values()))
                continue
            for is_truth, locations in ((False, reco), (True, truth)):
                own = [text for text in texts.values() if not truth or text.is_truth == is_truth]
                for location in locations:
                    files |= _check_names([location], own)
    return files


def _check_names(locations: Sequence[Location], texts: Sequence[Text]) -> set[str]:
    """In row-aligned trees, a branch that one lacks is taken from the other."""
    home = str(Path.cwd())
    with (
        opened_tree(anchored(locations[0]), home) as reco,
        opened_tree(anchored(locations[-1]), home) as truth,
    ):
        trees: list[Tree] = [reco, truth][: len(locations)]
        scopes = Scope(Program(), trees, {}), Scope(Program(), trees[::-1], {})
        for text in texts:
            with at(text.where):
                scopes[text.is_truth].add(Expression.parse(text.text))
        return {friend.location.path for tree in trees for friend in tree.with_friends()}
