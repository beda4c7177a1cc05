"""Iterative, dynamically stabilized unfolding of histograms (arXiv:0907.3791)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from idsunfold._version import __version__ as __version__
from idsunfold.errors import UnfoldingError, UnfoldingWarning

if TYPE_CHECKING:
    from idsunfold.analysis.unfolding import unfold
    from idsunfold.cli.analysis_file.running import run_analysis
    from idsunfold.io.events.arrays import hist_from_arrays, response_from_arrays
    from idsunfold.io.events.filling import fill_hist, fill_response
    from idsunfold.io.example_files import write_examples
    from idsunfold.io.exports import export
    from idsunfold.io.listing import list_objects
    from idsunfold.io.reading import read_hist, read_response
    from idsunfold.io.result_file import read_result
    from idsunfold.io.writing import write_root
    from idsunfold.model.comparison import cross_covariance
    from idsunfold.model.methods.bayes import Bayes
    from idsunfold.model.methods.bin_by_bin import BinByBin
    from idsunfold.model.methods.ids import IDS
    from idsunfold.model.methods.inversion import Inversion
    from idsunfold.model.methods.svd import SVD
    from idsunfold.model.methods.tikhonov import Tikhonov
    from idsunfold.model.response import Response
    from idsunfold.model.result import Result
    from idsunfold.model.systematics import (
        BackgroundNormalization,
        Luminosity,
        Variation,
        VariationSet,
    )
    from idsunfold.plot.report import write_report
    from idsunfold.studies.checks import check
    from idsunfold.studies.closure import closure_test
    from idsunfold.studies.examples import complex_example, simple_example
    from idsunfold.studies.methods import compare
    from idsunfold.studies.more_examples import falling_example, two_peak_example
    from idsunfold.studies.scans.first_step import scan_first_step
    from idsunfold.studies.scans.lambdas import scan_lambdas
    from idsunfold.studies.scans.normalization import scan_normalization
    from idsunfold.studies.stability import iteration_effect, settings_spread, stability_test
    from idsunfold.studies.tuning import tune

__all__ = [
    "IDS",
    "SVD",
    "BackgroundNormalization",
    "Bayes",
    "BinByBin",
    "Inversion",
    "Luminosity",
    "Response",
    "Result",
    "Tikhonov",
    "UnfoldingError",
    "UnfoldingWarning",
    "Variation",
    "VariationSet",
    "check",
    "closure_test",
    "compare",
    "complex_example",
    "cross_covariance",
    "export",
    "falling_example",
    "fill_hist",
    "fill_response",
    "hist_from_arrays",
    "iteration_effect",
    "list_objects",
    "read_hist",
    "read_response",
    "read_result",
    "response_from_arrays",
    "run_analysis",
    "scan_first_step",
    "scan_lambdas",
    "scan_normalization",
    "settings_spread",
    "simple_example",
    "stability_test",
    "tune",
    "two_peak_example",
    "unfold",
    "write_examples",
    "write_report",
    "write_root",
]

# Names load on first use, so that the command starts at once and nobody pays for a library
# that they do not need.
_MODULES = {
    "analysis.unfolding": ["unfold"],
    "cli.analysis_file.running": ["run_analysis"],
    "io.events.arrays": ["hist_from_arrays", "response_from_arrays"],
    "io.events.filling": ["fill_hist", "fill_response"],
    "io.example_files": ["write_examples"],
    "io.exports": ["export"],
    "io.listing": ["list_objects"],
    "io.reading": ["read_hist", "read_response"],
    "io.result_file": ["read_result"],
    "io.writing": ["write_root"],
    "model.comparison": ["cross_covariance"],
    "model.methods.bayes": ["Bayes"],
    "model.methods.bin_by_bin": ["BinByBin"],
    "model.methods.ids": ["IDS"],
    "model.methods.inversion": ["Inversion"],
    "model.methods.svd": ["SVD"],
    "model.methods.tikhonov": ["Tikhonov"],
    "model.response": ["Response"],
    "model.result": ["Result"],
    "model.systematics": ["BackgroundNormalization", "Luminosity", "Variation", "VariationSet"],
    "plot.report": ["write_report"],
    "studies.checks": ["check"],
    "studies.closure": ["closure_test"],
    "studies.examples": ["complex_example", "simple_example"],
    "studies.methods": ["compare"],
    "studies.more_examples": ["falling_example", "two_peak_example"],
    "studies.scans.first_step": ["scan_first_step"],
    "studies.scans.lambdas": ["scan_lambdas"],
    "studies.scans.normalization": ["scan_normalization"],
    "studies.stability": ["iteration_effect", "settings_spread", "stability_test"],
    "studies.tuning": ["tune"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        if name == "plot":
            return import_module(f"{__name__}.plot")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot"]
