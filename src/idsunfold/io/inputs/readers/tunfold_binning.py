"""TUnfoldBinning: a tree of distributions, whose bins are numbered in one sequence from 1."""

from collections.abc import Iterator
from typing import Any

import hist
import numpy as np

from idsunfold.errors import UnfoldingError
from idsunfold.histograms import axes as axis_tools
from idsunfold.histograms.binning import Binning
from idsunfold.io.inputs.numbering import Numbering
from idsunfold.io.locate.sources import BinningNode


def read(stored: Any) -> Numbering:
    """The node's own distribution or, if it has none, the only one below it."""
    start = BinningNode.of(stored)
    found = dict(distributions(start))
    if "" not in found and len(found) != 1:
        raise UnfoldingError(
            f"The TUnfoldBinning {start.name!r} holds {len(found)} distributions. Add the path of "
            f"one to its key: {', '.join(found) or 'it has none'}."
        )
    node = found.get("") or next(iter(found.values()))
    binning, count = _binning(node), int(node.stored.member("fDistributionSize"))
    if binning.size(flow=True) != count:
        raise UnfoldingError(
            f"The TUnfoldBinning {node.name!r} has {count} bins, but its axes have "
            f"{binning.size(flow=True)}. Write it again."
        )
    # The first axis runs fastest, and the flow bins that an axis has are numbered with the rest.
    bins = binning.bins(flow=True).reshape(binning.shape(flow=True)).ravel(order="F")
    before = int(node.stored.member("fFirstBin")) - 1
    after = int(node.top.member("fLastBin")) - 1 - before - count
    return Numbering(binning, bins, before, after, str(node.top.member("fName")))


def distributions(node: BinningNode, path: str = "") -> Iterator[tuple[str, BinningNode]]:
    """The nodes that have bins of their own, by their path from this one."""
    if node.stored.member("fDistributionSize"):
        yield path, node
    for child in node.children():
        yield from distributions(child, f"{path}/{child.name}")


def _binning(node: BinningNode) -> Binning:
    stored = node.stored
    vectors = list(stored.member("fAxisList") or ())
    if not vectors:
        count = int(stored.member("fDistributionSize"))
        return Binning((hist.axis.Regular(count, 0, count, label=node.name, flow=False),))
    labels = [str(label) for label in stored.member("fAxisLabelList")]
    axes = []
    for number, (vector, label) in enumerate(zip(vectors, labels, strict=True)):
        axes.append(
            hist.axis.Variable(
                axis_tools.from_edges(np.asarray(vector.member("fElements"))).edges,
                name=label if labels.count(label) == 1 else "",
                label=label,
                underflow=bool(stored.member("fHasUnderflow") >> number & 1),
                overflow=bool(stored.member("fHasOverflow") >> number & 1),
            )
        )
    return Binning(tuple(axes))
