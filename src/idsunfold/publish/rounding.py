"""Numbers rounded to their errors, but no further than a χ² from them allows."""

import numpy as np

from idsunfold.core.arrays import Array, Indices, quotient
from idsunfold.core.covariance import whitening

#: The significant digits of a number that has no error to go by.
WITHOUT_ERROR = 6
#: Those that give any floating-point number back.
ALL_DIGITS = 17
#: The share by which rounding a covariance may change a χ².
CHI2_TOLERANCE = 0.003


def last_places(sizes: Array, digits: int) -> Indices:
    """The power of ten of each size's last significant digit: -2 for 0.123 with two of them."""
    exponents = [int(f"{size:.{digits - 1}e}".partition("e")[2]) for size in np.ravel(sizes)]
    return np.array(exponents, dtype=np.intp) - digits + 1


def places_for(values: Array, errors: Array, digits: int) -> Indices:
    """Where values end, so that their errors have that many digits."""
    return np.where(errors > 0, last_places(errors, digits), last_places(values, WITHOUT_ERROR))


def places_for_chi2(places: Indices, covariance: Array) -> Indices:
    """Finer, where correlations fix a bin much better than its error says.

    A 2% error of the luminosity does not excuse rounding a shape known to 0.01%. With steps of a
    third of the error that each bin has when all others are fixed, χ² gains under 0.01 per bin.
    """
    conditional = quotient(1.0, np.linalg.norm(whitening(covariance), axis=0))
    return np.where(conditional > 0, np.minimum(places, last_places(conditional / 3, 1)), places)


def at_places(values: Array, places: Indices) -> Array:
    # NumPy's rounding multiplies first, and would leave 0.30000000000000004.
    pairs = zip(np.ravel(values).tolist(), places.tolist(), strict=True)
    return np.array([round(value, -place) + 0.0 for value, place in pairs])


def significant(values: Array, digits: int) -> Array:
    rounded = [float(f"{value:.{digits}g}") for value in np.ravel(values)]
    return np.reshape(rounded, np.shape(values))


def rounded_covariance(covariance: Array, least: int) -> Array:
    """With the fewest digits that keep every χ², and with it the positive definiteness.

    A singular one is not rounded, since any change could give it a negative variance.
    """
    covariance = (covariance + covariance.T) / 2
    whitened = whitening(covariance)
    if 0 < len(whitened) == np.count_nonzero(covariance.diagonal()):
        for digits in range(least, ALL_DIGITS):
            rounded = significant(covariance, digits)
            change = whitened @ (rounded - covariance) @ whitened.T
            if np.linalg.norm(change, 2) <= CHI2_TOLERANCE:
                return rounded
    return covariance
