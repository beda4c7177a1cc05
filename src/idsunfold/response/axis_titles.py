"""What the names and labels of a matrix's axes say about their sides."""

import re
from collections.abc import Sequence

from idsunfold.histograms.axes import Axis
from idsunfold.response.sides import Split

#: Quantities that people write in one word with the side, as in "ptgen". Allowing any letters
#: there would find a side in "oxygen" and in "recoil".
_QUANTITIES = (
    "([emnpqtwxyz]|[ehmp]t|p[lxyz]|e?nu|e?mu|met|eta|phi|(cos)?theta|rap|mass|energy|mom|jets?"
    "|level|bins?){0,2}"
)
_WORDS = {
    "truth": (
        rf"\w*(true|truth)\w*|{_QUANTITIES}gen{_QUANTITIES}|generated|generator"
        "|(particle|parton|hadron) ?level"
    ),
    "reco": (
        rf"\w*reco|{_QUANTITIES}(rec|reco|recon|det|meas|obs){_QUANTITIES}"
        r"|\w*(reconstructed|detector|measured|smeared|observed)\w*"
    ),
}
#: Longer than any real title. It bounds the work of the patterns.
_MAX_LENGTH = 300


def split_from_titles(axes: Sequence[Axis]) -> Split | None:
    """The split that the axis names and labels spell out, if they do."""
    roles = [_role(f"{axis.name} {axis.label}") for axis in axes]
    reco, truth = (tuple(n for n, r in enumerate(roles) if r == role) for role in ("reco", "truth"))
    rest = tuple(n for n, role in enumerate(roles) if role is None)
    if not rest:
        return Split(reco, truth) if reco and truth else None
    # Marking only one side is common. Trust it when it marks half of the axes.
    if len(rest) == len(truth) and not reco:
        return Split(rest, truth)
    if len(rest) == len(reco) and not truth:
        return Split(reco, rest)
    return None


def _role(title: str) -> str | None:
    words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", title[:_MAX_LENGTH])).lower()
    # A "truth-matched" jet is a reconstructed one, and the reverse.
    words = re.sub(r"\b(truth|gen|reco) ?matched", "", words)
    found = [role for role, pattern in _WORDS.items() if re.search(rf"\b({pattern})\b", words)]
    return found[0] if len(found) == 1 else None
