"""Help with mistyped names."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from idsunfold.errors import UnfoldingError


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, with a space in front, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=3, cutoff=0.6)
    offers = " or ".join(repr(by_lower_case[name]) for name in nearest)
    return f" Did you mean {offers}?" if nearest else ""


def check_known(names: Collection[str] | None, known: Collection[str], what: str) -> None:
    for name in names or ():
        if name not in known:
            raise UnfoldingError(
                f"There is no {what} {name!r}.{did_you_mean(str(name), known)} The {what}s "
                f"are: {', '.join(known) or 'none'}."
            )
