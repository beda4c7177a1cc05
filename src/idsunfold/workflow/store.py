"""Filling all orders, in one pass over each file, unless an earlier run has filled them."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from idsunfold.analysis.execution import Executor
from idsunfold.errors import UnfoldingWarning
from idsunfold.events.engine import ScaledTrees, fill_all
from idsunfold.events.fingerprints import fingerprints
from idsunfold.histograms.adapter import as_histogram
from idsunfold.response.response import Response, migration_of
from idsunfold.workflow.cache import Content, Kept, read_cache, write_cache
from idsunfold.workflow.orders import Order, Share
from idsunfold.workflow.samples import positive_total
from idsunfold.workflow.spectrum import at


def with_totals(orders: Sequence[Order]) -> list[Order]:
    totals = (share.total for order in orders for share in order.shares)
    return list(dict.fromkeys([*orders, *filter(None, totals)]))


class Store:
    """An order of one share is filled unscaled: it needs no total first, and suits any scale."""

    def __init__(self, path: Path) -> None:
        self._path, self._kept = path, read_cache(path)
        self._keys: dict[Order, str] = {}
        #: The fingerprints of what was filled in this run.
        self._new: set[str] = set()

    def fill(self, orders: Sequence[Order], executor: Executor | None) -> None:
        orders = with_totals(orders)
        try:
            self._fill([order for order in orders if len(order.shares) == 1], executor)
            self._fill([order for order in orders if len(order.shares) > 1], executor)
            self._kept = {key: self._kept[key] for key in self._keys.values()}
        finally:
            # What was filled before an error or a Ctrl-C is kept too.
            if self._new:
                write_cache(self._path, self._kept)

    def summary(self) -> str:
        new, old = len(self._new), len(self._kept) - len(self._new)
        if not new:
            return f"Read no tree: all {old} histograms were kept in {self._path}"
        return f"Filled {new} of {new + old} histograms from trees, and kept them in {self._path}"

    def key(self, order: Order) -> str:
        """The same for orders that have the same contents before `factor`."""
        return self._keys[order]

    def kept(self, order: Order) -> Kept:
        return self._kept[self._keys[order]]

    def factor(self, order: Order) -> float:
        """What `kept` is still to be multiplied by."""
        return self._scale(order.shares[0]) if len(order.shares) == 1 else 1.0

    def _scale(self, share: Share) -> float:
        if share.total is None:
            return share.scale
        with at(share.total.shares[0].where):
            return share.scale / positive_total(self.kept(share.total).facts["total"])

    def _passes(
        self, orders: Sequence[Order]
    ) -> Iterator[tuple[tuple[ScaledTrees, ...], list[Order]]]:
        passes: dict[tuple[ScaledTrees, ...], list[Order]] = {}
        for order in orders:
            inputs = [share.trees for share in order.shares]
            if len(inputs) > 1:
                inputs = [share.trees._replace(scale=self._scale(share)) for share in order.shares]
            passes.setdefault(tuple(inputs), []).append(order)
        yield from passes.items()

    def _fill(self, orders: Sequence[Order], executor: Executor | None) -> None:
        for inputs, own in self._passes(orders):
            with at(own[0].shares[0].where):
                self._keys |= fingerprints({order: order.request for order in own}, inputs)
                missing: dict[str, Order] = {}
                for order in own:
                    if self._keys[order] not in self._kept:
                        missing.setdefault(self._keys[order], order)
                if missing:
                    self._pass(list(missing.values()), inputs, executor)

    def _pass(
        self, orders: list[Order], inputs: Sequence[ScaledTrees], executor: Executor | None
    ) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnfoldingWarning)
            filled = fill_all({o: o.request for o in orders}, inputs, executor=executor)
        # They go with the histograms, so that a run which reads no tree has them too.
        remarks = [str(w.message) for w in caught if w.category is UnfoldingWarning]
        for warning in caught:
            if warning.category is not UnfoldingWarning:
                warnings.warn(warning.message, stacklevel=2)
        for order, value in filled.items():
            content: Content
            if isinstance(value, Response):
                content = migration_of(value)
            else:
                content = value if isinstance(value, float) else as_histogram(value, order.label)
            own = [remark for remark in remarks if remark.startswith(f"{order}: ")]
            self._kept[self._keys[order]] = Kept.of(content, order.request.bootstrap.seed, own)
            self._new.add(self._keys[order])
