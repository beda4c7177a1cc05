"""The χ² of a spectrum against a prediction."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idsunfold.core.arrays import Array, Mask, quotient
from idsunfold.core.chi2 import blind_to, distance, slack
from idsunfold.errors import UnfoldingError
from idsunfold.remarks import collecting, say, warnings_in
from idsunfold.results.comparison.given_covariance import given_covariance
from idsunfold.results.comparison.prediction import filled_in
from idsunfold.results.labels.quantity import FRACTION
from idsunfold.results.smearing import Smearing
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.derived import contents_factor
from idsunfold.results.uncertainty import METHOD_BIAS, Uncertainty

#: The shares of a χ² due to the noise of toys at which it is refused, and reported.
MAX_INFLATION = 0.8
NOTABLE_INFLATION = 0.3
#: A bin without simulated events holds real ones if it is this many errors from 0.
SIGNIFICANT = 5.0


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
    values, sources, size = spectrum.values.ravel(), _sources(spectrum), spectrum.values.size
    expected = filled_in(prediction, spectrum)
    extra = sum((u.covariance for u in _sources(prediction).values()), np.zeros((size, size)))
    missing, free = prediction.gaps or (np.zeros(size, dtype=bool), np.zeros((0, size)))
    if covariance is not None:
        given, absent = given_covariance(spectrum, covariance)
        extra, missing = extra + given, missing | absent
    free = np.vstack([free, _unit_rows(missing)])
    empty = _without_measurement(spectrum, expected, smeared=smearing is not None)
    if smearing is not None:
        expected = smearing.smeared(expected)
        sources.pop(METHOD_BIAS, None)
        if extra.any() or len(free):
            matrix = smearing.matrix
            if prediction.has_free_factor:
                free = smearing.keeping_area(free)
            extra, free = matrix @ extra @ matrix.T, free @ matrix.T
    residual = np.where(np.isclose(values, expected, rtol=1e-13, atol=0), 0.0, values - expected)
    total = sum((u.covariance for u in sources.values()), extra)
    sampled = [u for u in sources.values() if u.samples]
    parts: Iterable[tuple[Array, int]] = ((u.covariance, u.samples) for u in sampled)
    bends = [np.abs(s.second_order) for s in (spectrum, prediction) if s.second_order is not None]
    second_order = spectrum.second_order if len(bends) < 2 else np.add(*bends)
    # In a ratio such as a / a, all that is left of the errors is rounding.
    if (is_exact := total.diagonal() < (1e-13 * values) ** 2).any():
        total = total * np.outer(~is_exact, ~is_exact)
        second_order = None if second_order is None else second_order * ~is_exact
    errors = np.sqrt(total.diagonal().clip(min=0))
    free = np.vstack([free, _emptying(spectrum, empty & (errors > 0), errors)])
    if len(free):
        rest = blind_to(free, errors)
        if not len(rest):
            raise UnfoldingError("The prediction and the result have no bin left to compare.")
        residual, total, scale = rest @ residual, rest @ total @ rest.T, np.abs(rest) @ errors
        # Where all variance has cancelled, rounding errors must not pass for correlations.
        varies = total.diagonal() > 1e-12 * scale**2
        total = total * np.outer(varies, varies)
        residual = residual * (varies | (np.abs(residual) > 1e-6 * scale))
        parts = ((rest @ part @ rest.T, samples) for part, samples in parts)
        second_order = None if second_order is None else rest @ second_order
    if (added := slack(total, second_order)) is not None:
        total = total + added
    found = distance(residual, total, parts, idle=int(added is not None))
    if found.inflation > NOTABLE_INFLATION:
        message = (
            f"{min(u.samples for u in sampled)} toys or replicas are few for a χ² of "
            f"{len(residual)} bins. Use {10 * len(residual)} or more."
        )
        if found.inflation > MAX_INFLATION:
            raise UnfoldingError(message.replace("are few", "are too few"))
        say("few-toys", message)
    if found.ignored > 0.01 or residual[total.diagonal() <= 0].any():
        say(
            "singular-covariance",
            f"The covariance has rank {found.ndf} for {len(residual)} bins, and the prediction "
            "differs from the result where it has no variance. The χ² ignores that "
            "difference. If the result is normalized, normalize the prediction too.",
        )
    return Chi2(found.chi2, found.ndf, found.p_value)


def _unit_rows(bins: Mask) -> Array:
    return np.asarray(np.flatnonzero(bins)[:, None] == np.arange(len(bins)), dtype=float)


def _without_measurement(spectrum: Spectrum, expected: Array, *, smeared: bool) -> Mask:
    """The bins without a simulated event, unless the prediction or the data have events there.

    What IDS leaves in them is far from Gaussian, and no prediction can be folded from there.
    """
    empty = spectrum.unsimulated
    if not empty.any() or empty.all():
        return np.zeros_like(empty)
    if smeared:
        if expected[empty].any():
            bins = np.flatnonzero(empty & (expected != 0))
            listing = spectrum.binning.listing(bins, spectrum.flow)
            say(
                "unmeasured-bins",
                f"The prediction has events in {listing}, where the simulation has none to "
                "smear them with. The χ² leaves them out. Simulate that region, or cut it off.",
            )
        return empty
    values, errors = spectrum.values.ravel(), np.sqrt(spectrum.variances).ravel()
    # The toys can miss the noise of such a bin almost wholly.
    noise = np.maximum(errors, errors[empty].mean())
    # A ratio of 1 does not say that there are events.
    predicted = (expected != 0) & spectrum.quantity.adds_up
    return np.asarray(empty & ~predicted & (np.abs(values) <= SIGNIFICANT * noise))


def _emptying(spectrum: Spectrum, empty: Mask, errors: Array) -> Array:
    """The directions that change the `empty` bins. In a shape, the others make up for it."""
    rows = _unit_rows(empty)
    if empty.any() and spectrum.quantity.name == FRACTION and spectrum.quantity.adds_up:
        widths, others = contents_factor(spectrum, spectrum.binning), errors * ~empty
        rows -= np.outer(widths[empty], quotient(others, others @ widths))
    return rows


def _sources(spectrum: Spectrum) -> dict[str, Uncertainty]:
    # The errors of the unfoldings would give these if they all pulled the same way.
    largest = np.zeros(spectrum.values.size)
    for origin, slopes in spectrum.dependences:
        largest += abs(slopes) @ np.sqrt(origin.variances).ravel()
    sources = {s: _without_rounding(u, largest) for s, u in spectrum.uncertainties.items()}
    if spectrum.quantity.name != FRACTION:
        return sources
    return {source: u.keeping_constraints() for source, u in sources.items()}


def _without_rounding(uncertainty: Uncertainty, largest: Array) -> Uncertainty:
    """An error far above the `largest` possible one is rounding, as in the whole area of a shape.

    A variance that cancels leaves 1e-16 of its parts, and so 1e-8 of their errors.
    """
    if uncertainty.has_shifts or (is_real := uncertainty.variances <= (2 * largest) ** 2).all():
        return uncertainty
    return replace(uncertainty, array=uncertainty.array * np.outer(is_real, is_real))
