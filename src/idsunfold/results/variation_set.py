"""Systematics that have several members, of an unfolding or of a prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import get_args

from idsunfold.arguments import check_choice
from idsunfold.errors import UnfoldingError
from idsunfold.results.uncertainty import Combination, Kind


@dataclass(frozen=True)
class VariationSet:
    """Many variations that make one uncertainty, as a PDF set does.

    Parameters
    ----------
    members
        The variations or responses, without the nominal one. For a `Prediction`, histograms
        or arrays.
    combine
        ``"replicas"``: their sample covariance. ``"hessian"``: the sum in quadrature of their
        shifts. ``"hessian-pairs"``: members alternate up and down, and the half differences add
        in quadrature. ``"envelope"``: in each bin, the largest shift up and the largest down.
    """

    members: Sequence[object]
    _: KW_ONLY
    combine: Combination = "replicas"

    def __post_init__(self) -> None:
        check_choice("combine", self.combine, get_args(Combination))
        object.__setattr__(self, "members", tuple(self.members))
        count, paired = len(self.members), self.combine == "hessian-pairs"
        if count < 2 or (paired and count % 2):
            needed = "an even number of" if paired else "two or more"
            raise UnfoldingError(f"A set of {self.combine} needs {needed} members, not {count}.")


def kind_and_members(systematic: object) -> tuple[Kind, Sequence[object]]:
    """From a set, a pair of up and down, or a single variation."""
    if isinstance(systematic, VariationSet):
        return systematic.combine, systematic.members
    if isinstance(systematic, Mapping) and set(systematic) == {"up", "down"}:
        return "up/down", (systematic["up"], systematic["down"])
    if isinstance(systematic, tuple | list) and len(systematic) == 2:
        return "up/down", systematic
    return "one-sided", [systematic]
