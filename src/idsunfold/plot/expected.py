"""The word "Expected" on the figures of a result whose data were not measured."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from idsunfold.plot.canvas import Drawing
from idsunfold.results.result import Result, record_of
from idsunfold.studies.stress import StressTests

EXPECTED = "Expected"
Arguments = ParamSpec("Arguments")


def saying_expected(draw: Callable[Arguments, Drawing]) -> Callable[Arguments, Drawing]:
    """For a figure whose legend does not say so. The word becomes the title of its first panel."""

    @wraps(draw)
    def marked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Drawing:
        drawing = draw(*arguments, **options)
        if any(map(_is_expected, (*arguments, *options.values()))):
            drawing.ax.set_title(EXPECTED, loc="left")
        return drawing

    return marked


def _is_expected(thing: object) -> bool:
    if isinstance(thing, StressTests):
        return thing.is_expected
    return isinstance(thing, Result) and record_of(thing).is_expected
