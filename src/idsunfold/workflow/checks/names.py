"""Whether the trees have the names that the expressions use. No event is read for that."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from idsunfold.events.engine import Trees
from idsunfold.events.language.scope import Compiler, never_found
from idsunfold.events.program import Program
from idsunfold.io.locate.sources import Location
from idsunfold.remarks import Remark
from idsunfold.workflow.checks.files import Inventory
from idsunfold.workflow.file.document import at
from idsunfold.workflow.inputs.fill_jobs import FillJob, with_sums_of_weights
from idsunfold.workflow.inputs.selections import PlacedExpression


class NameCheck:
    """Making it opens each tree, and refuses an expression with a name that the tree lacks."""

    def __init__(self, jobs: Sequence[FillJob], inventory: Inventory) -> None:
        self._inventory = inventory
        #: Every file that will be read, friends included.
        self.files: set[str] = set()
        self._defaults: dict[str, bool] = {}
        wanted: dict[tuple[Trees, bool], tuple[str, dict[object, PlacedExpression]]] = {}
        for job in with_sums_of_weights(jobs):
            _, texts = wanted.setdefault((job.trees, bool(job.request.join)), (job.where, {}))
            for own in job.expressions:
                texts.setdefault((own.expression.meaning, own.is_truth, own.replaces), own)
        for (trees, joined), (where, texts) in wanted.items():
            with at(where):
                for locations, served in _shares(trees, joined, list(texts.values())):
                    self._check(locations, served)

    @property
    def remarks(self) -> list[Remark]:
        return never_found(self._defaults)

    def _check(self, locations: Sequence[Location], texts: Sequence[PlacedExpression]) -> None:
        """In row-aligned trees, a branch that one lacks is taken from the other."""
        with ExitStack() as stack:
            trees = [stack.enter_context(self._inventory.opened(own)) for own in locations]
            compilers = [Compiler(Program(), own, self._defaults) for own in (trees, trees[::-1])]
            for text in texts:
                compiler = compilers[text.is_truth]
                with at(text.where):
                    if text.replaces:
                        compiler.check_replaced(({text.replaces: text.expression},))
                        compiler.meaning(text.expression)
                    else:
                        compiler.add(text.expression)
            self.files |= {friend.location.path for tree in trees for friend in tree.with_friends()}


def _shares(
    trees: Trees, joined: bool, texts: Sequence[PlacedExpression]
) -> Iterator[tuple[Sequence[Location], Sequence[PlacedExpression]]]:
    """The trees that are read together, and the expressions that they must serve."""
    reco, truth = trees.locations()
    if truth and not joined and len(truth) == len(reco):
        yield from ((pair, texts) for pair in zip(reco, truth, strict=True))
        return
    for is_truth, locations in ((False, reco), (True, truth)):
        own = [text for text in texts if not truth or text.is_truth == is_truth]
        yield from (([location], own) for location in locations)
