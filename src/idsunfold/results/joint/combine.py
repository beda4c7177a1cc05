"""The best linear unbiased estimate from several measurements of one spectrum."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.chi2 import distance, slack
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import collecting, say
from idsunfold.results.algebra.arithmetic import check_same_bins
from idsunfold.results.algebra.propagation import (
    chained,
    independent_pieces,
    paired_systematics,
    propagated,
    through,
)
from idsunfold.results.bin_warnings import restated, united
from idsunfold.results.comparison.goodness_of_fit import MAX_INFLATION, Chi2
from idsunfold.results.joint.weights import bin_weights, weight_warnings
from idsunfold.results.labels.formula import COMBINATION, Formula
from idsunfold.results.labels.quantity import FRACTION, common
from idsunfold.results.result import Result, computed_from, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.derived import contents_factor, with_area_of
from idsunfold.results.uncertainty import SYSTEMATIC, Uncertainty

#: The weights settle within a few rounds.
ROUNDS = 10
#: A value says what its relative systematics are if it is this many statistical errors from 0.
SIGNIFICANT = 3.0
#: A difference with less than this share of the measurements' variance has none.
CUTOFF = 1e-10
#: Reported: errors that are too small by this share, and measurements that agree this badly.
NOTABLE_SHORTFALL = 0.05
POOR_AGREEMENT = 1e-3


def combine(results: Iterable[Result] | Mapping[str, Result]) -> Result:
    """The best linear unbiased mean of measurements of one spectrum, such as two channels.

    They need the same bins and units, so make cross sections of them first. They are correlated as
    in ``a + b``. The χ² between them is the combination's `Result.consistency`, and
    `Result.weights` says what each contributes.

    Parameters
    ----------
    results
        Two or more. A mapping also names them, as `Result.named` does.
    """
    given = results.values() if isinstance(results, Mapping) else results
    measurements = list(given) if isinstance(given, Iterable) else []
    if len(measurements) < 2 or not all(isinstance(each, Result) for each in measurements):
        raise UnfoldingError("combine takes a list of two or more results, or a mapping to them.")
    if isinstance(results, Mapping):
        measurements = [result.named(name) for name, result in results.items()]
    spectrum, consistency = combined([spectrum_of(each) for each in measurements])
    return computed_from(measurements, spectrum, consistency)


class _Estimate(NamedTuple):
    #: (bins, all measurements' bins)
    weights: Array
    #: Takes all measurements to those of their differences that vary, each with variance 1.
    whitening: Array
    #: The length, in errors, of the differences that have no variance.
    ignored: float


class _Leftover(NamedTuple):
    #: Takes a measurement to its area in the bins that are not compared.
    area: Array
    #: How a unit area is shared out among the other bins.
    shares: Array
    #: Takes a measurement to its whole area, if all have the area 1 and some lack bins.
    whole: Array | None


def combined(spectra: Sequence[Spectrum]) -> tuple[Spectrum, Chi2]:
    check_same_bins(spectra)
    quantity = reduce(lambda a, b: common(a, b, "combine"), (each.quantity for each in spectra))
    if not all(each.has_statistical_errors for each in spectra):
        raise UnfoldingError(
            "A result without statistical errors has no weight. Unfold it with toys above 0."
        )
    values = np.array([each.values.ravel() for each in spectra])
    count, size = values.shape
    places = (sparse.eye_array(values.size, size, k=-n * size, format="csr") for n in range(count))
    pieces = [p for ps in independent_pieces(chained(spectra, places)).values() for p in ps]
    variances = np.array([_statistical_variances(each) for each in spectra])
    # 0 ± 0 is a bin that the measurement does not reach, as is one without simulated events.
    measured = ((variances > 0) | (values != 0)) & ~np.array([each.unsimulated for each in spectra])
    slacks = [
        None if each.second_order is None else slack(each.covariance, each.second_order)
        for each in spectra
    ]
    bent = sum(each is not None for each in slacks)
    is_shape = quantity.name == FRACTION or bent > 0
    fixed = sum(piece.keeping_constraints().covariance for piece in pieces)
    if bent:
        fixed += linalg.block_diag(*(np.zeros((size, size)) if s is None else s for s in slacks))
    # A shape's shifts must go on adding up to 0, and no normalization is left to pull on.
    scalable = (values**2 > SIGNIFICANT**2 * variances) & (not is_shape)
    fit, covariance = _settled_fit(spectra, np.asarray(fixed), measured, scalable)
    with collecting() as remarks:
        consistency = _judged(fit, values.ravel(), covariance, pieces, idle=max(bent - 1, 0))
    matrices = np.hsplit(fit.weights, count)
    spectrum = _weighted(spectra, matrices)
    assert spectrum.formula is not None
    mean = spectrum.values.ravel()
    by_scale = (mean**2 > SIGNIFICANT**2 * _statistical_variances(spectrum)) & (not is_shape)
    weights = bin_weights(spectrum, matrices, by_scale)
    names = spectrum.formula.operand_names()
    spectrum = replace(spectrum, weights=dict(zip(names, weights, strict=True)))
    inherited = [warning for each in spectra for warning in each.bin_warnings]
    warnings = united([*inherited, *weight_warnings(spectrum, spectra, matrices, measured)])
    remarks = [*(remark for each in spectra for remark in each.remarks), *remarks]
    spectrum = replace(
        spectrum,
        quantity=replace(quantity, steps=(COMBINATION,)),
        remarks=restated(remarks, inherited, warnings, spectrum.binning, spectrum.flow),
        bin_warnings=warnings,
    )
    predictions = {name: _levelled(spectrum, p) for name, p in _predictions(spectra).items()}
    return replace(spectrum, predictions=predictions), consistency


def _weighted(spectra: Sequence[Spectrum], weights: Sequence[Array]) -> Spectrum:
    def mean(rows: Sequence[Array]) -> Array:
        return np.asarray(sum(map(through, weights, rows)))

    first, dependences = spectra[0], chained(spectra, weights)
    bends = [
        matrix @ each.second_order
        for each, matrix in zip(spectra, weights, strict=True)
        if each.second_order is not None
    ]
    return Spectrum(
        values=mean([each.values.reshape(1, -1) for each in spectra]),
        binning=first.binning.titled(*(each.binning for each in spectra)),
        flow=first.flow,
        uncertainties=propagated(spectra, dependences, mean),
        simulated=mean([each.simulated[None] for each in spectra])[0],
        derived_from=dependences,
        second_order=np.sum(bends, axis=0) if bends else None,
        formula=Formula(COMBINATION, tuple(each.as_term() for each in spectra)),
    )


def _predictions(spectra: Sequence[Spectrum]) -> dict[str, Spectrum]:
    """All measure one spectrum, so a prediction for one of them holds for the combination."""
    kept: dict[str, Spectrum] = {}
    for each in spectra:
        for name, prediction in each.predictions.items():
            known = kept.setdefault(name, prediction)
            if not np.allclose(_shape(known), _shape(prediction), rtol=1e-6, atol=0):
                raise UnfoldingError(
                    f"The results have different predictions named {name!r}, but a combination is "
                    "of one spectrum. Give them different names, or add one to the combination."
                )
    return kept


def _shape(prediction: Spectrum) -> Array:
    """Its values, less a factor that it took from its result."""
    size = np.abs(prediction.values).sum() if prediction.has_free_factor else 1
    return quotient(prediction.values, size)


def _levelled(combination: Spectrum, prediction: Spectrum) -> Spectrum:
    """One that took its area from a measurement takes that of the combination."""
    if combination.quantity.name != FRACTION or not prediction.has_free_factor:
        return prediction
    assert prediction.gaps is not None
    values, free = prediction.values.ravel(), prediction.gaps.free
    # In a sum or a difference, each term has a factor of its own.
    cosines = quotient(free @ values, np.linalg.norm(free, axis=1) * np.linalg.norm(values))
    is_one_term = np.allclose(np.abs(cosines), 1, rtol=1e-12, atol=0)
    return with_area_of(combination, prediction) if is_one_term else prediction


def _settled_fit(
    spectra: Sequence[Spectrum], fixed: Array, measured: Mask, scalable: Mask
) -> tuple[_Estimate, Array]:
    """The fit, and the covariance of all measurements that it was made with.

    A relative systematic is smaller for a measurement that happens to be low, which then pulls the
    mean down, even below all of them (Peelle's puzzle). So it is taken relative to the mean.
    """
    values = np.array([each.values.ravel() for each in spectra])
    systematics = [
        replace(
            each[0],
            array=np.hstack([uncertainty.array for uncertainty in each]),
            additive=all(uncertainty.additive for uncertainty in each),
        ).keeping_constraints()
        for each in paired_systematics(spectra).values()
    ]
    fixed = np.asarray(fixed + sum(u.covariance for u in systematics if u.additive))
    relative = sum((u.covariance for u in systematics if not u.additive), np.zeros_like(fixed))
    mean = (values * _plain_shares(measured)).sum(axis=0)
    leftover = _leftover(spectra[0], values, mean, measured)
    for _ in range(ROUNDS):
        usable = scalable & (mean * values > 0)
        factors = np.where(usable, quotient(np.abs(mean), np.abs(values)), 1.0).ravel()
        covariance = fixed + relative * np.outer(factors, factors)
        fit, previous = _fit(values, covariance, measured, leftover), mean
        mean = fit.weights @ values.ravel()
        if not relative.any() or np.allclose(mean, previous, rtol=1e-7, atol=0):
            break
    return fit, covariance


def _leftover(spectrum: Spectrum, values: Array, mean: Array, measured: Mask) -> _Leftover | None:
    """What IDS leaves in the unsimulated bins of a shape, its other bins lack.

    Unless they get it back, their sum seems to be measured, with an error that is tiny and far
    from Gaussian.
    """
    empty = ~measured.any(axis=0)
    if measured.all() or not (spectrum.quantity.name == FRACTION and spectrum.quantity.adds_up):
        return None
    widths, lacking = contents_factor(spectrum, spectrum.binning), ~measured.all(axis=0)
    # The area of 1 would tie a bin that only some measure to what is left in it in the others.
    is_partial = (lacking != empty).any() and np.allclose(values @ widths, 1)
    empty = lacking if is_partial else empty
    shape = np.abs(mean) * ~empty
    return _Leftover(
        widths * empty, quotient(shape, shape @ widths), widths if is_partial else None
    )


def _plain_shares(measured: Mask) -> Array:
    """Equal for those that measure a bin, or for all if none does."""
    counted = measured | ~measured.any(axis=0)
    return np.asarray(counted / counted.sum(axis=0))


def _statistical_variances(spectrum: Spectrum) -> Array:
    parts = [u.variances for s, u in spectrum.uncertainties.items() if not s.startswith(SYSTEMATIC)]
    return np.asarray(np.sum(parts, axis=0))


def _fit(values: Array, covariance: Array, measured: Mask, leftover: _Leftover | None) -> _Estimate:
    """The plain mean, less what the differences between the measurements tell of its error.

    That equals the usual formula, and needs no inverse of a covariance that may be singular.
    """
    size = values.shape[1]
    plain = np.hstack([np.diag(row) for row in _plain_shares(measured)])
    first = measured.argmax(axis=0) * size + np.arange(size)
    others = np.setdiff1d(np.flatnonzero(measured), first)
    partners, variances = first[others % size], covariance.diagonal()
    scale = quotient(1.0, np.sqrt(variances[others] + variances[partners]))
    differences = np.zeros((len(others), values.size))
    differences[np.arange(len(others)), others] = scale
    differences[np.arange(len(others)), partners] = -scale
    if leftover is not None:
        for own in np.hsplit(differences, len(values)):
            own += np.outer(own @ leftover.shares, leftover.area)
    spreads, patterns = np.linalg.eigh(differences @ covariance @ differences.T)
    varies = spreads > CUTOFF
    whitening = (patterns[:, varies] / np.sqrt(spreads[varies])).T @ differences
    ignored = np.linalg.norm(patterns[:, ~varies].T @ differences @ values.ravel())
    correction = plain @ covariance @ whitening.T @ whitening
    if leftover is not None:
        correction += np.outer(leftover.shares, leftover.area @ correction)
    # A bin that none measures must not seem to follow from the others.
    correction[~measured.any(axis=0)] = 0
    weights = plain - correction
    if leftover is not None and leftover.whole is not None:
        mean_area = np.tile(leftover.whole, len(values)) / len(values)
        weights += np.outer(leftover.shares, mean_area - leftover.whole @ weights)
    return _Estimate(weights, whitening, float(ignored))


def _judged(
    fit: _Estimate, values: Array, covariance: Array, pieces: Sequence[Uncertainty], idle: int
) -> Chi2:
    pulls = fit.whitening @ values
    if fit.ignored > 0.01:
        say(
            "singular-covariance",
            "The measurements differ in patterns in which they have no variance. There the "
            "combination is their plain mean, and its χ² ignores the difference.",
        )
    if not len(pulls):
        say(
            "shared-events",
            "The measurements are fully correlated, so combining them gains nothing.",
        )
        return Chi2(0.0, 0, 1.0)
    sampled = [(piece.covariance, piece.samples) for piece in pieces if piece.samples]
    whitened = [(fit.whitening @ part @ fit.whitening.T, samples) for part, samples in sampled]
    found = distance(pulls, np.eye(len(pulls)), whitened, idle)
    shortfall = _shortfall(fit, covariance, sampled)
    if found.inflation > MAX_INFLATION or shortfall > NOTABLE_SHORTFALL:
        few = f"{min(samples for _, samples in sampled)} toys or replicas are"
        remedy = f"Use {30 * len(pulls)} or more, or wider bins."
        if found.inflation > MAX_INFLATION:
            raise UnfoldingError(f"{few} too few to combine {len(values)} values. {remedy}")
        say(
            "few-toys",
            f"{few} few to combine {len(values)} values: the weights follow their noise, and "
            f"the errors are too small by about {shortfall:.0%}. {remedy}",
        )
    if found.p_value < POOR_AGREEMENT:
        say(
            "inconsistent",
            f"The measurements disagree: χ² = {found.chi2:.4g} for {found.ndf} degrees of "
            "freedom. Look for a missing uncertainty, such as the method's own "
            "(closure=True), before you use their combination.",
        )
    return Chi2(found.chi2, found.ndf, found.p_value)


def _shortfall(fit: _Estimate, covariance: Array, sampled: Sequence[tuple[Array, int]]) -> float:
    """By what share the worst bin's error is too small, to first order in the toys' noise.

    Noise in the weights adds a variance, and the noisy covariance shows as much too little.
    """
    excess = np.zeros(len(fit.weights))
    for part, samples in sampled:
        weighted = fit.weights @ part
        own = (weighted * fit.weights).sum(axis=1) * ((fit.whitening @ part) * fit.whitening).sum()
        excess += (own + ((weighted @ fit.whitening.T) ** 2).sum(axis=1)) / (samples - 1)
    return float(quotient(excess, ((fit.weights @ covariance) * fit.weights).sum(axis=1)).max())
