"""What a paper calls the sources of uncertainty."""

from collections.abc import Iterable

from idsunfold.results.uncertainty import METHOD_BIAS, SYSTEMATIC

BACKGROUND = "background/"
TOTAL = "Total"
#: For a source, or for all whose keys start with that word.
TITLES = {
    "data": "Data statistics",
    "response": "Simulation statistics",
    "background": "Background statistics",
    "systematic": "Systematics",
    METHOD_BIAS: "Unfolding method",
}


def source_titles(sources: Iterable[str]) -> dict[str, str]:
    """A different title for each. The user's names keep their markup.

    A systematic is marked as one where it could be taken for a background or another source.
    """
    sources = list(sources)
    backgrounds = [s.removeprefix(BACKGROUND) for s in sources if s.startswith(BACKGROUND)]
    titles = {source: TITLES[source] for source in sources if source in TITLES}
    for name in backgrounds:
        is_taken = f"{name} statistics" in TITLES.values()
        titles[BACKGROUND + name] = f"{name}{' (background)' * is_taken} statistics"
    for source in sources:
        if source not in titles:
            title = source.removeprefix(SYSTEMATIC)
            while title in (TOTAL, *backgrounds, *titles.values()):
                title += " (syst.)"
            titles[source] = title
    return {source: titles[source] for source in sources}
