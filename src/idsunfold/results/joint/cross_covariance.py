"""The covariance between two results."""

import numpy as np
from scipy import sparse

from idsunfold.core.arrays import Array
from idsunfold.remarks import say
from idsunfold.results.algebra.propagation import chained, independent_pieces, paired, piece_key
from idsunfold.results.result import Result, spectrum_of
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.steps.grouping import grouped_sources
from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC, is_shared_by_name
from idsunfold.text.suggestions import check_known


def cross_covariance(first: Result, second: Result, *, source: str | None = None) -> Array:
    """The covariance between the bins of two results, of shape (first's bins, second's bins).

    Bootstrap replicas of the same source are paired, which gives the correlation from shared
    events. Systematics of the same name are fully correlated, except the method's own bias. An
    unfolding that both follow from is correlated with itself in every source. All else is taken as
    independent, as in a formula: replicas of different seeds too.

    Parameters
    ----------
    source
        One key of `Result.covariances`, in place of the sum over all.
    """
    a, b = spectrum_of(first), spectrum_of(second)
    common = [
        name
        for name, own in a.uncertainties.items()
        if name in b.uncertainties
        and source in (None, name, SYSTEMATIC + own.group, SYSTEMATIC + b.uncertainties[name].group)
    ]
    shared = [name for name in common if is_shared_by_name(name) or _keys(a, name) & _keys(b, name)]
    known = [name for each in (a, b) for name in (*each.uncertainties, *grouped_sources(each))]
    if source is not None:
        check_known([source], known, "source")
    independent = [name for name in common if name not in shared and _lacks_replicas(a, b, name)]
    if independent:
        say(
            "uncounted-correlation",
            f"Without replicas, these are taken as independent: {', '.join(independent)}. If the "
            "results share events, fill both with replicas, the same event_id and the same seed.",
        )
    total = np.zeros((a.values.size, b.values.size))
    by_shifts = [name for name in shared if _have_paired_shifts(a, b, name)]
    for name in by_shifts:
        own, other = paired(name, (a, b))
        total += own.components.T @ other.components
    return total + _through_origins(a, b, [name for name in shared if name not in by_shifts])


def _lacks_replicas(a: Spectrum, b: Spectrum, source: str) -> bool:
    """Replicas of different seeds are the user's word that the events are different."""
    origins = [origin for each in (a, b) for origin, _ in each.dependences]
    kinds = {o.uncertainties[source].kind for o in origins if source in o.uncertainties}
    varies = all(each.uncertainties[source].array.any() for each in (a, b))
    return source != METHOD_BIAS and varies and kinds != {"bootstrap"}


def _keys(spectrum: Spectrum, source: str) -> set[object]:
    origins = (origin for origin, _ in spectrum.dependences if source in origin.uncertainties)
    return {piece_key(origin, origin.uncertainties[source]) for origin in origins}


def _have_paired_shifts(a: Spectrum, b: Spectrum, source: str) -> bool:
    """Whether the spectra's own shifts go together row by row."""
    own, other = a.uncertainties[source], b.uncertainties[source]
    one_piece = len(_keys(a, source) | _keys(b, source)) == 1
    alike = own.has_shifts and len(own.array) == len(other.array)
    return is_shared_by_name(source) or (one_piece and alike)


def _through_origins(a: Spectrum, b: Spectrum, sources: list[str]) -> Array:
    """A corner of the covariance of both spectra in a row."""
    rows, columns = a.values.size, b.values.size
    total = np.zeros((rows, columns))
    if sources:
        places = (
            sparse.eye_array(rows + columns, rows, format="csr"),
            sparse.eye_array(rows + columns, columns, k=-rows, format="csr"),
        )
        pieces = independent_pieces(chained((a, b), places))
        for source in sources:
            total += sum(piece.covariance[:rows, rows:] for piece in pieces[source])
    return total
