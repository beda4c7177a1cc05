"""Which figure an object's `plot` method draws."""

from collections.abc import Callable
from typing import Any

from idsunfold.plot import binned_studies, scans, spectra
from idsunfold.plot.canvas import Drawing
from idsunfold.plot.suggested_bins import suggested_bins
from idsunfold.results.result import Result
from idsunfold.studies.bin_suggestion import BinSuggestion
from idsunfold.studies.checks import Checks
from idsunfold.studies.closure import Closure
from idsunfold.studies.comparison import Comparison
from idsunfold.studies.scans.first_step import FirstStepScan
from idsunfold.studies.scans.lambdas import LambdaScan
from idsunfold.studies.scans.normalization import NormalizationScan
from idsunfold.studies.stability import Spread, Stability
from idsunfold.studies.stress import StressTests
from idsunfold.studies.tuning import Tuning

_FIGURES: dict[type, Callable[..., Drawing]] = {
    Result: spectra.spectrum,
    BinSuggestion: suggested_bins,
    Checks: binned_studies.checks,
    Closure: binned_studies.closure,
    Comparison: binned_studies.comparison,
    StressTests: binned_studies.stress_tests,
    Spread: binned_studies.spread,
    Stability: binned_studies.stability,
    FirstStepScan: scans.first_step,
    LambdaScan: scans.lambdas,
    NormalizationScan: scans.normalization,
    Tuning: scans.tuning,
}


def draw(thing: Any, *arguments: Any, **options: Any) -> Drawing:
    return _FIGURES[type(thing)](thing, *arguments, **options)
