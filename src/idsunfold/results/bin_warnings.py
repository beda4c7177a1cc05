"""Warnings about some bins of a computed result. They follow those bins through each step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from idsunfold.core.arrays import Mask
from idsunfold.histograms.binning import Binning
from idsunfold.remarks import Remark


@dataclass(frozen=True, eq=False)
class BinWarning:
    #: With {bins} in its text where they are to be listed.
    template: Remark
    #: Over the flat bins in use.
    bins: Mask
    #: Whether it concerns only the overall scale, and so not a shape or a moment.
    of_scale: bool = False

    @property
    def finding(self) -> tuple[str, str]:
        return self.template.finding

    def remark(self, binning: Binning, flow: bool) -> Remark:
        listing = binning.listing(np.flatnonzero(self.bins), flow)
        return replace(self.template, text=self.template.text.replace("{bins}", listing))


def united(warnings: Iterable[BinWarning]) -> tuple[BinWarning, ...]:
    """One for each finding, and none without bins."""
    found: dict[tuple[str, str], BinWarning] = {}
    for warning in (each for each in warnings if each.bins.any()):
        known = found.get(warning.finding, warning)
        found[warning.finding] = replace(
            known, bins=known.bins | warning.bins, of_scale=known.of_scale and warning.of_scale
        )
    return tuple(found.values())


def restated(
    remarks: Sequence[Remark],
    old: Iterable[BinWarning],
    new: Iterable[BinWarning],
    binning: Binning,
    flow: bool,
) -> tuple[Remark, ...]:
    """The `remarks`, with those of the `new` warnings in place of those of the `old`."""
    outdated = {warning.finding for warning in old}
    others = [remark for remark in remarks if remark.finding not in outdated]
    current = [warning.remark(binning, flow) for warning in new]
    return ignored_as_in(remarks, dict.fromkeys([*others, *current]))


def ignored_as_in(earlier: Iterable[Remark], remarks: Iterable[Remark]) -> tuple[Remark, ...]:
    """What the user chose to ignore stays ignored when it is found again."""
    ignored = {remark.finding for remark in earlier if remark.ignored}
    return tuple(replace(r, ignored=True) if r.finding in ignored else r for r in remarks)
