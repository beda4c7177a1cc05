"""An RNTuple."""

import re
from collections.abc import Sequence

from idsunfold.events.trees.root_tree import RootTree
from idsunfold.events.trees.tree import Leaf

_LIST = re.compile(r"(std::(vector|array|set)|ROOT::VecOps::RVec)<.*")


class RNTuple(RootTree):
    kind = "ROOT::RNTuple"

    def _borders(self, size: int) -> Sequence[int]:
        return [cluster.num_first_entry for cluster in self._content.cluster_summaries]

    def _branch_sizes(self) -> list[float]:
        """By the first cluster."""
        if not self.entries:
            return []
        entries = max(self._content.cluster_summaries[0].num_entries, 1)
        columns = zip(self._content.page_link_list[0], self._content.column_records, strict=False)
        return [
            sum(abs(page.num_elements) for page in own.pages) * record.nbits / 8 / entries
            for own, record in columns
        ]

    def _lists_around(self, key: str) -> int:
        parts = key.split(".")
        parents = (self._leaf(".".join(parts[:length])) for length in range(1, len(parts)))
        types = [self._branches[leaf.name].typename for leaf in parents if isinstance(leaf, Leaf)]
        return sum(bool(_LIST.fullmatch(name)) for name in types)
