"""Named groups of systematics. They are shown as one, and each still counts by its own name."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

from idsunfold.errors import UnfoldingError
from idsunfold.results.algebra.propagation import added
from idsunfold.results.spectrum import Spectrum
from idsunfold.results.uncertainty import SYSTEMATIC, Uncertainty
from idsunfold.text.suggestions import did_you_mean


def matching(spectrum: Spectrum, patterns: object) -> list[str]:
    """The sources of the systematics with these names, in which * and ? are wildcards."""
    names = [s.removeprefix(SYSTEMATIC) for s in spectrum.uncertainties if s.startswith(SYSTEMATIC)]
    if isinstance(patterns, str) or not isinstance(patterns, Iterable):
        patterns = [patterns]
    found = []
    for pattern in patterns:
        wanted = str(pattern).removeprefix(SYSTEMATIC)
        matches = [wanted] if wanted in names else [n for n in names if fnmatchcase(n, wanted)]
        if not matches:
            raise UnfoldingError(
                f"The result has no systematic {pattern!r}.{did_you_mean(wanted, names)} It has: "
                f"{', '.join(names) or 'none'}."
            )
        found += matches
    if not found:
        raise UnfoldingError("Name at least one systematic.")
    return [SYSTEMATIC + name for name in dict.fromkeys(found)]


def grouped(spectrum: Spectrum, groups: object) -> Spectrum:
    if not isinstance(groups, Mapping) or not all(isinstance(n, str) and n for n in groups):
        raise UnfoldingError('groups must map names to systematics, as in {"JES": ["jes_*"]}.')
    chosen: dict[str, str] = {}
    for group, patterns in groups.items():
        for source in matching(spectrum, patterns):
            if chosen.setdefault(source, group) != group:
                raise UnfoldingError(
                    f"{source!r} is in the groups {chosen[source]!r} and {group!r}, and would "
                    "count twice. Leave it in one."
                )
    uncertainties = {
        source: replace(uncertainty, group=chosen.get(source, uncertainty.group))
        for source, uncertainty in spectrum.uncertainties.items()
    }
    for group in groups:
        if SYSTEMATIC + group in uncertainties and not uncertainties[SYSTEMATIC + group].group:
            raise UnfoldingError(
                f"The group {group!r} has the name of a systematic that is not in it. Add that to "
                "the group, or choose another name."
            )
    return replace(spectrum, uncertainties=uncertainties)


def groups_of(spectrum: Spectrum) -> dict[str, tuple[str, ...]]:
    """The names of the systematics in each group."""
    groups: dict[str, tuple[str, ...]] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        if uncertainty.group:
            earlier = groups.get(uncertainty.group, ())
            groups[uncertainty.group] = (*earlier, source.removeprefix(SYSTEMATIC))
    return groups


def grouped_sources(spectrum: Spectrum) -> dict[str, Uncertainty]:
    """The sources as tables and figures show them: "systematic/<group>" in place of its parts.

    A group of several is of the kind "hessian": its rows add in quadrature.
    """
    parts: dict[str, list[Uncertainty]] = {}
    for source, uncertainty in spectrum.uncertainties.items():
        shown = SYSTEMATIC + uncertainty.group if uncertainty.group else source
        parts.setdefault(shown, []).append(uncertainty)
    return {source: added(pieces, as_shifts=True) for source, pieces in parts.items()}
