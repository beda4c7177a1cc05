"""Unfolding with no expert at hand: settings from the data, and the method's uncertainty."""

from dataclasses import replace

import numpy as np

from idsunfold.analysis.execution import Executor
from idsunfold.analysis.unfolder import Unfolder
from idsunfold.errors import UnfoldingError
from idsunfold.methods.base import Method
from idsunfold.methods.ids import IDS, ITERATIONS
from idsunfold.remarks import Remark, announce
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC
from idsunfold.studies.bias_checks import empty_prior, suspicions
from idsunfold.studies.experiments import Laboratory
from idsunfold.studies.method_uncertainty import (
    with_closure,
)
from idsunfold.studies.tuning import fit_warnings, goodness, tuning

#: "auto" takes the first of its settings whose distance is within this share of the least.
MARGIN = 0.01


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
        remarks += fit_warnings(laboratory)
    if closure:
        result = with_closure(laboratory, settled, result)
    elif METHOD_BIAS not in result.covariances:
        remarks += suspicions(laboratory, settled, result)
    announce(remarks)
    provenance = provenance_of(result)
    every = (*choices, *provenance.remarks, *remarks)
    return Result(spectrum_of(result), replace(provenance, remarks=every))


def tuned(laboratory: Laboratory, method: Method) -> tuple[Method, str]:
    """The chosen settings, and a sentence about them. IDS chooses its prior too."""
    if not isinstance(method, IDS):
        found = tuning(laboratory, method)
        return found.method, f"Tuned. {found.reason}"
    chosen, tried = _closest(laboratory, method)
    if chosen.fits:
        start = f"the simulation reweighted to the data ({goodness(laboratory)})"
    else:
        start = "the simulation's own spectrum" if method.prior is None else "the given prior"
    return chosen, (
        f"Of {tried} settings, auto chose {chosen.brief()}, which starts from {start} and comes "
        "closest to the truths that the data allow."
    )


def _closest(laboratory: Laboratory, method: IDS) -> tuple[IDS, int]:
    """The settings whose result for these very data is expected to be closest to the truth.

    That is mostly one step from the fitted prior. The toy experiments of `tune` would ask for more
    iterations than is good here, since their truths hold detail that the data do not show.
    """
    priors = ["fitted", None] if method.prior is None else [method.prior]
    plain = replace(method, lambda_u=0, lambda_m=0)
    candidates = [replace(plain, prior=p, iterations=n) for p in priors for n in ITERATIONS]
    truths = laboratory.toy_truths()
    mean, distances = truths.mean(axis=0), np.zeros(len(candidates))
    for n, values in IDS.solve_all(laboratory.measurement.problem(), candidates):
        distances[n] = laboratory.mean_over_bins(laboratory.distances(values[0], mean))
    distances += laboratory.mean_over_bins(laboratory.distances(truths, mean)).mean()
    good = distances <= (1 + MARGIN) * np.nanmin(distances)
    return candidates[int(good.argmax())], len(candidates)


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
