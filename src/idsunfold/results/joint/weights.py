"""What each measurement contributes to a combination, and when that calls for a warning."""

from collections.abc import Iterator, Sequence

import numpy as np

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.remarks import Remark
from idsunfold.results.algebra.propagation import paired_systematics
from idsunfold.results.bin_warnings import BinWarning
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import SYSTEMATIC, Uncertainty

#: A weight below this is reported. Smaller ones come and go with the noise of the variations.
NEGATIVE = -0.1
#: A systematic that shrank is reported if the total error would be this much larger without that.
NOTABLE_GAIN = 1.1

_REMEDY = (
    "That is right only if the common errors are exactly as correlated as stated. If they are "
    "not, give the part that differs a name of its own in each measurement, or take a mean with "
    "fixed weights, such as 0.5 * a + 0.5 * b."
)


def bin_weights(combination: Spectrum, matrices: Sequence[Array], by_scale: Mask) -> Array:
    """(measurements, bins): the share of a change of one measurement that a bin follows.

    The change is the same percentage in every bin. A shape cannot change like that, and a bin near
    0 would not show it: outside `by_scale`, it is the pattern in which that bin is uncertain.
    """
    values, covariance = combination.values.ravel(), combination.covariance
    errors = np.sqrt(covariance.diagonal().clip(min=0))
    weights = []
    for matrix in matrices:
        by_error = quotient((matrix * covariance).sum(axis=1), errors**2)
        own = np.where(errors > 1e-9 * np.abs(values), by_error, matrix.diagonal())
        weights.append(np.where(by_scale, matrix @ values / np.where(by_scale, values, 1), own))
    return np.array(weights)


def weight_warnings(
    combination: Spectrum, spectra: Sequence[Spectrum], matrices: Sequence[Array], measured: Mask
) -> Iterator[BinWarning]:
    total, counted = combination.variances.ravel(), measured.sum(axis=0) > 1
    causes = []
    for source, each in paired_systematics(spectra).items():
        smallest = np.where(measured, [own.variances for own in each], np.inf).min(axis=0)
        gained = np.where(counted, smallest - combination.uncertainties[source].variances, 0.0)
        shares = quotient(gained, total)
        notable, name = shares > NOTABLE_GAIN**2 - 1, source.removeprefix(SYSTEMATIC)
        of_scale = all(map(_only_scales, each, spectra))
        causes += [of_scale] if notable.any() else []
        remark = Remark(
            "cancelled-systematic",
            f"The systematic {name!r} is smaller in the combination than in every measurement, in "
            f"{{bins}}. The weights play the measurements off against each other. {_REMEDY}",
            subject=name,
        )
        yield BinWarning(remark, notable, of_scale)
    counted &= _leans_on_correlations(combination, spectra, matrices)
    for name, weights in combination.weights.items():
        remark = Remark(
            "combination-weights",
            f"In the combination, {name} has a negative weight in {{bins}}, so the result can lie "
            f"outside all measurements. {_REMEDY}",
            subject=name,
        )
        yield BinWarning(remark, counted & (weights < NEGATIVE), bool(causes) and all(causes))


def _leans_on_correlations(
    combination: Spectrum, spectra: Sequence[Spectrum], matrices: Sequence[Array]
) -> Mask:
    """The bins whose error, or that of all bins' sum, would grow without the common errors' link.

    Correlations between bins give negative weights too, but those rest on nothing that was assumed.
    """
    apart = sum(w @ each.covariance @ w.T for w, each in zip(matrices, spectra, strict=True))
    excess = np.asarray(apart - NOTABLE_GAIN**2 * combination.covariance)
    # The sum of a shape has no error, apart from rounding.
    in_sum = excess.sum() > 1e-6 * combination.variances.sum()
    return np.asarray((excess.diagonal() > 0) | in_sum)


def _only_scales(uncertainty: Uncertainty, spectrum: Spectrum) -> bool:
    """Whether the systematic moves all bins by one percentage, to within a tenth of its size."""
    errors = np.sqrt(spectrum.variances).ravel()
    values, shifts = quotient(spectrum.values.ravel(), errors), quotient(uncertainty.array, errors)
    along = quotient((shifts @ values) ** 2, values @ values).sum()
    return bool(along >= 0.99 * (shifts**2).sum())
