"""The uncertainties of a function of several spectra.

Systematics are paired by name, variation by variation. Every other source is taken from the
unfoldings themselves through the derivative, so that one which enters twice counts as one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array, quotient
from idsunfold.errors import UnfoldingError
from idsunfold.results.spectrum import Dependence, Slopes, Spectrum
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC, Uncertainty, is_shared_by_name


def diagonal(entries: Array) -> Slopes:
    return sparse.diags_array(entries, format="csr")


def product(outer: Slopes, inner: Slopes) -> Slopes:
    return cast(Slopes, outer @ inner)


def through(slopes: Slopes, rows: Array) -> Array:
    """Each of the `rows`, multiplied by the matrix."""
    return np.asarray(slopes @ rows.T).T


def chained(spectra: Iterable[Spectrum], slopes: Iterable[Slopes]) -> tuple[Dependence, ...]:
    """How a function depends on the origins, from its `slopes` by each of the `spectra`."""
    found: dict[str, Dependence] = {}
    for spectrum, outer in zip(spectra, slopes, strict=True):
        for origin, inner in spectrum.dependences:
            total = product(outer, inner)
            if origin.identity in found:
                origin, earlier = found[origin.identity]
                total = cast(Slopes, total + earlier)
            found[origin.identity] = Dependence(origin, total)
    return tuple(found.values())


def independent_pieces(dependences: Iterable[Dependence]) -> dict[str, list[Uncertainty]]:
    """For each source that is not paired by name, the pieces whose covariances add up.

    Replicas of one seed make one piece. An event has the same weights wherever it was filled, and
    different events have independent ones, so this holds whether or not events are shared.
    """
    pieces: dict[str, dict[object, Uncertainty]] = {}
    for origin, slopes in dependences:
        for source, uncertainty in origin.uncertainties.items():
            if is_shared_by_name(source):
                continue
            array = through(slopes, uncertainty.array)
            if not uncertainty.has_shifts:
                array = through(slopes, array.T)
                array = (array + array.T) / 2
            known, key = pieces.setdefault(source, {}), piece_key(origin, uncertainty)
            if key in known:
                # Asking for more replicas leaves the earlier ones as they are.
                count = min(len(array), len(known[key].array))
                array = array[:count] + known[key].array[:count]
                uncertainty = replace(uncertainty, samples=count)
            known[key] = replace(uncertainty, array=array)
    return {source: list(known.values()) for source, known in pieces.items()}


def piece_key(origin: Spectrum, uncertainty: Uncertainty) -> object:
    """What two pieces of a source have in common if they are correlated."""
    return uncertainty.seed if uncertainty.kind == "bootstrap" else origin.identity


def added(pieces: Sequence[Uncertainty], *, as_shifts: bool) -> Uncertainty:
    """Independent uncertainties as one."""
    if len(pieces) == 1:
        return pieces[0]
    samples = _effective_samples(pieces)
    if as_shifts:
        return Uncertainty("hessian", np.vstack([piece.components for piece in pieces]), samples)
    total = sum((piece.covariance for piece in pieces[1:]), pieces[0].covariance)
    return Uncertainty("propagated", total, samples)


def _effective_samples(pieces: Sequence[Uncertainty]) -> int:
    """The number of toys that would give the sum as precisely, after Welch and Satterthwaite."""
    variances = np.array([piece.variances for piece in pieces])
    total = variances.sum(axis=0)
    if not total.any():
        return 0
    shares = quotient(variances, total)[:, total > 0].mean(axis=1)
    noise = sum(
        s**2 / piece.samples for s, piece in zip(shares, pieces, strict=True) if piece.samples
    )
    return round(1 / noise) if noise > 1e-12 else 0


def paired_systematics(spectra: Sequence[Spectrum]) -> dict[str, list[Uncertainty]]:
    """Each named systematic for each of the spectra, all of one kind and with as many shifts."""
    sources = dict.fromkeys(s for each in spectra for s in each.uncertainties)
    return {source: paired(source, spectra) for source in sources if is_shared_by_name(source)}


def paired(source: str, spectra: Sequence[Spectrum]) -> list[Uncertainty]:
    """A spectrum that lacks the systematic does not move with it."""
    given = {n: s.uncertainties[source] for n, s in enumerate(spectra) if source in s.uncertainties}
    if any(uncertainty.kind == "up/down" for uncertainty in given.values()):
        given = {number: _mirrored(uncertainty) for number, uncertainty in given.items()}
    forms = dict.fromkeys(f"{len(u.array)} as {u.kind}" for u in given.values())
    if len(forms) > 1:
        raise UnfoldingError(
            f"The results differ in {source!r}, whose variations are {' and '.join(forms)}. Give "
            "both the same variations, or different names if they are independent."
        )
    model = next(iter(given.values()))
    return [
        given.get(number) or replace(model, array=np.zeros((len(model.array), each.values.size)))
        for number, each in enumerate(spectra)
    ]


def _mirrored(uncertainty: Uncertainty) -> Uncertainty:
    """A one-sided shift as the up of a pair, which has the same covariance."""
    if uncertainty.kind != "one-sided":
        return uncertainty
    both = np.vstack([uncertainty.array, -uncertainty.array])
    return replace(uncertainty, kind="up/down", array=both)


def propagated(
    spectra: Sequence[Spectrum],
    dependences: Sequence[Dependence],
    shift: Callable[[list[Array]], Array],
) -> dict[str, Uncertainty]:
    """`shift` gives the function's shifts from those of each of the spectra."""
    found = {
        source: added(pieces, as_shifts=source == METHOD_BIAS)
        for source, pieces in independent_pieces(dependences).items()
    }
    for source, each in paired_systematics(spectra).items():
        found[source] = replace(
            each[0],
            array=shift([uncertainty.array for uncertainty in each]),
            smoothing=max(uncertainty.smoothing for uncertainty in each),
            additive=all(uncertainty.additive for uncertainty in each),
        )
    # The statistical sources come first, as they do in an unfolding.
    order = dict.fromkeys(source for each in spectra for source in each.uncertainties)
    ordered = sorted(order, key=lambda source: source.startswith(SYSTEMATIC))
    return with_groups_of(spectra, {source: found[source] for source in ordered})


def with_groups_of(
    spectra: Sequence[Spectrum], uncertainties: dict[str, Uncertainty]
) -> dict[str, Uncertainty]:
    """Each source in the group that the first of the spectra to group it has it in."""
    groups = {
        source: uncertainty.group
        for spectrum in reversed(spectra)
        for source, uncertainty in spectrum.uncertainties.items()
        if uncertainty.group
    }
    return {source: replace(u, group=groups.get(source, "")) for source, u in uncertainties.items()}
