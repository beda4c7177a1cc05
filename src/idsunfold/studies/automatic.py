"""Unfolding with no expert at hand: a prior from the data, and the method's uncertainty."""

from dataclasses import replace

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError
from idsunfold.methods.base import Method
from idsunfold.methods.ids import IDS
from idsunfold.remarks import Remark, announce
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC
from idsunfold.studies.bias_checks import empty_prior, suspicions
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.fit_checks import coarse_bins, fit_remarks, goodness, layout_notes
from idsunfold.studies.method_uncertainty import with_closure
from idsunfold.studies.tuning import tuning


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
    choices = []
    if tune:
        method, note = tuned(laboratory, method)
        choices.append(Remark("decision", note))
    result, settled = unfolder.run(method, executor), unfolder.settled(method)
    remarks = list(empty_prior(laboratory, method))
    if tune or closure or method.fits:
        remarks += [*layout_notes(laboratory), *fit_remarks(laboratory)]
    if closure:
        result = with_closure(laboratory, settled, result)
        remarks += coarse_bins(laboratory, settled, result)
    elif METHOD_BIAS not in result.covariances:
        remarks += suspicions(laboratory, settled, result)
    announce(remarks)
    provenance = provenance_of(result)
    every = (*choices, *provenance.remarks, *remarks)
    return Result(spectrum_of(result), replace(provenance, remarks=every))


def tuned(laboratory: Laboratory, method: Method) -> tuple[Method, str]:
    """The settings of "auto", and a sentence about them.

    IDS takes one step from the fitted prior, whatever the data: a choice among settings would make
    the result jump where it changes. From a prior that the user gave, it is tuned as others are.
    """
    if not isinstance(method, IDS) or method.prior not in (None, "fitted"):
        found = tuning(laboratory, method)
        return found.method, f"Tuned. {found.reason}"
    chosen = replace(method, iterations=0, lambda_u=0, lambda_m=0, prior="fitted")
    return chosen, (
        f"The simulation was reweighted until it describes the data ({goodness(laboratory)}), and "
        f"the data were then unfolded with it in one step. That is {chosen.brief()}."
    )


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
