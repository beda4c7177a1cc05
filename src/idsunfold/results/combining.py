"""`combine`: one result from several measurements of a spectrum."""

from collections.abc import Iterable, Mapping

from idsunfold.errors import UnfoldingError
from idsunfold.results.blue import combined
from idsunfold.results.result import Result, computed_from, spectrum_of


def combine(results: Iterable[Result] | Mapping[str, Result]) -> Result:
    """The best linear unbiased mean of measurements of one spectrum, such as two channels.

    They need the same bins and units, so make cross sections of them first. They are correlated as
    in ``a + b``. The χ² between them is the combination's `Result.consistency`.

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
