"""The χ² of a spectrum against a prediction."""

from typing import NamedTuple

import numpy as np

from idsunfold.core.chi2 import distance
from idsunfold.core.covariance import is_semidefinite
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import collecting, say, warnings_in
from idsunfold.results.labels.quantity import FRACTION
from idsunfold.results.smearing import Smearing
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import METHOD_BIAS, Uncertainty

#: The shares of a χ² due to the noise of toys at which it is refused, and reported.
MAX_INFLATION = 0.8
NOTABLE_INFLATION = 0.3


class Chi2(NamedTuple):
    chi2: float
    #: The rank of the covariance.
    ndf: int
    p_value: float


class Agreement(NamedTuple):
    """One row of the table of a result's predictions."""

    #: None if it cannot be computed.
    chi2: Chi2 | None
    #: Why not, or what speaks against it.
    remarks: tuple[str, ...]


def chi2_table(spectrum: Spectrum) -> dict[str, Agreement]:
    """For each prediction that the spectrum keeps, with its band. It neither raises nor warns."""
    table = {}
    for name, prediction in spectrum.predictions.items():
        try:
            with collecting() as remarks:
                found = chi2(spectrum, prediction, None, None)
            table[name] = Agreement(found, warnings_in(remarks))
        except UnfoldingError as error:
            table[name] = Agreement(None, (str(error),))
    return table


def chi2(
    spectrum: Spectrum, prediction: Spectrum, covariance: object, smearing: Smearing | None
) -> Chi2:
    if not spectrum.has_statistical_errors:
        raise UnfoldingError("This result has no statistical errors. Unfold it with toys above 0.")
    expected, sources, size = prediction.values.ravel(), _sources(spectrum), spectrum.values.size
    extra = sum((u.covariance for u in _sources(prediction).values()), np.zeros((size, size)))
    if covariance is not None:
        given = np.asarray(covariance, dtype=float)
        valid = (
            given.shape == extra.shape and np.isfinite(given).all() and given.diagonal().min() >= 0
        )
        if not (valid and is_semidefinite(given)):
            raise UnfoldingError(
                f"The prediction's covariance must be a positive semi-definite {extra.shape} array."
            )
        extra = extra + given
    if smearing is not None:
        expected = smearing.smeared(expected)
        sources.pop(METHOD_BIAS, None)
        if extra.any():
            matrix = smearing.matrix
            extra = matrix @ extra @ matrix.T
    residual = spectrum.values.ravel() - expected
    total = sum((u.covariance for u in sources.values()), extra)
    sampled = [u for u in sources.values() if u.samples]
    found = distance(residual, total, ((u.covariance, u.samples) for u in sampled))
    if found.inflation > NOTABLE_INFLATION:
        message = (
            f"{min(u.samples for u in sampled)} toys or replicas are few for a χ² of "
            f"{len(residual)} bins. Use {10 * len(residual)} or more."
        )
        if found.inflation > MAX_INFLATION:
            raise UnfoldingError(message.replace("are few", "are too few"))
        say("few-toys", message)
    if found.ignored > 0.01 or residual[total.diagonal() == 0].any():
        say(
            "singular-covariance",
            f"The covariance has rank {found.ndf} for {len(residual)} bins, and the prediction "
            "differs from the result where it has no variance. The χ² ignores that "
            "difference. If the result is normalized, normalize the prediction too.",
        )
    return Chi2(found.chi2, found.ndf, found.p_value)


def _sources(spectrum: Spectrum) -> dict[str, Uncertainty]:
    if spectrum.quantity.name != FRACTION:
        return dict(spectrum.uncertainties)
    return {source: u.keeping_constraints() for source, u in spectrum.uncertainties.items()}
