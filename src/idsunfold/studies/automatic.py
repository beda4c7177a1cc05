"""Unfolding with no expert at hand: settings from the data, and the method's uncertainty."""

import warnings
from dataclasses import replace

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError, UnfoldingWarning
from idsunfold.methods.base import Method
from idsunfold.methods.ids import IDS
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.method_uncertainty import (
    with_closure,
)
from idsunfold.studies.suspicion import empty_prior, suspicions
from idsunfold.studies.tuning import automatic_tuning, fit_warnings, tuning


def method_or_auto(method: Method | str) -> tuple[Method, bool]:
    """The method, and whether its settings are to be chosen from the data."""
    if not isinstance(method, str):
        return method, False
    if method.lower() != "auto":
        raise UnfoldingError(
            f'method must be "auto" or a method\'s settings, such as IDS(), not {method!r}.'
        )
    return IDS(), True


def unfolded(
    unfolder: Unfolder,
    method: Method,
    *,
    tune: bool,
    closure: bool | None,
    executor: Executor | None,
) -> Result:
    """With `tune`, the settings of `method` that the data can choose are chosen.

    A `closure` of None adds the method's uncertainty where the errors are not whole without it.
    """
    unfolder.check(method)
    laboratory = Laboratory(unfolder)
    closure = wants_closure(unfolder, method, tune, closure)
    notes: list[str] = []
    if tune:
        method, note = tuned(laboratory, method)
        notes.append(note)
    result, settled = unfolder.run(method, executor), unfolder.settled(method)
    remarks = list(empty_prior(laboratory, method))
    if tune or closure or method.fits:
        remarks += fit_warnings(laboratory)
    if closure:
        result = with_closure(laboratory, settled, result)
    elif METHOD_BIAS not in result.covariances:
        remarks += suspicions(laboratory, settled, result)
    for remark in remarks:
        warnings.warn(remark, UnfoldingWarning, stacklevel=3)
    provenance = replace(
        provenance_of(result),
        notes=(*notes, *result.notes),
        warnings=(*result.warnings, *remarks),
    )
    return Result(spectrum_of(result), provenance)


def tuned(laboratory: Laboratory, method: Method) -> tuple[Method, str]:
    """The chosen settings, and a sentence about them. IDS chooses its prior too."""
    if not isinstance(method, IDS):
        found = tuning(laboratory, method)
        return found.method, f"Tuned. {found.reason}"
    found = automatic_tuning(laboratory, method)
    return found.method, found.reason


def wants_closure(unfolder: Unfolder, method: Method, tune: bool, closure: bool | None) -> bool:
    if closure not in (None, True, False):
        raise UnfoldingError(f"closure must be True, False or None, not {closure!r}.")
    name = METHOD_BIAS.removeprefix(SYSTEMATIC)
    if closure and name in unfolder.systematics:
        raise UnfoldingError(f"The closure adds the systematic {name!r}. Rename yours.")
    if closure is None:
        by_default = method.needs_closure or (tune and isinstance(method, IDS))
        return by_default and name not in unfolder.systematics
    return bool(closure)
