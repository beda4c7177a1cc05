"""The warnings that come up in some events."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from idsunfold.events.columns.column import Column
from idsunfold.remarks import Remark


@dataclass(frozen=True)
class Findings:
    plain: frozenset[Remark] = frozenset()
    #: Those whose text starts with a count.
    counted: Counter[Remark] = field(default_factory=Counter)

    def __add__(self, other: "Findings") -> "Findings":
        if not (other.plain or other.counted):
            return self
        return Findings(self.plain | other.plain, self.counted + other.counted)

    def noting(self, remarks: Iterable[Remark]) -> "Findings":
        return self + Findings(frozenset(remarks))

    def with_those_of(self, columns: Iterable[Column]) -> "Findings":
        return self.noting(remark for column in columns for remark in column.remarks)

    @property
    def remarks(self) -> tuple[Remark, ...]:
        counts = sorted(self.counted.items())
        return (
            *sorted(self.plain),
            *(replace(r, text=f"{n} {r.text}", count=n) for r, n in counts),
        )
