"""Which figures a result gets."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from idsunfold import plot
from idsunfold.plot.canvas import Drawing
from idsunfold.plot.spectra import MAX_SLICES
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.studies.checks import Checks


class Panel(NamedTuple):
    name: str
    caption: str
    draw: Callable[..., Drawing]
    #: The width and height, over those of the style.
    scale: tuple[float, float] = (1, 1)


def panels(result: Result, verdicts: Checks | None) -> Iterator[Panel]:
    known = provenance_of(result).by_products
    yield Panel(
        "spectrum",
        "The result. Bars are statistical, and the band is the total uncertainty.",
        partial(plot.spectrum, result, ratio=True),
    )
    if result.covariances:
        yield Panel(
            "uncertainties",
            "Each source, relative to the result.",
            partial(plot.uncertainties, result),
        )
        yield Panel(
            "correlation",
            "The total correlation between bins.",
            partial(plot.correlation, result),
        )
    yield Panel(
        "refolding",
        "The result folded back, against the data.",
        partial(plot.refolding, result),
    )
    yield Panel(
        "response", "Where the events of each truth bin go.", partial(plot.response, result)
    )
    if verdicts:
        yield Panel(
            "coverage",
            "Toy experiments with a known truth, without the systematic variations.",
            verdicts.plot,
        )
    if "history/chi2" in known:
        yield Panel(
            "convergence", "The course of the iterations.", partial(plot.convergence, result)
        )
    if "background_fluctuations" in known and known["background_fluctuations"].values.any():
        caption = "What was held in place as a fluctuation of the background."
        yield Panel(
            "background_fluctuations", caption, partial(plot.background_fluctuations, result)
        )
    if known.keys() & {"d_vector", "scan/tau"}:
        yield Panel(
            "regularization",
            "The choice of the strength.",
            partial(plot.regularization, result),
        )
    caption = "What is matched, and how much of that stays in its bin."
    yield Panel("fractions", caption, partial(plot.fractions, result), (1.5, 0.73))
    shape = spectrum_of(result).binning.shape()
    count = math.prod(shape) // max(shape)
    if len(shape) > 1 and 1 < count <= MAX_SLICES:
        columns = math.ceil(count**0.5)
        size = (max(0.5 * columns, 1.5), 0.55 * math.ceil(count / columns))
        yield Panel(
            "slices",
            "The result in slices.",
            partial(plot.slices, result, along=int(np.argmax(shape))),
            size,
        )
