"""The method's own uncertainty: how far it misses each of the truths that the data allow."""

from dataclasses import replace

import numpy as np

from idsunfold.analysis import toys
from idsunfold.analysis.execution import mapped, split
from idsunfold.core.arrays import Array, quotient
from idsunfold.methods.base import Method
from idsunfold.remarks import Remark
from idsunfold.results.result import Result, provenance_of, spectrum_of
from idsunfold.results.uncertainty import METHOD_BIAS, Uncertainty
from idsunfold.studies.bias_checks import COVERED_BY_CLOSURE
from idsunfold.studies.experiments import Laboratory


def misses(laboratory: Laboratory, method: Method, factor: float = 1.0) -> Array:
    """(truths, bins): each truth, folded without noise and unfolded, minus itself.

    The noise is left to the toys, so nothing counts twice. `method` must be settled, and `factor`
    multiplies the truths' difference from the simulation.
    """
    truths = laboratory.toy_truths(factor=factor)
    folded = laboratory.measurement.simulation.fold(truths)
    folded += laboratory.unseen_changes(toys.generator(laboratory.seed, "method"), truths)
    parts = split(folded, toys.batch_size(max(laboratory.measurement.simulation.matrix.shape)))
    with mapped(
        lambda part: laboratory.measurement.solve(method, part),
        parts,
        None,
        "The method's uncertainty",
        threads=len(parts) > toys.SMALL_TASKS,
    ) as unfolded:
        return np.asarray((np.concatenate(list(unfolded)) - truths) * laboratory.measurable)


def as_uncertainty(bias: Array, missed: Array) -> Uncertainty:
    """The bias, and then the independent patterns in which `missed` spreads, the largest first."""
    spread = (missed - missed.mean(axis=0)) / np.sqrt(len(missed) - 1)
    # In units of each bin's own spread, so that small bins are not lost to rounding.
    sizes = np.linalg.norm(spread, axis=0)
    scaled = quotient(spread, sizes)
    if len(scaled) > scaled.shape[1]:
        values, vectors = np.linalg.eigh(scaled.T @ scaled)
        patterns = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    else:
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        patterns = vectors.T @ scaled
    patterns = patterns[values > 1e-12 * values[-1]][::-1] * sizes
    return Uncertainty("hessian", np.vstack([bias, patterns]), samples=len(missed))


def with_method_uncertainty(result: Result, uncertainty: Uncertainty, note: str) -> Result:
    spectrum, provenance = spectrum_of(result), provenance_of(result)
    remaining = [remark for remark in provenance.remarks if remark.code not in COVERED_BY_CLOSURE]
    return Result(
        replace(spectrum, uncertainties={**spectrum.uncertainties, METHOD_BIAS: uncertainty}),
        replace(provenance, remarks=(*remaining, Remark("decision", note))),
    )


def with_closure(laboratory: Laboratory, method: Method, result: Result) -> Result:
    """The result of a settled method, with that method's uncertainty."""
    missed = misses(laboratory, method)
    note = f"The method's uncertainty is from {len(missed)} truths that the data allow."
    return with_method_uncertainty(result, as_uncertainty(missed.mean(axis=0), missed), note)
